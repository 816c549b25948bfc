"""The objective of a whole design, with its need of memory and its digest."""

from contextlib import suppress
from itertools import product

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.methods.design_cost import check_design
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.scattering import Problem, Solver
from hmm_helmholtz.runtime.parallel import Comm
from hmm_helmholtz.studies.digest import ProblemDigest
from hmm_helmholtz.studies.objective import Objective

# at which a user's objective is sampled; each costs a call for every k and wave
_READING_SIZES = (1e-2, 1, 1e2)


class DesignObjective(Objective):
    """An `Objective` whose best rods are to be kept, and solved at every wavenumber."""

    def mark(self, tolerance: float) -> str:
        """The digest of all that the optimiser's steps depend on; for one rank."""
        goal, ks = self.goal, np.sort(self.wavenumbers).tolist()
        quantity = self._sampled_goal(ks) if callable(goal.quantity) else goal.quantity
        asked = quantity, goal.points, goal.angles, self.bounds, tolerance
        return ProblemDigest(self._layout, self.waves, ks[0], asked).mark(ks)

    def _task(
        self, problem: Problem, solver: Solver, probes: Array, comm: Comm
    ) -> Task:
        task = super()._task(problem, solver, probes, comm)
        check_design(task, keeps_solutions=True)
        return task

    def _sampled_goal(self, ks: list[float]) -> list[tuple[float, Array]]:
        """A user's objective, by its values and slopes at random readings.

        Its variables cannot stand for it, since it may well keep a log of its calls.
        """
        goal, rng = self.goal, np.random.default_rng(0)
        count = len(goal.points) + len(goal.angles)
        found = []
        for k, wave, size in product(ks, self.waves, _READING_SIZES):
            readings = size * rng.normal(size=(count, 2)) @ [1, 1j]
            with (
                suppress(Exception),
                np.errstate(all="ignore"),
            ):  # it may not hold there
                found.append(goal.rate(readings, k, wave))
        return found
