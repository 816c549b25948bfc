"""The pictures of a design: its rods, and how the objective grew."""

from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.meshing.outlines import areas, layout_of, rod_copies
from hmm_helmholtz.plots.curves import new_figure, save_figure
from hmm_helmholtz.results.design import Design

_CHORD_ERROR = 3e-3  # periods; below a pixel


def plot_layout(
    path: Path, found: Design, points: Array, unit: str | None, title: str
) -> None:
    """Draw the rods in the colour of their first free number, and the `points`."""
    from matplotlib.collections import PolyCollection

    layout, name = layout_of(found.problem), found.free[0]
    numbers, rings, colours = found.to_dict()[name].real, [], []
    for copies in rod_copies(layout, layout.rod_centres()):
        for outer, *_ in areas(copies.figures[0], _CHORD_ERROR):
            rings += list(copies.anchors[:, None] + layout.crystal.period * outer)
            colours += list(numbers[copies.rows])
    figure = new_figure(6, title)
    plot = figure.add_subplot(aspect="equal")
    rods = plot.add_collection(PolyCollection(rings, array=np.array(colours)))
    plot.plot(*points.T, "r+")
    plot.autoscale()
    figure.colorbar(rods, label=name)
    plot.set(
        xlabel=f"x ({unit})" if unit else "x", ylabel=f"y ({unit})" if unit else "y"
    )
    save_figure(figure, path)


def plot_history(path: Path, found: Design, unit: str | None, title: str) -> None:
    """Draw the optimiser's values, and that of the fresh solve."""
    figure = new_figure(4, title)
    plot = figure.add_subplot(xlabel="iteration", ylabel=found.quantity)
    plot.plot(found.history, label="optimiser")
    plot.plot(len(found.history) - 1, found.objective, "o", label="solved afresh")
    plot.legend()
    save_figure(figure, path)
