"""The real rods of a slab, as layers of superelements joined by their S-matrices.

The error of r and t is estimated by a coarse comparison: a step towards the cells of
one degree less, the interpolant on fewer nodes, and fewer diffraction orders.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.cell.condensed.bloch import COMPARISON_STEP
from hmm_helmholtz.cell.condensed.discretisation import CellTolerances
from hmm_helmholtz.cell.condensed.groups import ranges_of
from hmm_helmholtz.cell.condensed.tightening import tighten
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.meshing.mesh import HOST
from hmm_helmholtz.methods.notes import JUMP, accuracy_notes, limit_remarks
from hmm_helmholtz.methods.protocol import Answer, Measure, Point
from hmm_helmholtz.methods.slab.columns import (
    Columns,
    check_depth_alone,
    check_graded_count,
)
from hmm_helmholtz.methods.slab.field import RodsInSlab
from hmm_helmholtz.methods.slab.outside import Outside, numbers_of
from hmm_helmholtz.methods.slab.stack import Stack
from hmm_helmholtz.methods.slab.stack_solution import StackSolution
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.waves import PlaneWave, Wave
from hmm_helmholtz.runtime.parallel import spread, together

_POINTS_AT_ONCE = 50  # their matrices stay in the cache
_SAFETY = 2.0  # at a corner, one degree removes only about half of the error
_MARGIN = 40  # for resonances and a small r; less saves unknowns, but risks a round
_LOWEST_DEGREE = 3  # lower is cheaper, but leaves the coarse comparison too poor
_LONGEST_PATH = 100.0  # radians that the first meshes allow for; most waves die sooner

type Outcome = Answer | SolveError


class RealSlab:
    """The `Method` of condensed cells for a slab."""

    def __init__(self, task: Task) -> None:
        self._task, self._rods = task, task.real_rods()
        with together(task.comm):
            self._columns = Columns.of(task.layout)
            if check_depth_alone(task.layout, task.ks[-1]):
                check_graded_count(self._columns)
        self._tolerance = max(task.settings.tolerance, resolution.TIGHTEST)

    def solve(self, k: float, waves: Sequence[Wave]) -> list[Answer]:
        """An answer for each wave, from the same cells."""
        found: dict[tuple[float, int], Outcome] = {}
        for outcomes in self.outcomes(np.array([k]), waves):
            found |= outcomes
        answers = [found[k, number] for number in range(len(waves))]
        for answer in answers:
            if isinstance(answer, SolveError):
                raise answer
        return [answer for answer in answers if isinstance(answer, Answer)]

    def sweep(self, ks: Array, wave: Wave, measure: Measure) -> Iterator[list[Point]]:
        """The points of a sweep, a range of wavenumbers at a time."""

        def point(item: tuple[tuple[float, int], Outcome]) -> Point:
            (k, _), outcome = item
            if isinstance(outcome, SolveError):
                return Point(k, None, outcome)
            return Point(k, measure(outcome))

        for outcomes in self.outcomes(ks, [wave]):
            yield spread(self._task.comm, point, list(outcomes.items()))

    def notes(self, ks: Array, numbers: Sequence[dict[str, Any]]) -> list[Warning]:
        """Warnings where the tolerance was missed."""
        return accuracy_notes(self._task.settings, ks, numbers)

    def bands(self) -> None:
        """Give no bands, since the real rods have no effective material."""

    def outcomes(
        self, ks: Array, waves: Sequence[Wave]
    ) -> Iterator[dict[tuple[float, int], Outcome]]:
        """The outcomes by k and number of the wave, a range at a time. Collective."""
        comm, found = self._task.comm, dict[tuple[float, int], Outcome]()

        def solve(tolerances: CellTolerances, ks: Array) -> Array:
            stack = Stack(self._rods, self._columns, ks, tolerances, comm)
            numbers = range(len(waves))
            tasks = [
                (ks[part], n)
                for n in numbers
                for part in chunks(len(ks), _POINTS_AT_ONCE)
            ]
            work = partial(self._solve, stack, waves)
            for part in spread(comm, work, tasks, "slab", [stack, self._task.layout]):
                found.update(part)
            return np.array([max(_error_of(found[k, n]) for n in numbers) for k in ks])

        for part in ranges_of(ks):
            tighten(self._first_tolerances(part[-1]), part, solve, self._tolerance)
            yield dict(found)
            found.clear()

    def _first_tolerances(self, k: float) -> CellTolerances:
        settings, planes = self._task.settings, self._columns.planes
        in_front = self._task.layout.medium.background.wavenumber(k)
        in_host = max(self._rods.local_wavenumbers()[HOST], in_front)
        path = 1 + min(in_host * np.ptp(planes), _LONGEST_PATH)
        degree = settings.macro.degree or resolution.default_degree(self._tolerance) + 1
        return CellTolerances(
            corners=self._columns.lattice.cell,
            degree=max(degree, _LOWEST_DEGREE),
            field=self._tolerance / 2,
            matrix=self._tolerance / (_MARGIN * path),
            adapts=settings.macro.estimate,
            interpolates=settings.cell.reduces,
        )

    def _solve(
        self, stack: Stack, waves: Sequence[Wave], task: tuple[Array, int]
    ) -> list[tuple[tuple[float, int], Outcome]]:
        ks, number = task
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                answers: Sequence[Outcome] = self._answers(stack, ks, waves[number])
        except (np.linalg.LinAlgError, FloatingPointError):
            if len(ks) > 1:
                singles = ((ks[[row]], number) for row in range(len(ks)))
                return [
                    item for one in singles for item in self._solve(stack, waves, one)
                ]
            answers = [
                SolveError("the slab holds a wave by itself there; change it slightly")
            ]
        return [((k, number), answer) for k, answer in zip(ks.tolist(), answers)]

    def _answers(self, stack: Stack, ks: Array, wave: Wave) -> list[Answer]:
        assert isinstance(wave, PlaneWave)
        layout, estimates = self._task.layout, self._task.settings.macro.estimate
        outside = Outside.of(layout, ks, wave.angle, stack.highest)
        solution = StackSolution(stack, outside)
        amplitudes, on_cells = solution.amplitudes()
        errors = np.full(len(ks), resolution.ROUNDING)
        absolute = np.zeros((2, len(ks)))
        if estimates:
            comparison, _ = solution.amplitudes(is_comparison=True)
            errors += (
                _SAFETY / COMPARISON_STEP * amplitudes.distance(comparison, outside)
            )
            steps = np.subtract(comparison[:2], amplitudes[:2])[..., outside.zero]
            absolute += _SAFETY / COMPARISON_STEP * abs(steps)
            absolute[0] += stack.rounding / ks
        under_floor = amplitudes.under_floor(absolute, outside.zero)
        obstacle = JUMP if stack.has_jump else None
        bloch, planes = solution.bloch_wavenumbers(), self._columns.planes[[0, 3]]
        incident = np.arange(on_cells.shape[2]) == outside.zero
        at_front = np.exp(1j * outside.kappas[0, :, outside.zero] * planes[0])[:, None]
        reflected = solution.margins[0].field(0.0, on_cells[0], incident)[0] - incident
        leaving = at_front * np.array(
            [reflected, solution.margins[1].gain * on_cells[1]]
        )
        answers = []
        for row, k in enumerate(ks.tolist()):
            numbers = numbers_of(amplitudes, outside, row, layout.medium)
            if np.isfinite(bloch[row]):
                numbers["bloch_wavenumber"] = complex(bloch[row])
            field = RodsInSlab(
                layout,
                outside.row(row),
                planes,
                leaving[:, row],
                stack,
                on_cells[:, row],
            )
            answers.append(
                Answer(
                    method="resolved",
                    layout=layout,
                    wave=wave,
                    k=k,
                    field=field,
                    degree=stack.runs[0].layer.tiles[0].cell.model.space.degree,
                    unknowns=stack.unknowns,
                    error_estimate=float(errors[row]) if estimates else None,
                    scattering_width=None,
                    absorption_width=None,
                    slab=numbers,
                    remarks=limit_remarks(obstacle, under_floor[row]),
                )
            )
        return answers


def _error_of(outcome: Outcome) -> float:
    return 0.0 if isinstance(outcome, SolveError) else outcome.error_estimate or 0.0
