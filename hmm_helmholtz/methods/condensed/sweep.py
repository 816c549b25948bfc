"""A sweep by greedy rational interpolation of the solution vector in k.

The next wavenumber is where the interpolant's error indicator is largest. A guess ũ is
accepted if its error, about stability × ‖b − Aũ‖ / ‖ũ‖, is a small share of the
tolerance. Otherwise it starts COCG, and the solution joins the interpolant.
"""

from collections.abc import Iterator

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.methods.condensed.solving import Solved, Solving, measured
from hmm_helmholtz.methods.protocol import Measure, Point
from hmm_helmholtz.problem.waves import Wave
from hmm_helmholtz.reduction.rational import RationalInterpolant
from hmm_helmholtz.runtime.parallel import SELF
from hmm_helmholtz.superelements import estimate

_FEWEST_POINTS = 12  # with fewer, tight samples cost more than guesses save
_FEWEST_SAMPLES = 6  # each costs a true solve; fewer can agree by chance
_MOST_SAMPLES = 120  # beyond it, rounding spoils the interpolation
_MOST_BYTES = 2**30  # of the samples; beyond it the range is halved, at more solves
_GUESS_SHARE = 0.25  # of the tolerance; less costs true solves
_SAMPLE_SHARE = 2e-3  # of it too, for the iteration: guesses magnify what that leaves
# On the largest error per residual seen; more costs true solves.
_STABILITY_SAFETY = 2.0
_RECENT = 10  # true solves that show how large an error a residual can mean


class RationalSweep:
    """The sweep of one rank, where a guess takes its neighbours' estimate."""

    def __init__(self, solving: Solving, wave: Wave, measure: Measure) -> None:
        self._solving, self._wave, self._measure = solving, wave, measure
        self._forget()

    def points(self, ks: Array) -> Iterator[Point]:
        """The points at the rising wavenumbers `ks`, the most doubtful first."""
        self._guesses = len(ks) >= _FEWEST_POINTS
        if self._guesses:
            self._solving.iteration_share = _SAMPLE_SHARE
        self._forget()
        while len(ks):
            guess = self._guess
            if len(guess) >= _MOST_SAMPLES or guess.nbytes > _MOST_BYTES:
                for half in np.array_split(ks, 2):
                    yield from self.points(half)
                return
            chosen = self._most_doubtful(ks)
            k, ks = float(ks[chosen]), np.delete(ks, chosen)
            try:
                yield self._point(k)
            except SolveError as failure:
                yield Point(k, None, failure)

    def _forget(self) -> None:
        self._space = self._solving.space
        self._guess = RationalInterpolant()
        self._stabilities: list[float] = []
        self._samples: dict[float, tuple[float, float]] = {}

    def _most_doubtful(self, ks: Array) -> int:
        known = self._guess.ks
        if not known or ks[-1] > max(known):
            return len(ks) - 1  # the shortest wave asks most of the meshes
        if ks[0] < min(known):
            return 0
        if len(known) < _FEWEST_SAMPLES:
            return int(abs(ks[:, None] - known).min(axis=1).argmax())
        return int(self._guess.error_indicator(ks).argmax())

    def _point(self, k: float) -> Point:
        solving = self._solving
        system = solving.system(k, SELF)
        guess, residual = None, 0.0
        if len(self._guess) > 1:
            guess = self._guess(k)
            load, excitation = system.excited_by(self._wave)
            residual = float(np.linalg.norm(load - system.matrix @ guess))
            residual /= float(np.linalg.norm(guess)) + np.finfo(float).tiny
            error = self._error_of(k, guess, residual)
            if error is not None:
                outputs = estimate.OutputMaps(system, solving.task.probes)
                measure = estimate.ErrorNorm(outputs, guess, excitation)
                solved = measured(outputs, measure, guess, excitation)
                stated = error if solving.task.settings.macro.estimate else None
                numbers = self._measure(solving.answer(system, solved, stated))
                return Point(k, numbers, took_factorisation=False)
        system, (solved,) = solving.solve(system, [self._wave], SELF, guess)
        if self._guesses:
            self._learn(k, solved, residual)
        return Point(k, self._measure(solving.answer(system, solved, solved.error)))

    def _error_of(self, k: float, guess: Array, residual: float) -> float | None:
        """The estimate for a guess with that relative residual; None if too large."""
        known, tolerance = self._guess.ks, self._solving.tolerance
        if len(known) < _FEWEST_SAMPLES or not min(known) < k < max(known):
            return None
        of_guess = _STABILITY_SAFETY * max(self._stabilities[-_RECENT:]) * residual
        beside = max(x for x in known if x < k), min(x for x in known if x > k)
        errors, sizes = np.array([self._samples[each] for each in beside]).T
        # On a resonance between them, the field and its error both grow.
        growth = max(np.linalg.norm(guess) / sizes.max(), 1)
        error = of_guess + errors.max() * growth
        is_good = of_guess <= _GUESS_SHARE * tolerance and error <= tolerance
        return float(error) if is_good else None

    def _learn(self, k: float, solved: Solved, residual: float) -> None:
        if self._solving.space is not self._space:  # the discretisation is finer
            self._forget()
        elif (error := solved.guess_error) is not None:
            self._stabilities.append(error / (residual + np.finfo(float).tiny))
        self._guess.add(k, solved.vector)
        self._samples[k] = solved.error or 0.0, float(np.linalg.norm(solved.vector))
