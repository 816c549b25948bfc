"""A method that is a medium on one adapted mesh of G."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.gaps import Bands
from hmm_helmholtz.errors import PoleError
from hmm_helmholtz.macro.adapt import solve_to_tolerance
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.macro.sizing import Sizing
from hmm_helmholtz.meshing.mesh import AIR, HOST
from hmm_helmholtz.methods.notes import accuracy_notes, resolution_notes
from hmm_helmholtz.methods.on_mesh.model import MethodModel
from hmm_helmholtz.methods.on_mesh.sweep import ReducedSweep
from hmm_helmholtz.methods.protocol import Answer, Measure, Point
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.waves import Wave
from hmm_helmholtz.runtime.parallel import SELF, machine_count, on_root, together

# A sweep's mesh is adapted at a few wavenumbers, to so much less than the tolerance;
# more costs unknowns, and less has more points refine on their own.
_SWEEP_MARGIN = 2.5


class OnMesh:
    """The `Method` of the medium that `make_model` builds for the task."""

    def __init__(self, task: Task, make_model: Callable[[Task], MethodModel]) -> None:
        _check_size_in_background(task)
        self._task = task
        self._model = make_model(task)
        mesh, degree = self._model.first_mesh(task.comm)
        self._grid = Discretisation(
            task.layout, mesh, degree, task.ks.max(), task.settings.macro, task.comm
        )

    def solve(self, k: float, waves: Sequence[Wave]) -> list[Answer]:
        """An answer for each wave, all from one factorisation."""
        task = self._task
        self._grid, outcomes = solve_to_tolerance(
            self._grid, self._model, k, waves, task.probes, task.settings.tolerance
        )
        with together(task.comm):
            return [self._model.answer(outcome) for outcome in outcomes]

    def sweep(self, ks: Array, wave: Wave, measure: Measure) -> Iterator[list[Point]]:
        """The points of a sweep, most of them from a reduced basis."""
        grid = self._shared_grid(wave)
        runner = ReducedSweep(self._model, grid, wave, self._task.probes, measure)
        return runner.run(ks, self._task.comm)

    def notes(self, ks: Array, numbers: Sequence[dict[str, Any]]) -> list[Warning]:
        """Warnings on the model, on a fixed mesh, and on a missed tolerance."""
        model, highest = self._model, self._task.ks.max()

        def on_model_and_mesh() -> list[Warning]:
            index = model.largest_index(highest)
            on_model = model.notes(ks, numbers)
            return on_model + resolution_notes(self._grid, highest, index)

        notes = on_root(self._task.comm, on_model_and_mesh)
        return notes + accuracy_notes(self._task.settings, ks, numbers)

    def bands(self) -> Bands | None:
        """The medium's resonances and gaps, if it knows of any."""
        return on_root(self._task.comm, self._model.bands)

    def _shared_grid(self, wave: Wave) -> Discretisation:
        """The one mesh that serves nearly all wavenumbers, whole on each rank."""
        grid, settings = self._grid, self._task.settings.macro
        is_pinned = settings.is_fixed and settings.degree is not None
        if settings.estimate and not is_pinned:
            tolerance = settings.tolerance / _SWEEP_MARGIN
            model, probes = self._model, self._task.probes
            for k in grid.comm.bcast(model.hardest_wavenumbers()):
                with suppress(PoleError):
                    grid, _ = solve_to_tolerance(
                        grid, model, k, [wave], probes, tolerance, completes=False
                    )
        if grid.comm.size == 1:
            return grid
        return Discretisation(
            grid.layout, grid.mesh, grid.degree, grid.highest_k, settings, SELF
        )


def _check_size_in_background(task: Task) -> None:
    """Refuse a slip of the units before the cell problems spend time on it."""
    machines = machine_count(task.comm)
    kappa = task.layout.medium.background.wavenumber(task.ks.max())
    with together(task.comm):
        sizing = Sizing(task.layout, task.settings.macro, {AIR: kappa, HOST: 0})
        wavelengths = sizing.extent * kappa / (2 * np.pi)
        sizing.check(
            f"a domain {wavelengths:.3g} wavelengths across",
            "check the units and the mesh size",
            machines,
        )
