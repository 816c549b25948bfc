"""Many wavenumbers on one mesh, at the price of a few true solves."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.errors import PoleError, SolveError
from hmm_helmholtz.fem.resolution import TIGHTEST
from hmm_helmholtz.macro.adapt import solve_to_tolerance, solving
from hmm_helmholtz.macro.discretisation import Discretisation, Excitation
from hmm_helmholtz.macro.estimate import Estimator, Outcome
from hmm_helmholtz.macro.reduced import ReducedBasis
from hmm_helmholtz.methods.on_mesh.medium import MethodMedium
from hmm_helmholtz.methods.protocol import Measure, Point
from hmm_helmholtz.problem.waves import Wave
from hmm_helmholtz.runtime.parallel import SELF, Comm, spread

_POINTS_PER_RANK = 4  # tried between two looks at the checkpoint
_REDUCED_SHARE = 0.1  # of the tolerance, which the reduced basis may use up
_STABILITY_SAFETY = 2.0
_SMALLEST_RESIDUAL = 1e-10  # below it, the error of a guess is rounding


class _TrueSolve(NamedTuple):
    point: Point
    vectors: list[Array]
    stability: float


class ReducedSweep:
    """Goes from few wavenumbers to all; where the residual is large, it solves."""

    def __init__(
        self,
        medium: MethodMedium,
        grid: Discretisation,
        wave: Wave,
        probes: Array,
        measure: Measure,
    ) -> None:
        self._medium, self._grid, self._wave = medium, grid, wave
        self._probes, self._measure = probes, measure
        self._tolerance = grid.settings.tolerance
        self._basis = ReducedBasis(grid)

    def run(self, ks: Array, comm: Comm) -> Iterator[list[Point]]:
        """The points at `ks`, as the ranks finish them."""
        ordered = ks[coarse_to_fine(len(ks))].tolist()
        waiting: list[float] = []
        for part in chunks(len(ordered), _POINTS_PER_RANK * comm.size):
            waiting += ordered[part]
            while waiting:
                tried = spread(comm, self._reduced, waiting)
                yield [point for point in tried if point is not None]
                waiting = [k for k, point in zip(waiting, tried) if point is None]
                if len(waiting) < comm.size and part.stop < len(ordered):
                    break  # until there is a true solve for every rank
                solves = spread(comm, self._true, waiting[: comm.size])
                for solve in solves:
                    self._learn_from(solve)
                yield [solve.point for solve in solves]
                waiting = waiting[comm.size :]

    def _learn_from(self, solve: _TrueSolve) -> None:
        if solve.vectors:
            self._basis.add(solve.vectors[0], solve.vectors[1:])
        stability = _STABILITY_SAFETY * solve.stability
        self._basis.stability = max(self._basis.stability, stability)

    def _reduced(self, k: float) -> Point | None:
        """The point from the basis, or None if that is not good enough for it."""
        grid, medium = self._grid, self._medium
        if len(self._basis) == 0:
            return None
        try:
            excitation = grid.excitation(self._wave, k)
            assembled = medium.coefficients(grid.rule, k, SELF, assembling=True).values
            vector, residual, solve = self._basis.solve(assembled, excitation)
            error = self._basis.stability * residual
            if not error <= _REDUCED_SHARE * self._tolerance:
                return None
            fine = medium.coefficients(grid.fine_rule, k, SELF, assembling=False)
        except PoleError:
            return None
        estimator = Estimator(grid, medium, assembled, fine, solve, self._probes)
        outcome = estimator.outcome(vector, excitation)
        if outcome.estimate is not None:
            estimate = replace(outcome.estimate, macro=outcome.estimate.macro + error)
            outcome = replace(outcome, estimate=estimate)
        if self._can_improve(outcome):
            return None
        numbers = self._measure(medium.answer(estimator.completed(outcome)))
        return Point(k, numbers, took_factorisation=False)

    def _can_improve(self, outcome: Outcome) -> bool:
        estimate = outcome.estimate
        if estimate is None or estimate.total <= self._tolerance:
            return False
        if self._tolerance < TIGHTEST:
            return False
        if estimate.macro > self._tolerance / 2:
            return not self._grid.settings.is_fixed
        return self._medium.can_tighten

    def _true(self, k: float) -> _TrueSolve:
        grid, medium, waves = self._grid, self._medium, [self._wave]
        try:
            with solving(grid, medium, k, waves, self._probes) as solved:
                outcome = solved.estimator.completed(solved.outcomes[0])
            vectors = [solved.vector, *solved.estimator.corrections]
            stability = self._stability(vectors[0], outcome.wave.excitation)
            if self._can_improve(outcome):
                medium = copy.copy(medium)  # this point alone gets finer cells
                _, (outcome,) = solve_to_tolerance(
                    grid, medium, k, waves, self._probes, self._tolerance
                )
            point = Point(k, self._measure(medium.answer(outcome)))
            return _TrueSolve(point, vectors, stability)
        except (PoleError, SolveError) as failure:
            return _TrueSolve(Point(k, None, failure), [], 0.0)

    def _stability(self, truth: Array, excitation: Excitation) -> float:
        """The error of the basis's guess at a true solution, over its residual."""
        if len(self._basis) == 0:
            return 0.0
        assembled = self._medium.coefficients(
            self._grid.rule, excitation.k, SELF, assembling=True
        )
        guess, residual, _ = self._basis.solve(assembled.values, excitation)
        size = max(np.linalg.norm(truth), np.finfo(float).tiny)
        error = np.linalg.norm(guess - truth) / size
        return float(error / max(residual, _SMALLEST_RESIDUAL))


def coarse_to_fine(count: int) -> Array:
    """The indices of both ends, the middle, the quarters, and so on."""
    index = np.arange(count)
    coarseness = index & -index
    coarseness[[0, -1]] = 2 * count
    return np.argsort(-coarseness, kind="stable")
