"""Solve, estimate and refine until the tolerance is met."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.macro.estimate import Estimator, Outcome
from hmm_helmholtz.macro.medium import Medium
from hmm_helmholtz.meshing import refine
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.waves import Wave
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.parallel import on_root


class Solved(NamedTuple):
    """An outcome for each wave, and all vectors that the factorisation gave for the last."""

    outcomes: list[Outcome]
    vectors: list[Array]


def solve_once(
    grid: Discretisation, medium: Medium, k: float, waves: Sequence[Wave], probes: Array
) -> Solved:
    """All waves on one factorisation."""
    values = medium.coefficients(grid.rule, k, grid.comm, assembling=True).values
    fine = medium.coefficients(grid.fine_rule, k, grid.comm, assembling=False)
    with grid.factorised(values, k) as factors:
        estimator, outcomes = Estimator(grid, values, fine, factors.solve, probes), []
        for excitation in (grid.excitation(wave, k) for wave in waves):
            vector = factors.solve(
                grid.vector(grid.load(grid.rule, values, excitation, grid.degree))
            )
            outcomes.append(estimator.outcome(vector, excitation))
    return Solved(outcomes, [vector, *estimator.corrections])


def solve_to_tolerance(
    grid: Discretisation,
    medium: Medium,
    k: float,
    waves: Sequence[Wave],
    probes: Array,
    tolerance: float,
) -> tuple[Discretisation, list[Outcome]]:
    """Starting from `grid`. Where the tolerance is out of reach, the outcomes' estimates show it."""
    tolerance, errors = max(tolerance, resolution.TIGHTEST), []
    while True:
        outcomes = solve_once(grid, medium, k, waves, probes).outcomes
        estimates = [
            outcome.estimate for outcome in outcomes if outcome.estimate is not None
        ]
        if all(estimate.total <= tolerance for estimate in estimates):
            return grid, outcomes
        worst = max(estimates, key=lambda estimate: estimate.macro)
        cell = max(estimate.cell for estimate in estimates)
        excess = max(2 * cell, worst.coefficients) / tolerance
        tightened = excess > 1 and medium.tighten(excess, grid.comm)
        # Next to a cell error that stays, a much smaller macro error would be wasted.
        target = (
            tolerance / 2
            if tightened
            else max(tolerance - cell, tolerance / 2, cell / 10)
        )
        errors += [worst.macro] * (worst.macro > target)
        finer = None
        if worst.macro > target and not resolution.stalled(errors):
            indicators = np.sum(
                [
                    e.indicators * (e.macro / max(e.indicators.sum(), 1e-300))
                    for e in estimates
                ],
                axis=0,
            )
            finer = _finer(grid, indicators, worst.macro / target)
        if finer is not None:
            grid = Discretisation(
                grid.layout, *finer, grid.highest_k, grid.settings, grid.comm
            )
        elif not tightened:
            return grid, outcomes


def _finer(
    grid: Discretisation, indicators: Array, excess: float
) -> tuple[Mesh, int] | None:
    settings, mesh, degree = grid.settings, grid.mesh, grid.degree
    most = min(settings.max_unknowns, limits.memory_bytes() / limits.BYTES_PER_UNKNOWN)
    if settings.is_fixed:
        can_rise = (
            settings.degree is None
            and degree < limits.DEGREE
            and mesh.unknowns(degree + 1) <= most
        )
        return (mesh, degree + 1) if can_rise else None
    # The local error falls faster than its energy, pollution only as fast.
    gain = min((1.5 * excess) ** (2 * degree / (degree + 1)), 4.0**degree, 1e3)
    for attempt in (gain, gain**0.5, gain**0.2):
        finer = on_root(
            grid.comm, lambda: refine.adapted(mesh, indicators, attempt, degree)
        )
        if len(mesh) < len(finer) and finer.unknowns(degree) <= most:
            return finer, degree
    return None
