"""Error against time, for every method and peer: `error_time.py [PICTURE]`.

The crystal is a square of ceramic rods, at three sizes. The reference is `resolved` at
a tolerance of 1e-7, which every peer converges to.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from harness import SCRATCH, Run, error, installed, product, script, show
from real_rods import block

SIZES = (8, 24, 96)
PATIENCE = 15  # seconds; after a run that takes longer, a series ends
QUICK = 4  # seconds; a shorter run is repeated
TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-5)
LEVELS = (1e-2, 1e-3, 1e-4)
type Series = dict[str, list[tuple[float, float]]]


def crystal(rods: int, **solver: Any) -> dict[str, Any]:
    """With the probes that lie in no rod, which all peers can give."""
    case = block(rods, **solver)
    probes = np.array(case["output"]["probes"])
    is_clear = np.linalg.norm(probes % 1 - 0.5, axis=1) > case["rod"]["radius"]
    return case | {"output": {"probes": probes[is_clear].tolist()}}


def contenders(rods: int) -> Iterator[tuple[str, Sequence[Any], Callable[..., Run]]]:
    """Each with its settings from rough to fine, and a way to run one."""

    def ours(method: str) -> Callable[..., Run]:
        def run(tolerance: float, repeats: int) -> Run:
            case = crystal(rods, method=method, tolerance=tolerance)
            return product(case, repeats=repeats)

        return run

    def peer(name: str) -> Callable[..., Run]:
        def run(setting: Any, repeats: int) -> Run:
            words = np.ravel(np.array(setting, dtype=object))
            return script(
                f"peers/{name}.py", SCRATCH / "case.json", *words, repeats=repeats
            )

        return run

    yield "hmm", (1e-2, 1e-3), ours("hmm")
    yield "resolved", TOLERANCES, ours("resolved")
    yield "auto", TOLERANCES, ours("auto")
    if rods < SIZES[-1]:  # beyond that, these two take many minutes and gigabytes
        yield "meshed", TOLERANCES[:3], ours("meshed")
        if installed("treams"):
            yield "treams", range(6), peer("treams_peer")
    multipoles = [(0, 1e-2), (1, 3e-3), (2, 1e-3), (3, 1e-4), (5, 1e-5), (7, 1e-6)]
    yield "FFT multipoles", multipoles, peer("fft_multipoles")
    if installed("ngsolve"):
        yield "NGSolve", range(2, 8), peer("ngsolve_rods")


def measure(rods: int) -> Series:
    """Pairs of seconds and error, by contender."""
    reference = product(crystal(rods, tolerance=1e-7), repeats=1)
    series: Series = {}
    for name, settings, run in contenders(rods):
        for setting in settings:
            done = run(setting, 1)
            if done.seconds < QUICK:
                done = min(done, run(setting, 3), key=lambda each: each.seconds)
            deviation = error(done, reference)
            show(f"{rods} x {rods}, {name}, {setting}", done, deviation)
            series.setdefault(name, []).append((done.seconds, deviation))
            if done.seconds > PATIENCE:
                break
    return series


def print_table(found: dict[int, Series]) -> None:
    """The seconds of the cheapest setting that meets each level of error."""
    names = list(found[SIZES[0]])
    lines = [["Rods", "Error", *names], ["---"] * (2 + len(names))]
    for rods, series in found.items():
        for level in LEVELS:
            row = [f"{rods} × {rods}", f"{level:.0e}"]
            for name in names:
                times = [t for t, e in series.get(name, ()) if e <= level]
                row.append(f"{min(times):.2g}" if times else "–")
            lines.append(row)
    print("\n".join(f"| {' | '.join(line)} |" for line in lines))


def draw(found: dict[int, Series], path: str) -> None:
    """A panel for each size; our methods are solid, and the peers dashed."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    names = list(found[SIZES[0]])
    panels = figure.subplots(1, len(found), sharex=True, sharey=True)
    for panel, (rods, series) in zip(panels, found.items()):
        for name, pairs in series.items():
            is_ours = name in ("hmm", "resolved", "auto", "meshed")
            style = f"C{names.index(name)}" + ("o-" if is_ours else "s--")
            panel.loglog(*np.transpose(pairs), style, markersize=4, label=name)
        panel.set(title=f"{rods} × {rods} rods", xlabel="seconds, whole process")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("relative error of the field")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=120)


if __name__ == "__main__":
    for method in ("hmm", "resolved"):
        product(crystal(4, method=method), repeats=1)  # fills the cache of forms
    measured = {rods: measure(rods) for rods in SIZES}
    print_table(measured)
    draw(measured, sys.argv[1] if len(sys.argv) > 1 else "docs/error-time.png")
