"""The lattice: its vectors, its cell, and which cell holds a point."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array, cross

LATTICES = ("square", "rectangular", "hexagonal")

_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
_HEXAGON = np.array([[-1, -1], [0, -2], [1, -1], [1, 1], [0, 2], [-1, 1]]) / [
    2,
    12**0.5,
]
_NEIGHBOURS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])


@dataclass(frozen=True, eq=False)
class Lattice:
    """The cells around the points `site + i a₁ + j a₂`, for all whole i and j.

    Attributes:
        period: the length of a₁, which is the unit of positions in a cell.
        vectors: the rows a₁ and a₂ (2, 2), in the problem's length unit.
        site: the centre of the cell (0, 0).
        cell: the corners of a cell (n, 2), counter-clockwise from the lower left, in
            periods from its centre.
    """

    period: float
    vectors: Array
    site: Array
    cell: Array

    @classmethod
    def rectangular(cls, period: float, height: float) -> Self:
        """A lattice of cells `period` wide and `height` high, one around (0, 0)."""
        cell = _SQUARE * [1, height / period]
        return cls(period, np.diag([period, height]), np.zeros(2), cell)

    @classmethod
    def hexagonal(cls, period: float) -> Self:
        """Regular hexagons in rows along x, one of them around (0, 0)."""
        vectors = period * np.array([[1, 0], [0.5, 0.75**0.5]])
        return cls(period, vectors, np.zeros(2), _HEXAGON)

    def at_site(self, site: Array) -> Self:
        """The lattice, moved so that a cell has its centre at `site`."""
        return replace(self, site=np.array(site, dtype=float))

    def at_corner(self, corner: Array) -> Self:
        """The lattice, moved so that a cell has its lower left corner at `corner`."""
        return self.at_site(corner - self.period * self.cell[0])

    @property
    def in_periods(self) -> Self:
        """The lattice around (0, 0), with the period as its unit."""
        return type(self)(1.0, self.vectors / self.period, np.zeros(2), self.cell)

    @property
    def is_rectangular(self) -> bool:
        """Whether the cells are rectangles, which includes squares."""
        return len(self.cell) == len(_SQUARE)

    @property
    def cell_area(self) -> float:
        """The area of a cell, in length²."""
        return float(abs(cross(*self.vectors)))

    @property
    def cell_radius(self) -> float:
        """The distance from a cell's centre to its corners, a length."""
        return self.period * float(np.linalg.norm(self.cell, axis=1).max())

    @property
    def walls(self) -> tuple[Array, Array]:
        """The outward normals (n, 2) of a cell's sides; their distances in periods."""
        normals = (np.roll(self.cell, -1, axis=0) - self.cell) @ [[0, -1], [1, 0]]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return normals, (normals * self.cell).sum(axis=1)

    def centres(self, indices: Array) -> Array:
        """The centres (n, 2) of the cells with the indices (n, 2)."""
        return self.site + indices @ self.vectors

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The indices (n, 2) of the cell of each point, and its place there in periods.

        The indices are whole numbers of type float, so that no far point overflows.
        """
        steps = self.steps(points)
        if self.is_rectangular:
            indices = np.floor(steps + 0.5)
        else:  # a point belongs to the nearest centre
            indices = np.floor(steps)
            to_centres = (steps - indices - _NEIGHBOURS[:, None]) @ self.vectors
            indices += _NEIGHBOURS[(to_centres**2).sum(axis=2).argmin(axis=0)]
        return indices, (steps - indices) @ self.vectors / self.period

    def distance_to_border(self, points: Array) -> Array:
        """How far each of the points (n, 2) is from its cell's border, in periods."""
        normals, distances = self.walls
        return (distances - self.locate(points)[1] @ normals.T).min(axis=1)

    def index_bounds(self, bounds: Array) -> Array:
        """The least and the greatest indices (2, 2) of the cells that meet a box."""
        corners = np.column_stack(
            [np.repeat(bounds[:, 0], 2), np.tile(bounds[:, 1], 2)]
        )
        indices = self.locate(corners)[0]
        slack = 0 if self.is_rectangular else 1
        return np.array([indices.min(axis=0) - slack, indices.max(axis=0) + slack])

    def covering(self, bounds: Array) -> Array:
        """The indices (n, 2) of all cells that meet a box, and perhaps of others."""
        low, high = self.index_bounds(bounds).astype(int)
        columns = np.arange(low[0], high[0] + 1)
        rows = np.arange(low[1], high[1] + 1)
        return np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2)

    def steps(self, points: Array) -> Array:
        """The coordinates (n, 2) of points along a₁ and a₂, from the site."""
        return (points - self.site) @ np.linalg.inv(self.vectors)
