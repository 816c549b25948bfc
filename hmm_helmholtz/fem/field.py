"""A finite element function as arrays, which any rank can evaluate anywhere."""

from dataclasses import dataclass

import numpy as np

from hmm_helmholtz.arrays import Array, chunks, cross
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh

# Points are taken in pieces, so that the gathered coefficients stay in the cache.
_VALUES_AT_ONCE = 20_000
_FEWEST_POINTS_AT_ONCE = 500
_ADJUGATE_SIGNS = np.array([[1, -1], [-1, 1]])


@dataclass(frozen=True, eq=False)
class Field:
    """`values` (triangles, nodes, ...) holds each triangle's Lagrange coefficients."""

    mesh: Mesh
    values: Array

    @property
    def degree(self) -> int:
        """The degree of the polynomials on each triangle."""
        return triangle.degree_of(self.values.shape[1])

    def column(self, index: int) -> "Field":
        """The function with that index along the last axis of `values`."""
        return Field(self.mesh, self.values[..., index])

    def at(self, cells: Array, reference: Array, derivatives: bool = False) -> Array:
        """Values (n, ...), or with the derivatives by x and y (3, n, ...).

        The points lie in the triangles `cells` (n,), at `reference` coordinates (n, 2).
        """
        flat = self.values.reshape(*self.values.shape[:2], -1)
        functions = flat.shape[2]
        rows = 3 if derivatives else 1
        jets = np.empty((len(cells), rows, functions), dtype=complex)
        at_once = max(_VALUES_AT_ONCE // functions, _FEWEST_POINTS_AT_ONCE)
        for part in chunks(len(cells), at_once):
            table = triangle.basis(self.degree, reference[part], derivatives)
            by_point = table.reshape(rows, *table.shape[-2:]).transpose(1, 0, 2)
            jets[part] = by_point @ flat[cells[part]]
            if derivatives:
                inverse = self._to_physical(cells[part], reference[part])
                jets[part, 1:] = inverse @ jets[part, 1:]
        shape = rows, len(cells), *self.values.shape[2:]
        result = jets.transpose(1, 0, 2).reshape(shape)
        return result if derivatives else result[0]

    def _to_physical(self, cells: Array, reference: Array) -> Array:
        """The matrices (n, 2, 2) from reference gradients to those by x and y."""
        table = triangle.basis(self.mesh.order, reference, derivatives=True)[1:]
        nodes = self.mesh.nodes[cells]
        jacobian = table.transpose(1, 0, 2) @ (nodes - nodes[:, :1])
        adjugate = jacobian[:, ::-1, ::-1].transpose(0, 2, 1) * _ADJUGATE_SIGNS
        determinant = cross(jacobian[:, 0], jacobian[:, 1])
        return adjugate / determinant[:, None, None]
