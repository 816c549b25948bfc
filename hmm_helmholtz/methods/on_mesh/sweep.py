"""A sweep on one mesh by a reduced basis, at the price of a few true solves.

The wavenumbers are taken from coarse to fine. A reduced solution is accepted if

    stability × residual + response × coefficients left out ≤ a share of the tolerance,

and the error samples beside it bound the mesh's error. Any other point is solved, and
joins the basis on all ranks.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import PoleError, SolveError
from hmm_helmholtz.fem.resolution import TIGHTEST
from hmm_helmholtz.macro.adapt import SolvedGrid, solve_to_tolerance, solving
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.macro.estimate import Estimate, Outcome
from hmm_helmholtz.macro.model import ModelMisfit
from hmm_helmholtz.macro.outputs import absorption_width, losses, wave_of
from hmm_helmholtz.macro.reduced_basis import ReducedBasis, mass_response, relative
from hmm_helmholtz.methods.on_mesh.error_samples import (
    AmplificationFactors,
    ErrorSample,
    MeshErrors,
    ModelErrors,
    amplification_of,
)
from hmm_helmholtz.methods.on_mesh.model import MethodModel, Modelled
from hmm_helmholtz.methods.protocol import Measure, Point
from hmm_helmholtz.problem.waves import Wave
from hmm_helmholtz.runtime.parallel import SELF, Comm, on_root, one_scipy_thread, spread

# Points for each rank between two looks at the checkpoint. Later ones rarely fail.
_POINTS_PER_RANK = 1, 32
_BATCH_SHARE = 8  # a batch is at most this many times fewer than the points before it
_REDUCED_SHARE = 0.1  # of the tolerance, for the reduced basis; less costs true solves
# On the largest error per residual seen; more costs true solves.
_STABILITY_SAFETY = 2.0
_SMALLEST_RESIDUAL = 1e-10  # below it, the error of a guess is rounding
_MOST_PROBES = 200  # a sample of this many shows the size of the field at all of them


class _Finished(NamedTuple):
    """A point, and what all ranks learn from it."""

    point: Point
    model: ErrorSample[ModelMisfit] | None = None
    mesh: ErrorSample[Estimate] | None = None
    vectors: Sequence[Array] = ()
    stability: float = 0.0


class ReducedSweep:
    """The sweep that solves only where the reduced basis leaves an error in doubt."""

    def __init__(
        self,
        medium: MethodModel,
        grid: Discretisation,
        wave: Wave,
        probes: Array,
        measure: Measure,
    ) -> None:
        self._medium, self._grid, self._wave = medium, grid, wave
        self._probes, self._measure = probes, measure
        self._some_probes = probes[:: 1 + len(probes) // _MOST_PROBES]
        self._tolerance = grid.settings.tolerance
        self._basis = ReducedBasis(grid)
        self._mesh_errors = MeshErrors(grid.degree)
        self._model_errors: ModelErrors | None = None
        self._erratic: set[float] = set()

    def run(self, ks: Array, comm: Comm) -> Iterator[list[Point]]:
        """The points at `ks`, as the ranks finish them."""
        if isinstance(medium := self._medium, Modelled):
            self._model_errors = ModelErrors(medium.warned_error)
            self._erratic = set(ks[on_root(comm, lambda: medium.erratic(ks))].tolist())
        ordered = ks[coarse_to_fine(len(ks))].tolist()
        waiting: list[float] = []
        taken = 0
        while taken < len(ordered):
            share = np.clip(taken // (_BATCH_SHARE * comm.size), *_POINTS_PER_RANK)
            batch = ordered[taken : taken + share * comm.size]
            waiting += batch
            taken += len(batch)
            while waiting:
                with one_scipy_thread():
                    tried = spread(comm, self._reduced, waiting)
                yield self._learn_from([each for each in tried if each is not None])
                waiting = [k for k, each in zip(waiting, tried) if each is None]
                if len(waiting) < comm.size and taken < len(ordered):
                    break  # until there is a true solve for every rank
                with one_scipy_thread():
                    solves = spread(comm, self._true, waiting[: comm.size])
                yield self._learn_from(solves)
                waiting = waiting[comm.size :]

    def _learn_from(self, finished: list[_Finished]) -> list[Point]:
        for each in finished:
            if each.vectors:
                self._basis.add(each.vectors[0], list(each.vectors[1:]))
            if each.mesh is not None:
                self._mesh_errors.add(each.mesh)
            if each.model is not None and self._model_errors is not None:
                self._model_errors.add(each.model)
            stability = _STABILITY_SAFETY * each.stability
            self._basis.stability = max(self._basis.stability, stability)
        return [each.point for each in finished]

    def _reduced(self, k: float) -> _Finished | None:
        """The point from the basis, or None if that is not good enough for it."""
        grid, medium = self._grid, self._medium
        estimates = grid.settings.estimate
        if len(self._basis) == 0 or (estimates and not self._mesh_errors.surround(k)):
            return None
        try:
            excitation = grid.excitation(self._wave, k)
            coefficients = medium.coefficients(grid.rule, k, SELF, assembling=True)
        except PoleError:
            return None
        assembled = coefficients.values
        guess = self._basis.solve(assembled, excitation)
        error = self._basis.stability * guess.residual + guess.response * guess.left_out
        if not error <= _REDUCED_SHARE * self._tolerance:
            return None

        wave = wave_of(grid, grid.field(guess.vector), excitation)
        lost = losses(grid, grid.rule, wave.unknown, excitation, assembled)
        outcome = Outcome(wave, absorption_width(grid, lost), len(guess.vector), None)
        amplification = self._amplification(outcome, guess.response, assembled)
        if estimates:
            estimate = self._borrowed(k, amplification, error, coefficients.error)
            if estimate is None:
                return None
            outcome = replace(outcome, estimate=estimate)
        outcome, model = self._completed(outcome, amplification, assembled, guess.solve)
        numbers = self._measure(medium.answer(outcome))
        return _Finished(Point(k, numbers, took_factorisation=False), model)

    def _amplification(
        self, outcome: Outcome, response: float, assembled: Array
    ) -> AmplificationFactors:
        wave, absorption = outcome.wave, outcome.absorption
        return amplification_of(
            wave, absorption, response, assembled, self._some_probes
        )

    def _borrowed(
        self,
        k: float,
        amplification: AmplificationFactors,
        of_basis: float,
        of_cells: float,
    ) -> Estimate | None:
        """The neighbours' estimate with the point's own errors, if that settles it."""
        bound = self._mesh_errors.bound(k, amplification)
        if bound is None:
            return None
        estimate, least = bound
        macro = estimate.macro + of_basis
        estimate = replace(estimate, macro=macro, coefficients=of_cells)
        # The bound's own margin must never be the cause of a warning.
        is_in_doubt = least <= self._tolerance < estimate.total
        return None if is_in_doubt or self._can_improve(estimate) else estimate

    def _completed(
        self,
        outcome: Outcome,
        amplification: AmplificationFactors,
        assembled: Array,
        solve: Callable[[Array], Array],
    ) -> tuple[Outcome, ErrorSample[ModelMisfit] | None]:
        """The outcome with its model error, and an error sample if that is new."""
        k = outcome.wave.excitation.k
        if self._model_errors is not None and k not in self._erratic:
            misfit = self._model_errors.between(k, amplification)
            if misfit is not None:
                return replace(outcome, model_error=misfit), None
        misfit = self._medium.model_error(
            self._grid, assembled, outcome.wave, self._probes, solve
        )
        sample = None if misfit is None else ErrorSample(k, amplification, misfit)
        return replace(outcome, model_error=misfit), sample

    def _can_improve(self, estimate: Estimate | None) -> bool:
        if estimate is None or estimate.total <= self._tolerance:
            return False
        if self._tolerance < TIGHTEST:
            return False
        if estimate.macro > self._tolerance / 2:
            return not self._grid.settings.is_fixed
        return self._medium.can_tighten

    def _true(self, k: float) -> _Finished:
        grid, medium, waves = self._grid, self._medium, [self._wave]
        try:
            with solving(grid, medium, k, waves, self._probes) as solved:
                (outcome,) = solved.outcomes
                vector, assembled = solved.vector, solved.assembled
                responses = list(solved.estimator.corrections)

                def solve(load: Array) -> Array:
                    responses.append(solved.solve(load))
                    return responses[-1]

                size = relative(mass_response(grid, assembled, vector, solve), vector)
                amplification = self._amplification(outcome, size, assembled)
                estimate, model = outcome.estimate, None
                if not self._can_improve(estimate):
                    outcome, model = self._completed(
                        outcome, amplification, assembled, solve
                    )
            if self._can_improve(estimate):
                medium = copy.copy(medium)  # this point alone gets finer cells
                _, (outcome,) = solve_to_tolerance(
                    grid, medium, k, waves, self._probes, self._tolerance
                )
                if outcome.model_error is not None:
                    model = ErrorSample(k, amplification, outcome.model_error)
            point = Point(k, self._measure(medium.answer(outcome)))
            mesh = None if estimate is None else ErrorSample(k, amplification, estimate)
            vectors = [vector, *responses]
            return _Finished(point, model, mesh, vectors, self._stability(solved))
        except (PoleError, SolveError) as failure:
            return _Finished(Point(k, None, failure))

    def _stability(self, solved: SolvedGrid) -> float:
        """The error of the basis's guess at a true solution, over its residual."""
        if len(self._basis) == 0:
            return 0.0
        guess = self._basis.solve(solved.assembled, solved.outcomes[0].wave.excitation)
        error = relative(guess.vector - solved.vector, solved.vector)
        return error / max(guess.residual, _SMALLEST_RESIDUAL)


def coarse_to_fine(count: int) -> Array:
    """The indices of both ends, the middle, the quarters, and so on."""
    index = np.arange(count)
    coarseness = index & -index
    coarseness[[0, -1]] = 2 * count
    return np.argsort(-coarseness, kind="stable")
