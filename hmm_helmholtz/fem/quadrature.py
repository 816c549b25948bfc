"""Quadrature on some triangles, and bases sampled there without a matrix.

A *jet* is an array (3, cells, points): values, then derivatives by x and by y.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property

import numpy as np

from hmm_helmholtz.arrays import Array, chunks, scatter_add
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh

RuleChunk = tuple[Array | slice, "Quadrature"]
"""Rows of a rule, and the rule on those triangles alone."""
_FEW_CELLS = 5000  # up to here, the parts of a rule are worth their memory
_CELLS_AT_ONCE = 1000  # their arrays fit in the processor's cache


class Quadrature:
    """A rule of that `degree` on the triangles `cells` of a mesh.

    Attributes:
        reference: the points (points, 2) on the reference triangle.
        weights: (cells, points), with the area element.
        inverse: ∂(reference coordinate i)/∂(coordinate j), (2, 2, cells, points or 1).
    """

    def __init__(
        self,
        mesh: Mesh,
        cells: Array,
        degree: int,
        geometry: tuple[Array, Array] | None = None,
    ) -> None:
        """`geometry` is the weights and the inverse, if they are known already."""
        self.mesh, self.cells, self.degree = mesh, cells, degree
        self.reference, _ = triangle.quadrature(degree)
        self.weights, self.inverse = geometry or _geometry(mesh, cells, degree)
        self._parts: dict[tuple[int, bytes | None], list[RuleChunk]] = {}
        self._sampled: tuple[Callable[[Array], Array], Array] | None = None

    @cached_property
    def points(self) -> Array:
        """The coordinates (cells, points, 2) of the quadrature points."""
        return self.mesh.map(self.reference, self.cells)

    def parts(
        self, inside: Array | None = None, size: int = _CELLS_AT_ONCE
    ) -> Iterable[RuleChunk]:
        """The rule on the triangles marked in `inside`, in pieces of `size`."""
        if len(self.cells) > _FEW_CELLS:
            return self._split(inside, size)
        key = size, None if inside is None else inside.tobytes()
        if key not in self._parts:  # a sweep asks for the same ones at every wavenumber
            self._parts[key] = list(self._split(inside, size))
        return self._parts[key]

    def _split(self, inside: Array | None, size: int) -> Iterator[RuleChunk]:
        pieces: Iterable[Array | slice]
        if inside is None:
            pieces = chunks(len(self.cells), size)  # slices copy nothing
        else:
            chosen = np.flatnonzero(inside[self.cells])
            pieces = (chosen[chunk] for chunk in chunks(len(chosen), size))
        for rows in pieces:
            geometry = self.weights[rows], self.inverse[:, :, rows]
            part = Quadrature(self.mesh, self.cells[rows], self.degree, geometry)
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
        """A scalar field on the same triangles, as a jet (3, cells, points)."""
        table = _table(field.degree, self.degree)
        jet = field.values[self.cells] @ table.transpose(0, 2, 1)
        first, second = jet[1].copy(), jet[2]
        jet[1] = self.inverse[0, 0] * first + self.inverse[1, 0] * second
        jet[2] = self.inverse[0, 1] * first + self.inverse[1, 1] * second
        return jet

    def test(self, degree: int, flux: Array) -> Array:
        """∫ flux · jet(φ) for each Lagrange function φ, as (cells, nodes)."""
        table = _table(degree, self.degree)
        weighted = self.weights * flux
        local = weighted[0] @ table[0]
        for i in (0, 1):
            along = self.inverse[i, 0] * weighted[1] + self.inverse[i, 1] * weighted[2]
            local += along @ table[i + 1]
        return local

    def load(self, degree: int, dofs: Array, size: int, density: Array) -> Array:
        """∫ density φ (size,) for each of the unknowns `dofs` (triangles, nodes)."""
        local = (density * self.weights) @ triangle.basis(degree, self.reference)
        return scatter_add(dofs[self.cells], local, size)


def _geometry(mesh: Mesh, cells: Array, degree: int) -> tuple[Array, Array]:
    """The weights and the inverse Jacobian of a `Quadrature`."""
    reference, weights = triangle.quadrature(degree)
    if mesh.order == 1:  # the Jacobian is constant on a straight triangle
        reference = reference[:1]
    _, by_a, by_b = triangle.basis(mesh.order, reference, derivatives=True)
    nodes = mesh.nodes[cells] - mesh.nodes[cells, :1]
    x, y = nodes[..., 0], nodes[..., 1]
    xa, xb = x @ by_a.T, x @ by_b.T
    ya, yb = y @ by_a.T, y @ by_b.T
    determinant = xa * yb - xb * ya
    return determinant * weights, np.array([[yb, -xb], [-ya, xa]]) / determinant


@cache
def _table(degree: int, rule: int) -> Array:
    """The basis and its derivatives (3, points, nodes); complex, to spare casts."""
    points, _ = triangle.quadrature(rule)
    return triangle.basis(degree, points, derivatives=True).astype(complex)


def flux(coefficients: Array, jet: Array) -> Array:
    """m u and a∇u (3, ...): what the weak form pairs with the test function's jet."""
    a11, a12, a22, m = coefficients
    u, ux, uy = jet
    return np.array([m * u, a11 * ux + a12 * uy, a12 * ux + a22 * uy])


def isotropic(a: Array | complex, m: Array | complex) -> Array:
    """The coefficients a₁₁, a₁₂, a₂₂, m (4, ...) of a scalar `a`."""
    return np.array(np.broadcast_arrays(a, 0, a, m), dtype=complex)
