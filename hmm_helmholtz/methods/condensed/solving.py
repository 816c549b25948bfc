"""Solve, estimate, and make the plan finer until the tolerance is met."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.fem.tiled.solver import TiledSolver
from hmm_helmholtz.macro.tiled.estimate import Errors, Measure, Outputs, estimate
from hmm_helmholtz.macro.tiled.system import Lighting, TiledSystem
from hmm_helmholtz.methods.condensed.field import TiledField
from hmm_helmholtz.methods.condensed.plan import Plan
from hmm_helmholtz.methods.protocol import Answer
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.waves import PlaneWave, Wave
from hmm_helmholtz.runtime.parallel import Comm, together
from hmm_helmholtz.runtime.progress import Progress

_ITERATION_SHARE = 0.1  # of the tolerance
_MOST_ROUNDS = 12


class Solved(NamedTuple):
    """One wave's `vector`, its widths, and the field at some probes.

    `guess_error` is how far off the guess was that the iteration began with.
    """

    vector: Array
    lighting: Lighting
    scattering: float
    absorption: float
    probed: tuple[Array, Array]
    errors: Errors | None = None
    guess_error: float | None = None

    @property
    def error(self) -> float | None:
        """The estimate, if there is one."""
        return None if self.errors is None else self.errors.total


class Solving:
    """Solves at wavenumbers that one plan was made for, and keeps what it refines.

    Attributes:
        space: the plan's unknowns; a new object whenever the plan changes.
        iteration_share: the part of the `tolerance` that the iteration may leave.
    """

    def __init__(self, task: Task, plan: Plan) -> None:
        self.task, self._plan = task, plan
        self.space = plan.space(task.comm)
        self.tolerance = max(task.settings.tolerance, resolution.TIGHTEST)
        self.iteration_share = _ITERATION_SHARE

    def system(self, k: float, comm: Comm) -> TiledSystem:
        """The problem at k, on the present plan."""
        return TiledSystem(self.space, k, self._plan.absorption, comm)

    def solve(
        self,
        system: TiledSystem,
        waves: Sequence[Wave],
        comm: Comm,
        guess: Array | None = None,
    ) -> tuple[TiledSystem, list[Solved]]:
        """On `system` or a finer one. The estimates show a tolerance out of reach.

        For a single wave, `guess` may be a vector of `system` that is near its own.
        """
        totals: list[float] = []
        while True:
            solved = self._solve_once(system, waves, guess, comm)
            worst = max(solved, key=lambda each: each.error or 0)
            if worst.errors is None or worst.errors.total <= self.tolerance:
                return system, solved
            totals.append(worst.errors.total)
            if len(totals) > _MOST_ROUNDS or resolution.stalled(totals):
                return system, solved
            plan = self._plan.finer(worst.errors, system, worst.vector, comm)
            if plan is None:
                return system, solved
            k, guess = system.k, None
            del system, solved, worst  # lowers the peak of memory
            self._plan, self.space = plan, plan.space(comm)
            system = self.system(k, comm)

    def answer(
        self, system: TiledSystem, solved: Solved, error: float | None
    ) -> Answer:
        """With that estimate of its `error`."""
        wave = solved.lighting.wave
        has_widths = system.frame is not None and isinstance(wave, PlaneWave)
        field = TiledField(
            system.space,
            system.frame,
            system.k,
            solved.vector,
            solved.lighting,
            self.tolerance,
            solved.probed,
        )
        return Answer(
            method="resolved",
            layout=self.task.layout,
            wave=wave,
            k=float(system.k),
            field=field,
            degree=self._plan.aims.degree,
            unknowns=system.matrix.size,
            error_estimate=error,
            scattering_width=solved.scattering if has_widths else None,
            absorption_width=solved.absorption + 0.0 if has_widths else None,
        )

    def _solve_once(
        self,
        system: TiledSystem,
        waves: Sequence[Wave],
        guess: Array | None,
        comm: Comm,
    ) -> list[Solved]:
        options = self.task.settings.macro.petsc_options
        with together(comm):
            outputs = Outputs(system, self.task.probes)
        found: list[Solved] = []
        with (
            Progress("waves", len(waves)) as progress,
            TiledSolver(
                system.matrix, system.space.local_sets(), options, comm
            ) as solver,
        ):
            for wave in waves:
                found.append(self._solve_wave(outputs, solver, wave, guess, comm))
                progress.show(len(found))
        return found

    def _solve_wave(
        self,
        outputs: Outputs,
        solver: TiledSolver,
        wave: Wave,
        guess: Array | None,
        comm: Comm,
    ) -> Solved:
        system = outputs.system
        with together(comm):
            load, lighting = system.lit_by(wave)
        measure_for = partial(_measure, outputs, lighting, comm)
        allowed = max(self.iteration_share * self.tolerance, resolution.ROUNDING)
        vector, left = solver.solve(load, measure_for, allowed, guess)
        del load
        measure, errors = measure_for(vector), None
        if self.task.settings.macro.estimate:
            errors = comm.bcast(estimate(system, solver, vector, measure, left))
        elif not left <= self.tolerance:
            raise SolveError(
                "the iteration did not converge; leave out estimate = false"
            )
        return measured(outputs, measure, vector, lighting)._replace(
            errors=errors,
            guess_error=None if guess is None else measure(vector - guess),
        )


def measured(
    outputs: Outputs, measure: Measure, vector: Array, lighting: Lighting
) -> Solved:
    """A vector with the outputs that its `measure` has found, and no estimate."""
    probed = outputs.probes, measure.values
    return Solved(vector, lighting, measure.scattering, measure.absorption, probed)


def _measure(
    outputs: Outputs, lighting: Lighting, comm: Comm, vector: Array
) -> Measure:
    with together(comm):
        return Measure(outputs, vector, lighting)
