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


def distributed(
    size: int, rows: Array, columns: Array, values: Array, comm: Comm
) -> PETSc.Mat:
    """A square matrix over the ranks, from entries that each of them holds whole."""
    first, last = (size * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    if comm.size > 1:
        own = (rows >= first) & (rows < last)
        rows, columns, values = rows[own] - first, columns[own], values[own]
    part = from_entries((last - first, size), rows, columns, values)
    arrays = (
        part.indptr.astype(PETSc.IntType, copy=False),
        part.indices.astype(PETSc.IntType, copy=False),
        part.data.astype(complex, copy=False),
    )
    return PETSc.Mat().createAIJ((part.shape, part.shape), csr=arrays, comm=comm)
