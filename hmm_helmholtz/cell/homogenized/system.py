"""The HMM's discrete cell problems (Ohlberger and Verfürth 2016).

`fem.equations` states the two problems. Here they give the effective parameters:

Host:  a_eff = ∫ ε_e⁻¹ (e_j + ∇w_j)·(e_l + ∇w_l), with w_j periodic and of mean zero.
Rod:   (K − λM) z = λ M L for a static field L, with z = 0 on ∂D.
       L = 1 gives z = k²w and μ_eff = 1 + ∫ z.
       The harmonic extension L of y_j + w_j gives Z_j = L + z.

All of it is plain data, so a result can keep it and solve further cells later.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.samples import (
    Effective,
    HomogenizedCells,
    sampled_profile,
)
from hmm_helmholtz.cell.periodic import constraints
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.fem.equations import (
    host_cell_problem,
    mass_matrix,
    rod_cell_problem,
    stiffness_matrix,
)
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.linear import Factorisation
from hmm_helmholtz.fem.numbering import dof_coordinates, dof_numbers
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.fem.sparse import constrained
from hmm_helmholtz.meshing.mesh import ROD, Mesh
from hmm_helmholtz.meshing.torus import rod_shifts
from hmm_helmholtz.problem.crystal import Crystal, lattice_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class RodPencil:
    """K, M and M·1 on the rod's free unknowns."""

    stiffness: "csr_array"
    mass: "csr_array"
    mean: Array

    def respond(self, spectral: complex, loads: Array) -> Array:
        """Solve (K − λM) z = λ b for z (unknowns, m), with the columns b of `loads`."""
        return rod_cell_problem(self.stiffness, self.mass, spectral, loads)


class Eigenpairs(NamedTuple):
    """The lowest eigenvalues (n,) of a pencil by size, with vectors (unknowns, n)."""

    values: Array
    vectors: Array


def effective_parameters(
    a: Array, mean: Array, z: Array, stiff_z: Array, spectral: Array, area: float
) -> Effective:
    """The effective parameters, from rows (n, r) of z and K z and the cell's `area`."""
    mu = 1 + (mean * z).sum(axis=1) / area
    slope = (z * stiff_z).sum(axis=1) / spectral
    # Poles on either side can cancel in the slope, but their errors do not.
    size = abs((z.conj() * stiff_z).sum(axis=1) / spectral)
    sensitivity = size / area * np.exp(1j * np.angle(slope))
    a_error, pole_error, leakage = np.zeros((3, len(z)))
    return Effective(a, mu, sensitivity, a_error, pole_error, leakage)


class CellSystem:
    """The mesh and constraints for all cells whose rods are near `reference_rod`.

    Attributes:
        dofs: the unknowns (triangles, nodes), of which there are `size`.
        host_masters, rod_masters: P (size, free unknowns) of each problem.
        area: that of the cell, in periods squared.
        shifts: those of `rod_shifts`.
    """

    def __init__(
        self, crystal: Crystal, mesh: Mesh, reference_rod: Array, degree: int
    ) -> None:
        self.crystal = crystal
        self.mesh = mesh
        self.reference_rod = reference_rod
        self.degree = degree
        self.area = lattice_of(crystal).in_periods.cell_area
        self.dofs = dof_numbers(mesh, degree)
        self.size = int(self.dofs.max()) + 1
        self.shifts = rod_shifts(mesh)
        self.host_masters, self.rod_masters = constraints(mesh, self.dofs)
        if self.rod_masters.shape[1] == 0:
            raise InputError(
                "the cell's mesh has no unknown inside the rod; "
                "refine it or raise the degree"
            )
        self._last: tuple[bytes, CellProblems] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": None}  # large, and soon made again

    def problems(self, cell: HomogenizedCells) -> "CellProblems":
        """The problems of one cell. The last are kept: a sweep changes λ alone."""
        key = cell.structure.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, CellProblems(self, cell)
        return self._last[1]


class CellProblems:
    """The matrices of one cell, and all that does not depend on λ.

    Attributes:
        mesh: the system's, moved to this cell's rod.
        host_correctors: w_j (unknowns, 2).
        a: a_eff (2, 2), without the host's scale.
        pencil: the rod's matrices.
        eigenpairs: those of the pencil that have been found so far.
    """

    def __init__(self, system: CellSystem, cell: HomogenizedCells) -> None:
        self._dofs, self._area = system.dofs, system.area
        self._rod_masters = system.rod_masters
        self._shifts = system.shifts
        self.mesh = mesh = system.mesh.moved(cell.geometry[0] - system.reference_rod)
        self._y = y = dof_coordinates(mesh, system.dofs)
        degree, is_rod = system.degree, mesh.regions == ROD

        rule = Quadrature(mesh, np.arange(len(mesh)), 2 * degree)
        if (rule.weights <= 0).any():
            raise SolveError(
                "the cell's mesh folded over while following the rod; lower cell_size"
            )
        in_rod = np.broadcast_to(is_rod[:, None], rule.weights.shape)
        a = sampled_profile(system.crystal, cell, rule).material.a

        host = stiffness_matrix(mesh, degree, a, ~is_rod)
        w = host_cell_problem(host, system.host_masters, y)
        volume = rule.load(degree, system.dofs, system.size, ~in_rod)
        self.host_correctors = w - volume @ w / volume.sum()
        energy = (y + w).T @ (host @ (y + w))
        self.a = (energy + energy.T) / (2 * system.area)

        self._stiffness = stiffness_matrix(mesh, degree, a, is_rod)
        self._mass = mass_matrix(mesh, degree, is_rod)
        self.pencil = RodPencil(
            stiffness=constrained(self._stiffness, system.rod_masters),
            mass=constrained(self._mass, system.rod_masters),
            mean=self._rod_load(np.ones(system.size)),
        )
        self.eigenpairs: Eigenpairs | None = None

    def _rod_load(self, fields: Array) -> Array:
        return self._rod_masters.T @ (self._mass @ fields)

    @cached_property
    def dipoles(self) -> tuple[Array, Array]:
        """w_j (unknowns, 2) continued harmonically into the rod, and loads M L_j."""
        y, is_rod = self._y.copy(), self.mesh.regions == ROD
        y[self._dofs[is_rod]] += self._shifts[is_rod, None]
        load = self._rod_masters.T @ (self._stiffness @ (y + self.host_correctors))
        with Factorisation(self.pencil.stiffness) as factors:
            static = self.host_correctors - self._rod_masters @ factors.solve(load)
        return static, self._rod_load(y + static)

    def solve(self, spectral: Array) -> tuple[Effective, Array]:
        """The effective parameters without the host's scale, and k²w, for one λ (1,).

        The latter is on the rod's free unknowns: (unknowns, 1).
        """
        pencil = self.pencil
        z = pencil.respond(spectral[0], pencil.mean[:, None])
        stiff_z = pencil.stiffness @ z
        a = self.a[None]
        return effective_parameters(
            a, pencil.mean, z.T, stiff_z.T, spectral, self._area
        ), z

    def field(self, rod_part: Array, added: Array | float = 0.0) -> Field:
        """Functions on the whole cell, from columns on the rod's free unknowns."""
        values = self._rod_masters @ rod_part + added
        return Field(self.mesh, values[self._dofs])

    def correctors(self, spectral: complex) -> Field:
        """The correctors: k²w, then w_j in the host and Z_j − y_j in the rod."""
        static, loads = self.dipoles
        z = self.pencil.respond(spectral, np.c_[self.pencil.mean, loads])
        return self.field(z, np.c_[np.zeros(len(static)), static])
