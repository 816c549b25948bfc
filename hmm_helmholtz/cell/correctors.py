"""The correctors of a group of cells, to be evaluated at many points at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.locate import newton_step
from hmm_helmholtz.meshing.mesh import ROD, Mesh

_POINTS_AT_ONCE = 20_000  # bounds the memory of the tables of basis functions
_NEWTON_STEPS = 15  # a point that needs more is cycling between triangles
_SETTLED_STEP = 1e-5  # convergence is quadratic, so about its square remains
_EDGE_ROUNDING = 1e-9  # a point so little outside a triangle lies on its edge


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
        """The three functions of one cell, on that cell's own mesh."""
        mesh = self.basis.mesh.moved(self.changes[cell])
        return Field(mesh, self.basis.values @ self.weights[cell])

    def at(self, cells: Array, y: Array) -> CorrectorValues:
        """The values at points y (n, 2) of the unit cell, in the `cells` (n,)."""
        triangles, reference = self._locate(cells, y)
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

    def _locate(self, cells: Array, y: Array) -> tuple[Array, Array]:
        """Each point's triangle (n,) and reference point (n, 2) in its cell's mesh."""
        mesh = self.basis.mesh
        triangles, reference = mesh.locator(y)
        if mesh.motion is None or not self.changes.any():
            return triangles, reference
        for part in chunks(len(y), _POINTS_AT_ONCE):
            changes = self.changes[cells[part]]
            cycling = _follow(mesh, changes, y[part], triangles[part], reference[part])
            rows = part.start + cycling
            for cell in np.unique(cells[rows]):
                own = rows[cells[rows] == cell]
                moved = mesh.moved(self.changes[cell])
                triangles[own], reference[own] = moved.locator(y[own])
        return triangles, reference


def _follow(
    mesh: Mesh, changes: Array, y: Array, triangles: Array, reference: Array
) -> Array:
    """Invert each point's own motion by Newton's method on the unmoved mesh.

    It updates `triangles` and `reference`, and returns the rows that did not settle.
    """
    assert mesh.motion is not None
    motion = mesh.motion.reshape(len(mesh), -1, mesh.motion.shape[3])
    rows = np.arange(len(y))
    for _ in range(_NEWTON_STEPS):
        nodes = mesh.nodes[triangles[rows]]
        shift = motion[triangles[rows]] @ changes[rows, :, None]
        start = reference[rows]
        step = newton_step(nodes + shift.reshape(nodes.shape), start, y[rows])
        reference[rows] = start + step
        left = triangle.barycentric(reference[rows]).min(axis=1) < -_EDGE_ROUNDING
        if left.any():
            guess = _along_tangent(mesh.order, nodes[left], start[left], step[left])
            triangles[rows[left]], reference[rows[left]] = mesh.locator(guess)
        moving = abs(step).max(axis=1) > _SETTLED_STEP
        rows = rows[left | moving]
        if len(rows) == 0:
            break
    return rows


def _along_tangent(order: int, nodes: Array, start: Array, step: Array) -> Array:
    """Where in the unit cell (n, 2) a step out of a triangle ends, to first order."""
    value, slope_1, slope_2 = triangle.basis(order, start, derivatives=True)
    table = value + step[:, :1] * slope_1 + step[:, 1:] * slope_2
    points = (table[:, None] @ nodes)[:, 0]
    return np.clip(points, -0.5, 0.5)
