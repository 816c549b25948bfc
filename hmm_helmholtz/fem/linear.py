"""Sparse direct solves A = LDLᵀ by PETSc's KSP and MUMPS, each checked.

MUMPS is a multifrontal solver (Amestoy, Duff, Koster and L'Excellent 2001).
A solution must have a small backward error: ‖b − Ax‖ ≤ 1e-9 (‖A‖ ‖x‖ + ‖b‖).
"""

import itertools
import shutil
import tempfile
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from petsc4py import PETSc

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.fem.sparse import to_petsc

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Options = Mapping[str, Any]

_DEFAULTS: dict[str, Any] = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",  # LDLᵀ: the matrices are complex symmetric
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_7": 2,  # AMF ordering
    "mat_mumps_icntl_14": 15,  # workspace beyond the estimate, in percent
}
_FOR_LARGE = {
    # PORD: slower to find, but half the operations, which ranks share evenly.
    "mat_mumps_icntl_7": 4,
    "mat_mumps_icntl_8": 0,  # no scaling, which finite element matrices do not need
}
_ITERATIVE = {"ksp_type": "gmres", "ksp_rtol": 1e-12}
_DIRECT = ("cholesky", "lu")

# Values of INFOG(1), the status of MUMPS.
_SHORT_OF_MEMORY = (-5, -7, -13, -19)
_SHORT_OF_WORKSPACE = (-8, -9, -11, -12, -14, -15, -17, -20)
_SINGULAR = (-6, -10)
_DISK_FAILED = -90

_ATTEMPTS = 6  # the last has 36 times the estimated workspace to spare
_WORKSPACE_GROWTH = 3  # less takes more attempts, and more wastes memory
_LARGEST_BACKWARD_ERROR = 1e-9  # far above rounding, and below any tolerance
_LARGE = 750_000  # unknowns, from which memory counts for more than set-up time
_FACTOR_BYTES_PER_UNKNOWN = 2000
_DISK_MARGIN = 3  # others write to the scratch folder too
_prefixes = itertools.count()


class Factorisation:
    """Solves with one matrix, each checked by its residual. Use it in a `with` block.

    The matrix is PETSc's, on any communicator, or SciPy's, on this rank alone. It must
    be symmetric (not Hermitian), unless `options` has `pc_type` "lu".
    """

    def __init__(
        self, matrix: "PETSc.Mat | csr_array", options: Options | None = None
    ) -> None:
        self._owns_matrix = not isinstance(matrix, PETSc.Mat)
        self._matrix = matrix if isinstance(matrix, PETSc.Mat) else to_petsc(matrix)
        self._comm = self._matrix.comm.tompi4py()
        self._norm = self._matrix.norm(PETSc.NormType.INFINITY)
        self._given = {
            name.lstrip("-"): value for name, value in (options or {}).items()
        }
        self._scratch: str | None = None
        self._ksp = PETSc.KSP()
        try:
            self._factorise(self._prepare())
        except (InputError, SolveError):  # all ranks have these, so they may destroy
            self._release()
            raise
        except BaseException:
            self._remove_scratch()
            raise

    def _prepare(self) -> dict[str, Any]:
        """Put the matrix in the storage that suits its size, and give the options."""
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        settings = _DEFAULTS | self._given
        if settings["pc_type"] not in _DIRECT:
            return _ITERATIVE | self._given
        size = self._matrix.getSize()[0]
        if settings["pc_type"] == "cholesky" and size > _LARGE:
            self._matrix.convert(PETSc.Mat.Type.SBAIJ)  # one triangle is enough
            settings |= _FOR_LARGE | self._out_of_core(size) | self._given
        return settings

    def _factorise(self, settings: dict[str, Any]) -> None:
        for _ in range(_ATTEMPTS):
            self._ksp.create(self._matrix.comm)
            status = self._set_up(settings)
            if status == 0:
                return
            self._ksp.destroy()
            if status == _DISK_FAILED and self._scratch:
                settings["mat_mumps_icntl_22"] = 0
            elif status in _SHORT_OF_WORKSPACE:
                spare = int(settings["mat_mumps_icntl_14"])
                spare = max(spare, _DEFAULTS["mat_mumps_icntl_14"])
                settings["mat_mumps_icntl_14"] = _WORKSPACE_GROWTH * spare
            else:
                break
        cause = 'try petsc_options = { pc_type = "lu" }'
        if status in _SINGULAR:
            cause = (
                "the matrix is singular; add a little loss, or change the wavenumber"
            )
        elif status in _SHORT_OF_MEMORY + _SHORT_OF_WORKSPACE:
            cause = "memory is short; use a coarser mesh"
        raise SolveError(f"the factorisation failed (MUMPS status {status}): {cause}")

    def _out_of_core(self, size: int) -> dict[str, Any]:
        """Options that halve the memory by scratch files, if there is room for them."""
        free = shutil.disk_usage(tempfile.gettempdir()).free
        has_room = free > _DISK_MARGIN * _FACTOR_BYTES_PER_UNKNOWN * size
        all_have_room = all(self._comm.allgather(has_room))
        if not all_have_room or "mat_mumps_icntl_22" in self._given:
            return {}
        self._scratch = tempfile.mkdtemp(prefix="hmm_helmholtz-")
        return {"mat_mumps_icntl_22": 1, "mat_mumps_ooc_tmpdir": self._scratch}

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
        if pc.getType() in _DIRECT and pc.getFactorSolverType() == "mumps":
            return min(pc.getFactorMatrix().getMumpsInfog(1), 0)
        return 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._release()

    def _release(self) -> None:
        self._ksp.destroy()
        if self._owns_matrix:
            self._matrix.destroy()
        self._remove_scratch()

    def _remove_scratch(self) -> None:
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def solve(self, load: Array) -> Array:
        """The solution for a whole right-hand side (n,), or for each column of (n, m).

        On one rank, all columns go through the factors at once.
        """
        if load.ndim == 1:
            return self._solve_one(load)
        if load.shape[1] == 0:
            return np.empty(load.shape, dtype=complex)
        is_direct = self._ksp.getType() == "preonly"
        if load.shape[1] > 1 and self._comm.size == 1 and is_direct:
            return self._solve_block(load)
        return np.column_stack([self._solve_one(column) for column in load.T])

    def _solve_one(self, load: Array) -> Array:
        x, b = self._matrix.createVecs()
        residual = b.duplicate()
        try:
            b.array_w[:] = load[slice(*b.getOwnershipRange())]
            self._ksp.solve(b, x)
            self._matrix.mult(x, residual)
            residual.axpy(-1, b)
            self._check(residual.norm(), x.norm(), b.norm())
            own = x.array_r.copy()
        finally:
            for vector in (x, b, residual):
                vector.destroy()
        if self._comm.size == 1:
            return own
        return np.concatenate(self._comm.allgather(own))

    def _solve_block(self, loads: Array) -> Array:
        b = PETSc.Mat().createDense(loads.shape, comm=self._matrix.comm).setUp()
        b.getDenseArray()[:] = loads
        b.assemble()
        x, product = b.duplicate(), PETSc.Mat()
        try:
            self._ksp.matSolve(b, x)
            self._matrix.matMult(x, product)
            solutions = x.getDenseArray().copy()
            residuals = product.getDenseArray() - loads
        finally:
            for block in (x, b, product):
                block.destroy()
        norms = np.linalg.norm([residuals, solutions, loads], axis=1)
        for residual, solution, load in norms.T.tolist():
            self._check(residual, solution, load)
        return solutions

    def _check(self, residual: float, solution: float, load: float) -> None:
        """Refuse a solve by these norms; PETSc may report success for a wrong one."""
        allowed = _LARGEST_BACKWARD_ERROR * (self._norm * solution + load)
        if self._ksp.getConvergedReason() >= 0 and residual <= allowed < np.inf:
            return
        cause = "the problem is nearly singular"
        if self._given:
            cause = "tighten or remove petsc_options"
        relative = residual / load if load else residual
        raise SolveError(
            "the linear solver did not converge "
            f"(relative residual {relative:.1e}); {cause}"
        )
