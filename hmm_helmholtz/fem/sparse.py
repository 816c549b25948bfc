"""SciPy's sparse matrices, and their conversion to and from PETSc's on one rank."""

from typing import TYPE_CHECKING

import numpy as np
from petsc4py import PETSc

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.runtime.parallel import Comm

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def from_entries(
    shape: tuple[int, int], rows: Array, columns: Array, values: Array
) -> "csr_array":
    """The matrix with these entries, each (n,); those in one place are summed."""
    from scipy.sparse import csr_array

    places = rows.astype(np.int32), columns.astype(np.int32)
    return csr_array((values, places), shape=shape)


def constrained(matrix: "csr_array", masters: "csr_array") -> "csr_array":
    """Pᵀ A P: the matrix A on the master unknowns, which P maps to all unknowns."""
    product = masters.T.tocsr() @ (matrix @ masters)
    product.sort_indices()
    return product


def to_petsc(matrix: "csr_array") -> PETSc.Mat:
    """A complex copy on `COMM_SELF`, of a SciPy matrix in any format."""
    rows = matrix.tocsr()
    if not rows.has_canonical_format:  # PETSc relies on sorted, distinct columns
        rows = rows.copy()
        rows.sum_duplicates()
    arrays = (
        rows.indptr.astype(PETSc.IntType, copy=False),
        rows.indices.astype(PETSc.IntType, copy=False),
        rows.data.astype(complex, copy=False),
    )
    return PETSc.Mat().createAIJ(rows.shape, csr=arrays, comm=PETSc.COMM_SELF)


def upper_triangle(unknowns: Array) -> PETSc.Mat:
    """An empty symmetric matrix on `COMM_SELF`, of which one triangle is stored.

    It has room for a dense block on each row of `unknowns` (blocks, n).
    """
    not_below = np.tile(np.arange(unknowns.shape[1], 0, -1), len(unknowns))
    room = np.bincount(np.sort(unknowns).ravel(), not_below)
    size = len(room)
    room = np.minimum(room, size - np.arange(size)).astype(PETSc.IntType)
    matrix = PETSc.Mat().createSBAIJ(size, 1, nnz=room, comm=PETSc.COMM_SELF)
    matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
    return matrix


def add_blocks(matrix: PETSc.Mat, unknowns: Array, blocks: Array) -> None:
    """Add dense `blocks` (m, n, n), each on its row of `unknowns` (m, n)."""
    if len(blocks):
        values = blocks.reshape(len(blocks), -1)
        matrix.setValuesRCV(unknowns, unknowns, values, PETSc.InsertMode.ADD_VALUES)


def distributed(
    size: int, rows: Array, columns: Array, values: Array, comm: Comm
) -> PETSc.Mat:
    """A square matrix over the ranks, from entries that each of them holds whole."""
    first, last = (size * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    if comm.size > 1:
        own = (rows >= first) & (rows < last)
        rows, columns, values = rows[own] - first, columns[own], values[own]
    part = from_entries((last - first, size), rows, columns, values)
    return _from_own_rows(part, comm)


def summed_blocks(size: int, unknowns: Array, block: Array, comm: Comm) -> PETSc.Mat:
    """A square matrix over the ranks: the sum of each one's dense `block` (n, n).

    The block's rows and columns are those of its rising `unknowns` (n,).
    """
    from scipy.sparse import csr_array

    limits = size * np.arange(comm.size + 1) // comm.size
    cuts = np.searchsorted(unknowns, limits)
    pieces = [
        (unknowns[start:stop] - first, unknowns, block[start:stop])
        for first, start, stop in zip(limits, cuts, cuts[1:])
    ]
    count = limits[comm.rank + 1] - limits[comm.rank]
    part = csr_array((count, size), dtype=complex)
    for rows, columns, values in comm.alltoall(pieces):
        starts = len(columns) * np.searchsorted(rows, np.arange(count + 1))
        arrays = values.ravel(), np.tile(columns, len(rows)), starts
        part += csr_array(arrays, shape=part.shape)
    return _from_own_rows(part, comm)


def _from_own_rows(part: "csr_array", comm: Comm) -> PETSc.Mat:
    """A square matrix, of which each rank gives the next rows."""
    arrays = (
        part.indptr.astype(PETSc.IntType, copy=False),
        part.indices.astype(PETSc.IntType, copy=False),
        part.data.astype(complex, copy=False),
    )
    return PETSc.Mat().createAIJ((part.shape, part.shape), csr=arrays, comm=comm)
