"""Sampling a set of parameter points (n, d), and halving it.

Farthest-point sampling (Gonzalez 1985) takes p_{j+1} = argmax_p min_{i≤j} |p − p_i|.
A halving cuts the set across its first principal axis, at the middle of its extent.
"""

import numpy as np

from hmm_helmholtz.arrays import Array

# A column that varies only by rounding is measured against its own size.
_LEAST_RELATIVE_SPREAD = 1e-4
_LEAST_SPREAD = 1e-9
_NEGLIGIBLE = 1e-8  # a scaled distance that rounding can explain
_RADIUS_MARGIN = 1.5  # more lets a surrogate serve points farther from its own
_LEAST_RADIUS = 1e-6  # for a set whose points are all landmarks


def farthest_points(
    points: Array, first: int, count: int, radius: float
) -> tuple[list[int], float]:
    """Choose up to `count` rows, from `first` on, until all points are within `radius`.

    Returns:
        The rows, and the largest distance of a point from the nearest of them.
    """
    rows = [first]
    distance = np.linalg.norm(points - points[first], axis=1)
    while len(rows) < count and distance.max() > radius:
        rows.append(int(distance.argmax()))
        to_newest = np.linalg.norm(points - points[rows[-1]], axis=1)
        distance = np.minimum(distance, to_newest)
    return rows, distance.max()


class Landmarks:
    """Up to `count` farthest points of a set (n, d), with each column scaled to [0, 1].

    `indices` are their rows in the set; the first few are its extremes.
    """

    def __init__(self, parameters: Array, count: int = 32) -> None:
        self._low = parameters.min(axis=0)
        least = _LEAST_RELATIVE_SPREAD * abs(parameters).max(axis=0) + _LEAST_SPREAD
        self._scale = np.maximum(np.ptp(parameters, axis=0), least)
        points = (parameters - self._low) / self._scale
        first = int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmax())
        self.indices, radius = farthest_points(points, first, count, _NEGLIGIBLE)
        self._points = points[self.indices]
        self._radius = _RADIUS_MARGIN * radius + _LEAST_RADIUS

    def near(self, parameters: Array) -> Array:
        """Whether points (n, d) are about as near a landmark as the set's own."""
        points = (parameters - self._low) / self._scale
        # The squared distances, less a term that is the same for all landmarks.
        ranking = (self._points**2).sum(axis=1) - 2 * points @ self._points.T
        nearest = self._points[ranking.argmin(axis=1)]
        return np.linalg.norm(points - nearest, axis=1) <= self._radius


class Halving:
    """The plane that halves the extent of points (n, d) along their principal axis.

    Unless all the points are equal, some lie on either side.
    """

    def __init__(self, parameters: Array) -> None:
        self._mean = parameters.mean(axis=0)
        centred = parameters - self._mean
        self._axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        along = centred @ self._axis
        self._middle = (along.min() + along.max()) / 2

    def sides(self, parameters: Array) -> tuple[Array, Array]:
        """The masks (n,) of any points (n, d) before the plane, and beyond it."""
        is_beyond = (parameters - self._mean) @ self._axis > self._middle
        return ~is_beyond, is_beyond


def halves(parameters: Array) -> tuple[Array, Array]:
    """The masks (n,) of the two halves of points (n, d)."""
    return Halving(parameters).sides(parameters)
