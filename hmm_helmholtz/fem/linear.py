"""Sparse matrices and direct solves with PETSc and MUMPS."""

import itertools
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError, SolveError

Options = Mapping[str, Any]

_DEFAULTS: dict[str, Any] = {
    "ksp_type": "preonly",
    "ksp_rtol": 1e-12,
    "pc_type": "cholesky",  # LDLᵀ: the matrices are complex symmetric
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_7": 2,  # AMF ordering
    "mat_mumps_icntl_14": 15,  # workspace beyond the estimate, in percent
}
_SHORT_OF_WORKSPACE = (-8, -9, -11, -12, -14, -15, -17, -20)
_LARGEST_BACKWARD_ERROR = 1e-9
_prefixes = itertools.count()


class Sparse:
    """A matrix on one rank that multiplies NumPy arrays and can be sent to another rank."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self.matrix = matrix

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_csr, (self.matrix.getSize(), self.matrix.getValuesCSR())

    @classmethod
    def from_entries(cls, shape: tuple[int, int], rows: Array, columns: Array, values: Array) -> "Sparse":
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
    typed = (csr[0].astype(PETSc.IntType), csr[1].astype(PETSc.IntType), csr[2].astype(complex))
    return Sparse(PETSc.Mat().createAIJ(shape, csr=typed, comm=PETSc.COMM_SELF))


class Factorisation:
    """Solves with one matrix, each checked by its residual. Use it in a `with` block."""

    def __init__(self, matrix: PETSc.Mat, options: Options | None = None) -> None:
        self._matrix, self._comm = matrix, matrix.comm.tompi4py()
        self._norm = matrix.norm(PETSc.NormType.INFINITY)
        self._given = {name.lstrip("-"): value for name, value in (options or {}).items()}
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        settings = _DEFAULTS | self._given
        if settings["pc_type"] not in ("cholesky", "lu") and "ksp_type" not in self._given:
            settings["ksp_type"] = "gmres"
        for _ in range(6):
            self._ksp = PETSc.KSP().create(matrix.comm)
            status = self._set_up(settings)
            if status == 0:
                return
            self._ksp.destroy()
            if status not in _SHORT_OF_WORKSPACE:
                break
            settings["mat_mumps_icntl_14"] = 3 * max(int(settings["mat_mumps_icntl_14"]), 15)
        cause = "the matrix is singular" if status in (-6, -10) else "memory is short; use a coarser mesh"
        raise SolveError(f"the factorisation failed (MUMPS status {status}): {cause}")

    def _set_up(self, settings: Options) -> int:
        """Factorise, and return the status of MUMPS."""
        prefix = f"hmm_helmholtz_{next(_prefixes)}_"
        database = PETSc.Options(prefix)
        for name, value in settings.items():
            database[name] = value
        try:
            self._ksp.setOptionsPrefix(prefix)
            self._ksp.setOperators(self._matrix)
            self._ksp.setFromOptions()
            self._ksp.setUp()
        except PETSc.Error as error:
            cause = str(error).strip().splitlines()[-1]
            if self._given:
                raise InputError(
                    f"PETSc refused petsc_options {self._given}: {cause}; correct them"
                ) from None
            raise SolveError(f"the factorisation failed: {cause}") from None
        finally:
            for name in settings:
                del database[name]
        pc = self._ksp.getPC()
        if pc.getType() in ("cholesky", "lu") and pc.getFactorSolverType() == "mumps":
            return min(pc.getFactorMatrix().getMumpsInfog(1), 0)
        return 0

    def __enter__(self) -> "Factorisation":
        return self

    def __exit__(self, *_: object) -> None:
        self._ksp.destroy()

    def solve(self, load: Array) -> Array:
        """The solution for a whole right-hand side (n,), or for each column of (n, m)."""
        if load.ndim == 2:
            return np.column_stack([self.solve(column) for column in load.T])
        x, b = self._matrix.createVecs()
        residual = b.duplicate()
        try:
            b.array_w[:] = load[slice(*b.getOwnershipRange())]
            self._ksp.solve(b, x)
            self._matrix.mult(x, residual)
            residual.axpy(-1, b)
            error, scale = residual.norm(), self._norm * x.norm() + b.norm()
            if self._ksp.getConvergedReason() < 0 or not error <= _LARGEST_BACKWARD_ERROR * scale < np.inf:
                raise SolveError(
                    f"the linear solver did not converge (relative residual {error / b.norm():.1e}); "
                    + ("tighten or remove petsc_options" if self._given else "the problem is nearly singular")
                )
            own = x.array_r.copy()
            return own if self._comm.size == 1 else np.concatenate(self._comm.allgather(own))
        finally:
            for vector in (x, b, residual):
                vector.destroy()
