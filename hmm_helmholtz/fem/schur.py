"""MUMPS's factors of one rank's matrix, with a Schur complement on some unknowns."""

import ctypes
from typing import Any

import numpy as np
from petsc4py import PETSc

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.fem.linear import Factorisation
from hmm_helmholtz.fem.sparse import from_entries, to_petsc

_OPTIONS = {
    "mat_mumps_icntl_7": 0,  # AMD, which MUMPS takes for a Schur complement anyway
    "mat_mumps_icntl_8": 0,  # no scaling, which finite element matrices do not need
}
# ICNTL(26) of MUMPS says what a solve does about the Schur complement.
_PHASE = 26
_INTERIOR_ONLY, _REDUCE = 0, 1
_INVERTED = 2  # PETSc's MAT_FACTOR_SCHUR_INVERTED
_SPARSE = 0.5  # of the unknowns; loads on the boundary or in Ω alone reach fewer


class PartialFactors(Factorisation):
    """Eliminates all but the unknowns `kept` from a matrix on `COMM_SELF`.

    With `is_large`, the factors go to scratch files. No solve here is checked.
    """

    def __init__(self, matrix: PETSc.Mat, kept: Array, is_large: bool) -> None:
        self._kept, self._large = kept, is_large
        super().__init__(matrix)

    def _is_large(self) -> bool:
        return self._large

    def _prepare(self) -> dict[str, Any]:
        return super()._prepare() | _OPTIONS

    def _before_factorising(self) -> None:
        pc = self._ksp.getPC()
        pc.setFactorSetUpSolverType()
        if len(self._kept):
            kept = PETSc.IS().createGeneral(self._kept, comm=PETSc.COMM_SELF)
            _call("MatFactorSetSchurIS", pc.getFactorMatrix(), _address(kept))
            kept.destroy()

    def take_complement(self) -> Array:
        """The Schur complement (kept, kept). Call it once, before any solve."""
        count = len(self._kept)
        if count == 0:
            return np.empty((0, 0), dtype=complex)
        factors = self._ksp.getPC().getFactorMatrix()
        dense, values = ctypes.c_void_p(), ctypes.POINTER(ctypes.c_double)()
        _call("MatFactorGetSchurComplement", factors, ctypes.byref(dense), None)
        _call("MatDenseGetArray", dense, ctypes.byref(values))
        by_column = np.ctypeslib.as_array(values, (count, 2 * count)).view(complex)
        complement = np.triu(by_column)  # MUMPS fills one triangle
        complement += np.triu(complement, 1).T
        # PETSc applies the inverse to a reduced load, which must come back as it is.
        by_column[:] = 0
        np.fill_diagonal(by_column, 1)
        _call("MatDenseRestoreArray", dense, ctypes.byref(values))
        handle = ctypes.byref(dense)
        _call("MatFactorRestoreSchurComplement", factors, handle, _INVERTED)
        return complement

    def reduced(self, load: Array) -> Array:
        """The load (kept,) of the Schur complement, for one on all unknowns."""
        if len(self._kept) == 0:
            return load[:0]
        return self._sweep(load, _REDUCE)[self._kept]

    def extended(self, load: Array, values: Array) -> Array:
        """The solution on all unknowns that has these `values` (kept,)."""
        if len(self._kept):
            given = np.zeros_like(load)
            given[self._kept] = values
            load = load - self.product(given)
        solution = self._sweep(load, _INTERIOR_ONLY)
        solution[self._kept] = values
        return solution

    def product(self, vector: Array) -> Array:
        """That of the matrix with `vector` (unknowns,)."""
        return _applied(self._matrix.mult, vector)

    @property
    def norm(self) -> float:
        """The matrix's largest row sum."""
        return self._norm

    def _sweep(self, load: Array, phase: int) -> Array:
        factors = self._ksp.getPC().getFactorMatrix()
        factors.setMumpsIcntl(_PHASE, phase)
        share = np.count_nonzero(load) / len(load)
        if share == 0:
            return np.zeros_like(load)
        try:
            if share < _SPARSE:
                return _solved_sparse(factors, load)
            return _applied(factors.solve, load)
        except PETSc.Error as error:
            raise SolveError(f"a solve on a part failed: {error}") from None


def _applied(operation: Any, vector: Array) -> Array:
    """What a PETSc `operation` from one vector to another makes of an array."""
    result = np.empty_like(vector)
    source, target = (
        PETSc.Vec().createWithArray(each, comm=PETSc.COMM_SELF)
        for each in (vector, result)
    )
    try:
        operation(source, target)
    finally:
        source.destroy()
        target.destroy()
    return result


def _solved_sparse(factors: PETSc.Mat, load: Array) -> Array:
    """The solve, with a forward sweep over only the factors that the load reaches."""
    places = np.flatnonzero(load)
    shape = 1, len(load)
    row = to_petsc(from_entries(shape, np.zeros_like(places), places, load[places]))
    column = PETSc.Mat().createTranspose(row)
    result = np.zeros_like(load)
    target = PETSc.Mat().createDense((len(load), 1), array=result, comm=row.comm)
    try:
        factors.matSolve(column, target)
    finally:
        for matrix in (target, column, row):
            matrix.destroy()
    return result


def _address(thing: PETSc.Object) -> ctypes.c_void_p:
    return ctypes.c_void_p(thing.handle)


def _call(name: str, matrix: PETSc.Mat | ctypes.c_void_p, *arguments: Any) -> None:
    """A public function of PETSc's C interface that petsc4py does not wrap."""
    function = getattr(ctypes.CDLL(PETSc.__file__), name, None)
    handle = _address(matrix) if isinstance(matrix, PETSc.Mat) else matrix
    if function is None or function(handle, *arguments) != 0:
        raise SolveError(f"PETSc's {name} is missing or failed")
