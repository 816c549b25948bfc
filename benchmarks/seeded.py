"""Both error estimates on seeded crystals; `seeded.py NAME ...` picks sections.

The estimates were built on other seeds, from 1000 up.
"""

import sys
import warnings
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np

import hmm_helmholtz as hh

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from multipoles import Multipoles, square_block
from seeded_crystals import crystal, published
from seeded_profiles import KINDS
from setups import deviation

MOST_MULTIPOLES = 4500  # unknowns of the dense reference


def print_table(headings: list[str], rows: dict[str, list], columns) -> None:
    """One Markdown row for each kind; `columns` turns its array (n, m) into texts."""
    lines = [headings, ["---"] * len(headings)]
    lines += [[kind, *columns(np.array(found))] for kind, found in rows.items()]
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), flush=True)


def between(values: np.ndarray) -> str:
    """The range of some numbers, to two digits."""
    return f"{values.min():.2g} to {values.max():.2g}"


def model_error() -> bool:
    """The HMM's `model_error` against its true error at 200 points."""
    rows = defaultdict(list)
    for seed in range(96):
        kind, problem, k, probes = crystal(seed)
        solver = hh.Solver(method="resolved", tolerance=1e-3 if k > 0.1 else 1e-5)
        truth = hh.solve(problem, k, solver, probes=probes).field(probes)
        model = hh.solve(problem, k, probes=probes)
        error = deviation(model.field(probes), truth)
        is_silent = error > 0.05 and not any("differs" in w for w in model.warnings)
        rows[kind].append((error, model.model_error / min(error, 1), is_silent))
    headings = ["Kind", "True error", "`model_error` / true", "Silent above 5%"]
    print_table(
        headings,
        rows,
        lambda f: [between(f[:, 0]), between(f[:, 1]), f"{f[:, 2].sum():g}"],
    )
    _, ratios, silent = np.vstack(list(rows.values())).T
    return ratios.min() >= 1 / 3 and ratios.max() <= 10 and not silent.any()


def reference(solution: hh.Solution, tolerance: float, probes: np.ndarray):
    """Multiple scattering where it fits, else a run 30 times tighter; and its name."""
    problem, k = solution.problem, solution.wavenumber
    rods, centres = problem.crystal, solution.answer.layout.rod_centres()
    is_plain = isinstance(rods.rod, hh.Disk) and rods.rod.center == (0, 0)
    if is_plain and rods.host_permittivity == 1:
        radius = rods.rod.radius
        radius = radius(*centres.T) if callable(radius) else radius
        inner = k * np.max(radius) * abs(rods.permittivity) ** 0.5
        # Each order gains about this, between neighbours.
        gain = np.exp(-np.arccosh(0.5 / np.max(radius)))
        order = int(inner + np.log(tolerance / 100) / np.log(gain)) + 1
        if len(centres) * (2 * order + 1) < MOST_MULTIPOLES:
            angle = problem.incident.angle
            exact = Multipoles(k, centres, radius, rods.permittivity, order, angle)
            return exact, "multipoles"
    solver = hh.Solver(method="resolved", tolerance=tolerance / 30)
    return hh.solve(problem, k, solver, probes=probes), "a tighter run"


def real_rods() -> bool:
    """The `error_estimate` of the real rods, against the field and both widths."""
    rows = defaultdict(list)
    for seed in range(100, 148):
        is_wide = seed >= 132
        _, problem, k, probes = crystal(seed, *((100, 220) if is_wide else (4, 16)))
        tolerance = 1e-3 if is_wide else (1e-2, 1e-3, 1e-4)[seed % 3]
        solver = hh.Solver(method="resolved", tolerance=tolerance)
        solution = hh.solve(problem, k, solver, probes=probes)
        exact, name = reference(solution, tolerance, probes)
        error = max(
            deviation(solution.field(probes), exact.field(probes)),
            deviation(solution.scattering_width, exact.scattering_width),
            deviation(solution.absorption_width, exact.absorption_width),
        )
        kind = f"{'100 to 220' if is_wide else '4 to 16'} rods across, against {name}"
        rows[kind].append((error / tolerance, solution.error_estimate / error))
    return print_estimates(rows)


def print_estimates(rows: dict[str, list]) -> bool:
    """Print pairs of error / tolerance and estimate / error; True if all hold."""
    headings = ["Crystals", "Number", "Largest error / tolerance", "Estimate / error"]
    print_table(
        headings,
        rows,
        lambda f: [str(len(f)), f"{f[:, 0].max():.2g}", between(f[:, 1])],
    )
    return np.vstack(list(rows.values()))[:, 0].max() <= 1


def published_kinds() -> bool:
    """The same on other lattices, tables and waves, against multiple scattering."""
    rows = defaultdict(list)
    for seed in range(48):
        (kind, problem, k, probes), exact = published(seed)
        tolerance = (1e-2, 1e-3, 1e-4)[seed % 3]
        solver = hh.Solver(method="resolved", tolerance=tolerance)
        solution = hh.solve(problem, k, solver, probes=probes)
        angles = np.arange(0, 360, 5)
        error = deviation(solution.field(probes), exact.field(probes))
        if solution.scattering_width is not None:
            far = deviation(solution.far_field(angles), exact.far_field(angles))
            loss = deviation(solution.absorption_width, exact.absorption_width)
            error = max(error, far, loss)
        rows[kind].append((error / tolerance, solution.error_estimate / error))
    return print_estimates(rows)


def rough_materials() -> bool:
    """Permittivities with jumps, films and peaks; none may miss in silence."""
    rows = defaultdict(list)
    for seed, (kind, polarization, turn) in enumerate(product(KINDS, "EH", range(3))):
        is_meshed = turn == 2 and ("in the" in kind or "one cell" in kind)
        method = "meshed" if is_meshed else "resolved"
        solver = hh.Solver(method=method, tolerance=(1e-2, 1e-3, 1e-3)[turn])
        with warnings.catch_warnings(action="ignore"):
            error, result = KINDS[kind](
                np.random.default_rng(seed), polarization, solver
            )
        ratio = np.max(result.error_estimate) / error
        found = error / solver.tolerance, ratio, bool(result.warnings)
        rows[f"{kind}, {polarization}"].append(found)

    def columns(found: np.ndarray) -> list[str]:
        quiet = found[found[:, 2] == 0, 0]
        largest = f"{quiet.max():.2g}" if len(quiet) else ""
        return [f"{found[:, 2].sum():g}", largest, between(found[:, 1])]

    headings = ["Three of each", "Warned", "Else largest error / tolerance"]
    print_table([*headings, "Estimate / error"], rows, columns)
    errors, _, warned = np.vstack(list(rows.values())).T
    return bool((errors[warned == 0] <= 1).all())


def small_outputs() -> bool:
    """Probes and lines in shadow, and a source's far field, against multipoles."""
    rows = defaultdict(list)
    for seed in range(16):
        rng, solver = np.random.default_rng(seed), hh.Solver(method="resolved")
        radius, k = rng.uniform(0.17, 0.22), rng.uniform(1.95, 2.35)
        size, lit, wave = (int(rng.integers(4, 8)), 11), {}, hh.PlaneWave(0)
        if seed % 2:
            lit["source"] = tuple(np.array(size) % 2 / 2 + rng.uniform(-0.1, 0.1, 2))
            wave = hh.LineSource(lit["source"])
        if seed % 4 == 3:
            k = 10 ** rng.uniform(-3, -1)
        rods = hh.Crystal(1, hh.Disk(radius), permittivity=12)
        problem = hh.Problem(rods, hh.Rectangle(size), incident=wave, polarization="E")
        probes = rng.uniform(-0.7, 0.7, (12, 2)) * size
        line = np.c_[np.full(2, size[0] / 2 + rng.uniform(0.2, 2)), [-1.5, 1]]
        found = hh.solve(problem, k, solver, probes=probes, lines=[line])
        centres = square_block(*size)
        exact = Multipoles(k, centres, radius, 12, 9, polarization="E", **lit)
        angles = np.arange(0, 360, 5)
        error = max(
            abs(found.field(probes) / exact.field(probes) - 1).max(),
            abs(found.power(line) / exact.power(line) - 1),
            deviation(found.far_field(angles), exact.far_field(angles)),
        )
        kind = ("a mirror", "a source in a gap", "a mirror", "a long wave's source")
        rows[kind[seed % 4]].append((error / 1e-3, found.error_estimate / error))
    return print_estimates(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", hh.ModelWarning)
    sections = {
        section.__name__: section
        for section in (
            model_error,
            real_rods,
            published_kinds,
            rough_materials,
            small_outputs,
        )
    }
    passed = [sections[name]() for name in sys.argv[1:] or sections]
    sys.exit(0 if all(passed) else "an estimate is out of its bounds")
