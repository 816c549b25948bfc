"""The outer boundary: the impedance condition, or on a circle the exact Dirichlet-to-Neumann map."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.space import Space
from hmm_helmholtz.macro.exterior import Exterior, dirichlet_to_neumann, highest_order
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.waves import Wave


class Boundary:
    """Gauss points (edges, points) on the boundary, for wavenumbers up to `k`. All ranks hold all of it."""

    def __init__(
        self, layout: Layout, mesh: Mesh, degree: int, k: float, tolerance: float
    ) -> None:
        self.cells, self._sides = mesh.boundary()
        self._disk, count = layout.disk, degree + 8
        if self._disk is not None:
            self._radius = self._disk.stretch[0, 0]
            self._highest = highest_order(
                k, layout.reach, self._radius, max(tolerance, 1e-11) / 100
            )
            count = (
                degree
                + 6
                + int(
                    0.35 * self._highest * mesh.sizes[self.cells].max() / self._radius
                )
            )
        nodes, weights = np.polynomial.legendre.leggauss(count)
        start, end = triangle.CORNERS[triangle.EDGES].transpose(1, 0, 2)
        self._reference = (
            start[:, None] + (nodes[:, None] + 1) / 2 * (end - start)[:, None]
        )
        self._tables: dict[int, Array] = {}
        table = triangle.basis(
            mesh.order, self._reference.reshape(-1, 2), True
        ).reshape(3, 3, count, -1)
        self._points, by_first, by_second = (
            table[:, self._sides] @ mesh.nodes[self.cells]
        )
        direction = ((end - start) * [[1], [-1], [1]])[self._sides, :, None, None]
        tangent = direction[:, 0] * by_first + direction[:, 1] * by_second
        speed = np.linalg.norm(tangent, axis=2)
        self.weights = speed * weights / 2
        self._normal = np.array([tangent[..., 1], -tangent[..., 0]]) / speed
        if self._disk is not None:
            angles = np.angle((self._points - self._disk.center) @ [1, 1j]).ravel()
            self._harmonics = np.exp(
                1j * np.outer(angles, np.arange(-self._highest, self._highest + 1))
            )
            self._analysis = self._harmonics.conj().T * (
                self.weights.ravel() / (2 * np.pi * self._radius)
            )
            self._symbol: tuple[float, Array] = (np.nan, np.empty(0))

    def _table(self, degree: int) -> Array:
        if degree not in self._tables:
            table = triangle.basis(degree, self._reference.reshape(-1, 2))
            self._tables[degree] = table.reshape(*self._reference.shape[:2], -1)[
                self._sides
            ]
        return self._tables[degree]

    def trace(self, field: Field) -> Array:
        return np.einsum(
            "egn,en->eg", self._table(field.degree), field.values[self.cells]
        )

    def test(self, degree: int, values: Array) -> Array:
        """∫ values φ ds for the Lagrange functions φ of each edge's triangle."""
        return np.einsum("egn,eg->en", self._table(degree), self.weights * values)

    def data(self, wave: Wave, k: float) -> Array:
        """∂u_inc/∂n − ik u_inc."""
        jet = wave.jet(self._points.reshape(-1, 2), k).reshape(3, *self.weights.shape)
        return (self._normal * jet[1:]).sum(axis=0) - 1j * k * jet[0]

    def _beyond_impedance(self, k: float) -> Array:
        if self._symbol[0] != k:
            self._symbol = (
                k,
                dirichlet_to_neumann(k, self._radius, self._highest) - 1j * k,
            )
        return self._symbol[1]

    def normal_derivative(self, trace: Array, k: float) -> Array:
        """∂u/∂n as the condition gives it."""
        if self._disk is None:
            return 1j * k * trace
        modes = self._beyond_impedance(k) * (self._analysis @ trace.ravel())
        return 1j * k * trace + (self._harmonics @ modes).reshape(trace.shape)

    def projected(self, traces: Array) -> Callable[[float], Array]:
        """A function from k to the matrix of ∫ ∂u/∂n v̄ ds, for u and v among `traces` (n, edges, points)."""
        flat = traces.reshape(len(traces), -1)
        mass = (flat.conj() * self.weights.ravel()) @ flat.T
        if self._disk is None:
            return lambda k: 1j * k * mass
        modes, length = self._analysis @ flat.T, 2 * np.pi * self._radius
        return lambda k: (
            1j * k * mass
            + (length * self._beyond_impedance(k) * modes.conj().T) @ modes
        )

    def exterior(self, field: Field, k: float) -> Exterior | None:
        if self._disk is None:
            return None
        return Exterior(
            self._disk.center,
            self._radius,
            k,
            self._analysis @ self.trace(field).ravel(),
        )

    def open_up(self, matrix: PETSc.Mat, space: Space, k: float) -> None:
        """Add the dense block by which open space differs from the impedance term of the form."""
        if self._disk is None:
            return
        along = triangle.edge_nodes(space.degree)[self._sides]
        dofs, slots = np.unique(
            space.dofs[self.cells[:, None], along], return_inverse=True
        )
        table = np.take_along_axis(self._table(space.degree), along[:, None], axis=2)
        moments = np.zeros((len(dofs), len(self._analysis)), dtype=complex)
        np.add.at(
            moments,
            slots,
            table.transpose(0, 2, 1)
            @ self._analysis.T.reshape(*self.weights.shape, -1),
        )
        first, last = matrix.getOwnershipRange()
        own = (dofs >= first) & (dofs < last)
        block = (
            moments[own].conj()
            * (-2 * np.pi * self._radius * self._beyond_impedance(k))
        ) @ moments.T
        starts = len(dofs) * np.searchsorted(dofs[own], np.arange(first, last + 1))
        csr = (
            starts.astype(PETSc.IntType),
            np.tile(dofs, len(block)).astype(PETSc.IntType),
            block.ravel(),
        )
        dense = PETSc.Mat().createAIJ(matrix.getSizes(), csr=csr, comm=matrix.comm)
        matrix.axpy(1, dense, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        dense.destroy()
