"""Solving with a sum of matrices, one on each rank, that overlap on an interface.

Each rank orders and factorises its own interior. Only the Schur complement on the
interface is factorised together.
"""

from contextlib import ExitStack
from typing import Any, Self

import numpy as np
from petsc4py import PETSc

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.fem.linear import Factorisation
from hmm_helmholtz.fem.schur import PartialFactors
from hmm_helmholtz.fem.sparse import summed_blocks
from hmm_helmholtz.runtime.parallel import Comm, together, total

# With the interface held fixed an interior can resonate, which costs digits.
_BACKWARD_ERROR = 1e-13  # about what one factorisation of the whole can leave
_MOST_SOLVES = 4
_LARGEST_DENSE = 1500  # unknowns; each rank alone is faster than MUMPS on all of them


class _DenseFactors(Factorisation):
    """LAPACK's. A wrong solve shows in the residual of the whole problem."""

    def _prepare(self) -> dict[str, Any]:
        return {
            "ksp_type": "preonly",
            "pc_type": "lu",
            "pc_factor_mat_solver_type": "petsc",
        }

    def _check(self, residual: float, solution: float, load: float) -> None:
        """Raise nothing, since one rank might do so alone."""


class Substructures:
    """Use it in a `with` block. A `SolveError` reaches all ranks together.

    Args:
        matrix: this rank's, symmetric and on `COMM_SELF`.
        shared: those of its unknowns (n,) that lie on the interface.
        places: their rising numbers (n,) on the whole interface.
        is_large: whether the factors go to scratch files.
        comm: the ranks.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        shared: Array,
        places: Array,
        is_large: bool,
        comm: Comm,
    ) -> None:
        self._shared, self._places, self._comm = shared, places, comm
        self._size = 1 + max(comm.allgather(int(places.max(initial=-1))))
        with ExitStack() as held:
            with together(comm):
                self._own = held.enter_context(PartialFactors(matrix, shared, is_large))
                complement = self._own.take_complement()
            self._norm = max(comm.allgather(self._own.norm))
            if self._size:
                self._interface = self._joined(complement, held)
            self._held = held.pop_all()
        self._holders = self._summed(np.ones(len(shared)))

    def _joined(self, complement: Array, held: ExitStack) -> Factorisation:
        """The factors of the sum of all ranks' complements; `held` frees them."""
        size, comm = self._size, self._comm
        if size > _LARGEST_DENSE:
            matrix = summed_blocks(size, self._places, complement, comm)
            held.callback(matrix.destroy)
            return held.enter_context(Factorisation(matrix))
        whole = np.zeros((size, size), dtype=complex)
        whole[np.ix_(self._places, self._places)] = complement
        total(comm, whole)
        with together(comm):
            matrix = PETSc.Mat().createDense(size, array=whole, comm=PETSc.COMM_SELF)
            held.callback(matrix.destroy)
            return held.enter_context(_DenseFactors(matrix))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def solve(self, load: Array) -> Array:
        """This rank's unknowns for its `load`; on the interface, the loads add up."""
        load_norm = self._load_norm(load)
        solution, residual = np.zeros_like(load), load
        for _ in range(_MOST_SOLVES):
            solution += self._unchecked(residual)
            residual = load - self._own.product(solution)
            # Large shares that cancel would leave their rounding in the next solve.
            residual[self._shared] = self._evened(residual[self._shared])
            allowed = _BACKWARD_ERROR * (
                self._norm * self._length(solution) + load_norm
            )
            if self._comm.bcast(self._load_norm(residual) <= allowed < np.inf):
                return solution
        raise SolveError("the solve by parts did not converge")

    def _unchecked(self, load: Array) -> Array:
        with together(self._comm):
            reduced = self._own.reduced(load)
        if self._size:
            reduced = self._interface.solve(self._summed(reduced))[self._places]
        with together(self._comm):
            return self._own.extended(load, reduced)

    def _summed(self, shares: Array) -> Array:
        """The whole interface's vector, from each rank's `shares` (n,)."""
        whole = np.zeros(self._size, dtype=complex)
        whole[self._places] = shares
        return total(self._comm, whole)

    def _evened(self, shares: Array) -> Array:
        """Equal shares (n,) with the same sums."""
        return (self._summed(shares) / self._holders)[self._places]

    def _load_norm(self, load: Array) -> float:
        summed = load.copy()
        summed[self._shared] = self._summed(load[self._shared])[self._places]
        return self._length(summed)

    def _length(self, vector: Array) -> float:
        """The norm over all ranks, in which the interface counts once for each."""
        return float(np.sqrt(self._comm.allreduce(np.vdot(vector, vector).real)))
