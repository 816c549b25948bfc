"""The correctors of a group of cells, to be evaluated at many points at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.locate import newton_step
from hmm_helmholtz.meshing.mesh import ROD


class CorrectorValues(NamedTuple):
    """k²w (n,); c_j (n, 2), which in the host is w_j; and whether each point is in a rod."""

    monopole: Array
    dipole: Array
    in_rod: Array


@dataclass(frozen=True, eq=False)
class Correctors:
    """For n cells, the three functions of `CellProblems.correctors` in a shared basis.

    Attributes:
        basis: r functions on the unmoved mesh.
        weights: (n, r, 3).
        changes: each cell's rod parameters less those of the mesh, (n, m).
        shifts: those of `rod_shifts`.
    """

    basis: Field
    weights: Array
    changes: Array
    shifts: Array

    def single(self, cell: int) -> Field:
        return Field(
            self.basis.mesh.moved(self.changes[cell]),
            self.basis.values @ self.weights[cell],
        )

    def at(self, cells: Array, y: Array) -> CorrectorValues:
        """The values at points y (n, 2) of the unit cell, each in its entry of `cells`."""
        triangles, reference = self._locate(cells, y)
        if len(self.weights) == 1:
            values = self.single(0).at(triangles, reference)
        else:
            values = np.empty((len(y), 3), dtype=complex)
            for part in chunks(len(y), 20_000):
                functions = self.basis.at(triangles[part], reference[part])
                values[part] = (functions[:, None] @ self.weights[cells[part]])[:, 0]
        dipole = values[:, 1:] - (y + self.shifts[triangles]) * values[:, :1]
        return CorrectorValues(
            values[:, 0], dipole, self.basis.mesh.regions[triangles] == ROD
        )

    def _locate(self, cells: Array, y: Array) -> tuple[Array, Array]:
        """Invert each point's own motion by Newton's method on the unmoved mesh."""
        mesh = self.basis.mesh
        triangles, reference = mesh.locator(y)
        if mesh.motion is None or not self.changes.any():
            return triangles, reference
        for part in chunks(len(y), 20_000):
            rows = np.arange(part.start, part.stop)
            for _ in range(15):
                nodes = mesh.nodes[triangles[rows]]
                motion = mesh.motion.reshape(len(mesh), -1, mesh.motion.shape[3])[
                    triangles[rows]
                ]
                shift = (motion @ self.changes[cells[rows], :, None]).reshape(
                    nodes.shape
                )
                step = newton_step(nodes + shift, reference[rows], y[rows])
                reference[rows] += step
                left = triangle.barycentric(reference[rows]).min(axis=1) < -1e-9
                if left.any():
                    tangent = triangle.basis(
                        mesh.order, (reference[rows] - step)[left], derivatives=True
                    )
                    table = (
                        tangent[0]
                        + step[left, :1] * tangent[1]
                        + step[left, 1:] * tangent[2]
                    )
                    guess = np.clip((table[:, None] @ nodes[left])[:, 0], -0.5, 0.5)
                    triangles[rows[left]], reference[rows[left]] = mesh.locator(guess)
                rows = rows[left | (abs(step).max(axis=1) > 1e-5)]
                if len(rows) == 0:
                    break
            for cell in np.unique(
                cells[rows]
            ):  # Newton's method can cycle between triangles
                own = rows[cells[rows] == cell]
                triangles[own], reference[own] = mesh.moved(self.changes[cell]).locator(
                    y[own]
                )
        return triangles, reference
