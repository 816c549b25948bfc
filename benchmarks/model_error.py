"""The homogenization error against the resolved method, beside the indicator `model_error`."""

import warnings
from collections.abc import Callable

import numpy as np

import hmm_helmholtz as hh

ELL = np.array([[-0.3, -0.3], [0.35, -0.3], [0.35, 0], [0, 0], [0, 0.3], [-0.3, 0.3]])
SQUARE, ROUND = hh.Rectangle((1, 1)), hh.Disk(0.5)


def paper(n: int, rod: np.ndarray | None = None) -> hh.Problem:
    period, middle = 0.25 / n, (0.5, 0.5)
    shape = hh.Rectangle((period / 2,) * 2) if rod is None else hh.Polygon(period * rod)
    crystal = hh.Crystal(
        period, shape, scaled_permittivity=1 / (10 - 0.01j), host_permittivity=0.1
    )
    scatterer, domain = (
        hh.Rectangle((0.25, 0.25), center=middle),
        hh.Rectangle((0.5, 0.5), center=middle),
    )
    return hh.Problem(
        crystal,
        scatterer,
        domain=domain,
        boundary="impedance",
        incident=hh.PlaneWave(180),
    )


def rods(n: int, scatterer: hh.Rectangle | hh.Disk, radius: float = 0.3) -> hh.Problem:
    return hh.Problem(
        hh.Crystal(1 / n, hh.Disk(radius / n), scaled_permittivity=1.6 + 0.08j),
        scatterer,
    )


def low_contrast(n: int) -> hh.Problem:
    return hh.Problem(hh.Crystal(1 / n, hh.Disk(0.3 / n), permittivity=12), SQUARE)


def lens(n: int, scatterer: hh.Rectangle | hh.Disk) -> hh.Problem:
    rod = hh.Disk(lambda y: (0.33 - 0.84 * y**2) / n)
    return hh.Problem(
        hh.Crystal(1 / n, rod, scaled_permittivity=0.12 + 0.0005j), scatterer
    )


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


def main() -> None:
    warnings.simplefilter("ignore", hh.ModelWarning)
    print(
        "| Set-up | k | Rods across | Order 0 | Order 1 | Its rate in δ | Indicator / order 1 |"
    )
    print("| --- " * 7 + "|")
    for name, problem, k, counts in CASES:
        found = [hh.compare(problem(n), k, hh.Solver(tolerance=1e-3)) for n in counts]
        errors = np.array(
            [[c.error_order_0, c.error_order_1, c.hmm.model_error] for c in found]
        )
        rate = -np.polyfit(np.log(counts), np.log(errors[:, 1]), 1)[0]
        zeroth, first = (
            ", ".join(f"{float(f'{100 * e:.2g}'):g}%" for e in column)
            for column in errors.T[:2]
        )
        ratios = ", ".join(f"{ratio:.2g}" for ratio in errors[:, 2] / errors[:, 1])
        cells = (
            name,
            k,
            ", ".join(map(str, counts)),
            zeroth,
            first,
            f"{rate:.1f}",
            ratios,
        )
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
