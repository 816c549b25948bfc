"""Time and memory as ratios within one run; `speed.py NAME ...` picks sections.

The sections here are the HMM's; those of real_rods.py and design.py run too.
"""

import sys
import time
import warnings
from functools import partial
from typing import Any

import design
import numpy as np
import real_rods
from harness import (
    SCRATCH,
    cheapest,
    error,
    installed,
    probe_file,
    process,
    product,
    run_sections,
    script,
    show,
    target,
)

Case = dict[str, Any]
MARGIN = 1e-6  # keeps points inside G once they are rounded for the probe file
IN_BOX = np.random.default_rng(0).random((1_000_000, 2))
IN_BOX = 0.25 + 0.5 * IN_BOX.clip(MARGIN, 1 - MARGIN)
ANGLES = 0.1 + np.arange(12) * np.pi / 6
RING = 0.9 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
NGSOLVE = "peers/ngsolve_paper.py"
GRADED = {
    "radius": {"shape": "disk", "radius": "period*(0.3 + 0.05*x + 0.031*y)"},
    "two semi-axes": {
        "shape": "ellipse",
        "semi_axes": ["period*(0.27 + 0.1*x)", "period*(0.27 + 0.1*y)"],
    },
}


def paper(rods: int = 8, probes: int = 1500, **solver: Any) -> Case:
    """The paper's experiment with `rods` rods across, and the [solver] keys given."""
    return {
        "wave": {"wavenumber": 29, "angle": 180},
        "domain": {
            "shape": "rectangle",
            "center": [0.5, 0.5],
            "size": [0.5, 0.5],
            "boundary": "impedance",
        },
        "scatterer": {"shape": "rectangle", "center": [0.5, 0.5], "size": [0.25, 0.25]},
        "lattice": {"period": 0.25 / rods, "host_permittivity": 0.1},
        "rod": {
            "shape": "rectangle",
            "size": ["period/2"] * 2,
            "scaled_permittivity": "1/(10-0.01j)",
        },
        "solver": solver,
        "output": {"probes": probe_file(IN_BOX[:probes])},
    }


def disk(k: Any = 6.7, rod: Case | None = None, **solver: Any) -> Case:
    """A disk of rods in open space; `k` is a wavenumber or a range of them."""
    rod = rod or {"shape": "disk", "radius": 0.003}
    return {
        "wave": {"wavenumber": k},
        "scatterer": {"shape": "disk", "radius": 0.5},
        "lattice": {"period": 0.01},
        "rod": rod | {"scaled_permittivity": "1.6+0.08j"},
        "solver": solver,
        "output": {"probes": RING.tolist()},
    }


def ngsolve() -> None:
    """The paper's set-up against NGSolve at its lowest degree with the HMM's error."""
    if not installed("ngsolve"):
        return
    for rods in (8, 32, 128):
        probes = probe_file(IN_BOX[:1500])
        reference = product(paper(rods, method="resolved", tolerance=2e-5), repeats=1)
        ours = product(paper(rods))
        deviation = error(ours, reference)
        show(f"HMM, {rods} x {rods} rods", ours, deviation)
        run = partial(script, NGSOLVE, "rods", rods, repeats=1)
        degree, peer = cheapest(
            lambda n, run=run, probes=probes: run(n, probes),
            range(2, 6 if rods > 100 else 9),  # degree 5 takes 5 GB there
            reference,
            deviation,
        )
        show(f"NGSolve, degree {degree}", peer, error(peer, reference))
        if rods > 8:
            speed_up = peer.seconds / ours.seconds
            target("times faster", speed_up, least=10 if rods > 100 else 1)


def treams() -> None:
    """24 x 24 round rods against treams at its lowest order with the HMM's error."""
    if not installed("treams"):
        return
    case = {
        "wave": {"wavenumber": 5.0, "angle": 0},
        "scatterer": {"shape": "rectangle", "size": [1, 1]},
        "lattice": {"period": 1 / 24},
        "rod": {
            "shape": "disk",
            "radius": 0.3 / 24,
            "permittivity": str((1.6 + 0.08j) * 24**2),
        },
        "output": {"probes": RING.tolist()},
    }
    exact = {"solver": {"method": "resolved", "tolerance": 1e-6}}
    reference, ours = product(case | exact, repeats=1), product(case)
    show("HMM", ours, deviation := error(ours, reference))
    run = partial(script, "peers/treams_peer.py", SCRATCH / "case.json", repeats=1)
    order, peer = cheapest(run, range(4), reference, deviation)
    show(f"treams, order {order}", peer, error(peer, reference))
    target("times faster", peer.seconds / ours.seconds, least=10)


def rods() -> None:
    """The cost does not depend on the number of rods."""
    few = show("1e+04 rods", product(paper(100), repeats=7))
    many = show("1e+08 rods", product(paper(10_000), repeats=7))
    target("time ratio", many.seconds / few.seconds, most=1.1)
    target("memory ratio", many.megabytes / few.megabytes, most=1.1)


def million() -> None:
    """A million macro unknowns of degree 4; errors are against an adapted solution."""
    reference = product(paper(tolerance=1e-7), repeats=1)
    runs = {}
    for ranks, estimate in ((1, True), (2, True), (2, False)):
        case = paper(degree=4, macro_divisions=256, estimate=estimate)
        run = product(case, ranks=ranks, repeats=2)
        unknowns = run.results[0]["unknowns"]
        name = f"{unknowns} unknowns, {ranks} rank(s), estimate = {estimate}"
        runs[ranks, estimate] = show(name, run, error(run, reference, "macro"))
    in_core = paper(
        degree=4, macro_divisions=256, petsc_options={"mat_mumps_icntl_22": 0}
    )
    show("2 ranks, factors held in memory", product(in_core, ranks=2, repeats=1))
    ours = runs[2, True]
    target("GB on 2 ranks", ours.megabytes / 1000, most=3)
    target("speed-up on 2 ranks", runs[1, True].seconds / ours.seconds, least=1.6)
    tenth = product(paper(degree=4, macro_divisions=80))
    show("a tenth of the unknowns, 1 rank", tenth)
    target("growth in time", runs[1, True].seconds / tenth.seconds, most=10**1.5)
    if installed("ngsolve"):
        peer = script(NGSOLVE, "macro", 256, 4, probe_file(IN_BOX[:1500]), repeats=2)
        peer.results[0]["macro"] = peer.results[0]["field"]
        show("NGSolve, 2 threads", peer, error(peer, reference, "macro"))
        target("times faster", peer.seconds / ours.seconds, least=1)
        bare = runs[2, False]
        target(
            "times faster without the estimate", peer.seconds / bare.seconds, least=1
        )


def probes() -> None:
    """Growth with the number of points."""
    few = show("100000 probes", product(paper(probes=100_000), repeats=2))
    many = show("1000000 probes", product(paper(probes=1_000_000), repeats=2))
    target("growth in time", many.seconds / few.seconds, most=10)
    import hmm_helmholtz as hh

    warnings.simplefilter("ignore", hh.ModelWarning)
    for name, case, points in (
        ("uniform", paper(10_000), IN_BOX / 2 + 0.25),
        ("graded", disk(rod=GRADED["radius"]), IN_BOX - 0.5),
    ):
        loaded = hh.load_case(case)
        solution = hh.solve(loaded.problem, loaded.wavenumbers[0])
        start = time.perf_counter()
        solution.field(points)
        seconds = time.perf_counter() - start
        what = f"Solution.field at a million points in a {name} crystal"
        print(f"  {what}: {seconds:.1f} s")


def start_up() -> None:
    """The first run, the help text, and the share of the error estimate."""
    warm = show("warm form cache", product(disk(), repeats=7))
    cold = product(disk(), repeats=1, XDG_CACHE_HOME=str(SCRATCH / "cache"))
    show("empty form cache", cold)
    target("extra seconds", cold.seconds - warm.seconds, most=10)
    bare = show("estimate = false", product(disk(estimate=False), repeats=7))
    print(f"  the estimate multiplies the time by {warm.seconds / bare.seconds:.2f}")
    show("--help", process([sys.executable, "-m", "hmm_helmholtz", "--help"]))


def direct() -> None:
    """The direct route: a distinct cell at each of a triangle's 16 Gauss points."""
    runs = []
    for cells, ranks in (("auto", 1), ("direct", 1), ("direct", 2)):
        case = disk(3.0, GRADED["radius"], cells=cells, degree=4, macro_divisions=28)
        run = product(case | _box(28), ranks=ranks, repeats=1)
        runs.append(show(f"5,408 cells, {cells}, {ranks} rank(s)", run))
    fast, serial, parallel = runs
    target("speed-up on 2 ranks", serial.seconds / parallel.seconds, least=1.7)
    target("memory against the fast route", serial.megabytes / fast.megabytes, most=1.1)
    target("disagreement of the routes", error(fast, parallel), most=1e-3)


def _box(divisions: int) -> Case:
    """An Ω of side 1 that covers divisions/2 − 1 squares each way."""
    inner = divisions // 2 - 1
    side = divisions / inner
    # An odd number of squares outside Ω takes half a square to put Ω on mesh lines.
    is_odd = (divisions - inner) % 2 == 1
    shift = 0.5 / inner if is_odd else 0.0
    domain = {
        "shape": "rectangle",
        "size": [side, side],
        "center": [shift, shift],
        "boundary": "impedance",
    }
    return {"scatterer": {"shape": "rectangle", "size": [1, 1]}, "domain": domain}


def graded() -> None:
    """The fast route at 51,200 points in Ω, against a uniform crystal on that mesh."""
    mesh = {"degree": 4, "macro_divisions": 82}
    uniform = show("uniform", product(disk(3.0, **mesh) | _box(82)))
    for name, rod in GRADED.items():
        run = show(f"graded {name}", product(disk(3.0, rod, **mesh) | _box(82)))
        target("time ratio", run.seconds / uniform.seconds, most=2)


def cell_spectrum() -> None:
    """μ_eff at 2,000 wavenumbers with resonances and gaps, against one wavenumber."""
    for name, case, low, high in (
        ("paper's cell", paper(), 15, 68),
        ("round rod", disk(), 4, 16),
    ):
        one = show(f"{name}, one", product(case, "cell"))
        sweep = {"wave": {"wavenumber": {"start": low, "stop": high, "count": 2000}}}
        many = show(f"{name}, 2,000", product(case | sweep, "cell"))
        target("time ratio", many.seconds / one.seconds, most=3)


def spectrum() -> None:
    """Scattering spectra through a resonance."""
    long = show("3000 points", product(_spectrum_case(3000), repeats=1))
    short = show("300 points", product(_spectrum_case(300), repeats=1))
    target("growth in time", long.seconds / short.seconds, most=10)
    target("memory ratio", long.megabytes / short.megabytes, most=1.15)
    single = show("one point", product(disk()))
    ours = product(_spectrum_case(400), repeats=2)
    separate = script("separate_solves.py", SCRATCH / "case.json", repeats=1)
    show("400 solves in one process", separate)
    deviation = max(error(ours, separate), error(ours, separate, "scattering_width"))
    show("400 points", ours, deviation)
    target("disagreement", deviation, most=1e-3)
    for name, seconds in (
        ("400 solves in one process", separate.seconds),
        ("400 times one process", 400 * single.seconds),
    ):
        target(f"times faster than {name}", seconds / ours.seconds, least=40)


def _spectrum_case(count: int) -> Case:
    return disk({"start": 4, "stop": 9, "count": count})


# `probes` comes last: it loads the package here, which would count towards the memory
# of later processes.
SECTIONS = [
    start_up,
    ngsolve,
    treams,
    rods,
    million,
    direct,
    graded,
    cell_spectrum,
    spectrum,
    probes,
]

if __name__ == "__main__":
    run_sections(
        [*real_rods.SECTIONS, *design.SECTIONS[:-1], *SECTIONS, design.gradient],
        warm_ups=[paper(), disk(), real_rods.block(8)],
    )
