"""The discrete cell problems.

Host:  div(ε_e⁻¹(e_j + ∇w_j)) = 0, periodic, mean zero;   a_eff = ∫ ε_e⁻¹ (e_j + ∇w_j)·(e_l + ∇w_l).
Rod:   (K − λM) z = λ M L for a static field L, with z = 0 on ∂D.
       L = 1 gives z = k²w and μ_eff = 1 + ∫ z. The harmonic extension L of y_j + w_j gives Z_j = L + z.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.periodic import constraints
from hmm_helmholtz.cell.samples import Cells, Effective, inverse_profile
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.linear import Factorisation
from hmm_helmholtz.fem.quadrature import Quadrature, isotropic
from hmm_helmholtz.fem.space import Space
from hmm_helmholtz.fem.sparse import Sparse
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import ROD, Mesh
from hmm_helmholtz.meshing.torus import rod_shifts
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.runtime.parallel import SELF


@dataclass(frozen=True, eq=False)
class RodPencil:
    """K, M and M·1 on the rod's free unknowns."""

    stiffness: Sparse
    mass: Sparse
    mean: Array

    def respond(self, spectral: complex, loads: Array) -> Array:
        with Factorisation(self.stiffness.plus(-spectral, self.mass).matrix) as factors:
            return factors.solve(spectral * loads)


def effective_parameters(
    a: Array, mean: Array, z: Array, stiff_z: Array, spectral: Array
) -> Effective:
    """From the rows of z and of K z, in the full basis or a reduced one."""
    slope = (z * stiff_z).sum(axis=1) / spectral
    # Poles on either side can cancel in the slope, but their errors do not.
    sensitivity = abs((z.conj() * stiff_z).sum(axis=1) / spectral) * np.exp(
        1j * np.angle(slope)
    )
    return Effective(a, 1 + (mean * z).sum(axis=1), sensitivity, *np.zeros((3, len(z))))


class CellSystem:
    """One mesh, space and constraint for all cells whose rods are near the `anchor` parameters."""

    def __init__(
        self, crystal: Crystal, mesh: Mesh, anchor: Array, degree: int
    ) -> None:
        self.crystal, self.mesh, self.anchor, self.degree = (
            crystal,
            mesh,
            anchor,
            degree,
        )
        self.space = Space(mesh, degree, SELF)
        self.on_host = self.space.assembler(mesh.regions != ROD, repeated=True)
        self.on_rod = self.space.assembler(mesh.regions == ROD, repeated=True)
        self.shifts = rod_shifts(mesh)
        self.host_masters, self.rod_masters = constraints(
            self.space, self.coordinates(mesh)
        )
        if self.rod_masters.shape[1] == 0:
            raise InputError(
                "the cell's mesh has no unknown inside the rod; refine it or raise the degree"
            )
        self._last: tuple[bytes, CellProblems] | None = None

    def coordinates(self, mesh: Mesh) -> Array:
        coordinates = np.empty((self.space.size, 2))
        coordinates[self.space.dofs] = mesh.map(triangle.nodes(self.degree))
        return coordinates

    def problems(self, cell: Cells) -> "CellProblems":
        """The problems of one cell; those of the last are kept, since a sweep changes λ alone."""
        key = cell.structure.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, CellProblems(self, cell)
        return self._last[1]


class CellProblems:
    """The matrices of one cell, and all that does not depend on λ."""

    def __init__(self, system: CellSystem, cell: Cells) -> None:
        space, self._dofs = system.space, system.space.dofs
        self._rod_masters, self._shifts = system.rod_masters, system.shifts
        self.mesh = system.mesh.moved(cell.geometry[0] - system.anchor)
        space.move_to(self.mesh)
        rule = Quadrature(self.mesh, space.cells, 2 * system.degree)
        if (rule.weights <= 0).any():
            raise SolveError(
                "the cell's mesh folded over while following the rod; lower cell_size"
            )
        in_rod = np.broadcast_to(
            (self.mesh.regions[space.cells] == ROD)[:, None], rule.weights.shape
        )
        a = inverse_profile(
            system.crystal, cell, rule.points.reshape(-1, 2), in_rod.ravel()
        )
        a = a.reshape(in_rod.shape)
        host = Sparse(system.on_host(isotropic(a, 0), 0))
        self._stiffness = Sparse(system.on_rod(isotropic(a, 0), 0))
        self._mass = Sparse(system.on_rod(isotropic(0, np.ones(a.shape)), 0))
        self._y = system.coordinates(self.mesh)
        masters = system.host_masters
        with Factorisation(host.constrained(masters).matrix) as factors:
            w = masters @ factors.solve(-(masters.transposed @ (host @ self._y)))
        volume = rule.load(system.degree, self._dofs, space.size, ~in_rod)
        self.host_correctors = w - volume @ w / volume.sum()
        energy = (self._y + w).T @ (host @ (self._y + w))
        self.a = (energy + energy.T) / 2
        self.pencil = RodPencil(
            self._stiffness.constrained(self._rod_masters),
            self._mass.constrained(self._rod_masters),
            self._rod_load(np.ones((space.size, 1)))[:, 0],
        )

    def _rod_load(self, fields: Array) -> Array:
        return self._rod_masters.transposed @ (self._mass @ fields)

    @cached_property
    def dipoles(self) -> tuple[Array, Array]:
        """w_j continued harmonically into the rod, and the loads M L_j."""
        y, in_rod = self._y.copy(), self.mesh.regions == ROD
        y[self._dofs[in_rod]] += self._shifts[in_rod, None]
        load = self._rod_masters.transposed @ (
            self._stiffness @ (y + self.host_correctors)
        )
        with Factorisation(self.pencil.stiffness.matrix) as factors:
            static = self.host_correctors - self._rod_masters @ factors.solve(load)
        return static, self._rod_load(y + static)

    def solve(self, spectral: Array) -> tuple[Effective, Array]:
        """The effective parameters for one λ (1,), without the host's scale, and k²w on the free unknowns."""
        z = self.pencil.respond(spectral[0], self.pencil.mean[:, None])
        return effective_parameters(
            self.a[None], self.pencil.mean, z.T, (self.pencil.stiffness @ z).T, spectral
        ), z

    def field(self, rod_part: Array, added: Array | float = 0.0) -> Field:
        """Functions on the whole cell, from columns on the rod's free unknowns."""
        return Field(self.mesh, (self._rod_masters @ rod_part + added)[self._dofs])

    def correctors(self, spectral: complex) -> Field:
        """k²w, then for each j: w_j in the host and Z_j − y_j in the rod."""
        static, loads = self.dipoles
        z = self.pencil.respond(spectral, np.c_[self.pencil.mean, loads])
        return self.field(z, np.c_[np.zeros(len(static)), static])
