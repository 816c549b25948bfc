"""Quadrature on some of a mesh's triangles, and bases sampled there without assembling a matrix.

A *jet* is an array (3, cells, points): values, then derivatives by x and by y.
"""

import copy
from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property

import numpy as np

from hmm_helmholtz.arrays import Array, chunks, scatter_add
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh

Part = tuple[Array | slice, "Quadrature"]
"""Rows of a rule, and the rule on those triangles alone."""
_FEW_CELLS = 5000


class Quadrature:
    def __init__(self, mesh: Mesh, cells: Array, degree: int) -> None:
        self.mesh, self.cells, self.degree = mesh, cells, degree
        self._parts: dict[tuple[int, bytes | None], list[Part]] = {}
        self._sampled: tuple[Callable[[Array], Array], Array] | None = None
        self.reference, weights = triangle.quadrature(degree)
        where = self.reference if mesh.order > 1 else self.reference[:1]
        nodes = mesh.nodes[cells] - mesh.nodes[cells, :1]
        _, by_first, by_second = triangle.basis(mesh.order, where, derivatives=True)
        (xa, xb), (ya, yb) = (
            [nodes[..., i] @ table.T for table in (by_first, by_second)] for i in (0, 1)
        )
        determinant = xa * yb - xb * ya
        self.weights = determinant * weights
        self.inverse = np.array([[yb, -xb], [-ya, xa]]) / determinant
        """∂(reference coordinate i)/∂(coordinate j), as (2, 2, cells, points or 1)."""

    @cached_property
    def points(self) -> Array:
        return self.mesh.map(self.reference, self.cells)

    def parts(self, inside: Array | None = None, size: int = 1000) -> Iterable[Part]:
        """The rule on the triangles marked in `inside`, in pieces that fit in the processor's cache."""
        if len(self.cells) > _FEW_CELLS:
            return self._split(inside, size)
        key = size, None if inside is None else inside.tobytes()
        if key not in self._parts:  # a sweep asks for the same ones at every wavenumber
            self._parts[key] = list(self._split(inside, size))
        return self._parts[key]

    def _split(self, inside: Array | None, size: int) -> Iterator[Part]:
        chosen = self.cells if inside is None else np.flatnonzero(inside[self.cells])
        for chunk in chunks(len(chosen), size):
            rows, part = chunk if inside is None else chosen[chunk], copy.copy(self)
            part.cells, part.weights = self.cells[rows], self.weights[rows]
            part.inverse, part._parts, part._sampled = (
                self.inverse[:, :, rows],
                {},
                None,
            )
            if "points" in vars(self):
                part.points = self.points[rows]
            yield rows, part

    def sample(self, function: Callable[[Array], Array]) -> Array:
        """A function at the points; the last is remembered."""
        if self._sampled is None or self._sampled[0] != function:
            self._sampled = function, function(self.points)
        return self._sampled[1]

    def values(self, field: Field) -> Array:
        """A scalar field on the same triangles, at the points: (cells, points)."""
        return field.values[self.cells] @ _table(field.degree, self.degree)[0].T

    def jet(self, field: Field) -> Array:
        jet = field.values[self.cells] @ _table(field.degree, self.degree).transpose(
            0, 2, 1
        )
        first, second = jet[1].copy(), jet[2]
        jet[1] = self.inverse[0, 0] * first + self.inverse[1, 0] * second
        jet[2] = self.inverse[0, 1] * first + self.inverse[1, 1] * second
        return jet

    def test(self, degree: int, flux: Array) -> Array:
        """∫ flux · jet(φ) on each triangle, for each Lagrange function φ: (cells, nodes)."""
        table, weighted = _table(degree, self.degree), self.weights * flux
        local = weighted[0] @ table[0]
        for i in (0, 1):
            local += (
                self.inverse[i, 0] * weighted[1] + self.inverse[i, 1] * weighted[2]
            ) @ table[i + 1]
        return local

    def load(self, degree: int, dofs: Array, size: int, density: Array) -> Array:
        """∫ density φ for each Lagrange function φ."""
        local = (density * self.weights) @ triangle.basis(degree, self.reference)
        return scatter_add(dofs[self.cells], local, size)


@cache
def _table(degree: int, rule: int) -> Array:
    return triangle.basis(
        degree, triangle.quadrature(rule)[0], derivatives=True
    ).astype(complex)


def flux(coefficients: Array, jet: Array) -> Array:
    """m u and a∇u: what the weak form pairs with the test function's jet."""
    a11, a12, a22, m = coefficients
    return np.array(
        [m * jet[0], a11 * jet[1] + a12 * jet[2], a12 * jet[1] + a22 * jet[2]]
    )


def isotropic(a: Array | complex, m: Array | complex) -> Array:
    return np.array(np.broadcast_arrays(a, 0, a, m), dtype=complex)
