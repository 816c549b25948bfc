"""Published computations: the source's numbers, ours, and an independent solver's.

It fails if they part. `published.py NAME ...` picks sections; docs/published.md gives
the sources.
"""

import shutil
import subprocess
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import SCRATCH, run_sections
from numpy.typing import ArrayLike
from scipy import optimize

import hmm_helmholtz as hh

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from closed_forms import rectangle_mu
from multipoles import Multipoles, square_block

EXAMPLES = Path(hh.__file__).parent / "examples"
TIGHT = hh.Solver(method="resolved", tolerance=1e-4)
TURN = 2 * np.pi  # k times the period, over the frequency in c/a

# The largest relative distances that count as agreement.
CONVERGED = 2e-4  # twice our tolerance
MPB_FINE = 5e-4  # MPB's own error on the grid below
MPB_MANUAL = 1e-2  # its manual uses 32 points a period, or 16 for the cavity
PAPER_TABLES = 3e-2  # P1 errors depend on quadrature and on the reference's mesh
MPB_RESOLUTION = 256
TREAMS_ORDER = 7  # its rods almost touch

# MPB's basis, and the corners of the irreducible zone in its reciprocal basis.
MPB_LATTICES = {
    "square": ("(basis1 1 0) (basis2 0 1)", [(0, 0), (1 / 2, 0), (1 / 2, 1 / 2)]),
    "hexagonal": (
        "(basis1 (sqrt 3) 1) (basis2 (sqrt 3) -1)",
        [(0, 0), (0, 1 / 2), (-1 / 3, 1 / 3)],
    ),
}

parted: list[str] = []


def report(name: str, ours: ArrayLike, **others: tuple[ArrayLike, float]) -> None:
    """Print our values, and hold them to each other's (values, largest distance)."""

    def text(values: ArrayLike) -> str:
        return "  ".join(f"{value:.6g}" for value in np.ravel(values))

    print(f"  {name}\n    {'ours':12} {text(ours)}")
    for who, (values, bound) in others.items():
        distance = abs(np.ravel(ours) / np.ravel(values) - 1).max()
        verdict = "met" if distance <= bound else "MISS"
        print(f"    {who:12} {text(values)}  ({distance:.1e} <= {bound:g}: {verdict})")
        if verdict == "MISS":
            parted.append(f"{name}, {who}")


def by_mpb(lattice: str, rod: tuple[float, float, float], polarization: str) -> dict:
    """The gap above the lowest band by MPB, for `report`; empty if it is missing.

    `rod` is the radius, its permittivity and the host's. The edges of these gaps lie
    at corners of the zone.
    """
    if shutil.which("mpb") is None:
        print("  skipped: MPB is not installed")
        return {}
    (basis, corners), (radius, inside, host) = MPB_LATTICES[lattice], rod
    points = " ".join(f"(vector3 {x} {y})" for x, y in corners)
    control = SCRATCH / "gap.ctl"
    control.write_text(f"""
        (set! geometry-lattice (make lattice (size 1 1 no-size) {basis}))
        (set! default-material (make dielectric (epsilon {host})))
        (set! geometry (list (make cylinder (center 0) (radius {radius})
            (height infinity) (material (make dielectric (epsilon {inside}))))))
        (set! k-points (list {points}))
        (set! resolution {MPB_RESOLUTION})
        (set! num-bands 3)
        (set! output-epsilon (lambda () #f))
        ({"run-tm" if polarization == "E" else "run-te"})
    """)
    output = subprocess.check_output(["mpb", control], cwd=SCRATCH, text=True)
    rows = [line.split(",") for line in output.splitlines() if "freqs:," in line]
    bands = np.array([row[-3:] for row in rows[1:]], dtype=float)
    return {"MPB": ([bands[:, 0].max(), bands[:, 1].min()], MPB_FINE)}


def first_gap(crystal: hh.Crystal, polarization: str) -> np.ndarray:
    """The edges (2,) of the lowest complete gap, in c/a."""
    bands = hh.solve_bands(crystal, 3, TIGHT, polarization=polarization)
    return np.array(bands.band_gaps[0]) * crystal.period / TURN


def gaps() -> None:
    """The band gaps of MPB's tutorial, in c/a."""
    square = hh.load_case(EXAMPLES / "bands.toml").crystal
    for lattice, source in [
        ("square", [0.282623, 0.419335]),
        ("hexagonal", [0.275066, 0.446290]),
    ]:
        report(
            f"{lattice} lattice of rods, E",
            first_gap(replace(square, lattice=lattice), "E"),
            source=(source, MPB_MANUAL),
            **by_mpb(lattice, (0.2, 12, 1), "E"),
        )
    # Its anisotropic crystal is one of rods for E, and one of holes for H.
    rods = hh.Crystal(1, hh.Disk(0.3), permittivity=12, lattice="hexagonal")
    holes = replace(rods, permittivity=1, host_permittivity=12)
    both = [first_gap(rods, "E"), first_gap(holes, "H")]
    peers = [
        by_mpb("hexagonal", (0.3, 12, 1), "E"),
        by_mpb("hexagonal", (0.3, 1, 12), "H"),
    ]
    overlap = {}
    if all(peers):
        overlap["MPB"] = (shared([peer["MPB"][0] for peer in peers]), MPB_FINE)
    report(
        "the gap that rods for E and holes for H share",
        shared(both),
        source=([0.223978, 0.274704], MPB_MANUAL),
        **overlap,
    )


def shared(intervals: ArrayLike) -> tuple[float, float]:
    """The overlap of intervals (n, 2)."""
    starts, ends = np.transpose(intervals)
    return starts.max(), ends.min()


def peak(height: Callable[[float], float], bounds: tuple[float, float]) -> float:
    """Where a function has its one maximum within the `bounds`."""
    # Near a resonance, this power of the height is a parabola.
    found = optimize.minimize_scalar(
        lambda x: height(x) ** -2, bounds=bounds, options={"xatol": 1e-6}
    )
    return found.x


def cavity() -> None:
    """The point defect of MPB's tutorial: its frequency in c/a, in 7 × 7 rods."""
    centres = square_block(7, 7)
    centres = centres[centres.any(axis=1)]
    source, probe, bounds = (0.1, 0.05), [(-0.2, 0.1)], (0.37, 0.39)
    rods = hh.Crystal(1, hh.Disk(0.2), permittivity=12, table=hh.RodTable(centres))
    problem = hh.Problem(rods, incident=hh.LineSource(source), polarization="E")

    def ours(frequency: float) -> float:
        return abs(hh.solve(problem, TURN * frequency, TIGHT).field(probe)[0])

    def exact(frequency: float) -> float:
        waves = Multipoles(
            TURN * frequency, centres, 0.2, 12, source=source, polarization="E"
        )
        return abs(waves.field(probe)[0])

    report(
        "a missing rod",
        peak(ours, bounds),
        source=(0.378166, MPB_MANUAL),
        multipoles=(peak(exact, bounds), CONVERGED),
    )


def paper() -> None:
    """The experiment of Ohlberger and Verfürth."""
    problem = hh.load_case(EXAMPLES / "paper.toml").problem
    material = hh.solve_cell(problem.crystal, [15, 68], hh.Solver(tolerance=1e-4))
    scaled = 1 / (10 - 0.01j)
    # The square's Dirichlet modes (1, 1) and (1, 3) are the first with a mean.
    poles = (2 * np.pi * np.sqrt(np.array([2, 10]) / scaled)).real
    report(
        "the resonances' k",
        [mode.wavenumber.real for mode in material.resonances],
        source=([28.1, 62.8], 1e-3),  # it gives three digits
        series=(poles, CONVERGED),
    )
    end = optimize.brentq(lambda k: rectangle_mu(0.5, 0.5, k, scaled).real, 29, 35)
    report("the first gap's end", material.band_gaps[0][1], series=(end, CONVERGED))

    def linear(n: int) -> hh.Solution:
        fixed = hh.Solver(degree=1, macro_divisions=n, cell_divisions=n, estimate=False)
        with warnings.catch_warnings(action="ignore", category=hh.AccuracyWarning):
            return hh.solve(problem, 29, fixed)

    reference, coarse = linear(512), linear(64)
    report(
        "L² and H¹ errors at n = 64",
        [reference.l2_norm(minus=coarse), reference.h1_norm(minus=coarse)],
        source=([0.00767201, 0.886311], PAPER_TABLES),
    )


def by_treams(k: float, rows: int, radius: float, permittivity: complex) -> np.ndarray:
    """Reflectance and transmittance (2,) of rows of period 1, head on, for H."""
    import treams

    rod = treams.TMatrixC.cylinder(0, TREAMS_ORDER, k, radius, [permittivity, 1])
    # In treams a row lies along x, and the wave comes from below.
    column = treams.TMatrixC.cluster(
        [rod.changepoltype()] * rows, [(0, y, 0) for y in range(rows)]
    )
    coupled = np.asarray(column.latticeinteraction.solve(treams.Lattice(1, "x"), 0))
    own = column.basis.pol == 0
    phases, orders = np.exp(1j * k * column.basis.pidx[own]), column.basis.m[own]
    outgoing = 2 / k * coupled[np.ix_(own, own)] @ phases
    r, t = outgoing @ (phases * (-1.0) ** orders), 1 + outgoing @ phases.conj()
    return abs(np.array([r, t])) ** 2


def slab() -> None:
    """The slab example: reflectance and transmittance around its magnetic gap."""
    problem = hh.load_case(EXAMPLES / "slab.toml").problem
    for frequency in ("3 GHz", "4.5 GHz", "5.5 GHz"):
        k = hh.wavenumber(frequency, "mm")
        solution = hh.solve(problem, k, TIGHT)
        report(
            frequency,
            [solution.reflectance, solution.transmittance],
            treams=(by_treams(5 * k, 6, 0.4, 200 + 2j), 2 * CONVERGED),
        )


def bend() -> None:
    """The waveguide example: abs(u) before and after the bend, in 209 rods."""
    case = hh.load_case(EXAMPLES / "waveguide.toml")
    period, (k,) = case.crystal.period, case.wavenumbers
    centres = square_block(15, 15)
    x, y = centres.T
    in_guide = ((y == -2) & (x >= -4) & (x <= 2)) | ((x == 2) & (y >= -2))
    points = np.array([(-1.5, -2), (2, -2), (2, 4.5)])
    exact = Multipoles(
        k * period, centres[~in_guide], 0.2, 12.1, source=(-4, -2), polarization="E"
    )
    report(
        "before, at and after the corner",
        abs(hh.solve(case.problem, k, TIGHT).field(period * points)),
        multipoles=(abs(exact.field(points)), CONVERGED),
    )


def lens() -> None:
    """The Luneburg lens that Blankrot and Heitzinger compare with: 316 rods."""
    centres = square_block(20, 20)
    centres = centres[np.hypot(*centres.T) < 10]
    k, permittivity, focus = TURN / 5, 4.5, [(10, 0)]
    # Each cell's mean permittivity is that of the lens, 2 − (r/R)².
    share = (1 - (centres**2).sum(axis=1) / 10**2) / (permittivity - 1)
    radii = np.sqrt(share / np.pi)
    table = hh.RodTable(centres, radius=radii)
    rods = hh.Crystal(1, hh.Disk(0.25), permittivity=permittivity, table=table)
    solution = hh.solve(hh.Problem(rods, polarization="E"), k, TIGHT)
    exact = Multipoles(k, centres, radii, permittivity, polarization="E")
    report(
        "the intensity at the focus",
        abs(solution.field(focus)) ** 2,
        multipoles=(abs(exact.field(focus)) ** 2, 2 * CONVERGED),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", hh.ModelWarning)  # the paper goes to the limits
    run_sections([gaps, cavity, paper, slab, bend, lens], [])
    if parted:
        sys.exit(f"these have parted: {'; '.join(parted)}")
