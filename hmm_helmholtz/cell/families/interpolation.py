"""Geometry of a cloud of parameter points: landmarks, and polynomial interpolation on the cloud."""

import numpy as np

from hmm_helmholtz.arrays import Array


class Landmarks:
    """Points spread over the cloud by taking the farthest one next; the first few are its extremes."""

    def __init__(self, cloud: Array, count: int = 32) -> None:
        self._low, spread = cloud.min(axis=0), np.ptp(cloud, axis=0)
        # Columns that vary only by rounding are measured against their own size.
        self._scale = np.maximum(spread, 1e-4 * abs(cloud).max(axis=0) + 1e-9)
        points = (cloud - self._low) / self._scale
        distance = np.linalg.norm(points - points.mean(axis=0), axis=1)
        self.indices: list[int] = []
        while not self.indices or (len(self.indices) < count and distance.max() > 1e-8):
            newest = np.linalg.norm(points - points[distance.argmax()], axis=1)
            self.indices.append(int(distance.argmax()))
            distance = np.minimum(distance, newest) if len(self.indices) > 1 else newest
        self._points, self._radius = points[self.indices], 1.5 * distance.max() + 1e-6

    def near(self, cloud: Array) -> Array:
        points = (cloud - self._low) / self._scale
        nearest = ((self._points**2).sum(axis=1) - 2 * points @ self._points.T).argmin(
            axis=1
        )
        return np.linalg.norm(points - self._points[nearest], axis=1) <= self._radius


def halves(cloud: Array) -> Array:
    """Which points lie on one side of the middle of the cloud's longest axis."""
    centred = cloud - cloud.mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    return along <= (along.min() + along.max()) / 2


class LejaInterpolation:
    """Nodes and monomials chosen greedily, as in a pivoted LU factorisation of the Vandermonde matrix.

    The nodes are points of the cloud, so they are always valid cells. A monomial that the cloud cannot
    tell from earlier ones is dropped, so a curve or a surface in many parameters costs no more than a
    line or a plane. The coordinates should be scaled so that functions change little over a length of 1.
    """

    def __init__(self, cloud: Array) -> None:
        self._centre = (cloud.min(axis=0) + cloud.max(axis=0)) / 2
        self._mean = cloud.mean(axis=0)
        _, spreads, axes = np.linalg.svd(cloud - self._mean, full_matrices=False)
        self._axes = axes[spreads > 1e-11 * np.sqrt(len(cloud))]
        self._cloud = (cloud - self._centre) @ self._axes.T
        self._reach = abs(self._cloud).max(axis=0, initial=0)
        self._residuals = {(0,) * len(self._axes): np.ones(len(cloud))}
        self._newton: list[Array] = []
        self._powers: list[tuple[int, ...]] = []
        self.nodes: list[int] = []

    def extend(self, count: int) -> list[int]:
        """Up to `count` more nodes, each where the interpolant so far is least certain."""
        known = len(self.nodes)
        while self._residuals and len(self.nodes) < known + count:
            power = max(
                self._residuals,
                key=lambda p: abs(self._residuals[p]).max() * np.prod(self._reach**p),
            )
            residual = self._residuals.pop(power)
            if abs(residual).max() < 1e-8:
                continue
            self.nodes.append(int(abs(residual).argmax()))
            self._powers.append(power)
            self._newton.append(residual / residual[self.nodes[-1]])
            for other in self._residuals.values():
                other -= other[self.nodes[-1]] * self._newton[-1]
            self._offer_multiples(power)
        return self.nodes[known:]

    def _offer_multiples(self, power: tuple[int, ...]) -> None:
        steps = np.eye(len(power), dtype=int)
        for higher in power + steps:
            if all(
                tuple(lower) in self._powers for lower in (higher - steps)[higher > 0]
            ):
                residual = self._monomials(self._cloud, [tuple(higher)])[:, 0]
                for node, function in zip(self.nodes, self._newton):
                    residual -= residual[node] * function
                self._residuals[tuple(higher)] = residual

    def _monomials(self, points: Array, powers: list[tuple[int, ...]]) -> Array:
        table = np.ones((len(powers), len(points)))
        for column, exponents in zip((points / self._reach).T, np.transpose(powers)):
            table *= np.vander(column, exponents.max() + 1, increasing=True).T[
                exponents
            ]
        return table.T

    def weights(self, points: Array, count: int) -> Array:
        """The weights (n, count) of the first `count` nodes in the interpolant at n points."""
        powers = self._powers[:count]
        inverse = np.linalg.inv(
            self._monomials(self._cloud[self.nodes[:count]], powers)
        )
        return self._monomials((points - self._centre) @ self._axes.T, powers) @ inverse

    def spans(self, points: Array) -> Array:
        """Whether points vary only in directions in which the cloud does."""
        offsets = points - self._mean
        return (
            np.linalg.norm(offsets - offsets @ self._axes.T @ self._axes, axis=1) < 1e-8
        )
