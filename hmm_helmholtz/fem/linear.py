"""Checked direct solves with PETSc KSP and MUMPS."""

import itertools
import shutil
import tempfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError, SolveError

Options = Mapping[str, Any]

_DEFAULTS: dict[str, Any] = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",  # LDLᵀ: the matrices are complex symmetric
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_7": 2,  # AMF ordering
    "mat_mumps_icntl_14": 15,  # workspace beyond the estimate, in percent
}
_FOR_LARGE = {
    "mat_mumps_icntl_7": 4,  # PORD: slower to find, but half the operations, which ranks share evenly
    "mat_mumps_icntl_8": 0,  # no scaling, which finite element matrices do not need
}
_SHORT_OF_MEMORY = (-5, -7, -13, -19)
_SHORT_OF_WORKSPACE = (-8, -9, -11, -12, -14, -15, -17, -20)
_LARGEST_BACKWARD_ERROR = 1e-9
_DISK_FAILED = -90
_LARGE = 750_000
_FACTOR_BYTES_PER_UNKNOWN = 2000
_prefixes = itertools.count()


class Factorisation:
    """Solves with one matrix, each checked by its residual. Use it in a `with` block."""

    def __init__(self, matrix: PETSc.Mat, options: Options | None = None) -> None:
        self._matrix, self._comm = matrix, matrix.comm.tompi4py()
        self._norm = matrix.norm(PETSc.NormType.INFINITY)
        self._given = {
            name.lstrip("-"): value for name, value in (options or {}).items()
        }
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        settings = _DEFAULTS | self._given
        if settings["pc_type"] not in ("cholesky", "lu"):
            settings = {"ksp_type": "gmres", "ksp_rtol": 1e-12} | self._given
        self._scratch: str | None = None
        if settings["pc_type"] == "cholesky" and matrix.getSize()[0] > _LARGE:
            matrix.convert(PETSc.Mat.Type.SBAIJ)  # one triangle is enough
            settings |= (
                _FOR_LARGE | self._out_of_core(matrix.getSize()[0]) | self._given
            )
        try:
            self._factorise(settings)
        except BaseException:
            self._remove_scratch()
            raise

    def _factorise(self, settings: dict[str, Any]) -> None:
        for _ in range(6):
            self._ksp = PETSc.KSP().create(self._matrix.comm)
            status = self._set_up(settings)
            if status == 0:
                return
            self._ksp.destroy()
            if status == _DISK_FAILED and self._scratch:
                settings["mat_mumps_icntl_22"] = 0
            elif status in _SHORT_OF_WORKSPACE:
                settings["mat_mumps_icntl_14"] = 3 * max(
                    int(settings["mat_mumps_icntl_14"]), 15
                )
            else:
                break
        cause = 'try petsc_options = { pc_type = "lu" }'
        if status in (-6, -10):
            cause = (
                "the matrix is singular; add a little loss, or change the wavenumber"
            )
        elif status in _SHORT_OF_MEMORY + _SHORT_OF_WORKSPACE:
            cause = "memory is short; use a coarser mesh"
        raise SolveError(f"the factorisation failed (MUMPS status {status}): {cause}")

    def _out_of_core(self, size: int) -> dict[str, Any]:
        """Options that keep the factors in scratch files, if there is room; this halves the memory."""
        has_room = (
            shutil.disk_usage(tempfile.gettempdir()).free
            > 3 * _FACTOR_BYTES_PER_UNKNOWN * size
        )
        if (
            not all(self._comm.allgather(has_room))
            or "mat_mumps_icntl_22" in self._given
        ):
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
        if pc.getType() in ("cholesky", "lu") and pc.getFactorSolverType() == "mumps":
            return min(pc.getFactorMatrix().getMumpsInfog(1), 0)
        return 0

    def __enter__(self) -> "Factorisation":
        return self

    def __exit__(self, *_: object) -> None:
        self._ksp.destroy()
        self._remove_scratch()

    def _remove_scratch(self) -> None:
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)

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
            if (
                self._ksp.getConvergedReason() < 0
                or not error <= _LARGEST_BACKWARD_ERROR * scale < np.inf
            ):
                raise SolveError(
                    f"the linear solver did not converge (relative residual {error / b.norm():.1e}); "
                    + (
                        "tighten or remove petsc_options"
                        if self._given
                        else "the problem is nearly singular"
                    )
                )
            own = x.array_r.copy()
            return (
                own
                if self._comm.size == 1
                else np.concatenate(self._comm.allgather(own))
            )
        finally:
            for vector in (x, b, residual):
                vector.destroy()
