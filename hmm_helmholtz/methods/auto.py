"""The field of the real rods to the tolerance, by the cheaper method that can."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.formulas.wording import span
from hmm_helmholtz.methods.candidates import HMM, for_real_rods
from hmm_helmholtz.methods.condensed.cost import Cost
from hmm_helmholtz.methods.hmm.model import Homogenized
from hmm_helmholtz.methods.notes import accuracy_notes
from hmm_helmholtz.methods.on_mesh.method import OnMesh
from hmm_helmholtz.methods.protocol import Answer, Measure, Method, Point
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.waves import Wave
from hmm_helmholtz.runtime.parallel import spread
from hmm_helmholtz.runtime.progress import LONG_SECONDS

_MESH_SHARE = 0.25  # of the tolerance, for the HMM's meshes; its model gets the rest


def auto(task: Task) -> Method:
    """The real rods at once where they are cheap, or where a mesh of G is fixed."""
    real_rods = for_real_rods(task)
    cost = real_rods.cost(task)
    is_cheap = cost.fits and cost.seconds < HMM.cost(task).seconds
    if is_cheap or task.settings.macro.is_fixed:
        return real_rods.set_up(task)
    return _Either(task, cost)


class _Either:
    """Tries the HMM where its cells promise enough, and holds it to its model error."""

    def __init__(self, task: Task, cost: Cost) -> None:
        self._task, self._cost = task, cost
        self._tolerance = task.settings.tolerance
        self._objection = ""
        self._medium: Homogenized | None = None
        self._expected = dict.fromkeys(task.ks.tolist(), 1.0)
        try:
            self._medium = medium = Homogenized(self._for_hmm(task.ks))
            errors = spread(task.comm, medium.model_error.at_least, task.ks.tolist())
            self._expected = dict(zip(task.ks.tolist(), errors))
        except (InputError, SolveError) as error:
            self._object(error)

    def solve(self, k: float, waves: Sequence[Wave]) -> list[Answer]:
        """An answer for each wave, all by one method."""
        reached = self._expected[k]
        # Before a refusal, a quick solve tells exactly what could be reached.
        method = self._hmm([k], is_wanted=reached <= self._tolerance)
        if method is not None:
            try:
                answers = method.solve(k, waves)
            except (InputError, SolveError) as error:
                self._object(error)
            else:
                reached = max(
                    _error(vars(each) | dict(each.remarks)) for each in answers
                )
                if reached <= self._tolerance:
                    return answers
        if not self._cost.fits:
            raise InputError(self._neither(np.array([k]), reached))
        return self._real_rods.solve(k, waves)

    def sweep(self, ks: Array, wave: Wave, measure: Measure) -> Iterator[list[Point]]:
        """The points, each by its own method; one that neither can solve is skipped."""
        left = {k: self._expected[k] for k in ks.tolist()}
        hopeful = [k for k, error in left.items() if error <= self._tolerance]
        method = self._hmm(hopeful, is_wanted=True) if hopeful else None
        for points in method.sweep(np.array(hopeful), wave, measure) if method else ():
            left |= {point.k: _error(point.numbers) for point in points}
            good = [point for point in points if left[point.k] <= self._tolerance]
            for point in good:
                del left[point.k]
            yield good
        if not left:
            return
        if self._cost.fits:
            yield from self._real_rods.sweep(np.array(sorted(left)), wave, measure)
        elif len(left) == len(self._task.ks):
            raise InputError(self._neither(ks, max(left.values())))
        else:
            texts = {k: self._neither(np.array([k]), left[k]) for k in left}
            yield [Point(k, None, SolveError(text), False) for k, text in texts.items()]

    def notes(self, ks: Array, numbers: Sequence[dict[str, Any]]) -> list[Warning]:
        """Warnings where the real rods miss the tolerance; the HMM never does here."""
        return accuracy_notes(self._task.settings, ks, numbers)

    def bands(self) -> None:
        """No resonances or gaps, since those of the model are not the real rods'."""

    @cached_property
    def _real_rods(self) -> Method:
        return for_real_rods(self._task).set_up(self._task)

    def _for_hmm(self, ks: Array) -> Task:
        settings = self._task.settings.with_tolerance(_MESH_SHARE * self._tolerance)
        return replace(self._task, ks=ks, settings=settings)

    def _hmm(self, ks: list[float], is_wanted: bool) -> Method | None:
        """The HMM for some of the wavenumbers, if it is worth its time."""
        medium, task = self._medium, self._for_hmm(np.array(ks))
        if medium is None or (self._cost.fits and not is_wanted):
            return None
        try:
            if len(ks) < len(self._task.ks):
                medium = Homogenized(task)
            allowed = self._cost.seconds if self._cost.fits else np.inf
            if medium.seconds() > (allowed if is_wanted else LONG_SECONDS):
                return None
            return OnMesh(task, lambda _: medium)
        except (InputError, SolveError) as error:
            self._object(error)
            return None

    def _object(self, error: Exception) -> None:
        self._objection = str(error)

    def _neither(self, ks: Array, reached: float) -> str:
        start = (
            f"neither method can reach {self._tolerance:g} at {span(ks)}: "
            f"{self._cost.shortage}"
        )
        if self._objection:
            return f"{start}; and for the HMM, {self._objection}"
        return (
            f"{start}; the HMM could reach an error of about {reached:.2g} at best; "
            'raise the tolerance above that, or use method = "hmm" and accept it'
        )


def _error(numbers: dict[str, Any] | None) -> float:
    """The error of a result of the HMM against the real rods; 1 for a failure."""
    if numbers is None:
        return 1.0
    own = [numbers.get("error_estimate") or 0, *numbers.get("under_floor", {}).values()]
    return float(max(own) + numbers["model_error_of_outputs"])
