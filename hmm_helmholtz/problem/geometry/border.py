"""A quick way to tell which of very many points may be near a polygon's border."""

import itertools

import numpy as np
import shapely

from hmm_helmholtz.arrays import Array

_MOST_BINS = 1024  # along one axis, so that the table takes about a megabyte
_MARGIN = 3  # bins around the polygon, of which the outermost stay unmarked


class BorderBand:
    """A table of square bins, in which those within `reach` of a border are marked."""

    def __init__(self, polygon: shapely.Geometry, reach: float) -> None:
        border = polygon.boundary
        low, high = shapely.bounds(border).reshape(2, 2)
        self._side = max(2 * reach, (high - low).max() / _MOST_BINS)
        self._corner = low - _MARGIN * self._side
        counts = np.ceil((high - low) / self._side).astype(int) + 2 * _MARGIN + 1
        self._marked = np.zeros(counts, dtype=bool)

        # A point within reach is at most one side from a sample: in a bin beside it.
        samples = shapely.get_coordinates(shapely.segmentize(border, self._side))
        columns, rows = self._bins(samples)
        for right, up in itertools.product((-1, 0, 1), repeat=2):
            self._marked[columns + right, rows + up] = True

    def contains(self, points: Array) -> Array:
        """Mark all of the points (n, 2) within reach, and some beyond it."""
        return self._marked[self._bins(points)]

    def _bins(self, points: Array) -> tuple[Array, Array]:
        columns, rows = (
            np.clip((along - start) / self._side, 0, count - 1).astype(int)
            for along, start, count in zip(
                points.T, self._corner, self._marked.shape, strict=True
            )
        )
        return columns, rows
