"""The adjoint method: an objective J at one k, and its gradient by every rod's numbers.

    A u = b,   Aᵀ v = c,   dJ/dp = ∂J/∂p − Re vᵀ (∂S/∂p) u,

where dJ = Re cᵀdu, and Aᵀ = A shares the factorisation. A cell's matrix
S = Σ_j w_j(p) S_j is a weighted sum of a few true cells, so only the weights are
differentiated.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.cell.condensed.surrogate_tree import FreeCells
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.fem.resolution import ROUNDING
from hmm_helmholtz.methods.inverse.discretisation import FixedDiscretisation, LeafRods
from hmm_helmholtz.methods.settings import Settings
from hmm_helmholtz.problem.goal import Goal
from hmm_helmholtz.problem.waves import Wave
from hmm_helmholtz.runtime.parallel import Comm, together
from hmm_helmholtz.superelements.cocg import TiledSolver
from hmm_helmholtz.superelements.readings import Readings
from hmm_helmholtz.superelements.system import TiledSystem

# Shares of the tolerance for COCG; less costs iterations. A line search needs smooth
# values, and forgives a rough gradient.
_ITERATION_SHARE = 0.03
_ADJOINT_SHARE = 5.0
_FAILED = 0.1  # an iteration that leaves so much has not worked
_ENTRIES_AT_ONCE = 500_000  # more take memory, fewer take more calls


class Perturbation(NamedTuple):
    """The cells with one number lowered and raised, and the `span` (n,) between."""

    lower: FreeCells
    higher: FreeCells
    span: Array


class Trial(NamedTuple):
    """The rods to be tried at one k; without `perturbations`, no gradient is wanted."""

    cells: FreeCells
    leaves: list[LeafRods]
    perturbations: list[Perturbation]


class AdjointObjective:
    """The sum of the `goal` over the `waves` at one k. Making it is collective."""

    def __init__(
        self,
        fixed: FixedDiscretisation,
        k: float,
        goal: Goal,
        waves: Sequence[Wave],
        settings: Settings,
    ) -> None:
        self.fixed, self.k, self._goal, self._settings = fixed, k, goal, settings
        self._system = system = fixed.system(k)
        self._loads = [system.excited_by(wave) for wave in waves]
        radians = np.radians(goal.angles)
        if goal.name == "scattering_width":
            radians = system.exterior.all_round()
        # What is read in a free rod's cell changes with that rod.
        tiling = fixed.space.tiling
        tiles, self._in_cell = tiling.locate(goal.points)
        row_of = np.full(len(tiling.indices) + 1, -1)
        free_tiles = tiling.locate(fixed.cell_centres)[0]
        row_of[free_tiles] = np.arange(len(free_tiles))
        self._rod_of = row_of[tiles]
        self._is_fixed = np.r_[self._rod_of < 0, np.ones(len(radians), dtype=bool)]
        self._readings = Readings(system, goal.points[self._rod_of < 0], radians)

    def __call__(self, trial: Trial, comm: Comm) -> tuple[float, Array]:
        """The objective, and its gradient (rods, perturbations). Collective."""
        system = self._system.with_cells(self.fixed.tiles(trial.leaves))
        value, gradient = 0.0, np.zeros((len(trial.cells), len(trial.perturbations)))
        by_weights = [np.zeros(rods.weights.shape) for rods in trial.leaves]
        options, local = self._settings.macro.petsc_options, system.space.local_sets()
        with TiledSolver(system.matrix, local, options, comm) as solver:
            for load, excitation in self._loads:
                vector = self._solve(solver, load, _ITERATION_SHARE)
                with together(comm):
                    if self._goal.name == "absorption_width":
                        rated = _absorption(system, trial, vector, by_weights)
                    else:
                        fixed = self._readings(vector, excitation)
                        rated = self._rate(
                            trial, vector, fixed, excitation.wave, gradient
                        )
                value += rated[0]
                if trial.perturbations and comm.bcast(rated[1].any()):
                    adjoint = self._solve(solver, rated[1], _ADJOINT_SHARE)
                    for rods, total in zip(trial.leaves, by_weights):
                        left, right = rods.unknowns(adjoint), rods.unknowns(vector)
                        total -= _forms(left, rods.leaf.surrogate.nodes, right).real
        for rods, total in zip(trial.leaves, by_weights):
            weights, rows = rods.leaf.surrogate.weights, rods.rows
            for column, (lower, higher, span) in enumerate(trial.perturbations):
                change = weights(higher[rows]) - weights(lower[rows])
                gradient[rows, column] += (total * change).sum(axis=1) / span[rows]
        return value, gradient

    def _solve(self, solver: TiledSolver, load: Array, share: float) -> Array:
        squared_norm = self.fixed.space.squared_norm

        def measure_for(first: Array) -> Callable[[Array], float]:
            size = squared_norm(first) + np.finfo(float).tiny
            return lambda error: (squared_norm(error) / size) ** 0.5

        allowed = max(share * self._settings.tolerance, ROUNDING)
        vector, left, _ = solver.solve(load, measure_for, allowed)
        if not left <= max(_FAILED, allowed):
            raise SolveError(
                "the iteration did not converge for some rods of the design; "
                "tighten the tolerance, or give the rods some loss"
            )
        return vector

    def _rate(
        self, trial: Trial, vector: Array, fixed: Array, wave: Wave, gradient: Array
    ) -> tuple[float, Array]:
        """The value and the adjoint's load; adds what is direct to the `gradient`."""
        readings = np.empty(len(self._is_fixed), dtype=complex)
        readings[self._is_fixed] = fixed
        inside = []
        for rods in trial.leaves:
            points = np.flatnonzero(np.isin(self._rod_of, rods.rows))
            if len(points):
                members = np.searchsorted(rods.rows, self._rod_of[points])
                unknowns = rods.unknowns(vector)[members]
                rows = self._rows(rods, points, trial.cells)
                readings[points] = (rows * unknowns).sum(axis=1)
                inside.append((rods, points, members, unknowns, rows))
        value, slope = self._goal.rate(readings, self.k, wave)
        if not trial.perturbations:
            return value, np.empty(0)
        weights = slope.conj()
        load = self._readings.transposed(weights[self._is_fixed])
        for rods, points, members, unknowns, rows in inside:
            by_cell = np.zeros((len(rods.rows), rows.shape[1]), dtype=complex)
            np.add.at(by_cell, members, weights[points, None] * rows)
            for batch in rods.batches:
                local = by_cell[batch.members] @ batch.coupling.basis
                np.add.at(load, batch.dofs, local)
            free, rows_in = self._rod_of[points], partial(self._rows, rods, points)
            for column, (lower, higher, span) in zip(gradient.T, trial.perturbations):
                change = ((rows_in(higher) - rows_in(lower)) * unknowns).sum(axis=1)
                np.add.at(column, free, (weights[points] * change).real / span[free])
        return value, load

    def _rows(self, rods: LeafRods, points: Array, cells: FreeCells) -> Array:
        """What each of a cell's unknowns gives at the points in it, (n, b)."""
        own = cells[self._rod_of[points]]
        return rods.leaf.model.rows(own, self._in_cell[points], False)[0]


def _absorption(
    system: TiledSystem, trial: Trial, vector: Array, by_weights: list[Array]
) -> tuple[float, Array]:
    """The width and the adjoint's load; it adds what is direct to `by_weights`."""
    losses = system.losses(vector)
    for rods, total in zip(trial.leaves if trial.perturbations else (), by_weights):
        unknowns, nodes = rods.unknowns(vector), rods.leaf.surrogate.nodes
        total -= _forms(unknowns.conj(), nodes.imag, unknowns).real / system.k
    return float(np.vdot(vector, losses).real), 2 * losses.conj()


def _forms(left: Array, stack: Array, right: Array) -> Array:
    """leftᵀ S right (n, j), for n pairs of vectors (n, b) and matrices (j, b, b)."""
    count, size, _ = stack.shape
    result = np.empty((len(left), count), dtype=complex)
    for part in chunks(len(left), 1 + _ENTRIES_AT_ONCE // (count * size)):
        images = (right[part] @ stack.reshape(-1, size).T).reshape(-1, count, size)
        result[part] = (images @ left[part, :, None])[..., 0]
    return result
