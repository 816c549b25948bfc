"""The triangles' own matrices of `forms.helmholtz_form`."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.meshing import triangle

# The directions of the reference slopes that a term pairs; a is symmetric.
_PAIRS = ((0, 0), (0, 1), (1, 1))


class ElementForm:
    """∫ a∇u·∇v + m u v on single triangles, by a rule of that `degree`.

    u and v are among n functions with the reference `jets` (3, points, n).
    """

    def __init__(self, jets: Array, degree: int) -> None:
        self._count = jets.shape[2]
        products = np.einsum("iqa,jqb->ijqab", jets, jets)
        mixed = products[1, 2] + products[2, 1]
        terms = np.array([products[0, 0], products[1, 1], mixed, products[2, 2]])
        self._terms = terms.reshape(4, -1, self._count**2).astype(complex)
        _, weights = triangle.quadrature(degree)
        self._means = (weights / weights.sum()) @ self._terms

    def matrices(self, rule: Quadrature, coefficients: Array) -> Array:
        """The matrices (cells, n, n), for a₁₁, a₁₂, a₂₂, m (4, cells, points or 1)."""
        a11, a12, a22, m = coefficients
        weights, terms = rule.weights, self._terms
        if m.shape[1] == rule.inverse.shape[3] == 1:  # only the functions vary
            weights, terms = weights.sum(axis=1, keepdims=True), self._means
        factors = [weights * m]
        for i, j in _PAIRS:
            ix, iy = rule.inverse[i]
            jx, jy = rule.inverse[j]
            metric = a11 * (ix * jx) + a12 * (ix * jy + iy * jx) + a22 * (iy * jy)
            factors.append(weights * metric)
        flat = np.hstack(factors) @ terms.reshape(-1, self._count**2)
        return flat.reshape(-1, self._count, self._count)
