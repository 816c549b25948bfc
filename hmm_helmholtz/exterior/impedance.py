"""The outer boundary: the impedance condition, or on a circle that of open space."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.exterior.dtn import OpenCircle
from hmm_helmholtz.exterior.hankel import HankelSeries, highest_order
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.space import Space
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.waves import Wave

# Gauss points on an edge beyond the degree, since waves are no polynomials.
_SPARE_POINTS = 8
_SPARE_POINTS_ON_CIRCLE = 6
_POINTS_PER_RADIAN = 0.35  # of the highest harmonic's phase: about two a period
_TIGHTEST = 1e-11  # below it, more harmonics would add only rounding
_TRUNCATION_MARGIN = 100  # the estimate does not see the harmonics that are left out
_ANTICLOCKWISE = np.array([[1], [-1], [1]])  # the reference edge 1 runs the other way


class Boundary:
    """Gauss points (edges, points) on the boundary. All ranks hold all of them.

    They serve wavenumbers up to `k`. Every k is in 1/length.

    Attributes:
        cells: the triangle of each edge (edges,).
        weights: (edges, points), in the unit of length.
    """

    def __init__(
        self, layout: Layout, mesh: Mesh, degree: int, k: float, tolerance: float
    ) -> None:
        self.cells, self._sides = mesh.boundary()
        self._tables: dict[int, Array] = {}
        self._circle: OpenCircle | None = None
        if layout.disk is None:
            self._place_points(mesh, degree + _SPARE_POINTS)
            return
        radius = layout.disk.stretch[0, 0]
        negligible = max(tolerance, _TIGHTEST) / _TRUNCATION_MARGIN
        highest = highest_order(k, layout.reach, radius, negligible)
        longest_edge = mesh.sizes[self.cells].max()
        for_harmonics = int(_POINTS_PER_RADIAN * highest * longest_edge / radius)
        self._place_points(mesh, degree + _SPARE_POINTS_ON_CIRCLE + for_harmonics)
        self._circle = OpenCircle(
            layout.disk.center, radius, highest, self._points, self.weights
        )

    def _place_points(self, mesh: Mesh, count: int) -> None:
        """Set `count` points on each edge, with their weights and outward normals."""
        nodes, weights = np.polynomial.legendre.leggauss(count)
        fractions = (nodes[:, None] + 1) / 2
        start, end = triangle.CORNERS[triangle.EDGES].transpose(1, 0, 2)
        self._reference = start[:, None] + fractions * (end - start)[:, None]

        flat = self._reference.reshape(-1, 2)
        table = triangle.basis(mesh.order, flat, derivatives=True)
        table = table.reshape(3, 3, count, -1)  # jet, side, point, node
        mapped = table[:, self._sides] @ mesh.nodes[self.cells]
        self._points, by_first, by_second = mapped

        direction = ((end - start) * _ANTICLOCKWISE)[self._sides, :, None, None]
        tangent = direction[:, 0] * by_first + direction[:, 1] * by_second
        speed = np.linalg.norm(tangent, axis=2)
        self.weights = speed * weights / 2
        self._normal = np.array([tangent[..., 1], -tangent[..., 0]]) / speed

    def _table(self, degree: int) -> Array:
        """The Lagrange functions of each edge's triangle: (edges, points, nodes)."""
        if degree not in self._tables:
            table = triangle.basis(degree, self._reference.reshape(-1, 2))
            by_side = table.reshape(*self._reference.shape[:2], -1)
            self._tables[degree] = by_side[self._sides]
        return self._tables[degree]

    def trace(self, field: Field) -> Array:
        """The field's values (edges, points)."""
        table = self._table(field.degree)
        return np.einsum("egn,en->eg", table, field.values[self.cells])

    def test(self, degree: int, values: Array) -> Array:
        """∫ values φ ds (edges, nodes) for `values` (edges, points).

        The φ are the Lagrange functions of each edge's triangle.
        """
        return np.einsum("egn,eg->en", self._table(degree), self.weights * values)

    def data(self, wave: Wave, k: float) -> Array:
        """∂u_inc/∂n − ik u_inc (edges, points)."""
        jet = wave.jet(self._points.reshape(-1, 2), k)
        jet = jet.reshape(3, *self.weights.shape)
        outward_slope = (self._normal * jet[1:]).sum(axis=0)
        return outward_slope - 1j * k * jet[0]

    def normal_derivative(self, trace: Array, k: float) -> Array:
        """∂u/∂n as the condition gives it for a `trace`; both are (edges, points)."""
        impedance = 1j * k * trace
        if self._circle is None:
            return impedance
        return impedance + self._circle.beyond_impedance(trace, k)

    def projected(
        self, tests: Array, trials: Array
    ) -> Callable[[float, Array | None], Array]:
        """A function from k to the matrix (m, n) of ∫ ∂u/∂n v̄ ds.

        v is among the traces `tests` (m, edges, points), and u among the n `trials`.
        Given weights (n,) as well, the function returns the matrix times those.
        """
        tests, trials = (each.reshape(len(each), -1) for each in (tests, trials))
        mass = (tests.conj() * self.weights.ravel()) @ trials.T
        circle = self._circle
        if circle is not None:
            of_tests, of_trials = tests @ circle.analysis.T, trials @ circle.analysis.T

        def outflow(k: float, weights: Array | None) -> Array:
            result = 1j * k * (mass if weights is None else mass @ weights)
            if circle is not None:
                modes = of_trials if weights is None else weights @ of_trials
                result += circle.pairing(of_tests, modes, k)
            return result

        return outflow

    def exterior(self, field: Field, k: float) -> HankelSeries | None:
        """The field's continuation into open space; None for an impedance boundary."""
        if self._circle is None:
            return None
        return self._circle.exterior(self.trace(field), k)

    def open_up(self, matrix: PETSc.Mat, space: Space, k: float) -> None:
        """Add the dense block by which open space differs from the impedance term."""
        if self._circle is None:
            return
        dofs, modes = self._modes_of_basis(self._circle, space)
        first, last = matrix.getOwnershipRange()
        own = (dofs >= first) & (dofs < last)
        block = -self._circle.pairing(modes[own], modes, k)
        _add_block(matrix, dofs[own], dofs, block)

    def _modes_of_basis(self, circle: OpenCircle, space: Space) -> tuple[Array, Array]:
        """The boundary's unknowns (n,), and their functions' modes (n, harmonics)."""
        along = triangle.edge_nodes(space.degree)[self._sides]
        edge_dofs = space.dofs[self.cells[:, None], along]
        dofs, slots = np.unique(edge_dofs, return_inverse=True)
        table = np.take_along_axis(self._table(space.degree), along[:, None], axis=2)
        analysis = circle.analysis.T.reshape(*self.weights.shape, -1)
        modes = np.zeros((len(dofs), len(circle.analysis)), dtype=complex)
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
