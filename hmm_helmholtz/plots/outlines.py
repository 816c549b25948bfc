"""Ω and the rods as matplotlib's paths, and the views that hold them."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.outlines import areas, rod_copies
from hmm_helmholtz.problem.geometry.figures import Figure, box_around
from hmm_helmholtz.problem.slab import Slab, pitch_of

_CHORD_ERROR = 2e-4  # of the view, which is below a dot of print
_COARSEST_CHORD = 3e-3  # in periods: rods stay round when a reader zooms in
_SLAB_MARGINS = (0.5, 3)  # thicknesses: the least and the most on either side
_SLAB_TALLNESS = 0.5


class Rods(NamedTuple):
    """Paths in the problem's unit: one for each rod, and those of their coatings."""

    bodies: list[Any]
    coatings: list[Any]


def periods_across(layout: Layout, bounds: Array) -> float:
    """How many cells fit the longer side of the `bounds` (2, 2)."""
    return float(np.ptp(bounds, axis=0).max() / np.sqrt(layout.lattice.cell_area))


def cell_centres_in(layout: Layout, bounds: Array) -> Array:
    """The places (n, 2) of the rods in view. The cost follows the cells in view."""
    if layout.placement is not None:
        low, high = layout.placement.boxes.transpose(1, 0, 2)
        in_view = ((high >= bounds[0]) & (low <= bounds[1])).all(axis=1)
        return layout.rod_centres()[in_view]
    lattice = layout.lattice
    centres = lattice.centres(lattice.covering(bounds))
    folded = centres.copy()
    if isinstance(layout.problem.scatterer, Slab):  # the layout has only a piece of it
        pitch = pitch_of(lattice)
        folded[:, 1] -= pitch * np.rint((centres[:, 1] - lattice.site[1]) / pitch)
    return centres[layout.holds_rod(folded)]


def rod_paths(layout: Layout, cell_centres: Array, bounds: Array) -> Rods:
    """The rods at the `cell_centres` (n, 2), in order, fine enough for `bounds`."""
    from matplotlib.path import Path

    period = layout.lattice.period
    error = min(_CHORD_ERROR * periods_across(layout, bounds), _COARSEST_CHORD)
    rods = Rods([None] * len(cell_centres), [])
    for copies in rod_copies(layout, cell_centres):
        shapes = [figure_path(figure, error) for figure in copies.figures]
        for row, cell_centre in zip(copies.rows, copies.cell_centres):
            body, *coatings = (
                Path(cell_centre + period * shape.vertices, shape.codes)
                for shape in shapes
            )
            rods.bodies[row] = body
            rods.coatings.extend(coatings)
    return rods


def figure_path(figure: Figure, error: float) -> Any:
    """A figure's parts and holes as one path, within the length `error` of it."""
    return _closed(ring for area in areas(figure, error) for ring in area)


def _closed(rings: Iterable[Array]) -> Any:
    from matplotlib.path import Path

    loops = (Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings)
    return Path.make_compound_path(*loops)


def outline_path(figure: Figure, bounds: Array) -> Any:
    """The path of Ω or G, fine enough for a view of the `bounds` (2, 2)."""
    return figure_path(figure, _CHORD_ERROR * np.ptp(bounds, axis=0).max())


def scatterer_path(layout: Layout, bounds: Array) -> Any:
    """The path of Ω; a slab's ends well outside the `bounds` (2, 2)."""
    slab = layout.problem.scatterer
    if not isinstance(slab, Slab):
        return outline_path(layout.scatterer, bounds)
    low, high = bounds[:, 1] + np.ptp(bounds[:, 1]) * np.array([-1, 1])
    corners = [[0, low], [slab.thickness, low], [slab.thickness, high], [0, high]]
    return _closed([np.array(corners)])


def add_paths(ax: Any, paths: Sequence[Any], name: str, **style: Any) -> Any:
    """Draw the paths as one collection, which is the group `name` in an SVG file."""
    from matplotlib.collections import PathCollection

    collection = PathCollection(paths, gid=name, **style)
    return ax.add_collection(collection, autolim=False)


def slab_bounds(layout: Layout, margin: float) -> Array:
    """A view (2, 2) across a slab, with about the length `margin` on either side."""
    _, thickness = layout.scatterer.bounds()[:, 0]
    margin = float(np.clip(margin, *(thickness * np.array(_SLAB_MARGINS))))
    half = _SLAB_TALLNESS * (thickness / 2 + margin)
    middle = layout.lattice.site[1]
    return np.array([[-margin, middle - half], [thickness + margin, middle + half]])


def around(points: Array, margin: float) -> Array:
    """The box (2, 2) around points (n, 2), wider by that share of its longer side."""
    box = box_around(points)
    return box + margin * np.ptp(box, axis=0).max() * np.array([[-1], [1]])
