"""The triangles' own matrices of `forms.helmholtz_form`, and their condensation."""

from contextlib import suppress

import numpy as np
from petsc4py import PETSc

from hmm_helmholtz.arrays import Array, scatter_add
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.fem.sparse import add_blocks
from hmm_helmholtz.meshing import triangle

# The directions of the reference slopes that a term pairs; a is symmetric.
_PAIRS = ((0, 0), (0, 1), (1, 1))
# A triangle's inside is this badly conditioned only near a resonance of its own.
_WORST_CONDITION = 1e4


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
        """(cells, n, n), for a₁₁, a₁₂, a₂₂ and m as (4, cells, points or 1)."""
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


class Condensation:
    """The form on the triangles of `rule`, with their inner unknowns eliminated.

    What remains is the *skeleton*: the unknowns on vertices and edges. A `SolveError`
    says that the inside of a triangle resonates.

    Args:
        rule: the matrix's quadrature.
        coefficients: a₁₁, a₁₂, a₂₂ and m at its points, as (4, cells, points or 1).
        skeleton: the numbers (cells, 3 × degree) of the remaining unknowns, from 0.
        matrix: the skeleton's, to which the condensed form is added.
    """

    def __init__(
        self, rule: Quadrature, coefficients: Array, skeleton: Array, matrix: PETSc.Mat
    ) -> None:
        self._skeleton, self._size = skeleton, matrix.getSize()[0]
        cells, outer = skeleton.shape
        jets = triangle.basis(outer // 3, rule.reference, derivatives=True)
        form = ElementForm(jets, rule.degree)
        inner = jets.shape[2] - outer
        self._inverse = np.empty((cells, inner, inner), dtype=complex)
        self._response = np.empty((cells, inner, outer), dtype=complex)

        for rows, part in rule.parts():
            local = form.matrices(part, coefficients[:, rows])
            inverse = _inner_inverses(local, outer)
            response = inverse @ local[:, outer:, :outer]
            condensed = local[:, :outer, :outer] - local[:, :outer, outer:] @ response
            add_blocks(matrix, skeleton[rows], condensed)
            self._inverse[rows], self._response[rows] = inverse, response

    def passed_on(self, inner_load: Array) -> Array:
        """The skeleton's load (unknowns,) that stands for one inside (cells, inner)."""
        local = -(inner_load[:, None] @ self._response)
        return scatter_add(self._skeleton, local, self._size)

    def inside(self, inner_load: Array, solution: Array) -> Array:
        """The inner unknowns (cells, inner), for the skeleton's `solution`."""
        values = self._inverse @ inner_load[..., None]
        values -= self._response @ solution[self._skeleton][..., None]
        return values[..., 0]


def _inner_inverses(matrices: Array, outer: int) -> Array:
    """Those of the triangles' `matrices` (cells, n, n) past the `outer` unknowns."""
    blocks = matrices[:, outer:, outer:]
    with suppress(np.linalg.LinAlgError):
        inverses = np.linalg.inv(blocks)
        # A block of one unknown has no condition of its own, so take the whole's size.
        sizes = abs(matrices.diagonal(axis1=1, axis2=2)).max(axis=1)
        if (abs(inverses) * sizes[:, None, None] < _WORST_CONDITION).all():
            return inverses
    raise SolveError("the inside of a triangle resonates")
