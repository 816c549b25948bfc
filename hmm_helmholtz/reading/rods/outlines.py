"""The outlines in a drawing, each recognised as an ellipse or a rectangle."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import shapely

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.runtime import limits

MOST_NESTED = 50
"""How deep blocks or cells may lie in each other."""

_ON_CURVE = 1e-3  # of the size; splines and typed coordinates stray by less
_ON_EDGE = 1e-5  # of the size; more takes other quadrangles for rectangles
_FEWEST_VERTICES = 7  # any five lie on a conic, and a hexagon is meant as one
_LEAST_FILLED = 0.85  # a regular heptagon fills a little more of its circle


class Kind(IntEnum):
    """The kind of a drawn curve."""

    ELLIPSE = 0
    RECTANGLE = 1
    OTHER = 2
    OPEN = 3


class Outlines(NamedTuple):
    """n curves, each the image c + A p of the unit circle or of the square ±1.

    Attributes:
        kinds, layers: (n,).
        centres: c (n, 2); for a curve of another kind, a point on it.
        axes: A (n, 2, 2), whose columns are the half axes.
        filled: the share (n,) of the ellipse that the polygon drawn for it covers.
    """

    kinds: Array
    layers: Array
    centres: Array
    axes: Array
    filled: Array

    def chosen(self, rows: Array) -> "Outlines":
        """The outlines in the `rows`."""
        return Outlines(*(part[rows] for part in self))

    def placed(self, matrix: Array, shifts: Array) -> "Outlines":
        """The outlines under the map `matrix` (2, 2), copied to `shifts` (m, 2)."""
        check_count(len(shifts) * len(self.kinds))
        copies = self.chosen(np.tile(np.arange(len(self.kinds)), len(shifts)))
        centres = (shifts[:, None] + self.centres @ matrix.T).reshape(-1, 2)
        return copies._replace(centres=centres, axes=matrix @ copies.axes)


def check_count(count: int) -> None:
    """Refuse more outlines than a table holds, before they are made."""
    limits.check_count(count, limits.TABLE_RODS, "outlines in a drawing")


def check_depth(depth: int) -> None:
    """Refuse blocks or cells that lie too deep, as in a cycle."""
    if depth > MOST_NESTED:
        raise InputError("its blocks or cells hold themselves; flatten the drawing")


def joined(parts: Sequence[Outlines]) -> Outlines:
    """The outlines of all `parts`, in their order."""
    check_count(sum(len(part.kinds) for part in parts))
    if not parts:
        return outline(Kind.OTHER, "", np.zeros(2)).chosen(np.zeros(0, dtype=int))
    return Outlines(*map(np.concatenate, zip(*parts)))


def outline(
    kind: Kind, layer: str, centre: Array, axes: Array | None = None, filled: float = 1
) -> Outlines:
    """A single curve, as `Outlines` of length 1."""
    axes = np.zeros((2, 2)) if axes is None else axes
    return Outlines(*(np.array([part]) for part in (kind, layer, centre, axes, filled)))


def recognised(vertices: Array, layer: str, grid: float = 0) -> Outlines:
    """The outline of a closed polygon (m, 2), whose vertices lie on the `grid`."""
    if len(vertices) > 3:
        middle = vertices.mean(axis=0)
        points = vertices - middle
        found = _rectangle(points, layer, grid) or _ellipse(points, layer, grid)
        if found:
            return found._replace(centres=found.centres + middle)
    return outline(Kind.OTHER, layer, vertices[0])


def _rectangle(points: Array, layer: str, grid: float) -> Outlines | None:
    size = np.ptp(points, axis=0).max()
    if len(points) > 4:  # some may repeat, or lie along the sides
        ring = shapely.simplify(shapely.polygons(points), _ON_EDGE * size)
        points = shapely.get_coordinates(ring)[:-1]
    if len(points) != 4:
        return None
    a, b, c, d = points
    axes = np.column_stack([b - a + c - d, d - a + c - b]) / 4
    sides = np.linalg.norm(axes, axis=0)
    slack = 2 * grid + _ON_EDGE * size
    is_parallelogram = abs(a - b + c - d).max() <= slack
    has_right_angles = abs(axes[:, 0] @ axes[:, 1]) <= slack * sides.max() / 2
    if not (is_parallelogram and has_right_angles and sides.min() > 0):
        return None
    return outline(Kind.RECTANGLE, layer, points.mean(axis=0), axes)


def _ellipse(points: Array, layer: str, grid: float) -> Outlines | None:
    """The ellipse pᵀQp + b·p = 1 fitted to points (m, 2) by least squares, if close."""
    size = abs(points).max()
    if len(points) < _FEWEST_VERTICES or size == 0:
        return None
    x, y = points.T / size
    terms = np.column_stack([x * x, 2 * x * y, y * y, x, y])
    xx, xy, yy, *linear = np.linalg.lstsq(terms, np.ones(len(x)))[0]
    form = np.array([[xx, xy], [xy, yy]])
    curvatures, directions = np.linalg.eigh(form)
    if curvatures[0] <= 0:
        return None
    centre = -np.linalg.solve(form, linear) / 2
    halves = size * np.sqrt((1 + centre @ form @ centre) / curvatures)
    on_circle = (points - size * centre) @ directions / halves
    radii = np.linalg.norm(on_circle, axis=1)
    slopes = np.linalg.norm(on_circle / halves, axis=1)
    strays = abs(radii - 1) * radii > (grid + _ON_CURVE * size) * slopes
    filled = shapely.polygons(points).area / (np.pi * halves.prod())
    if strays.any() or not _LEAST_FILLED < filled < 1 / _LEAST_FILLED:
        return None
    return outline(Kind.ELLIPSE, layer, size * centre, directions * halves, filled)


class Drawing(NamedTuple):
    """The outlines of a file.

    Attributes:
        metres: the length of their unit, if the file states it.
        grid: the step to which their vertices were rounded, in that unit; else 0.
        rod_layer: the layer of the rods, if the file is laid out as an export.
    """

    outlines: Outlines
    metres: float | None
    grid: float
    rod_layer: str | None
