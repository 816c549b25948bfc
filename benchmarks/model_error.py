"""The homogenization error against the resolved method, beside `model_error`."""

import warnings
from collections.abc import Callable, Iterable

import numpy as np

import hmm_helmholtz as hh

ELL = np.array([[-0.3, -0.3], [0.35, -0.3], [0.35, 0], [0, 0], [0, 0.3], [-0.3, 0.3]])
SQUARE, ROUND = hh.Rectangle((1, 1)), hh.Disk(0.5)


def paper(n: int, rod: np.ndarray | None = None) -> hh.Problem:
    """The paper's experiment with n rods across; `rod` has vertices in periods."""
    period, middle = 0.25 / n, (0.5, 0.5)
    shape = hh.Rectangle((period / 2,) * 2) if rod is None else hh.Polygon(period * rod)
    crystal = hh.Crystal(
        period, shape, scaled_permittivity=1 / (10 - 0.01j), host_permittivity=0.1
    )
    return hh.Problem(
        crystal,
        hh.Rectangle((0.25, 0.25), center=middle),
        domain=hh.Rectangle((0.5, 0.5), center=middle),
        boundary="impedance",
        incident=hh.PlaneWave(180),
    )


def rods(n: int, scatterer: hh.Rectangle | hh.Disk, radius: float = 0.3) -> hh.Problem:
    """Resonant round rods at period 1/n, with `radius` in periods."""
    crystal = hh.Crystal(1 / n, hh.Disk(radius / n), scaled_permittivity=1.6 + 0.08j)
    return hh.Problem(crystal, scatterer)


def low_contrast(n: int) -> hh.Problem:
    """Round rods at period 1/n whose permittivity stays as the period shrinks."""
    return hh.Problem(hh.Crystal(1 / n, hh.Disk(0.3 / n), permittivity=12), SQUARE)


def lens(n: int, scatterer: hh.Rectangle | hh.Disk) -> hh.Problem:
    """Round rods at period 1/n that grow towards the axis y = 0."""
    rod = hh.Disk(lambda y: (0.33 - 0.84 * y**2) / n)
    crystal = hh.Crystal(1 / n, rod, scaled_permittivity=0.12 + 0.0005j)
    return hh.Problem(crystal, scatterer)


# The name, the problem for n rods across, the wavenumber, and the values of n.
CASES: list[tuple[str, Callable[[int], hh.Problem], float, tuple[int, ...]]] = [
    ("paper", paper, 29, (4, 8, 16)),
    ("paper", paper, 38, (4, 8, 16)),
    ("paper, L-shaped rod", lambda n: paper(n, ELL), 24, (4, 8, 16)),
    ("round rods, square Ω", lambda n: rods(n, SQUARE), 5, (8, 16, 32)),
    ("round rods, square Ω, in the gap", lambda n: rods(n, SQUARE), 6.7, (8, 16, 32)),
    ("thick rods, square Ω", lambda n: rods(n, SQUARE, 0.4), 3, (8, 16, 32)),
    ("rods of ε = 12, square Ω", low_contrast, 2, (8, 16, 32)),
    ("round rods, round Ω", lambda n: rods(n, ROUND), 5, (8, 16, 32)),
    ("round rods, round Ω, in the gap", lambda n: rods(n, ROUND), 6.7, (8, 16, 32)),
    ("graded rods, square Ω", lambda n: lens(n, SQUARE), 12, (8, 16, 32)),
    ("graded rods, round Ω", lambda n: lens(n, ROUND), 12, (8, 16, 32)),
]


HEADINGS = (
    "Set-up",
    "k",
    "Rods across",
    "Order 0",
    "Order 1",
    "Its rate in δ",
)


def percentages(errors: Iterable[float]) -> str:
    """Relative errors in percent, to two digits and without an exponent."""
    rounded = (float(f"{100 * error:.2g}") for error in errors)
    return ", ".join(f"{percent:g}%" for percent in rounded)


def print_row(cells: Iterable[str]) -> None:
    """Print one row of a Markdown table."""
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    """Print the table, with one row for each case."""
    warnings.simplefilter("ignore", hh.ModelWarning)
    print_row(HEADINGS)
    print_row(["---"] * len(HEADINGS))
    for name, problem, k, counts in CASES:
        found = [hh.compare(problem(n), k, hh.Solver(tolerance=1e-3)) for n in counts]
        zeroth = np.array([both.error_order_0 for both in found])
        first = np.array([both.error_order_1 for both in found])
        slope, _ = np.polyfit(np.log(counts), np.log(first), 1)
        cells = (
            name,
            str(k),
            ", ".join(map(str, counts)),
            percentages(zeroth),
            percentages(first),
            f"{-slope:.1f}",
        )
        print_row(cells)


if __name__ == "__main__":
    main()
