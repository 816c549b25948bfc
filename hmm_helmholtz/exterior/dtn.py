"""The Dirichlet-to-Neumann (DtN) map of open space on a circle of radius R.

    ∂u/∂n = Λu = Σ_n κ H_n′(κR) / H_n(κR) û_n exp(inθ),   |n| ≤ N,

for the Fourier coefficients û_n of the trace (Keller and Givoli 1989). The form keeps
the sparse impedance term iκ, and D = Λ − iκ is a dense block on the boundary's
unknowns. κ is the background's wavenumber at the vacuum wavenumber k, in 1/length.
"""

from mpi4py import MPI  # noqa: F401 (MPI must load before compiled libraries)

import numpy as np
from petsc4py import PETSc

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.exterior.hankel import (
    HankelSeries,
    dirichlet_to_neumann,
    highest_order,
)
from hmm_helmholtz.exterior.impedance import BoundaryRule, Impedance
from hmm_helmholtz.exterior.protocol import Pairing
from hmm_helmholtz.fem.space import Space
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.waves import Wave

# Gauss points on an edge: more cost time in each trace, and fewer alias the harmonics.
_SPARE_POINTS = 6  # beyond the degree
_POINTS_PER_RADIAN = 0.35  # of the highest harmonic's phase: about two a period
_TIGHTEST = 1e-11  # below it, more harmonics would add only rounding
_TRUNCATION_MARGIN = 100  # costs harmonics; the estimate does not see those left out


class DtNMap(Impedance):
    """Open space around the layout's disk as a `MeshExterior`, for wavenumbers up to k.

    N is so large that the harmonics beyond it stay well below the `tolerance`.
    """

    is_open = True

    def __init__(
        self, layout: Layout, mesh: Mesh, degree: int, k: float, tolerance: float
    ) -> None:
        assert layout.disk is not None
        self._center, self._radius = layout.disk.center, layout.disk.stretch[0, 0]
        background, (cells, sides) = layout.medium.background, mesh.boundary()
        negligible = max(tolerance, _TIGHTEST) / _TRUNCATION_MARGIN
        kappa = background.wavenumber(k)
        self._highest = highest_order(kappa, layout.reach, self._radius, negligible)
        phase = self._highest * mesh.sizes[cells].max() / self._radius
        count = degree + _SPARE_POINTS + int(_POINTS_PER_RADIAN * phase)
        super().__init__(rule := BoundaryRule(mesh, cells, sides, count), background)
        self._length = 2 * np.pi * self._radius
        angles = np.angle((rule.points - self._center) @ [1, 1j]).ravel()
        orders = np.arange(-self._highest, self._highest + 1)
        self._harmonics = np.exp(1j * np.outer(angles, orders))
        # From a flat trace to its Fourier coefficients: (harmonics, edges × points).
        self._fourier = self._harmonics.conj().T * (rule.weights.ravel() / self._length)
        self._last: tuple[float, Array] = np.nan, np.empty(0)

    def _symbol(self, k: float) -> Array:
        """The factor by which D multiplies each mode (harmonics,)."""
        if k != self._last[0]:
            exact = dirichlet_to_neumann(self._kappa(k), self._radius, self._highest)
            self._last = k, exact - 1j * self._kappa(k)
        return self._last[1]

    def _excess(self, trace: Array, k: float) -> Array:
        """Du (edges, points), for the trace of u."""
        modes = self._symbol(k) * (self._fourier @ trace.ravel())
        return (self._harmonics @ modes).reshape(self.rule.weights.shape)

    def _pairing(self, tests: Array, trials: Array, k: float) -> Array:
        """∮ (Du) v̄ ds (m, n), from modes of v (m, harmonics) and u (n, harmonics)."""
        return (tests.conj() * (self._length * self._symbol(k))) @ trials.T

    def matrix(self, space: Space, coefficients: Array, k: float) -> PETSc.Mat:
        """The matrix of the form with −∮ (Λu) v ds."""
        dofs, modes = self._modes_of_basis(space)
        matrix = super().matrix(space, coefficients, k)
        first, last = matrix.getOwnershipRange()
        own = (dofs >= first) & (dofs < last)
        _add_block(matrix, dofs[own], dofs, -self._pairing(modes[own], modes, k))
        return matrix

    def normal_derivative(self, trace: Array, k: float) -> Array:
        """∂u/∂n = Λu (edges, points)."""
        return super().normal_derivative(trace, k) + self._excess(trace, k)

    def projected(self, tests: Array, trials: Array) -> Pairing:
        """∮ (Λu) v̄ ds, for traces (m, edges, points) of v and n such of u."""
        impedance = super().projected(tests, trials)
        left, right = (t.reshape(len(t), -1) @ self._fourier.T for t in (tests, trials))

        def outflow(k: float, weights: Array | None) -> Array:
            modes = right if weights is None else weights @ right
            return impedance(k, weights) + self._pairing(left, modes, k)

        return outflow

    def load(self, wave: Wave, k: float) -> Array:
        """∂u_inc/∂n − Λu_inc (edges, points)."""
        trace = wave.jet(self.rule.points.reshape(-1, 2), self._kappa(k))[0]
        return super().load(wave, k) - self._excess(trace, k)

    def outgoing(self, trace: Array, k: float) -> HankelSeries:
        """The outgoing wave that has this `trace` (edges, points)."""
        modes = self._fourier @ trace.ravel()
        return HankelSeries(self._center, self._radius, self._kappa(k), modes)

    def _modes_of_basis(self, space: Space) -> tuple[Array, Array]:
        """The boundary's unknowns (n,), and their functions' modes (n, harmonics)."""
        rule = self.rule
        along = triangle.edge_nodes(space.degree)[rule.sides]
        edge_dofs = space.dofs[rule.cells[:, None], along]
        dofs, slots = np.unique(edge_dofs, return_inverse=True)
        table = np.take_along_axis(rule.table(space.degree), along[:, None], axis=2)
        analysis = self._fourier.T.reshape(*rule.weights.shape, -1)
        modes = np.zeros((len(dofs), len(self._fourier)), dtype=complex)
        np.add.at(modes, slots, table.transpose(0, 2, 1) @ analysis)
        return dofs, modes


def _add_block(matrix: PETSc.Mat, rows: Array, columns: Array, block: Array) -> None:
    """Add `block` at this rank's sorted `rows`, beyond the matrix's sparsity."""
    first, last = matrix.getOwnershipRange()
    rows_before = np.searchsorted(rows, np.arange(first, last + 1))
    starts = (len(columns) * rows_before).astype(PETSc.IntType)
    indices = np.tile(columns, len(rows)).astype(PETSc.IntType)
    csr = starts, indices, block.ravel()
    dense = PETSc.Mat().createAIJ(matrix.getSizes(), csr=csr, comm=matrix.comm)
    matrix.axpy(1, dense, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
    dense.destroy()
