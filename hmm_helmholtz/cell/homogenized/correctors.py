"""The correctors of a group of cells, to be evaluated at many points at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.meshing.mesh import ROD
from hmm_helmholtz.meshing.motion.moved import locate_moved

_POINTS_AT_ONCE = 20_000  # bounds the memory of the tables of basis functions


class CorrectorValues(NamedTuple):
    """The correctors at n points.

    Attributes:
        monopole: k²w, (n,).
        dipole: c_j in periods, (n, 2); in the host it is w_j.
        in_rod: whether each point is in a rod, (n,).
    """

    monopole: Array
    dipole: Array
    in_rod: Array


@dataclass(frozen=True, eq=False)
class Correctors:
    """The three functions of `CellProblems.correctors` for n cells, in one basis.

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
        """The three functions of one cell, on that cell's own mesh."""
        mesh = self.basis.mesh.moved(self.changes[cell])
        return Field(mesh, self.basis.values @ self.weights[cell])

    def at(self, cells: Array, y: Array) -> CorrectorValues:
        """The values at points y (n, 2) of the unit cell, in the `cells` (n,)."""
        triangles, reference = locate_moved(self.basis.mesh, self.changes[cells], y)
        if len(self.weights) == 1:
            values = self.single(0).at(triangles, reference)
        else:
            values = np.empty((len(y), 3), dtype=complex)
            for part in chunks(len(y), _POINTS_AT_ONCE):
                functions = self.basis.at(triangles[part], reference[part])
                values[part] = (functions[:, None] @ self.weights[cells[part]])[:, 0]
        monopole = values[:, 0]
        unwrapped = y + self.shifts[triangles]
        dipole = values[:, 1:] - unwrapped * monopole[:, None]
        in_rod = self.basis.mesh.regions[triangles] == ROD
        return CorrectorValues(monopole, dipole, in_rod)
