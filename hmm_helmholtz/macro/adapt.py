"""Adaptive finite elements on G: solve, estimate and refine until the tolerance holds.

The mesh and the cell problems share the tolerance: η_macro + η_cell ≤ tolerance.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.fem.adaptivity import adapt
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.macro.estimate import TINY, Estimate, Estimator, Outcome
from hmm_helmholtz.macro.model import MacroModel
from hmm_helmholtz.meshing import refine
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.waves import Wave
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.parallel import on_root

# Next to a cell error that stays, a macro error this many times smaller is wasted.
_WASTED_RATIO = 10
_OVERSHOOT = 1.5  # past the target: it costs unknowns, and mostly saves a round
_MOST_GAIN = 1e3  # in one round, since coarse indicators are a poor guide beyond it
_GAIN_POWERS = (1.0, 0.5, 0.2)  # ever more modest attempts, until a mesh fits


class SolvedGrid(NamedTuple):
    """The `outcomes` of the waves, the last one's `vector`, and their `estimator`.

    `solve` inverts the matrix of the `assembled` coefficients.
    """

    outcomes: list[Outcome]
    vector: Array
    estimator: Estimator
    assembled: Array
    solve: Callable[[Array], Array]


@contextmanager
def solving(
    grid: Discretisation,
    medium: MacroModel,
    k: float,
    waves: Sequence[Wave],
    probes: Array,
) -> Iterator[SolvedGrid]:
    """Solve all waves on one factorisation, which lasts as long as the `with` block.

    k is in 1/length, and the `probes` are (n, 2).
    """
    assembled = medium.coefficients(grid.rule, k, grid.comm, assembling=True).values
    fine = medium.coefficients(grid.fine_rule, k, grid.comm, assembling=False)
    outcomes = []
    with grid.factorised(assembled, k) as factors:
        estimator = Estimator(grid, medium, assembled, fine, factors.solve, probes)
        for wave in waves:
            excitation = grid.excitation(wave, k)
            load = grid.vector(grid.load(grid.rule, assembled, excitation, grid.degree))
            vector = factors.solve(load)
            outcomes.append(estimator.outcome(vector, excitation))
        yield SolvedGrid(outcomes, vector, estimator, assembled, factors.solve)


def solve_to_tolerance(
    grid: Discretisation,
    medium: MacroModel,
    k: float,
    waves: Sequence[Wave],
    probes: Array,
    tolerance: float,
    completes: bool = True,
) -> tuple[Discretisation, list[Outcome]]:
    """The last grid and its outcomes, from `solving` on `grid` and finer ones.

    Where the relative `tolerance` is out of reach, the outcomes' estimates show it.
    Unless it `completes` them, they lack the error of the model.
    """
    tolerance = max(tolerance, resolution.TIGHTEST)
    factors = ExitStack()  # those of the last round, which completing needs

    def solve(grid: Discretisation) -> tuple[SolvedGrid, float]:
        factors.close()
        solved = factors.enter_context(solving(grid, medium, k, waves, probes))
        errors = [each.estimate.total for each in solved.outcomes if each.estimate]
        return solved, max(errors, default=0.0)

    with factors:
        grid, solved = adapt(
            grid, solve, partial(_better, medium, tolerance), tolerance
        )
        if not completes:
            return grid, solved.outcomes
        return grid, list(map(solved.estimator.completed, solved.outcomes))


def _better(
    medium: MacroModel, tolerance: float, grid: Discretisation, solved: SolvedGrid
) -> Discretisation | None:
    """The grid for another try, if finer cells or a finer mesh can help."""
    estimates = [each.estimate for each in solved.outcomes if each.estimate]
    worst = max(estimates, key=lambda estimate: estimate.macro)
    cell_error = max(estimate.cell for estimate in estimates)
    # The cells may use up half of the tolerance, and the mesh of G the rest.
    cell_excess = max(2 * cell_error, worst.coefficients) / tolerance
    tightened = cell_excess > 1 and medium.tighten(cell_excess, grid.comm)
    target = tolerance / 2
    if not tightened:
        target = max(target, tolerance - cell_error, cell_error / _WASTED_RATIO)

    finer = None
    if worst.macro > target:
        indicators, excess = _joint_indicators(estimates), worst.macro / target
        finer = _finer(grid, indicators, excess, worst.is_at_jump)
    if finer is None:
        return grid if tightened else None
    mesh, degree = finer
    return Discretisation(
        grid.layout, mesh, degree, grid.highest_k, grid.settings, grid.comm
    )


def _joint_indicators(estimates: Sequence[Estimate]) -> Array:
    """The indicators (triangles,) summed over the waves, each weighted by its error."""
    weighted = []
    for estimate in estimates:
        weight = estimate.macro / max(estimate.indicators.sum(), TINY)
        weighted.append(weight * estimate.indicators)
    return np.sum(weighted, axis=0)


def _finer(
    grid: Discretisation, indicators: Array, excess: float, is_at_jump: bool
) -> tuple[Mesh, int] | None:
    """A mesh and a degree for an error `excess` times smaller, if limits allow any."""
    settings, mesh, degree = grid.settings, grid.mesh, grid.degree
    fit_in_memory = limits.memory_bytes() / limits.BYTES_PER_UNKNOWN
    most_unknowns = min(settings.max_unknowns, fit_in_memory)
    if is_at_jump:
        at_jumps = resolution.most_unknowns_at_jumps(grid.layout.rod_count)
        most_unknowns = min(most_unknowns, at_jumps)
    if settings.is_fixed:
        may_rise = settings.degree is None and degree < limits.DEGREE
        if may_rise and mesh.unknowns(degree + 1) <= most_unknowns:
            return mesh, degree + 1
        return None

    # The local error falls faster than its energy, pollution only as fast.
    wanted = (_OVERSHOOT * excess) ** (2 * degree / (degree + 1))
    from_halving = 4.0**degree  # the energy falls like the size to the power 2 × degree
    gain = min(wanted, from_halving, _MOST_GAIN)
    for power in _GAIN_POWERS:
        has_kink = is_at_jump and grid.layout.medium.kinks
        step = resolution.refinement(gain**power, degree, has_kink)
        adapted = partial(refine.adapted, mesh, indicators, *step)
        finer = on_root(grid.comm, adapted)
        if len(mesh) < len(finer) and finer.unknowns(degree) <= most_unknowns:
            return finer, degree
    return None
