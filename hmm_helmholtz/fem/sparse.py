"""PETSc matrices on one rank, for use with NumPy arrays."""

from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc

from hmm_helmholtz.arrays import Array


class Sparse:
    """A matrix on one rank that multiplies NumPy arrays and can be sent to another rank."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self.matrix = matrix

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_csr, (self.matrix.getSize(), self.matrix.getValuesCSR())

    @classmethod
    def from_entries(
        cls, shape: tuple[int, int], rows: Array, columns: Array, values: Array
    ) -> "Sparse":
        order = np.lexsort((columns, rows))
        starts = np.searchsorted(rows[order], np.arange(shape[0] + 1))
        return _from_csr(shape, (starts, columns[order], values[order]))

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.getSize()

    @cached_property
    def transposed(self) -> "Sparse":
        return Sparse(self.matrix.copy().transpose())

    def __matmul__(self, columns: Array) -> Array:
        x, y = self.matrix.createVecs()
        result = np.empty((self.shape[0], columns.shape[1]), dtype=complex)
        for index, column in enumerate(columns.T):
            x.array_w[:] = column
            self.matrix.mult(x, y)
            result[:, index] = y.array_r
        return result

    def times(self, other: "Sparse") -> "Sparse":
        return Sparse(self.matrix.matMult(other.matrix))

    def constrained(self, masters: "Sparse") -> "Sparse":
        """Pᵀ A P."""
        return Sparse(self.matrix.ptap(masters.matrix))

    def plus(self, factor: complex, other: "Sparse") -> "Sparse":
        """The sum with a multiple of a matrix that has the same pattern."""
        result = self.matrix.copy()
        result.axpy(factor, other.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        return Sparse(result)


def _from_csr(shape: tuple[int, int], csr: tuple[Array, Array, Array]) -> Sparse:
    typed = (
        csr[0].astype(PETSc.IntType),
        csr[1].astype(PETSc.IntType),
        csr[2].astype(complex),
    )
    return Sparse(PETSc.Mat().createAIJ(shape, csr=typed, comm=PETSc.COMM_SELF))
