"""The lowest eigenpairs K φ = λ M φ of a rod, by SLEPc."""

from contextlib import ExitStack

from mpi4py import MPI  # noqa: F401

import numpy as np
from slepc4py import SLEPc

from hmm_helmholtz.cell.homogenized.system import CellProblems, Eigenpairs, RodPencil
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.fem.sparse import to_petsc
from hmm_helmholtz.runtime.parallel import SELF

_FEWEST = 8  # asking for fewer saves next to nothing
_SPARE = 2  # so that the last one asked for does not lose its equal partner
_BEYOND = 1.01  # an eigenvalue this far past the bound shows that none is missing
_TOLERANCE = 1e-11  # below the error of any mesh


def eigenpairs(
    problems: CellProblems, bound: float, least: int, guess: int
) -> Eigenpairs:
    """Copies of all eigenpairs with |λ| ≤ `bound`, and of `least` or more.

    `guess` estimates their number. Pairs that were found before are used again.
    """
    size = len(problems.pencil.mean)
    wanted = max(_FEWEST, least + _SPARE, guess)
    known = problems.eigenpairs
    while known is None or not _suffices(known, size, bound, least):
        if known is not None:
            wanted = max(wanted, 2 * len(known.values))
        known = problems.eigenpairs = lowest(problems.pencil, min(wanted, size))
    count = max(least, 1, int((abs(known.values) <= bound).sum()))
    return Eigenpairs(known.values[:count].copy(), known.vectors[:, :count].copy())


def _suffices(known: Eigenpairs, size: int, bound: float, least: int) -> bool:
    count = len(known.values)
    passes_bound = abs(known.values[-1]) > _BEYOND * bound
    return count >= size or (passes_bound and count >= least + _SPARE)


def lowest(pencil: RodPencil, count: int) -> Eigenpairs:
    """The lowest `count` eigenpairs or more, by shift-and-invert at zero."""
    kinds = SLEPc.EPS.ProblemType
    is_real = not pencil.stiffness.data.imag.any()
    stiffness, mass = to_petsc(pencil.stiffness), to_petsc(pencil.mass)
    vector = mass.createVecRight()
    solver = SLEPc.EPS().create(SELF)
    with ExitStack() as cleanup:
        for each in (stiffness, mass, vector, solver):
            cleanup.callback(each.destroy)
        solver.setOperators(stiffness, mass)
        solver.setProblemType(kinds.GHEP if is_real else kinds.GNHEP)
        solver.setDimensions(count)
        solver.setTolerances(_TOLERANCE)
        solver.setTarget(0)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        solver.getST().setType(SLEPc.ST.Type.SINVERT)
        solver.getST().getKSP().getPC().setFactorSolverType("mumps")
        solver.solve()
        found = solver.getConverged()
        if found < count:
            raise SolveError(
                "the rod's modes did not converge; narrow the range of wavenumbers"
            )
        values = np.empty(found, dtype=complex)
        vectors = np.empty((len(pencil.mean), found), dtype=complex)
        for index in range(found):
            values[index] = solver.getEigenpair(index, vector)
            vectors[:, index] = vector.array_r
    order = np.argsort(abs(values), kind="stable")
    return Eigenpairs(values[order], vectors[:, order])
