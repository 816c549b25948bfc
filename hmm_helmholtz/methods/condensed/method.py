"""The method of condensed cells."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.groups import ranges_of
from hmm_helmholtz.macro.rods import RealRods
from hmm_helmholtz.methods.condensed.discretisation import LatticeDiscretisation
from hmm_helmholtz.methods.condensed.solving import Solving
from hmm_helmholtz.methods.condensed.sweep import RationalSweep
from hmm_helmholtz.methods.notes import accuracy_notes
from hmm_helmholtz.methods.protocol import Answer, Measure, Point
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.waves import Wave
from hmm_helmholtz.runtime.parallel import spread
from hmm_helmholtz.superelements.tiling import Tiling

_POINTS_PER_RANK = 4  # between checkpoints; fewer make the ranks wait more often


class CondensedMethod:
    """The `Method` for a `tiling` that has rods among its tiles."""

    def __init__(self, task: Task, rods: RealRods, tiling: Tiling) -> None:
        self._task, self._rods, self._tiling = task, rods, tiling

    def solve(self, k: float, waves: Sequence[Wave]) -> list[Answer]:
        """An answer for each wave, all from one factorisation."""
        solving, comm = self._solving(np.array([k])), self._task.comm
        system, solved = solving.solve(solving.system(k, comm), waves, comm)
        return [solving.answer(system, each, each.error) for each in solved]

    def sweep(self, ks: Array, wave: Wave, measure: Measure) -> Iterator[list[Point]]:
        """The points of a sweep; each rank takes a stretch of each range of k."""
        comm = self._task.comm
        for part in ranges_of(ks):
            sweep = RationalSweep(self._solving(part), wave, measure)
            own = sweep.points(np.array_split(part, comm.size)[comm.rank])
            while any(batches := spread(comm, _next_points, [own] * comm.size)):
                yield [point for batch in batches for point in batch]

    def notes(self, ks: Array, numbers: Sequence[dict[str, Any]]) -> list[Warning]:
        """Warnings on where the tolerance was missed."""
        return accuracy_notes(self._task.settings, ks, numbers)

    def bands(self) -> None:
        """No resonances or gaps, which only a homogenized medium knows."""

    def _solving(self, ks: Array) -> Solving:
        task = self._task
        discretisation = LatticeDiscretisation.first(
            self._tiling, self._rods, ks, task.settings, task.comm
        )
        return Solving(task, discretisation)


def _next_points(points: Iterator[Point]) -> list[Point]:
    return list(islice(points, _POINTS_PER_RANK))
