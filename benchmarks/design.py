"""The cost and the gain of inverse design; `design.py NAME ...` picks sections."""

import json
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import RESULT, SCRATCH, product, run_sections, script, show, target

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from multipoles import Multipoles

Case = dict[str, Any]
PEER = "peers/multipole_design.py"
CONFIRMED = 0.5  # percent


def lens(radius: float = 10, focus: float = 10.5, iterations: int = 100) -> Case:
    """By default 316 rods, after the lens of Blankrot and Heitzinger."""
    return {
        "wave": {"wavelength": 5, "polarization": "E"},
        "scatterer": {"shape": "disk", "radius": radius},
        "lattice": {"period": 1, "origin": [0, 0], "keep": "centres"},
        "rod": {"shape": "disk", "radius": 0.25, "permittivity": 4.5},
        "design": {
            "vary": {"radius": [0.02, 0.43]},
            "maximize": "intensity",
            "points": [[focus, 0]],
            "iterations": iterations,
        },
    }


def designed(name: str, case: Case) -> tuple[Any, float]:
    """The run, and its objective."""
    run = show(name, product(case, "design", repeats=1))
    result = json.loads(RESULT.read_text())
    history, left = result["history"], result["robustness"]["ratio"]
    print(
        f"  from {history[0]:.4g} to {result['objective']:.5g} in {len(history) - 1} "
        f"iterations; {left:.1%} of it with errors of 1%"
    )
    return run, result["objective"]


def by_multipoles(case: Case, order: int, radii: Any = None) -> float:
    """The intensity of the last design's rods, or with other `radii` in their order."""
    rods = np.loadtxt(SCRATCH / "rods.csv", delimiter=",", skiprows=1)
    rods = rods[np.lexsort((rods[:, 1], rods[:, 0]))]
    exact = Multipoles(
        2 * np.pi / case["wave"]["wavelength"],
        rods[:, :2],
        rods[:, 2] if radii is None else np.array(radii),
        complex(case["rod"]["permittivity"]),
        order,
        polarization=case["wave"]["polarization"],
    )
    return float(abs(exact.field(case["design"]["points"])[0]) ** 2)


def confirm(value: float, other: float) -> None:
    """Hold an objective to that of a second route."""
    target(
        "percent from the second route", 100 * abs(value / other - 1), most=CONFIRMED
    )


def published_lens() -> None:
    """316 rods against dense multiple scattering with an adjoint, order by order."""
    case = lens()
    ours, value = designed("design", case)
    target("intensity", value, least=48)
    confirm(value, by_multipoles(case, 5))
    for order in (1, 2, 3):
        peer = script(PEER, SCRATCH / "case.json", order, repeats=1)
        (found,) = peer.results
        true = by_multipoles(case, 5, found["radii"])
        name = f"multipoles of order {order}, intensity {true:.4g}"
        show(name, peer, abs(found["objective"] / true - 1))
        print(f"  the peer takes {peer.seconds / ours.seconds:.2f} times as long")
    target("times faster than order 3", peer.seconds / ours.seconds, least=2)


def large_lens() -> None:
    """10,000 rods, 50 iterations."""
    run, _ = designed("design", lens(56.5, 60, 50))
    target("GB", run.megabytes / 1000, most=8)


def other_lenses() -> None:
    """Ceramic rods with H against multipoles, and ellipses against a mesh of all."""
    case = lens(8, 10, 40)
    case["wave"] = {"wavelength": 14, "polarization": "H"}
    case["rod"]["permittivity"] = "200+2j"
    case["design"]["vary"] = {"radius": [0.1, 0.4]}
    confirm(designed("ceramic rods", case)[1], by_multipoles(case, 9))

    case = lens(6, 7, 40)
    case["wave"]["polarization"] = "H"
    case["rod"] = {"shape": "ellipse", "semi_axes": [0.3, 0.2], "permittivity": 9}
    case["design"]["vary"] = {"semi_axes": [0.12, 0.42], "rotation": [-45, 45]}
    _, value = designed("elliptical rods", case)
    case["rod"]["table"] = str(SCRATCH / "rods.csv")
    case["output"] = {"probes": case.pop("design")["points"]}
    case["solver"] = {"method": "meshed", "tolerance": 3e-4}
    confirm(value, abs(product(case, repeats=1).column("field")[0, 0]) ** 2)


def gradient() -> None:
    """One gradient against one value and against one `solve`, in this process."""
    import hmm_helmholtz as hh

    def seconds(work: Any) -> float:
        times = []
        for _ in range(5):
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
        return min(times)

    for radius in (10, 30):
        case = hh.load_case(lens(radius, radius + 0.5))
        keys = case.design
        objective = hh.Objective(
            case.problem,
            case.wavenumbers,
            keys["vary"],
            "intensity",
            points=keys["points"],
        )
        x = np.random.default_rng(0).uniform(*objective.bounds.T)
        problem, k = objective.problem(x), case.wavenumbers[0]
        both = seconds(partial(objective, x))
        print(f"  {len(x)} rods: {both:.3g} s for the value with its gradient")
        target("against solve", both / seconds(partial(hh.solve, problem, k)), most=1.3)
        alone = seconds(partial(objective.value, x))
        target("against the value alone", both / alone, most=1.3)


SECTIONS = [published_lens, large_lens, other_lenses, gradient]

if __name__ == "__main__":
    warm_up = {key: value for key, value in lens(3).items() if key != "design"}
    run_sections(SECTIONS, warm_ups=[warm_up])
