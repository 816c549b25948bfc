"""Solve, estimate, and refine the lattice's discretisation to the tolerance."""

from collections.abc import Sequence
from typing import NamedTuple

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.fem.adaptivity import adapt
from hmm_helmholtz.macro.probes import NO_REFLECTION, Reflection
from hmm_helmholtz.methods.condensed.discretisation import LatticeDiscretisation
from hmm_helmholtz.methods.condensed.field import TiledField
from hmm_helmholtz.methods.notes import FAR_FIELD, JUMP, ROUNDING, SHADOW, limit_remarks
from hmm_helmholtz.methods.protocol import Answer
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.waves import PlaneWave, Wave
from hmm_helmholtz.runtime.parallel import Comm, together
from hmm_helmholtz.runtime.progress import Progress
from hmm_helmholtz.superelements.cocg import TiledSolver
from hmm_helmholtz.superelements.estimate import ErrorNorm, Errors, OutputMaps, estimate
from hmm_helmholtz.superelements.system import TiledExcitation, TiledSystem

_ITERATION_SHARE = 0.1  # of the tolerance; less costs iterations of COCG
_MOST_LENIENCY = 2.0  # of the first iterate's norm; less would restart for nothing
_MOST_RESTARTS = 4  # each gains several digits in the smallest output
_MOST_ROUNDS = 12  # ends a refinement that gains too little for its time


class Solved(NamedTuple):
    """The solution `vector` of one wave, its widths, and the field at some probes.

    `excesses` say how many times outputs lie under their floors, by their names.
    `guess_error` is how far off the guess was that the iteration began with.
    """

    vector: Array
    excitation: TiledExcitation
    scattering: float
    absorption: float
    probed: tuple[Array, Array]
    excesses: dict[str, float]
    reflection: Reflection
    errors: Errors | None = None
    error_vector: Array | None = None
    guess_error: float | None = None

    @property
    def error(self) -> float | None:
        """The estimate, if there is one."""
        return None if self.errors is None else self.errors.total


class _Round(NamedTuple):
    system: TiledSystem
    solved: list[Solved]
    worst: Solved


class Solving:
    """The solves on one discretisation's range of k; it keeps what it refines.

    Attributes:
        space: the unknowns; a new object whenever the discretisation changes.
        iteration_share: the part of the `tolerance` that the iteration may leave.
    """

    def __init__(self, task: Task, discretisation: LatticeDiscretisation) -> None:
        self.task, self._discretisation = task, discretisation
        self.space = discretisation.space(task.comm)
        self.tolerance = max(task.settings.tolerance, resolution.TIGHTEST)
        self.iteration_share = _ITERATION_SHARE

    def system(self, k: float, comm: Comm) -> TiledSystem:
        """The system at k, on the present discretisation."""
        return TiledSystem(self.space, k, self._discretisation.pml, comm)

    def solve(
        self,
        system: TiledSystem,
        waves: Sequence[Wave],
        comm: Comm,
        guess: Array | None = None,
    ) -> tuple[TiledSystem, list[Solved]]:
        """Solve on `system` or a finer one; estimates show a tolerance out of reach.

        For a single wave, `guess` may be a vector of `system` that is near its own.
        """
        k, unused = system.k, [system]
        del system  # so that a finer one can take its memory

        def solve(discretisation: LatticeDiscretisation) -> tuple[_Round, float]:
            if discretisation is not self._discretisation:
                self.space = discretisation.space(comm)
                self._discretisation = discretisation
            start = guess if unused else None
            system = unused.pop() if unused else self.system(k, comm)
            solved = self._solve_once(system, waves, start, comm)
            worst = max(solved, key=lambda each: each.error or 0)
            return _Round(system, solved, worst), worst.error or 0.0

        def refine(
            discretisation: LatticeDiscretisation, last: _Round
        ) -> LatticeDiscretisation | None:
            if last.worst.errors is None or self._is_at_rounding(last.worst):
                return None
            return discretisation.finer(
                last.worst.errors, last.system, last.worst.vector, comm
            )

        _, last = adapt(
            self._discretisation, solve, refine, self.tolerance, _MOST_ROUNDS
        )
        return last.system, last.solved

    def answer(
        self, system: TiledSystem, solved: Solved, error: float | None
    ) -> Answer:
        """The answer for a solved wave, with that estimate of its `error`."""
        wave = solved.excitation.wave
        has_widths = system.exterior.is_open and isinstance(wave, PlaneWave)
        field = TiledField(
            system.space,
            system.exterior,
            system.k,
            solved.vector,
            solved.excitation,
            self.tolerance,
            solved.probed,
        )
        under_floor = {name: (error or 0) * x for name, x in solved.excesses.items()}
        obstacle = JUMP if system.has_jump else None
        if self._is_at_rounding(solved):
            obstacle = ROUNDING
        return Answer(
            method="resolved",
            layout=self.task.layout,
            wave=wave,
            k=float(system.k),
            field=field,
            degree=self._discretisation.tolerances.degree,
            unknowns=system.matrix.size,
            error_estimate=error,
            scattering_width=solved.scattering if has_widths else None,
            absorption_width=solved.absorption + 0.0 if has_widths else None,
            absorbed=solved.absorption if system.exterior.is_open else None,
            error=field.of_error(solved.error_vector),
            reflection=NO_REFLECTION if error is None else solved.reflection,
            remarks=limit_remarks(obstacle, under_floor),
        )

    def _is_at_rounding(self, solved: Solved) -> bool:
        """Whether rounding keeps the tolerance out of reach; it grows with a mesh."""
        errors = solved.errors
        if errors is None:
            return False
        return errors.is_at_rounding and errors.rounding > self.tolerance / 2

    def _solve_once(
        self,
        system: TiledSystem,
        waves: Sequence[Wave],
        guess: Array | None,
        comm: Comm,
    ) -> list[Solved]:
        options = self.task.settings.macro.petsc_options
        with together(comm):
            outputs = OutputMaps(system, self.task.probes)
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
        outputs: OutputMaps,
        solver: TiledSolver,
        wave: Wave,
        guess: Array | None,
        comm: Comm,
    ) -> Solved:
        system = outputs.system
        with together(comm):
            load, excitation = system.excited_by(wave)
        norms: list[ErrorNorm] = []

        def measure_for(vector: Array) -> ErrorNorm:
            with together(comm):
                norms.append(ErrorNorm(outputs, vector, excitation))
            return norms[-1]

        allowed = max(self.iteration_share * self.tolerance, resolution.ROUNDING)
        start = guess
        for _ in range(_MOST_RESTARTS):
            iterated = solver.solve(load, measure_for, allowed, start)
            start, measure = iterated.vector, measure_for(iterated.vector)
            # A small output is all error at first, which makes that norm too lenient.
            leniency = comm.bcast((norms[0].smallest / measure.smallest).max())
            norms.clear()
            if leniency < _MOST_LENIENCY:
                break
        del load
        vector, left, errors, summed = iterated.vector, iterated.error, None, None
        if self.task.settings.macro.estimate:
            errors, summed = estimate(system, solver, iterated, measure, self.tolerance)
            errors = comm.bcast(errors)
        elif not left <= self.tolerance:
            raise SolveError(
                "the iteration did not converge; leave out estimate = false"
            )
        return measured(outputs, measure, vector, excitation)._replace(
            errors=errors,
            error_vector=summed,
            guess_error=None if guess is None else measure(vector - guess),
        )


def measured(
    outputs: OutputMaps, measure: ErrorNorm, vector: Array, excitation: TiledExcitation
) -> Solved:
    """A vector with the outputs that its `measure` has found, and no estimate."""
    probed = outputs.probes, measure.values
    excesses = {SHADOW: measure.probe_excess, FAR_FIELD: measure.far_excess}
    widths = measure.scattering, measure.absorption
    return Solved(vector, excitation, *widths, probed, excesses, measure.reflection)
