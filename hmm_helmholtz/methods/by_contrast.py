"""The default method: the HMM for dense rods, and the real rods for holes.

The model takes the rod's |ε| as far above the host's. Where it is not above at all, as
for holes in a dielectric, the model describes another crystal.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.cell.homogenized.gaps import Bands
from hmm_helmholtz.methods.protocol import Answer, Measure, Method, Point
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.geometry.figures import Outline, grid_inside
from hmm_helmholtz.problem.values import IN_CELL
from hmm_helmholtz.problem.waves import Wave
from hmm_helmholtz.runtime.parallel import together

_PLACES = 15  # of a graded crystal, whose majority decides
_SAMPLES_ACROSS = 24  # a rod or a cell, for the mean of a material that varies in it
_SAMPLES_AT_ONCE = 200_000
_ROUNDING = 1e-12


def by_contrast(task: Task, set_up: Callable[[Task, str], Method]) -> Method:
    """The method for each wavenumber, as `set_up` gives it for a task and a name."""
    is_dense = task.comm.bcast(_is_dense(task))
    if is_dense.all() or not is_dense.any():
        return set_up(task, "hmm" if is_dense.all() else "resolved")
    dense, light = (replace(task, ks=task.ks[own]) for own in (is_dense, ~is_dense))
    return _Both(dense.ks, set_up(dense, "hmm"), set_up(light, "resolved"))


def _is_dense(task: Task) -> Array:
    """Whether the rod's mean |ε| is above the host's, at each wavenumber (n,)."""
    layout, crystal = task.layout, task.layout.crystal
    count = _PLACES if crystals.is_graded(crystal) else 1
    places = layout.survey[np.linspace(0, len(layout.survey) - 1, count).astype(int)]
    variables = crystals.material_variables(crystal)
    rods = task.real_rods() if variables & IN_CELL else None
    ks = task.ks if "k" in variables else task.ks[:1]
    votes = np.zeros(len(ks))
    with together(task.comm):
        for place in places:
            in_rod = in_host = np.zeros((1, 2))
            if rods is not None:
                rod, cell = rods.figures(place)[0], Outline(layout.lattice.cell.ravel())
                in_rod, in_cell = (
                    grid_inside(f, _SAMPLES_ACROSS)[0] for f in (rod, cell)
                )
                in_host = in_cell[~rod.contains(in_cell)]
            if len(in_rod) and len(in_host):
                of_rod = _mean(crystals.rod_permittivity, task, place, in_rod, ks)
                of_host = _mean(crystals.host_permittivity, task, place, in_host, ks)
                votes += of_rod <= (1 + _ROUNDING) * crystal.period**2 * of_host
    return np.broadcast_to(2 * votes < count, len(task.ks))


def _mean(
    permittivity: Callable[..., Array],
    task: Task,
    place: Array,
    points: Array,
    ks: Array,
) -> Array:
    """The mean |ε| (n,) over `points` (s, 2) of the cell at `place`, at each k."""
    means = np.empty(len(ks))
    for part in chunks(len(ks), 1 + _SAMPLES_AT_ONCE // len(points)):
        in_cell = np.tile(points, (len(ks[part]), 1))
        where = crystals.place(place[None], in_cell, np.repeat(ks[part], len(points)))
        found = permittivity(task.layout.crystal, where)
        means[part] = abs(found).reshape(-1, len(points)).mean(axis=1)
    return means


class _Both:
    """The `model` at the wavenumbers `dense`, and the `real` rods at all others."""

    def __init__(self, dense: Array, model: Method, real: Method) -> None:
        self._dense, self._model, self._real = dense, model, real

    def solve(self, k: float, waves: Sequence[Wave]) -> list[Answer]:
        return (self._model if k in self._dense else self._real).solve(k, waves)

    def sweep(self, ks: Array, wave: Wave, measure: Measure) -> Iterator[list[Point]]:
        for method, rows in self._split(ks):
            yield from method.sweep(ks[rows], wave, measure)

    def notes(self, ks: Array, numbers: Sequence[dict[str, Any]]) -> list[Warning]:
        return [
            note
            for method, rows in self._split(ks)
            for note in method.notes(ks[rows], [numbers[row] for row in rows])
        ]

    def bands(self) -> Bands | None:
        return self._model.bands()

    def _split(self, ks: Array) -> Iterator[tuple[Method, Array]]:
        is_dense = np.isin(ks, self._dense)
        for method, own in ((self._model, is_dense), (self._real, ~is_dense)):
            if own.any():
                yield method, np.flatnonzero(own)
