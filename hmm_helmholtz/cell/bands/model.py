"""The bands k(q), each Bloch vector q from one small dense Hermitian eigenproblem.

With C = diag(exp(iq·y)) P on the border and the identity on the cell's own unknowns,
Cᴴ K C ũ = k² Cᴴ M C ũ. The group velocity is dk/dq = Im Σ y ū (K − k²M) u / k, summed
over the border's nodes y.
"""

from dataclasses import dataclass

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.bands.craig_bampton import Reduced
from hmm_helmholtz.cell.bands.zone import Zone
from hmm_helmholtz.cell.periodic import BlochConstraint
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.meshing.mesh import Mesh

_AT_CENTRE = 1e-10  # in 1/period; a shorter Bloch vector is rounding
_SMALL = 1e-4  # of the ceiling; a smaller λ loses digits to the solver's shift


@dataclass(frozen=True, eq=False)
class BandModel:
    """The lowest `count` bands on one mesh, as plain arrays.

    Attributes:
        dofs: the nodes (triangles, nodes of one) of each triangle.
        bloch: the constraint on the nodes of the border.
    """

    zone: Zone
    count: int
    mesh: Mesh
    dofs: Array
    bloch: BlochConstraint
    pencil: Reduced

    def wavenumbers(self, vector: Array) -> Array:
        """The rising wavenumbers k (count,) at a Bloch vector (2,)."""
        from scipy.linalg import eigh

        matrices = self._matrices(self._constraint(vector))
        inverses = eigh(*matrices, eigvals_only=True, driver="gv", check_finite=False)
        values = 1 / inverses[::-1][: self.count] - self.pencil.ceiling
        if values[0] < _SMALL * self.pencil.ceiling:
            values[0] = self.modes(vector, 1)[0][0] ** 2
        return np.sqrt(values)

    def modes(self, vector: Array, count: int) -> tuple[Array, Array]:
        """The lowest k (count,), and their unknowns (r, count) with uᴴMu = 1."""
        from scipy.linalg import eigh

        constraint = self._constraint(vector)
        mass, shifted = self._matrices(constraint)
        wanted = [len(mass) - count, len(mass) - 1]
        inverses, found = eigh(mass, shifted, subset_by_index=wanted)
        found = (found / np.sqrt(inverses))[:, ::-1]
        masters = constraint.shape[1]
        unknowns = np.vstack([constraint @ found[:masters], found[masters:]])
        varying = self._less_constant(unknowns)
        values = abs((varying.conj() * (self.pencil.stiffness @ varying)).sum(axis=0))
        if np.linalg.norm(self.zone.folded(vector)) < _AT_CENTRE:
            values[0] = 0  # u = 1 solves the problem exactly
        return np.sqrt(values), unknowns

    def velocity(self, k: float, unknowns: Array) -> Array:
        """The group velocity dk/dq (2,) of one mode with k > 0 (Hellmann–Feynman)."""
        border = len(self.bloch.points)
        flux = self.pencil.stiffness[:border] @ self._less_constant(unknowns)
        flux -= k**2 * (self.pencil.mass[:border] @ unknowns)
        return (unknowns[:border].conj() * flux).imag @ self.bloch.points / k

    def field(self, unknowns: Array) -> Field:
        """The mode u in the cell, for the `unknowns` (r,)."""
        basis = self.pencil.basis
        nodal = basis @ unknowns.real + 1j * (basis @ unknowns.imag)
        return Field(self.mesh, nodal[self.dofs])

    def _less_constant(self, unknowns: Array) -> Array:
        """The unknowns less a constant, which only K's rounding errors would see."""
        varying = unknowns.copy()
        varying[: len(self.bloch.points)] -= unknowns[0]
        return varying

    def _constraint(self, vector: Array) -> Array:
        return self.bloch.matrix(self.zone.folded(vector))

    def _matrices(self, constraint: Array) -> tuple[Array, Array]:
        """M and K + σM on the masters; this way round, low λ are the sharpest."""
        border, adjoint = len(constraint), constraint.conj().T

        def constrained(matrix: Array) -> Array:
            rows = np.vstack([adjoint @ matrix[:border], matrix[border:]])
            return np.hstack([rows[:, :border] @ constraint, rows[:, border:]])

        stiffness, mass, _, ceiling = self.pencil
        return constrained(mass), constrained(stiffness + ceiling * mass)
