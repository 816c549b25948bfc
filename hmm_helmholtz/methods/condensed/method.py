"""The method: solve, estimate, and make the plan finer until the tolerance is met."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.fem.tiled.solver import TiledSolver
from hmm_helmholtz.macro.rods import RealRods
from hmm_helmholtz.macro.tiled import estimate
from hmm_helmholtz.macro.tiled.estimate import Errors, Outputs
from hmm_helmholtz.macro.tiled.system import Lighting, TiledSystem
from hmm_helmholtz.macro.tiled.tiling import Tiling
from hmm_helmholtz.methods.condensed.field import TiledField
from hmm_helmholtz.methods.condensed.plan import Plan
from hmm_helmholtz.methods.notes import accuracy_notes
from hmm_helmholtz.methods.protocol import Answer, Measure, Point
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.waves import PlaneWave, Wave
from hmm_helmholtz.runtime.parallel import SELF, Comm, spread, together
from hmm_helmholtz.runtime.progress import Progress

_ITERATION_SHARE = 0.1  # of the tolerance
_WIDEST_RANGE = 2.2  # the ratio of wavenumbers that share meshes and modes
_POINTS_PER_RANK = 4  # solved between two looks at the checkpoint
_MOST_ROUNDS = 12


class _Solved(NamedTuple):
    vector: Array
    lighting: Lighting
    scattering: float
    absorption: float
    probed: tuple[Array, Array]
    errors: Errors | None


class Condensed:
    """The `Method` of condensed cells, on a `tiling` that has rods among its tiles."""

    def __init__(self, task: Task, rods: RealRods, tiling: Tiling) -> None:
        self._task, self._rods, self._tiling = task, rods, tiling

    def solve(self, k: float, waves: Sequence[Wave]) -> list[Answer]:
        """An answer for each wave, all from one factorisation."""
        return self._range(np.array([k])).solve(k, waves, self._task.comm)

    def sweep(self, ks: Array, wave: Wave, measure: Measure) -> Iterator[list[Point]]:
        """Ranges of k share meshes and modes; ranks share out the points."""
        comm = self._task.comm
        count = max(np.ceil(np.log(ks[-1] / ks[0]) / np.log(_WIDEST_RANGE)), 1)
        ends = np.geomspace(ks[0], ks[-1], int(count) + 1)[1:-1]
        for part in filter(len, np.split(ks, np.searchsorted(ks, ends))):
            solve = partial(self._range(part).point, wave=wave, measure=measure)
            for batch in chunks(len(part), _POINTS_PER_RANK * comm.size):
                yield spread(comm, solve, part[batch].tolist())

    def notes(self, ks: Array, numbers: Sequence[dict[str, Any]]) -> list[Warning]:
        """Where the tolerance was missed."""
        return accuracy_notes(self._task.settings, ks, numbers)

    def bands(self) -> None:
        """It knows of none."""

    def _range(self, ks: Array) -> "_Range":
        task = self._task
        plan = Plan.first(self._tiling, self._rods, ks, task.settings, task.comm)
        return _Range(task, plan)


class _Range:
    """Solves at wavenumbers that one plan was made for, and keeps what it refines."""

    def __init__(self, task: Task, plan: Plan) -> None:
        self._task, self._plan = task, plan
        self._space = plan.space(task.comm)
        self._tolerance = max(task.settings.tolerance, resolution.TIGHTEST)

    def point(self, k: float, wave: Wave, measure: Measure) -> Point:
        """One point of a sweep, on this rank alone."""
        try:
            return Point(k, measure(self.solve(k, [wave], SELF)[0]))
        except SolveError as failure:
            return Point(k, None, failure)

    def solve(self, k: float, waves: Sequence[Wave], comm: Comm) -> list[Answer]:
        """Where the tolerance is out of reach, the answers' estimates show it."""
        totals: list[float] = []
        while True:
            system = TiledSystem(self._space, k, self._plan.strength, comm)
            solved = self._solve_once(system, waves, comm)
            worst = max(
                solved, key=lambda each: each.errors.total if each.errors else 0
            )
            if worst.errors is None or worst.errors.total <= self._tolerance:
                break
            totals.append(worst.errors.total)
            if len(totals) > _MOST_ROUNDS or resolution.stalled(totals):
                break
            plan = self._plan.finer(worst.errors, system, worst.vector, comm)
            if plan is None:
                break
            del system, solved, worst
            self._plan, self._space = plan, plan.space(comm)
        return [self._answer(system, each) for each in solved]

    def _solve_once(
        self, system: TiledSystem, waves: Sequence[Wave], comm: Comm
    ) -> list[_Solved]:
        settings = self._task.settings.macro
        with together(comm):
            outputs = Outputs(system, self._task.probes)
        local = system.space.local_sets()
        found = []
        with (
            Progress("waves", len(waves)) as progress,
            TiledSolver(system.matrix, local, settings.petsc_options, comm) as solver,
        ):
            for wave in waves:
                progress.show(len(found))
                with together(comm):
                    load, lighting = system.lit_by(wave)

                def measure_for(
                    vector: Array, lighting: Lighting = lighting
                ) -> estimate.Measure:
                    with together(comm):
                        return estimate.Measure(outputs, vector, lighting)

                vector, left = solver.solve(
                    load, measure_for, _ITERATION_SHARE * self._tolerance
                )
                del load
                measure, errors = measure_for(vector), None
                if settings.estimate:
                    errors = comm.bcast(
                        estimate.estimate(system, solver, vector, measure, left)
                    )
                elif not left <= self._tolerance:
                    raise SolveError(
                        "the iteration did not converge; leave out estimate = false"
                    )
                found.append(
                    _Solved(
                        vector,
                        lighting,
                        measure.scattering,
                        measure.absorption,
                        (outputs.probes, measure.values),
                        errors,
                    )
                )
        return found

    def _answer(self, system: TiledSystem, solved: _Solved) -> Answer:
        wave = solved.lighting.wave
        has_widths = system.frame is not None and isinstance(wave, PlaneWave)
        field = TiledField(
            system.space,
            system.frame,
            system.k,
            solved.vector,
            solved.lighting,
            self._tolerance,
            solved.probed,
        )
        return Answer(
            method="resolved",
            layout=self._task.layout,
            wave=wave,
            k=float(system.k),
            field=field,
            degree=self._plan.aims.degree,
            unknowns=system.matrix.size,
            error_estimate=None if solved.errors is None else solved.errors.total,
            scattering_width=solved.scattering if has_widths else None,
            absorption_width=solved.absorption + 0.0 if has_widths else None,
        )
