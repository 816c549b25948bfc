"""The picture of a problem before any solve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_points
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.outlines import layout_of
from hmm_helmholtz.plots import maps, outlines
from hmm_helmholtz.plots.canvas import Canvas
from hmm_helmholtz.plots.curves import legend_above
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.scattering import Problem
from hmm_helmholtz.problem.slab import Slab
from hmm_helmholtz.problem.waves import GaussianBeam, LineSource, PlaneWave
from hmm_helmholtz.runtime.drawing import PicturePath
from hmm_helmholtz.writing.window import window_bounds

_MOST_PERIODS = 80  # across a view; finer rods merge in print
_MOST_LISTED = 3000  # rods of a table, which are drawn however far apart they stand
_DETAIL_PERIODS = 8  # across the detail; more show the lattice, and fewer the rod
_MARGIN = 0.2  # of the view: room for the wave's arrow
_ARROW = 0.11  # its length, likewise
_LEGEND_HEIGHT = 0.3  # inches
_HOST, _CRYSTAL, _ROD, _MARK = "#e4edf5", "#a9c1d9", "#1f4e79", "#c8372d"


def plot_problem(
    problem: Problem,
    path: PicturePath = None,
    *,
    ax: Any = None,
    show: str | Sequence[str] | None = None,
    center: ArrayLike | None = None,
    size: ArrayLike | None = None,
    probes: ArrayLike = (),
    lines: Sequence[ArrayLike] = (),
    unit: str | None = None,
    title: str = "",
) -> Any:
    """Draw the "whole", and a "detail" if the rods are too fine for that.

    `probes` (n, 2) and `lines`, each (n, 2), are marked.
    """
    canvas, layout = Canvas(path, ax, title), layout_of(problem)
    points = as_points(probes, "probes")
    vertices = [values.as_line(line) for line in lines]
    whole = window_bounds(_usual_bounds(layout, [points, *vertices]), center, size)
    views = {"whole": whole, "detail": _detail(layout, whole)}
    usual = ["whole"] if _shows_rods(layout, whole) else list(views)
    names = canvas.choose(show, usual, views)
    heights = [maps.panel_height(views[name]) for name in names]
    height = (sum(heights) + _LEGEND_HEIGHT) / len(names)
    ratios = [maps.tallness(views[name]) for name in names]
    axes = canvas.panels(len(names), height, height_ratios=ratios)
    for panel, name in zip(axes, names):
        _draw_crystal(panel, layout, views[name])
        maps.set_view(panel, views[name], unit)
        if name == "whole" and "detail" in names:
            middle = views["detail"].mean(axis=0)
            panel.plot(*middle, "ks", fillstyle="none", ms=5, label="detail")
        if name == "whole":
            _draw_surroundings(panel, layout, whole, points, vertices)
    return canvas.finish()


def _usual_bounds(layout: Layout, marked: list[Array]) -> Array:
    problem, wanted = layout.problem, [layout.bounds, *marked]
    if isinstance(problem.scatterer, Slab):
        return outlines.around(np.vstack([outlines.slab_bounds(layout, 0), *marked]), 0)
    if problem.domain is not None or layout.given_mesh is not None:
        wanted.append(layout.domain.bounds())
    if isinstance(problem.incident, LineSource):
        wanted.append(np.array([problem.incident.position]))
        return outlines.around(np.vstack(wanted), _MARGIN / 4)
    return outlines.around(np.vstack(wanted), _MARGIN)


def _shows_rods(layout: Layout, bounds: Array) -> bool:
    is_listed = layout.placement is not None and layout.rod_count <= _MOST_LISTED
    return is_listed or outlines.periods_across(layout, bounds) <= _MOST_PERIODS


def _detail(layout: Layout, whole: Array) -> Array:
    """A few cells around the place in Ω that is nearest to the middle of the view."""
    distances = np.linalg.norm(layout.survey - whole.mean(axis=0), axis=1)
    sides = _DETAIL_PERIODS * layout.lattice.period * np.array([1, 0.5])
    return window_bounds(whole, layout.survey[distances.argmin()], sides)


def _draw_crystal(ax: Any, layout: Layout, bounds: Array) -> None:
    shows_rods = _shows_rods(layout, bounds)
    if layout.problem.scatterer is not None or not shows_rods:
        edge = outlines.scatterer_path(layout, bounds)
        colour = _HOST if shows_rods else _CRYSTAL
        outlines.add_paths(ax, [edge], "scatterer", fc=colour, ec="0.2", lw=0.7)
    if shows_rods:
        rods = outlines.rod_paths(
            layout, outlines.cell_centres_in(layout, bounds), bounds
        )
        outlines.add_paths(ax, rods.bodies, "rods", fc=_ROD, lw=0)
        outlines.add_paths(ax, rods.coatings, "coatings", fc="none", ec="C1", lw=0.5)


def _draw_surroundings(
    ax: Any, layout: Layout, bounds: Array, probes: Array, lines: list[Array]
) -> None:
    """Draw G, the incident wave, the probes and the lines, with their legend."""
    from matplotlib.patches import PathPatch

    problem, wave = layout.problem, layout.problem.incident
    if problem.domain is not None or layout.given_mesh is not None:
        edge = outlines.outline_path(layout.domain, bounds)
        ax.add_patch(PathPatch(edge, fill=False, ls="--", lw=0.7, label="domain G"))
    if isinstance(wave, LineSource):
        ax.plot(*wave.position, "*", color=_MARK, ms=9, label="line source")
    elif isinstance(wave, PlaneWave | GaussianBeam):
        _draw_arrow(ax, wave, bounds)
    if len(probes):
        ax.plot(*probes.T, "X", color="k", mec="w", mew=0.5, ms=7, label="probe")
    for number, line in enumerate(lines):
        ax.plot(*line.T, color="C2", label=None if number else "line")
    legend_above(ax)


def _draw_arrow(ax: Any, wave: PlaneWave | GaussianBeam, bounds: Array) -> None:
    """Draw an arrow where the wave enters: along a beam's axis, or to the middle."""
    heading = np.array([np.cos(np.radians(wave.angle)), np.sin(np.radians(wave.angle))])
    target, name = bounds.mean(axis=0), "plane wave"
    if isinstance(wave, GaussianBeam):
        target = wave.focus + heading * (heading @ (target - wave.focus))
        name = "beam"
        waist = wave.focus + wave.waist * np.outer([-1, 1], heading[::-1] * [-1, 1])
        ax.plot(*waist.T, ":", color=_MARK, label="waist")
    with np.errstate(divide="ignore", invalid="ignore"):
        to_edge = np.nanmin(np.ptp(bounds, axis=0) / 2 / abs(heading))
    length = _ARROW * np.ptp(bounds, axis=0).max()
    tail = target - heading * (to_edge - length / 8)
    arrow = {"arrowstyle": "-|>", "color": _MARK, "lw": 1.5, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", tail + length * heading, tail, arrowprops=arrow)
    ax.plot([], [], color=_MARK, label=name)
