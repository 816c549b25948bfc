"""The cost of the real rods' field; `real_rods.py NAME ...` picks sections."""

from typing import Any

import numpy as np
from harness import SCRATCH, Run, error, product, run_sections, script, show, target

Case = dict[str, Any]
WAVENUMBERS = (0.45, 0.3, 0.47)
ANGLE = 15
ACCURACY = 1e-3  # the default tolerance, which the peer has to meet as well
PROBES = 60
REACH = 0.7  # of the side, from the centre: half of the probes lie in the crystal
PEER = "peers/fft_multipoles.py"
ORDERS = range(1, 8)
RESIDUALS = (3e-3, 1e-3, 3e-4, 1e-4, 3e-5)  # of the peer's Krylov method


def block(rods: int, k: Any = 0.45, method: str = "resolved", **solver: Any) -> Case:
    """A square of ceramic rods, `rods` across; `k` is a wavenumber or a range."""
    probes = REACH * rods * np.random.default_rng(0).uniform(-1, 1, (PROBES, 2))
    return {
        "wave": {"wavenumber": k, "angle": ANGLE},
        "scatterer": {"shape": "rectangle", "size": [rods, rods]},
        "lattice": {"period": 1},
        "rod": {"shape": "disk", "radius": 0.3, "permittivity": "200+5j"},
        "solver": {"method": method} | solver,
        "output": {"probes": probes.tolist()},
    }


def cheapest_peer(reference: Run) -> Run:
    """The peer on the last case, at the lowest order and loosest residual that do."""

    def run(order: int, residual: float, repeats: int = 1) -> Run:
        return script(PEER, SCRATCH / "case.json", order, residual, repeats=repeats)

    def is_accurate(order: int, residual: float) -> bool:
        return error(run(order, residual), reference) <= ACCURACY

    order = next((n for n in ORDERS if is_accurate(n, RESIDUALS[-1])), None)
    if order is None:
        raise RuntimeError("the peer and the reference disagree at every order")
    residual = next(each for each in RESIDUALS if is_accurate(order, each))
    peer = run(order, residual, repeats=3)
    name = f"FFT multipoles, order {order}, residual {residual:g}"
    return show(name, peer, error(peer, reference))


def against_peer(rods: int, k: float, method: str, speed_up: float) -> None:
    """Hold a method's error and time against the peer's."""
    reference = product(block(rods, k, tolerance=1e-6), repeats=1)
    ours = product(block(rods, k, method))
    show(f"{method}, {rods} x {rods} rods, k = {k}", ours, error(ours, reference))
    peer = cheapest_peer(reference)
    target("field error in percent", 100 * error(ours, reference), most=100 * ACCURACY)
    target("times faster", peer.seconds / ours.seconds, least=speed_up)


def multipoles_32() -> None:
    """32 x 32 rods against FFT multipoles; the reference has tolerance 1e-6."""
    for k in WAVENUMBERS:
        against_peer(32, k, "resolved", speed_up=1)


def multipoles_128() -> None:
    """128 x 128 rods against FFT multipoles; the reference has tolerance 1e-6."""
    for k in WAVENUMBERS:
        against_peer(128, k, "auto", speed_up=10)


def auto() -> None:
    """128 x 128 rods by `auto` against the HMM, whose error is against `auto`."""
    for k in WAVENUMBERS:
        ours = show(f"auto, k = {k}", product(block(128, k, "auto")))
        hmm = product(block(128, k, "hmm"))
        show(f"HMM, k = {k}", hmm, error(hmm, ours))
        target("time ratio", ours.seconds / hmm.seconds, most=2)


def energy_imbalance(run: Run) -> float:
    """Scattering plus absorption against the optical theorem's extinction, relative.

    The run's first far-field angle must be the incident wave's.
    """
    (entry,) = run.results
    forward = run.column("far_field")[0, 0]
    factor = np.sqrt(8j * np.pi / entry["wavenumber"])
    extinction = -(factor * forward).real
    removed = entry["scattering_width"] + entry["absorption_width"]
    return abs(removed / extinction - 1)


def million_rods(rods: int = 1000) -> None:
    """1,000 x 1,000 rods, checked by the energy balance and a tighter run."""
    small = show("128 x 128 rods", product(block(128)))
    case = block(rods)
    case["output"]["far_field"] = [ANGLE]
    large = show(f"{rods} x {rods} rods", product(case, repeats=1))
    target("time ratio", large.seconds / small.seconds, most=60)
    target("GB", large.megabytes / 1000, most=8)
    target("energy imbalance", energy_imbalance(large), most=ACCURACY)
    tighter = product(block(rods, tolerance=ACCURACY / 10), repeats=1)
    show("a tenth of the tolerance", tighter)
    target("disagreement", error(large, tighter), most=ACCURACY)


def two_ranks() -> None:
    """256 x 256 rods on one rank and on two."""
    serial = show("1 rank", product(block(256)))
    parallel = show("2 ranks", product(block(256), ranks=2))
    target("speed-up on 2 ranks", serial.seconds / parallel.seconds, least=1.5)
    target("disagreement", error(parallel, serial), most=ACCURACY)


def graded_rods() -> None:
    """64 x 64 rods that all differ, against equal ones; errors by a tighter run."""
    uniform = show("uniform", product(block(64)))
    case = block(64)
    # The ratio of the slopes is irrational, so no two rods have the same radius.
    case["rod"]["radius"] = "0.3 + 0.04*(x + y/sqrt(2))/64"
    graded = product(case)
    case["solver"]["tolerance"] = ACCURACY / 10
    deviation = error(graded, product(case, repeats=1))
    show("graded radius", graded, deviation)
    target("time ratio", graded.seconds / uniform.seconds, most=3)
    target("disagreement", deviation, most=ACCURACY)


def rod_spectrum(count: int = 200) -> None:
    """A spectrum of 32 x 32 rods through the gap, against a loop of `solve`."""
    ours = product(block(32, {"start": 0.4, "stop": 0.8, "count": count}), repeats=2)
    separate = script("separate_solves.py", SCRATCH / "case.json", repeats=1)
    show(f"{count} solves in one process", separate)
    deviation = max(error(ours, separate), error(ours, separate, "scattering_width"))
    show(f"{count} points", ours, deviation)
    target("disagreement", deviation, most=ACCURACY)
    target("times faster", separate.seconds / ours.seconds, least=5)


def other_crystals() -> None:
    """64 x 64 rods with a waveguide, with E, and on a hexagonal lattice."""
    plain = show("plain", product(block(64)))
    guide = {"shape": "rectangle", "size": [70, 1], "center": [0, 0.5]}
    for name, table, keys in (
        ("a waveguide", "scatterer", {"holes": [guide]}),
        ("E", "wave", {"polarization": "E"}),
        ("hexagonal", "lattice", {"type": "hexagonal", "keep": "centres"}),
    ):
        case = block(64)
        case[table] |= keys
        if name == "hexagonal":
            case["scatterer"]["size"] = [64, 64 * 0.75**0.5]
        target("time ratio", show(name, product(case)).seconds / plain.seconds, most=2)


def rod_table() -> None:
    """10,000 rods from a table, with radii from 0.2 to 0.35, against equal ones."""
    uniform = show("uniform", product(block(100)))
    centres = np.indices((100, 100)).reshape(2, -1).T - 49.5
    radii = np.random.default_rng(0).uniform(0.2, 0.35, len(centres))
    path = SCRATCH / "rods.csv"
    np.savetxt(path, np.c_[centres, radii], delimiter=",", header="x,y,radius")
    case = block(100)
    case["rod"]["table"] = str(path)
    target("time ratio", show("table", product(case)).seconds / uniform.seconds, most=3)


def slabs() -> None:
    """A spectrum of 10 rows against one point, and 1,000 rows against 10."""

    def slab(rows: int, k: Any) -> Case:
        scatterer = {"shape": "slab", "thickness": rows}
        return block(rows, k, "auto") | {"scatterer": scatterer, "output": {}}

    one = show("10 rows, one point", product(slab(10, 0.45)))
    ks = {"start": 0.35, "stop": 0.7, "count": 1000}
    many = show("10 rows, 1,000 points", product(slab(10, ks), repeats=2))
    target("time ratio", many.seconds / one.seconds, most=5)
    thick = show("1,000 rows, one point", product(slab(1000, 0.45)))
    target("time ratio", thick.seconds / one.seconds, most=1.5)


SECTIONS = [
    multipoles_32,
    multipoles_128,
    auto,
    million_rods,
    two_ranks,
    graded_rods,
    rod_spectrum,
    other_crystals,
    rod_table,
    slabs,
]

if __name__ == "__main__":
    run_sections(SECTIONS, warm_ups=[block(8), block(8, method="hmm")])
