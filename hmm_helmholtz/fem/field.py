"""A finite element function as arrays, which any rank can evaluate anywhere."""

from dataclasses import dataclass

import numpy as np

from hmm_helmholtz.arrays import Array, chunks, cross
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Field:
    """`values` (triangles, nodes, ...) holds each triangle's own Lagrange coefficients."""

    mesh: Mesh
    values: Array

    @property
    def degree(self) -> int:
        return triangle.degree_of(self.values.shape[1])

    def column(self, index: int) -> "Field":
        return Field(self.mesh, self.values[..., index])

    def at(self, cells: Array, reference: Array, derivatives: bool = False) -> Array:
        """Values (n, ...) at located points, or with the derivatives by x and y (3, n, ...)."""
        flat = self.values.reshape(*self.values.shape[:2], -1)
        result = np.empty(
            (len(cells), 3 if derivatives else 1, flat.shape[2]), dtype=complex
        )
        for part in chunks(len(cells), max(20_000 // flat.shape[2], 500)):
            table = triangle.basis(self.degree, reference[part], derivatives)
            result[part] = (
                table.reshape(-1, *table.shape[-2:]).transpose(1, 0, 2)
                @ flat[cells[part]]
            )
            if derivatives:
                result[part, 1:] = (
                    self._to_physical(cells[part], reference[part]) @ result[part, 1:]
                )
        result = result.transpose(1, 0, 2).reshape(
            result.shape[1], len(cells), *self.values.shape[2:]
        )
        return result if derivatives else result[0]

    def _to_physical(self, cells: Array, reference: Array) -> Array:
        table = triangle.basis(self.mesh.order, reference, derivatives=True)[1:]
        nodes = self.mesh.nodes[cells]
        jacobian = table.transpose(1, 0, 2) @ (nodes - nodes[:, :1])
        adjugate = jacobian[:, ::-1, ::-1].transpose(0, 2, 1) * [[1, -1], [-1, 1]]
        return adjugate / cross(jacobian[:, 0], jacobian[:, 1])[:, None, None]
