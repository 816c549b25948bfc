"""A distributed Lagrange space on a `Mesh`, by DOLFINx (Baratta et al. 2023)."""

from typing import Any

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.forms import coefficient_element, helmholtz_form, lagrange
from hmm_helmholtz.fem.numbering import dof_numbers
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.runtime.parallel import Comm, together


def dolfinx_space(mesh: Mesh, degree: int, comm: Comm) -> tuple[Any, Array]:
    """The function space, and which of the mesh's triangles this rank's cells are."""
    numbers = dof_numbers(mesh, mesh.order)
    coordinates = np.zeros((numbers.max() + 1, 2))
    coordinates[numbers] = mesh.nodes
    own_cells = np.array_split(numbers, comm.size)[comm.rank]
    own_points = np.array_split(coordinates, comm.size)[comm.rank]
    element = ufl.Mesh(lagrange(mesh.order, (2,)))
    domain = dolfinx.mesh.create_mesh(comm, own_cells, element, own_points)
    space = dolfinx.fem.functionspace(domain, lagrange(degree))
    return space, np.array(domain.topology.original_cell_index)


class Space:
    """Matrices are distributed; vectors are NumPy arrays that every rank holds whole.

    A space holds MPI communicators, which are few, so no result may keep one.

    Attributes:
        cells: the triangles that this rank assembles.
        dofs: the global unknowns (triangles, nodes) of all triangles.
        size: the number of unknowns.
        function_space: DOLFINx's own.
    """

    def __init__(self, mesh: Mesh, degree: int, comm: Comm) -> None:
        self.mesh, self.degree, self.comm = mesh, degree, comm
        with together(comm):
            if comm.rank == 0:  # it fills the cache for the others
                helmholtz_form(degree, mesh.order)
        with together(comm):
            helmholtz_form(degree, mesh.order)
        self.function_space, self.cells = dolfinx_space(mesh, degree, comm)
        self.function_space.mesh.topology.create_connectivity(1, 2)

        dofmap = self.function_space.dofmap
        self.size: int = dofmap.index_map.size_global
        own = dofmap.index_map.local_to_global(dofmap.list.ravel()).astype(np.int32)
        node_count = dofmap.list.shape[1]
        self.dofs = np.empty((len(mesh), node_count), dtype=np.int32)
        for cells, dofs in comm.allgather((self.cells, own)):
            self.dofs[cells] = dofs.reshape(-1, node_count)

    def move_to(self, mesh: Mesh) -> None:
        """Take the node positions of a mesh with the same triangles."""
        geometry = self.function_space.mesh.geometry
        geometry.x[geometry.dofmaps[0], :2] = mesh.nodes[self.cells]
        self.mesh = mesh

    def assemble(self, coefficients: Array, robin: complex) -> PETSc.Mat:
        """The matrix of `helmholtz_form`, which the caller must destroy.

        `coefficients` is a₁₁, a₁₂, a₂₂, m on this rank's cells: (4, cells, points).
        """
        bound = BoundForm(self, np.arange(len(self.cells)))
        bound.set(coefficients, robin)
        matrix = dolfinx.fem.petsc.create_matrix(bound.form)
        dolfinx.fem.petsc.assemble_matrix(matrix, bound.form)
        matrix.assemble()
        return matrix


class BoundForm:
    """`helmholtz_form` on a space, with its area integral over some `rows` of cells."""

    def __init__(self, space: Space, rows: Array) -> None:
        kernel = helmholtz_form(space.degree, space.mesh.order)
        domain = space.function_space.mesh
        at_points = dolfinx.fem.functionspace(domain, coefficient_element(space.degree))
        self._coefficients = dolfinx.fem.Function(at_points)
        self._robin = dolfinx.fem.Constant(domain, np.complex128(0))
        self.form = dolfinx.fem.create_form(
            kernel.compiled,
            [space.function_space, space.function_space],
            domain,
            {dolfinx.fem.IntegralType.cell: [(1, rows.astype(np.int32))]},
            {kernel.coefficients: self._coefficients},
            {kernel.robin: self._robin},
        )

    def set(self, coefficients: Array, robin: complex) -> None:
        """Take a₁₁, a₁₂, a₂₂, m (4, the space's cells, points or 1), and r."""
        slots = self._coefficients.function_space.dofmap.list
        values = self._coefficients.x.array.reshape(-1, 4)
        values[slots] = np.moveaxis(coefficients, 0, -1)
        self._robin.value[...] = robin
