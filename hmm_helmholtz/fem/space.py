"""A DOLFINx Lagrange space on a `Mesh`, distributed over a communicator."""

from collections.abc import Callable
from typing import Any

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.forms import coefficient_element, helmholtz_form, lagrange
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.runtime.parallel import Comm, together

Assembler = Callable[[Array, complex], PETSc.Mat]


def dolfinx_space(mesh: Mesh, degree: int, comm: Comm) -> tuple[Any, Array]:
    """The function space, and which of the mesh's triangles this rank's cells are."""
    numbers = _node_numbers(mesh)
    coordinates = np.zeros((numbers.max() + 1, 2))
    coordinates[numbers] = mesh.nodes
    cells, points = (
        np.array_split(array, comm.size)[comm.rank] for array in (numbers, coordinates)
    )
    domain = dolfinx.mesh.create_mesh(
        comm, cells, ufl.Mesh(lagrange(mesh.order, (2,))), points
    )
    return dolfinx.fem.functionspace(domain, lagrange(degree)), np.array(
        domain.topology.original_cell_index
    )


def _node_numbers(mesh: Mesh) -> Array:
    if mesh.order == 1:
        return mesh.triangles
    per_edge, per_cell = mesh.order - 1, mesh.nodes.shape[1] - 3 * mesh.order
    ends = mesh.triangles[:, triangle.EDGES]
    along = np.where(
        (ends[..., 0] < ends[..., 1])[..., None],
        np.arange(per_edge),
        np.arange(per_edge)[::-1],
    )
    on_edges = len(mesh.vertices) + (mesh.edges[..., None] * per_edge + along).reshape(
        len(mesh), -1
    )
    interior = (
        on_edges.max()
        + 1
        + np.arange(len(mesh) * per_cell).reshape(len(mesh), per_cell)
    )
    return np.hstack([mesh.triangles, on_edges, interior])


class Space:
    """Matrices are distributed; vectors are NumPy arrays that every rank holds whole.

    Attributes:
        cells: the triangles that this rank assembles.
        dofs: the global unknowns (triangles, nodes) of all triangles.
    """

    def __init__(self, mesh: Mesh, degree: int, comm: Comm) -> None:
        self.mesh, self.degree, self.comm = mesh, degree, comm
        for turn in (comm.rank == 0, True):  # rank 0 fills the cache for the others
            with together(comm):
                if turn:
                    form = helmholtz_form(degree, mesh.order)
        self._space, self.cells = dolfinx_space(mesh, degree, comm)
        domain, index_map = self._space.mesh, self._space.dofmap.index_map
        self.size: int = index_map.size_global
        own = index_map.local_to_global(self._space.dofmap.list.ravel()).astype(
            np.int32
        )
        self.dofs = np.empty((len(mesh), len(triangle.nodes(degree))), dtype=np.int32)
        for cells, dofs in comm.allgather((self.cells, own)):
            self.dofs[cells] = dofs.reshape(-1, self.dofs.shape[1])
        domain.topology.create_connectivity(1, 2)
        self._compiled = form

    def move_to(self, mesh: Mesh) -> None:
        """Take the node positions of a mesh with the same triangles."""
        geometry = self._space.mesh.geometry
        geometry.x[geometry.dofmaps[0], :2] = mesh.nodes[self.cells]
        self.mesh = mesh

    def assembler(
        self, inside: Array | None = None, repeated: bool = False
    ) -> Assembler:
        """A function from a₁₁, a₁₂, a₂₂, m (4, cells, points) and r to the form's matrix.

        It integrates over the triangles marked in `inside`. If `repeated`, it keeps the sparsity pattern.
        """
        own = (
            np.arange(len(self.cells))
            if inside is None
            else np.flatnonzero(inside[self.cells])
        )
        domain = self._space.mesh
        function = dolfinx.fem.Function(
            dolfinx.fem.functionspace(domain, coefficient_element(self.degree))
        )
        constant = dolfinx.fem.Constant(domain, np.complex128(0))
        form = dolfinx.fem.create_form(
            self._compiled.compiled,
            [self._space, self._space],
            domain,
            {dolfinx.fem.IntegralType.cell: [(1, own.astype(np.int32))]},
            {self._compiled.coefficients: function},
            {self._compiled.robin: constant},
        )
        pattern: list[PETSc.Mat] = []

        def assemble(coefficients: Array, robin: complex) -> PETSc.Mat:
            slots = function.function_space.dofmap.list
            function.x.array.reshape(-1, 4)[slots] = np.moveaxis(coefficients, 0, -1)
            constant.value[...] = robin
            matrix = (
                pattern[0].duplicate()
                if pattern
                else dolfinx.fem.petsc.create_matrix(form)
            )
            dolfinx.fem.petsc.assemble_matrix(matrix, form)
            matrix.assemble()
            if repeated and not pattern:
                pattern.append(matrix.duplicate())
            return matrix

        return assemble
