"""Time and memory as ratios within one run: `speed.py [NAME ...]` runs some of the sections."""

import importlib.util
import sys
import time
import warnings
from typing import Any

import numpy as np
from harness import SCRATCH, error, probe_file, process, product, script, show, target

Case = dict[str, Any]
IN_BOX = 0.25 + 0.5 * np.random.default_rng(0).random((1_000_000, 2)).clip(
    1e-6, 1 - 1e-6
)
RING = 0.9 * np.exp(1j * (0.1 + np.arange(12) * np.pi / 6))[:, None].view(float)


def paper(rods: int = 8, probes: int = 1500, **solver: Any) -> Case:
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
    return {
        "wave": {"wavenumber": k},
        "scatterer": {"shape": "disk", "radius": 0.5},
        "lattice": {"period": 0.01},
        "rod": (rod or {"shape": "disk", "radius": 0.003})
        | {"scaled_permittivity": "1.6+0.08j"},
        "solver": solver,
        "output": {"probes": RING.tolist()},
    }


def installed(peer: str) -> bool:
    if missing := importlib.util.find_spec(peer) is None:
        print(f"  skipped: {peer} is not installed")
    return not missing


def ngsolve() -> None:
    """Against NGSolve with every rod meshed; the reference is NGSolve at a higher degree."""
    for rods, reference_degree in ((8, 12), (32, 10), (128, 7)) * installed("ngsolve"):
        probes = probe_file(IN_BOX[:1500])
        reference = script(
            "peers/ngsolve_peer.py", "rods", rods, reference_degree, probes, repeats=1
        )
        peer = script(
            "peers/ngsolve_peer.py",
            "rods",
            rods,
            4,
            probes,
            repeats=2 if rods > 100 else 5,
        )
        ours = product(paper(rods), repeats=5)
        show(f"NGSolve, {rods} x {rods} rods", peer, error(peer, reference))
        show(f"HMM, {rods} x {rods} rods", ours, error(ours, reference))
        if rods > 8:
            target("field error in percent", 100 * error(ours, reference), most=0.2)
            target(
                "times faster",
                peer.seconds / ours.seconds,
                least=10 if rods > 100 else 1,
            )
        if rods > 100:
            target("times less memory", peer.megabytes / ours.megabytes, least=10)


def treams() -> None:
    """Against multiple scattering between 24 x 24 round rods."""
    if installed("treams"):
        peer = show(
            "treams, order 2",
            script("peers/treams_peer.py", 24, probe_file(RING), repeats=1),
        )
        block = {
            "scatterer": {"shape": "rectangle", "size": [1, 1]},
            "lattice": {"period": "1/24"},
        }
        ours = product(disk(5.0, {"shape": "disk", "radius": "0.3*period"}) | block)
        target(
            "times faster",
            peer.seconds / show("HMM", ours, error(ours, peer)).seconds,
            least=40,
        )


def rods() -> None:
    """The cost does not depend on the number of rods."""
    few, many = (
        show(f"{n**2:.0e} rods", product(paper(n), repeats=7)) for n in (100, 10_000)
    )
    target("time ratio", many.seconds / few.seconds, most=1.1)
    target("memory ratio", many.megabytes / few.megabytes, most=1.1)


def million() -> None:
    """A macro problem of a million unknowns, degree 4; errors are against an adapted solution."""
    reference, runs = product(paper(tolerance=1e-7), repeats=1), {}
    for ranks, estimate in ((1, True), (2, True), (2, False)):
        run = product(
            paper(degree=4, macro_divisions=256, estimate=estimate),
            ranks=ranks,
            repeats=2,
        )
        name = f"{run.results[0]['unknowns']} unknowns, {ranks} rank(s), estimate = {estimate}"
        runs[ranks, estimate] = show(name, run, error(run, reference, "macro"))
    in_core = paper(
        degree=4, macro_divisions=256, petsc_options={"mat_mumps_icntl_22": 0}
    )
    show("2 ranks, factors held in memory", product(in_core, ranks=2, repeats=1))
    ours = runs[2, True]
    target("GB on 2 ranks", ours.megabytes / 1000, most=3)
    target("speed-up on 2 ranks", runs[1, True].seconds / ours.seconds, least=1.4)
    tenth = show(
        "a tenth of the unknowns, 1 rank", product(paper(degree=4, macro_divisions=80))
    )
    target("growth in time", runs[1, True].seconds / tenth.seconds, most=10**1.5)
    if installed("ngsolve"):
        peer = script(
            "peers/ngsolve_peer.py",
            "macro",
            256,
            4,
            probe_file(IN_BOX[:1500]),
            repeats=2,
        )
        peer.results[0]["macro"] = peer.results[0]["field"]
        show("NGSolve, 2 threads", peer, error(peer, reference, "macro"))
        target("times faster", peer.seconds / ours.seconds, least=1)
        target(
            "times faster without the estimate",
            peer.seconds / runs[2, False].seconds,
            least=1,
        )


def probes() -> None:
    """Growth with the number of points."""
    few, many = (
        show(f"{n} probes", product(paper(probes=n), repeats=2))
        for n in (100_000, 1_000_000)
    )
    target("growth in time", many.seconds / few.seconds, most=10)
    import hmm_helmholtz as hh

    warnings.simplefilter("ignore", hh.ModelWarning)
    for name, case in (
        ("uniform", paper(10_000)),
        ("graded", disk(rod=GRADED["radius"])),
    ):
        loaded = hh.load_case(case)
        solution, start = (
            hh.solve(loaded.problem, loaded.wavenumbers[0]),
            time.perf_counter(),
        )
        solution.field(IN_BOX / 2 + 0.25 if name == "uniform" else IN_BOX - 0.5)
        print(
            f"  Solution.field at a million points in a {name} crystal: {time.perf_counter() - start:.1f} s"
        )


def start_up() -> None:
    """The first run, the help text, and the share of the error estimate."""
    warm = show("warm form cache", product(disk(), repeats=7))
    cold = show(
        "empty form cache",
        product(disk(), repeats=1, XDG_CACHE_HOME=str(SCRATCH / "cache")),
    )
    target("extra seconds", cold.seconds - warm.seconds, most=10)
    bare = show("estimate = false", product(disk(estimate=False), repeats=7))
    print(f"  the estimate multiplies the time by {warm.seconds / bare.seconds:.2f}")
    show("--help", process([sys.executable, "-m", "hmm_helmholtz", "--help"]))


GRADED = {
    "radius": {"shape": "disk", "radius": "period*(0.3 + 0.05*x + 0.031*y)"},
    "two semi-axes": {
        "shape": "ellipse",
        "semi_axes": ["period*(0.27 + 0.1*x)", "period*(0.27 + 0.1*y)"],
    },
}


def direct() -> None:
    """The direct route, with a distinct cell at each quadrature point (16 to a triangle)."""
    runs = {}
    for cells, ranks in (("auto", 1), ("direct", 1), ("direct", 2)):
        case = disk(
            3.0, GRADED["radius"], cells=cells, degree=4, macro_divisions=28
        ) | _box(28)
        runs[cells, ranks] = show(
            f"5,408 cells, {cells}, {ranks} rank(s)",
            product(case, ranks=ranks, repeats=1),
        )
    target(
        "speed-up on 2 ranks",
        runs["direct", 1].seconds / runs["direct", 2].seconds,
        least=1.7,
    )
    target(
        "memory against the fast route",
        runs["direct", 1].megabytes / runs["auto", 1].megabytes,
        most=1.1,
    )
    target(
        "disagreement of the routes",
        error(runs["auto", 1], runs["direct", 2]),
        most=1e-3,
    )


def _box(divisions: int) -> Case:
    """An Ω of side 1 that covers divisions/2 − 1 squares each way."""
    inner = divisions // 2 - 1
    side, shift = divisions / inner, (divisions - inner) % 2 / inner / 2
    domain = {
        "shape": "rectangle",
        "size": [side, side],
        "center": [shift, shift],
        "boundary": "impedance",
    }
    return {"scatterer": {"shape": "rectangle", "size": [1, 1]}, "domain": domain}


def graded() -> None:
    """The fast route with 51,200 quadrature points in Ω, against a uniform crystal on the same mesh."""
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
    long, short = (
        show(
            f"{n} points", product(disk({"start": 4, "stop": 9, "count": n}), repeats=1)
        )
        for n in (3000, 300)
    )
    target("growth in time", long.seconds / short.seconds, most=10)
    target("memory ratio", long.megabytes / short.megabytes, most=1.15)
    single = show("one point", product(disk()))
    ours = product(disk({"start": 4, "stop": 9, "count": 400}), repeats=2)
    separate = show(
        "400 solves in one process",
        script("separate_solves.py", SCRATCH / "case.json", repeats=1),
    )
    deviation = max(error(ours, separate), error(ours, separate, "scattering_width"))
    show("400 points", ours, deviation)
    target("disagreement", deviation, most=1e-3)
    target(
        "times faster than 400 solves in one process",
        separate.seconds / ours.seconds,
        least=10,
    )
    target(
        "times faster than 400 times one process",
        400 * single.seconds / ours.seconds,
        least=10,
    )


# `probes` comes last: it loads the package here, which would count towards later processes' memory.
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
    by_name = {section.__name__: section for section in SECTIONS}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(
            f"unknown section {', '.join(unknown)}; choose from {', '.join(by_name)}"
        )
    for warm_up in (paper(), disk()):
        product(warm_up, repeats=1)
    for name in sys.argv[1:] or by_name:
        print(f"{name}: {by_name[name].__doc__}", flush=True)
        by_name[name]()
