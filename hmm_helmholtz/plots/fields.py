"""Pictures of fields."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.plots import maps, outlines
from hmm_helmholtz.plots.canvas import Canvas
from hmm_helmholtz.plots.maps import Scale
from hmm_helmholtz.problem.look import PARTS, Look
from hmm_helmholtz.problem.slab import Slab
from hmm_helmholtz.results.solution import Comparison, Solution
from hmm_helmholtz.runtime import limits as size_limits
from hmm_helmholtz.runtime.drawing import PicturePath
from hmm_helmholtz.runtime.threads import in_turn
from hmm_helmholtz.writing.window import (
    PIXELS_PER_PERIOD,
    Window,
    sample,
    window_bounds,
)

USUAL_PARTS = ("real", "modulus")
_LABELS = {
    "real": "Re {}",
    "imaginary": "Im {}",
    "modulus": "|{}|",
    "intensity": "|{}|²",
    "phase": "phase of {} (degrees)",
    "decibels": "|{}|² (dB)",
}
_DECIBELS = 60  # the default tolerance leaves no digits below that
_DARKEST = 1e-20  # stands in for a modulus of 0

# Along the longer side. A wave needs the fewest, and rods are worth more.
_FEWEST_PIXELS, _PIXELS_FOR_RODS = 400, 600
_PIXELS_PER_RADIAN = 2  # about 12 to a wavelength
_MOST_OUTLINED = 48  # periods across a view; finer outlines would hide the field
_EDGE_WIDTH, _ROD_WIDTH = 0.7, 0.35  # points


@in_turn()
def plot_field(
    solution: Solution,
    path: PicturePath = None,
    center: ArrayLike | None = None,
    size: ArrayLike | None = None,
    *,
    ax: Any = None,
    part: str | Sequence[str] | None = None,
    field: str = "total",
    limits: tuple[float, float] | None = None,
    outlines: bool = True,
    pixels: int | None = None,
    reconstruction: int | None = 1,
    unit: str | None = None,
    title: str = "",
) -> Any:
    """Draw a solution's field on a window, with matplotlib.

    Args:
        solution: what `solve` returns.
        path: a PNG, PDF or SVG file to write, if any.
        center, size: the window's middle (x, y) and its (width, height), in the
            problem's length unit; by default those of G.
        ax: the axes to draw into, one for each part.
        part: "real", "imaginary", "modulus", "intensity", "phase" (in degrees) or
            "decibels", or a list; by default the real part and, if there is room, the
            modulus.
        field: "total", or "scattered", which is that less the incident wave.
        limits: the values at the ends of the colour bar.
        outlines: whether to draw Ω, and the rods where they can be seen.
        pixels: how many along the longer side; by default enough for the wave, and for
            the rods if they can show.
        reconstruction: the order, 0 or 1, of the HMM's detail in the cells, or None for
            the macro field.
        unit: the problem's length unit, such as "mm", which only labels the axes.
        title: plain text above the picture.

    Returns:
        The matplotlib axes, or an array of them for several panels.
    """
    if not isinstance(solution, Solution):
        raise InputError(
            f"plot_field draws a Solution, not a {type(solution).__name__}; "
            "other results have their own .plot()"
        )
    canvas, look = Canvas(path, ax, title), Look(part, field, limits, outlines)
    look = replace(look, part=canvas.choose(look.parts, USUAL_PARTS, PARTS))
    bounds = window_bounds(usual_bounds(solution), center, size)
    pixels = pixels_for(solution, bounds) if pixels is None else pixels
    window = sample(solution, bounds, pixels, reconstruction)
    return draw_window(canvas, window, look, unit)


def draw_window(canvas: Canvas, window: Window, look: Look, unit: str | None) -> Any:
    """Draw a panel for each part of the total or scattered field in the `window`."""
    parts = look.parts or USUAL_PARTS
    if look.field == "scattered":
        window = window.scattered()
    axes = maps.map_panels(canvas, len(parts), window.bounds)
    for ax, part in zip(axes, parts):
        scale = _scale(window.values, part, look.limits)
        _draw_panel(ax, window, part, scale, look, unit)
    if not window.shows_rods:
        axes[0].set_title(_caption(window), size="small")
    return canvas.finish()


def plot_comparison(
    comparison: Comparison,
    path: PicturePath = None,
    *,
    ax: Any = None,
    show: str | Sequence[str] | None = None,
    center: ArrayLike | None = None,
    size: ArrayLike | None = None,
    part: str = "real",
    field: str = "total",
    limits: tuple[float, float] | None = None,
    outlines: bool = True,
    pixels: int | None = None,
    reconstruction: int | None = 1,
    unit: str | None = None,
    title: str = "",
) -> Any:
    """Draw one `part` of both fields on one scale, with the options of `plot_field`."""
    canvas, look = Canvas(path, ax, title), Look(str(part), field, limits, outlines)
    names = canvas.choose(show, ("hmm", "resolved"))
    bounds = window_bounds(usual_bounds(comparison.hmm), center, size)
    pixels = pixels_for(comparison.hmm, bounds) if pixels is None else pixels
    windows = [
        sample(getattr(comparison, name), bounds, pixels, reconstruction)
        for name in names
    ]
    if field == "scattered":
        windows = [window.scattered() for window in windows]
    scale = _scale(np.array([window.values for window in windows]), part, look.limits)
    headings = {"hmm": "HMM", "resolved": "real rods"}
    if reconstruction is not None:
        error = (comparison.error_order_0, comparison.error_order_1)[reconstruction]
        headings["hmm"] += f", off by {100 * error:.2g}% in L²"
    axes = maps.map_panels(canvas, len(names), bounds)
    for panel, name, window in zip(axes, names, windows):
        _draw_panel(panel, window, part, scale, look, unit)
        remark = "" if window.shows_rods else f"\n{_caption(window)}"
        panel.set_title(headings[name] + remark, size="small")
    return canvas.finish()


def usual_bounds(solution: Solution) -> Array:
    """The corners (2, 2) of G; of a slab, those of a wavelength on either side."""
    layout = solution.answer.layout
    if isinstance(solution.problem.scatterer, Slab):
        return outlines.slab_bounds(layout, 2 * np.pi / solution.wavenumber)
    return layout.domain.bounds()


def pixels_for(solution: Solution, bounds: Array, fewest: int = _FEWEST_PIXELS) -> int:
    """The pixels along the longer side that the wave needs, and rods that can show."""
    side = np.ptp(bounds, axis=0).max()
    needed = PIXELS_PER_PERIOD * side / solution.answer.layout.lattice.period
    for_rods = min(2 * needed, _PIXELS_FOR_RODS) if needed <= _PIXELS_FOR_RODS else 0
    for_wave = _PIXELS_PER_RADIAN * solution.wavenumber * side
    return int(min(max(fewest, for_rods, for_wave), size_limits.WINDOW_PIXELS))


def _caption(window: Window) -> str:
    return window.view.replace(" for this view", "")  # to fit one line


def _part_of(field: Array, part: str) -> Array:
    if part in ("real", "imaginary"):
        return field.real if part == "real" else field.imag
    if part == "phase":
        return np.angle(field, deg=True)
    if part == "decibels":
        return 20 * np.log10(np.maximum(abs(field), _DARKEST))
    return abs(field) ** (2 if part == "intensity" else 1)


def _scale(field: Array, part: str, limits: tuple[float, float] | None) -> Scale:
    shown = _part_of(field, part)
    if part in ("real", "imaginary"):
        high = min(np.nanmax(abs(shown)), maps.scale_of(abs(field), False).high)
        scale = Scale("RdBu_r", *maps.widened(-high, high))
    elif part == "phase":
        scale = Scale("twilight", -180, 180)
    elif part == "decibels":
        high = np.nanmax(shown)
        low = max(np.nanmin(shown), high - _DECIBELS)
        scale = Scale("inferno", min(low, high - 1), high)
    else:
        headroom = maps.HEADROOM ** (2 if part == "intensity" else 1)
        scale = Scale("inferno", 0, maps.scale_of(shown, False, headroom).high)
    return scale if limits is None else Scale(scale.colours, *limits)


def _draw_panel(
    ax: Any, window: Window, part: str, scale: Scale, look: Look, unit: str | None
) -> None:
    image = maps.draw_map(ax, _part_of(window.values, part), window.bounds, scale)
    if look.outlines:
        _draw_outlines(ax, window, "white" if scale.colours == "inferno" else "0.1")
    maps.set_view(ax, window.bounds, unit)
    name = window.solution.polarization
    label = _LABELS[part].format(name)
    if look.field == "scattered":
        label += ", scattered"
    bar = maps.add_bar(ax, image, label)
    if part == "phase" and look.limits is None:
        bar.set_ticks(range(-180, 181, 90))


def _draw_outlines(ax: Any, window: Window, colour: str) -> None:
    layout, bounds = window.solution.answer.layout, window.bounds
    style = {"facecolors": "none", "edgecolors": colour, "alpha": 0.75}
    if layout.problem.scatterer is not None:
        edge = outlines.scatterer_path(layout, bounds)
        outlines.add_paths(ax, [edge], "scatterer", linewidths=_EDGE_WIDTH, **style)
    if window.shows_rods and outlines.periods_across(layout, bounds) <= _MOST_OUTLINED:
        rods = outlines.rod_paths(
            layout, outlines.cell_centres_in(layout, bounds), bounds
        )
        paths = rods.bodies + rods.coatings
        outlines.add_paths(ax, paths, "rods", linewidths=_ROD_WIDTH, **style)
