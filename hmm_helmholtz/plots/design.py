"""The pictures of a design: its rods, and how the objective grew."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_points
from hmm_helmholtz.meshing.outlines import layout_of
from hmm_helmholtz.plots import maps, outlines
from hmm_helmholtz.plots.canvas import Canvas, with_unit
from hmm_helmholtz.results.design import Design
from hmm_helmholtz.runtime.drawing import PicturePath

_MARGIN = 0.04  # of the view
_HISTORY_HEIGHT = 2.4  # inches
_NO_LENGTHS = {"rotation": "degrees", "permittivity": None}


def plot_design(
    found: Design,
    path: PicturePath = None,
    *,
    ax: Any = None,
    show: str | Sequence[str] | None = None,
    points: ArrayLike = (),
    unit: str | None = None,
    title: str = "",
) -> Any:
    """Draw the rods in the colour of each free number, and the "history".

    The `points` (n, 2) are marked.
    """
    canvas, layout = Canvas(path, ax, title), layout_of(found.problem)
    names = canvas.choose(show, [*found.free, "history"])
    marked = as_points(points, "points")
    bounds = outlines.around(np.vstack([layout.bounds, marked]), _MARGIN)
    rods = outlines.rod_paths(layout, layout.rod_centres(), bounds)
    axes = _panels(canvas, names, bounds)
    for panel, name in zip(axes, names):
        if name == "history":
            _draw_history(panel, found, unit)
            continue
        numbers = found.to_dict()[name].real
        edges = {"edgecolors": "0.15", "linewidths": 0.3}
        painted = outlines.add_paths(panel, rods.bodies, "rods", array=numbers, **edges)
        painted.set_clim(maps.widened(numbers.min(), numbers.max()))
        outlines.add_paths(panel, rods.coatings, "coatings", facecolors="none", **edges)
        panel.plot(*marked.T, "x", color="C3")
        maps.set_view(panel, bounds, unit)
        maps.add_bar(panel, painted, with_unit(name, _NO_LENGTHS.get(name, unit)))
    return canvas.finish()


def _panels(canvas: Canvas, names: list[str], bounds: Array) -> list[Any]:
    if "history" not in names:
        return maps.map_panels(canvas, len(names), bounds)
    if len(names) > 1 and maps.tallness(bounds) > maps.TALL:
        return canvas.panels(len(names), maps.panel_height(bounds, 3), 2, alike=False)
    heights = [
        _HISTORY_HEIGHT if name == "history" else maps.panel_height(bounds)
        for name in names
    ]
    height = float(np.mean(heights))
    return canvas.panels(len(names), height, alike=False, height_ratios=heights)


def _draw_history(ax: Any, found: Design, unit: str | None) -> None:
    """Draw the optimiser's values, and the value of the fresh solve."""
    ax.plot(found.history, label="optimiser")
    ax.plot(len(found.history) - 1, found.objective, "o", label="solved afresh")
    is_length = found.quantity.endswith("_width") or found.quantity == "far_field"
    name = found.quantity.replace("far_field", "|F|²").replace("_", " ")
    ax.set(xlabel="iteration", ylabel=with_unit(name, unit if is_length else None))
    ax.locator_params(axis="x", integer=True)
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small", handlelength=1)
