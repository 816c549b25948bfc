"""Polynomial interpolation on discrete Leja points (Bos et al. 2010).

Gaussian elimination with pivoting on the Vandermonde matrix V_ij = p_i^α_j of the
training points p picks the nodes and the monomials α. At any point the interpolant is
Σ w_j(p) f_j, with the weights w(p) = v(p) V⁻¹ for the row v of monomials.
"""

import numpy as np

from hmm_helmholtz.arrays import Array

_NEGLIGIBLE = 1e-8  # a scaled distance or residual that rounding can explain
_FLAT = 1e-11  # the root mean square extent of a direction that holds only rounding


class LejaInterpolation:
    """Nodes and monomials for training points (n, d), chosen greedily.

    The nodes are training points, so the function is always defined there. A monomial
    that those points cannot tell from earlier ones is dropped, so a curve or a surface
    in many parameters costs no more than a line or a plane. The coordinates should be
    scaled so that functions change little over a length of 1.
    """

    def __init__(self, parameters: Array) -> None:
        self._centre = (parameters.min(axis=0) + parameters.max(axis=0)) / 2
        self._mean = parameters.mean(axis=0)
        _, spreads, axes = np.linalg.svd(parameters - self._mean, full_matrices=False)
        self._axes = axes[spreads > _FLAT * np.sqrt(len(parameters))]
        self._parameters = (parameters - self._centre) @ self._axes.T
        self._reach = abs(self._parameters).max(axis=0, initial=0)
        self._residuals = {(0,) * len(self._axes): np.ones(len(parameters))}
        self._newton: list[Array] = []
        self._powers: list[tuple[int, ...]] = []
        self.nodes: list[int] = []

    def extend(self, count: int) -> list[int]:
        """Add up to `count` nodes where the residual peaks, and give their rows."""
        known = len(self.nodes)
        while self._residuals and len(self.nodes) < known + count:
            power = max(self._residuals, key=self._importance)
            residual = self._residuals.pop(power)
            if abs(residual).max() < _NEGLIGIBLE:
                continue
            node = int(abs(residual).argmax())
            function = residual / residual[node]
            self.nodes.append(node)
            self._powers.append(power)
            self._newton.append(function)
            for other in self._residuals.values():
                other -= other[node] * function
            self._offer_multiples(power)
        return self.nodes[known:]

    def _importance(self, power: tuple[int, ...]) -> float:
        """How far the interpolant misses this monomial, in the parameters' scale."""
        return abs(self._residuals[power]).max() * np.prod(self._reach**power)

    def _offer_multiples(self, power: tuple[int, ...]) -> None:
        """Add as candidates the next monomials whose divisors are all in use."""
        steps = np.eye(len(power), dtype=int)
        for higher in power + steps:
            divisors = (higher - steps)[higher > 0]
            if all(tuple(lower) in self._powers for lower in divisors):
                residual = self._monomials(self._parameters, [tuple(higher)])[:, 0]
                for node, function in zip(self.nodes, self._newton, strict=True):
                    residual -= residual[node] * function
                self._residuals[tuple(higher)] = residual

    def _monomials(self, points: Array, powers: list[tuple[int, ...]]) -> Array:
        table = np.ones((len(powers), len(points)))
        for column, exponents in zip(
            (points / self._reach).T, np.transpose(powers), strict=True
        ):
            rising = np.vander(column, exponents.max() + 1, increasing=True)
            table *= rising.T[exponents]
        return table.T

    def weights(self, points: Array, count: int) -> Array:
        """The weights (n, count) of the first `count` nodes at points (n, d)."""
        powers = self._powers[:count]
        at_nodes = self._monomials(self._parameters[self.nodes[:count]], powers)
        at_points = self._monomials((points - self._centre) @ self._axes.T, powers)
        return at_points @ np.linalg.inv(at_nodes)

    def spans(self, points: Array) -> Array:
        """Whether points (n, d) lie in the affine span of the training points."""
        offsets = points - self._mean
        within = offsets @ self._axes.T @ self._axes
        return np.linalg.norm(offsets - within, axis=1) < _NEGLIGIBLE
