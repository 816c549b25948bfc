"""The lattice: its vectors, its cell, and which cell holds a point."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array


@dataclass(frozen=True, eq=False)
class Lattice:
    """The cells around the points `site + i a₁ + j a₂`, for all whole i and j.

    Attributes:
        period: the length of a₁, which is the unit of positions in a cell.
        vectors: the rows a₁ and a₂ (2, 2), in the problem's length unit.
        site: the centre of the cell (0, 0).
        cell: the corners of a cell (n, 2), counter-clockwise, in periods from its
            centre.
    """

    period: float
    vectors: Array
    site: Array
    cell: Array

    @classmethod
    def square(cls, period: float, corner: Array) -> Self:
        """Square cells, one of which has its lower left at `corner`."""
        cell = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
        return cls(period, period * np.eye(2), corner + period / 2, cell)

    @property
    def cell_area(self) -> float:
        """In the problem's length unit, squared."""
        return float(abs(np.linalg.det(self.vectors)))

    def centres(self, indices: Array) -> Array:
        """The centres (n, 2) of the cells with the indices (n, 2)."""
        return self.site + indices @ self.vectors

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The indices (n, 2) of the cell of each point, and its place there in periods.

        The indices are whole numbers of type float, so that no far point overflows.
        """
        steps = self._steps(points)
        indices = np.floor(steps + 0.5)
        return indices, (steps - indices) @ self.vectors / self.period

    def distance_to_border(self, points: Array) -> Array:
        """How far each of the points (n, 2) is from its cell's border, in periods."""
        _, in_cell = self.locate(points)
        return 0.5 - abs(in_cell).max(axis=1)

    def index_bounds(self, bounds: Array) -> Array:
        """The least and the greatest indices (2, 2) of the cells that meet a box."""
        return self.locate(bounds)[0]

    def covering(self, bounds: Array) -> Array:
        """The indices (n, 2) of all cells that meet the box between two corners."""
        low, high = self.index_bounds(bounds).astype(int)
        columns = np.arange(low[0], high[0] + 1)
        rows = np.arange(low[1], high[1] + 1)
        return np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2)

    def _steps(self, points: Array) -> Array:
        return (points - self.site) @ np.linalg.inv(self.vectors)
