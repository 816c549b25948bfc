"""Plane figures with fixed dimensions, and the questions that are asked of them.

Lengths are in the unit of a figure's parameters: the problem's, or periods for a rod.
"""

import functools
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
import shapely

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.problem.geometry.border import BorderBand

OUTLINE_POINTS = 400  # on a boundary of few edges; fewer can miss an overlap
_OVAL_POINTS = 720  # one every half degree; more slow each test of an outline
_OVAL_VERTICES = (64, 2**16)  # the most are within 1.2e-9 radii of the curve
_ON_EDGE = 1e-7  # in periods: how far a mesher may leave a node from a straight edge
_ON_CURVE = 1e-6  # and, in radii, from an oval
_LEAST_AREA = 5e-13  # over the sum of squared edges; less is rounding
_SIDESTEP = 1e-7  # of a figure's size: beyond rounding, and below any feature
_ASKEW = np.array([[1, 0.3], [-0.3, 1], [-1, -0.3], [0.3, -1]])  # along no usual edge
_FORGIVEN = 1e-4  # of a cell: a period or a size may have been typed with rounding
_POLYGON_ERROR = _FORGIVEN / 20  # of a cell's radius: well within what is forgiven


class Figure(Protocol):
    """A bounded part of the plane."""

    def __hash__(self) -> int: ...

    def contains(self, points: Array) -> Array:
        """Whether each of the points (n, 2) is inside."""

    def bounds(self) -> Array:
        """The lower left and upper right corner (2, 2) of the bounding box."""

    def outline(self) -> Array:
        """Points (n, 2) all along the boundary."""

    def polygon(self, error: float) -> shapely.Geometry:
        """Polygons whose boundary is within about the length `error` of this one."""


@dataclass(frozen=True, eq=False)
class Oval:
    """The image of the unit disk under a symmetric `stretch`.

    Its five parameters are x and y of the centre, then xx, xy and yy of the stretch.
    """

    parameters: Array

    @property
    def center(self) -> Array:
        """The oval's centre (2,)."""
        return self.parameters[:2]

    @property
    def stretch(self) -> Array:
        """The matrix (2, 2) whose eigenvalues are the semi-axes."""
        xx, xy, yy = self.parameters[2:]
        return np.array([[xx, xy], [xy, yy]])

    def contains(self, points: Array) -> Array:
        """Whether each of the points (n, 2) is inside."""
        return (self._to_unit(points) ** 2).sum(axis=-1) <= 1

    def bounds(self) -> Array:
        """The lower left and upper right corner (2, 2) of the bounding box."""
        half_size = np.linalg.norm(self.stretch, axis=0)
        return np.array([self.center - half_size, self.center + half_size])

    def outline(self) -> Array:
        """Points (n, 2) along the boundary, counter-clockwise."""
        return self._around(_OVAL_POINTS)

    def polygon(self, error: float) -> shapely.Geometry:
        """An inscribed polygon within the length `error` of the curve."""
        radius = np.linalg.norm(self.stretch, 2)
        # Each of n chords falls short of a circle by at most r π² / 2n².
        count = np.ceil(np.pi * np.sqrt(radius / (2 * error)))
        return shapely.polygons(self._around(int(np.clip(count, *_OVAL_VERTICES))))

    def motion(self, points: Array) -> tuple[Array, Array]:
        """Which points are on the boundary; their derivative (n, 2, 5) by parameter."""
        unit = self._to_unit(points)
        motion = np.zeros((len(points), 2, 5))
        motion[:, :, :2] = np.eye(2)
        motion[:, 0, 2:4] = unit
        motion[:, 1, 3:5] = unit
        on_boundary = abs(np.linalg.norm(unit, axis=1) - 1) < _ON_CURVE
        return on_boundary, motion

    def _to_unit(self, points: Array) -> Array:
        return (points - self.center) @ np.linalg.inv(self.stretch)

    def _around(self, count: int) -> Array:
        angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        return self.center + circle @ self.stretch


@dataclass(frozen=True, eq=False)
class Outline:
    """A polygon. Its parameters are the coordinates of its vertices."""

    parameters: Array
    on_edge: ClassVar[float] = _ON_EDGE

    @property
    def vertices(self) -> Array:
        """The polygon's vertices (v, 2), in order."""
        return self.parameters.reshape(-1, 2)

    @property
    def segments(self) -> Array:
        """The start and the end (v, 2, 2) of each edge."""
        return np.stack([self.vertices, np.roll(self.vertices, -1, axis=0)], axis=1)

    def contains(self, points: Array) -> Array:
        """Whether each of the points (n, 2) is inside or on the boundary."""
        polygon = self.polygon()
        shapely.prepare(polygon)
        return shapely.intersects_xy(polygon, points[:, 0], points[:, 1])

    def bounds(self) -> Array:
        """The lower left and upper right corner (2, 2) of the bounding box."""
        return box_around(self.vertices)

    def outline(self) -> Array:
        """Points (n, 2) along the boundary, of which the vertices are the first."""
        per_edge = 2 + OUTLINE_POINTS // len(self.vertices)
        steps = np.linspace(0, 1, per_edge, endpoint=False)[:, None, None]
        start, end = self.segments.swapaxes(0, 1)
        return ((1 - steps) * start + steps * end).reshape(-1, 2)

    def polygon(self, error: float = 0.0) -> shapely.Geometry:
        """The figure itself, without any error."""
        return shapely.polygons(self.vertices)

    def motion(self, points: Array) -> tuple[Array, Array]:
        """Which points are on the boundary; their derivative (n, 2, m) by parameter."""
        start, end = self.segments.swapaxes(0, 1)
        along = end - start
        offset = points[:, None] - start
        projection = (offset * along).sum(axis=2) / (along**2).sum(axis=1)
        fraction = np.clip(projection, 0, 1)
        distance = np.linalg.norm(offset - fraction[..., None] * along, axis=2)

        # A point moves with the two ends of its nearest edge.
        rows = np.arange(len(points))
        edge = distance.argmin(axis=1)
        weights = np.zeros(distance.shape)
        weights[rows, edge] = 1 - fraction[rows, edge]
        weights[rows, (edge + 1) % len(start)] = fraction[rows, edge]
        on_boundary = distance[rows, edge] < self.on_edge
        return on_boundary, np.kron(weights[:, None], np.eye(2))

    def is_simple(self) -> bool:
        """Whether no edge is empty, and edges meet only at their shared vertices."""
        start, end = self.segments.swapaxes(0, 1)
        along = end - start
        if not along.any(axis=1).all():
            return False
        polygon = self.polygon()
        return bool(polygon.is_valid and polygon.area > _LEAST_AREA * (along**2).sum())


@dataclass(frozen=True, eq=False)
class Traced(Outline):
    """A polygon of many vertices, which a mesh may follow by smooth curves."""

    on_edge = 5e-4  # periods; more than such a curve strays


@dataclass(frozen=True, eq=False)
class Combination:
    """The union of `pieces` without that of `holes`."""

    pieces: tuple[Figure, ...]
    holes: tuple[Figure, ...]

    def contains(self, points: Array) -> Array:
        """Whether each of the points (n, 2) is in a piece and in no hole."""
        inside = np.any([piece.contains(points) for piece in self.pieces], axis=0)
        for hole in self.holes:
            inside &= ~hole.contains(points)
        return inside

    def bounds(self) -> Array:
        """The lower left and upper right corner (2, 2) of the box around the pieces."""
        return box_around(np.concatenate([piece.bounds() for piece in self.pieces]))

    def outline(self) -> Array:
        """Points (n, 2) of the parts' outlines that have the figure to one side."""
        points = np.concatenate([part.outline() for part in self.pieces + self.holes])
        step = _SIDESTEP * np.ptp(self.bounds(), axis=0).max()
        beside = np.array([self.contains(points + step * way) for way in _ASKEW])
        return points[beside.any(axis=0) & ~beside.all(axis=0)]

    def polygon(self, error: float) -> shapely.Geometry:
        """Polygons whose boundary is within about the length `error` of this one."""
        pieces = shapely.union_all([piece.polygon(error) for piece in self.pieces])
        holes = shapely.union_all([hole.polygon(error) for hole in self.holes])
        # Rounding leaves cracks and slivers where two parts share an edge.
        if len(self.pieces) > 1:
            pieces = _grown(_grown(pieces, error), -error)
        return pieces.difference(_grown(holes, error))


def _grown(polygon: shapely.Geometry, distance: float) -> shapely.Geometry:
    return polygon.buffer(distance, join_style="mitre")


def box_around(points: Array) -> Array:
    """The lower left and upper right corner (2, 2) of the box around points (n, 2)."""
    return np.array([points.min(axis=0), points.max(axis=0)])


def primitives(figure: Figure) -> list[Figure]:
    """The figures that are no combinations, in the order of their parameters."""
    if not isinstance(figure, Combination):
        return [figure]
    parts = figure.pieces + figure.holes
    return [leaf for part in parts for leaf in primitives(part)]


def holds_cells(figure: Figure, centres: Array, corners: Array) -> Array:
    """Whether each cell lies wholly in the figure; a shared edge counts as inside.

    The cells are convex, with the `corners` (c, 2), in order, relative to each of the
    `centres` (n, 2). The outermost 1e-4 of a cell is forgiven.
    """
    corners = (1 - _FORGIVEN) * corners
    if isinstance(figure, Oval):  # convex, so the corners decide
        return np.all([figure.contains(centres + corner) for corner in corners], axis=0)
    polygon, near, cells = _cells_near_border(figure, centres, corners)
    held = figure.contains(centres)
    held[near] = shapely.contains_properly(polygon, cells)
    return held


def misses_cells(figure: Figure, centres: Array, corners: Array) -> Array:
    """Whether each cell lies wholly outside; a shared edge counts as outside.

    The arguments, and what is forgiven, are those of `holds_cells`.
    """
    corners = (1 - _FORGIVEN) * corners
    polygon, near, cells = _cells_near_border(figure, centres, corners)
    met = figure.contains(centres)
    met[near] = shapely.intersects(polygon, cells)
    return ~met


def _cells_near_border(
    figure: Figure, centres: Array, corners: Array
) -> tuple[shapely.Geometry, Array, Array]:
    """The figure's polygon, which cells its border may cross, and their polygons."""
    radius = float(np.linalg.norm(corners, axis=1).max())
    polygon, band = _indexed(figure, radius)
    near = np.ones(len(centres), dtype=bool) if band is None else band.contains(centres)
    return polygon, near, shapely.polygons(centres[near, None] + corners)


@functools.lru_cache(maxsize=4)  # a solve asks one figure about many sets of cells
def _indexed(
    figure: Figure, radius: float
) -> tuple[shapely.Geometry, BorderBand | None]:
    polygon = figure.polygon(_POLYGON_ERROR * radius)
    shapely.prepare(polygon)
    band = None if polygon.is_empty else BorderBand(polygon, radius)
    return polygon, band


def grid_inside(figure: Figure, count: int) -> tuple[Array, float]:
    """The inner points (n, 2) of a count × count grid, and the area they stand for."""
    low, high = figure.bounds()
    steps = (np.arange(count) + 0.5) / count
    unit_grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    points = low + (high - low) * unit_grid
    inside = figure.contains(points)
    return points[inside], float(inside.mean() * np.prod(high - low))
