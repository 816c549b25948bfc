"""A large problem in parts: each rank assembles and factorises its own triangles."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.elements import Condensation
from hmm_helmholtz.fem.fallback import Solver
from hmm_helmholtz.fem.linear import is_large
from hmm_helmholtz.fem.numbering import dof_numbers
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.fem.space import Space
from hmm_helmholtz.fem.sparse import add_blocks, upper_triangle
from hmm_helmholtz.fem.substructures import Substructures
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.runtime.parallel import Comm, on_root, together, total

_FEWEST_UNKNOWNS = 100_000  # below, a solve takes about as long as starting up
_FEWEST_CELLS = 20  # on a rank, so that its part has an interior
_SKEW = 1e-6  # above rounding, and below the size of a cell over that of the mesh


def pays_to_part(mesh: Mesh, degree: int, comm: Comm) -> bool:
    """Whether the problem is large enough for a `Part` on each rank."""
    has_interiors = len(mesh) >= _FEWEST_CELLS * comm.size
    return has_interiors and mesh.unknowns(degree) >= _FEWEST_UNKNOWNS


def owners(points: Array, ranks: int) -> Array:
    """A rank (n,) for each of the points (n, 2), by straight cuts into equal shares."""
    owner = np.zeros(len(points), dtype=np.int32)
    if ranks == 1:
        return owner
    along = max(points.T, key=np.std)
    lower_ranks = ranks // 2
    cut = len(points) * lower_ranks // ranks
    is_lower = np.zeros(len(points), dtype=bool)
    is_lower[np.argsort(along, kind="stable")[:cut]] = True
    owner[is_lower] = owners(points[is_lower], lower_ranks)
    owner[~is_lower] = lower_ranks + owners(points[~is_lower], ranks - lower_ranks)
    return owner


class Part:
    """This rank's share of a Lagrange space, which stands in for a `Space`.

    Attributes:
        cells: the triangles that this rank assembles.
        dofs: the global unknowns (triangles, nodes) of all triangles.
        size: the number of unknowns.
        skeleton: the unknowns (n,) on the vertices and edges of its cells.
        local: where those of each cell stand among them (cells, 3 × degree).
        holders: how many ranks have each of them (n,).
        shared: where those that several ranks have stand among them (m,).
        places: the rising numbers (m,) of these on the whole interface.
    """

    def __init__(self, mesh: Mesh, degree: int, comm: Comm) -> None:
        self.mesh, self.degree, self.comm = mesh, degree, comm
        owner = on_root(comm, lambda: owners(mesh.centroids, comm.size))
        self.cells = np.flatnonzero(owner == comm.rank)
        self.dofs = dof_numbers(mesh, degree).astype(np.int32)
        self.size = int(self.dofs.max()) + 1

        outer = self.dofs[self.cells, : 3 * degree]
        self.skeleton = _line_by_line(outer, mesh.centroids[self.cells])
        position = np.full(self.size, -1, dtype=np.int32)
        position[self.skeleton] = np.arange(len(self.skeleton))
        self.local = position[outer]

        holders = total(comm, (position >= 0).astype(np.int32))
        self.holders = holders[self.skeleton]
        on_interface = position[holders > 1]
        self.places = np.flatnonzero(on_interface >= 0)
        self.shared = on_interface[self.places]

    @cached_property
    def _space(self) -> Space:
        return Space(self.mesh, self.degree, self.comm)

    def assemble(self, coefficients: Array, robin: complex) -> PETSc.Mat:
        """As `Space.assemble`: the whole matrix, by DOLFINx, in this numbering."""
        space = self._space
        points = max(self.comm.allgather(coefficients.shape[2]))  # some may have one
        shape = len(coefficients), len(self.mesh), points
        everywhere = np.zeros(shape, dtype=complex)
        everywhere[:, self.cells] = coefficients
        matrix = space.assemble(total(self.comm, everywhere)[:, space.cells], robin)
        theirs = np.empty(self.size, dtype=PETSc.IntType)
        theirs[self.dofs] = space.dofs
        own_rows = theirs[slice(*matrix.getOwnershipRange())]
        order = PETSc.IS().createGeneral(own_rows, comm=matrix.comm)
        try:
            return matrix.permute(order, order)
        finally:
            order.destroy()
            matrix.destroy()


def _line_by_line(unknowns: Array, centroids: Array) -> Array:
    """The distinct `unknowns` (cells, n), as lines along the longer side meet them.

    The AMD ordering breaks its ties by this order. On structured meshes others cost up
    to three times the operations, and not equally on all ranks.
    """
    x, y = centroids.T
    is_tall = np.ptp(y) > (1 + _SKEW) * np.ptp(x)
    line = x + _SKEW * y if is_tall else y + _SKEW * x
    met = unknowns[np.argsort(line)].ravel()
    steps = np.arange(len(met), dtype=np.int32)
    first = np.full(met.max() + 1, len(met), dtype=np.int32)
    np.minimum.at(first, met, steps)
    return met[first[met] == steps]


class _Inverse:
    def __init__(
        self, part: Part, condensation: Condensation, parts: Substructures
    ) -> None:
        self._part, self._condensation, self._parts = part, condensation, parts
        self._inner = part.dofs[part.cells, 3 * part.degree :]

    def solve(self, load: Array) -> Array:
        """The solution for a whole load (n,), or for each column of (n, m)."""
        if load.ndim > 1:
            columns = [self.solve(column) for column in load.T]
            return np.reshape(columns, load.shape[::-1]).T
        part, condensation = self._part, self._condensation
        inner_load = load[self._inner]
        share = load[part.skeleton] / part.holders
        solution = self._parts.solve(share + condensation.passed_on(inner_load))
        whole = np.zeros(part.size, dtype=complex)
        whole[part.skeleton] = solution / part.holders
        whole[self._inner] = condensation.inside(inner_load, solution)
        return total(part.comm, whole)


@contextmanager
def by_parts(
    part: Part, rule: Quadrature, coefficients: Array, on_boundary: tuple[Array, Array]
) -> Iterator[Solver]:
    """The inverse of the form's matrix, for as long as the `with` block lasts.

    If a triangle or a part resonates too sharply, all ranks get a `SolveError`.

    Args:
        part: this rank's.
        rule: the matrix's quadrature on its cells.
        coefficients: a₁₁, a₁₂, a₂₂ and m at its points, as (4, cells, points or 1).
        on_boundary: some rows (edges,) of the cells, and matrices to add to theirs
            (edges, 3 × degree, 3 × degree).
    """
    comm = part.comm
    with ExitStack() as held:
        with together(comm):
            matrix = upper_triangle(part.local)
            held.callback(matrix.destroy)
            condensation = Condensation(rule, coefficients, part.local, matrix)
            rows, blocks = on_boundary
            add_blocks(matrix, part.local[rows], blocks)
            matrix.assemble()
        parts = Substructures(
            matrix, part.shared, part.places, is_large(part.size), comm
        )
        with parts:
            yield _Inverse(part, condensation, parts)
