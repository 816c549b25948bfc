"""Inverse design: the rods that make an objective large or small."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_points
from hmm_helmholtz.errors import AccuracyWarning, InputError, InputWarning, ModelWarning
from hmm_helmholtz.formulas import wording
from hmm_helmholtz.methods.notes import announce
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.goal import LENGTH_GOALS, Goal, OwnGoal
from hmm_helmholtz.problem.scattering import Problem, Solver
from hmm_helmholtz.problem.waves import Wave
from hmm_helmholtz.results.design import Design, Robustness
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.parallel import WORLD, Comm, on_root, one_scipy_thread
from hmm_helmholtz.runtime.progress import Progress, forewarn
from hmm_helmholtz.studies.design_objective import DesignObjective
from hmm_helmholtz.studies.objective import Objective
from hmm_helmholtz.studies.optimiser import Optimiser
from hmm_helmholtz.studies.solve import solve_quietly

ITERATIONS = 100
FABRICATION_ERROR = 0.01

_SAMPLES = 10  # of rods with errors; their mean is then known to a third of its spread
# standard deviations past the bounds; more cost cell meshes, fewer clip the errors
_MARGIN = 3
_MOST_FABRICATION_ERROR = 0.15  # so that the margin stays below half of each number
_FRAGILE = 0.5  # of the gain that errors may cost without a warning
# tolerances of the field between the optimiser's and the fresh one; fewer warn falsely
_ALLOWED = 3


def design(
    problem: Problem,
    wavenumbers: ArrayLike,
    vary: Mapping[str, Any],
    solver: Solver | None = None,
    *,
    maximize: str | OwnGoal | None = None,
    minimize: str | OwnGoal | None = None,
    points: ArrayLike = (),
    angles: ArrayLike = (),
    waves: Sequence[Wave] | None = None,
    iterations: int = ITERATIONS,
    fabrication_error: float = FABRICATION_ERROR,
    probes: ArrayLike = (),
    checkpoint: str | os.PathLike[str] | None = None,
    on_step: Callable[[Problem], object] | None = None,
    comm: Comm = WORLD,
) -> Design:
    """Change each rod on its own, to make an objective large or small.

    L-BFGS-B follows the adjoint gradient of an `Objective` to a local optimum. The
    final rods are solved afresh, and tested against errors of fabrication. After
    Ctrl-C, the `KeyboardInterrupt` has the problem with the best rods as `best`.

    Args:
        problem: a finite crystal, whose rods are the start.
        wavenumbers: k = ω/c in vacuum, one or several (n,), in 1/length. The objective
            is the mean over these and over the waves.
        vary: bounds `{name: (low, high)}` for "radius", "semi_axes" or "size" in
            lengths, "rotation" in degrees, or the real part of "permittivity".
        solver: the method and the tolerance; by default `Solver()`.
        maximize, minimize: give exactly one. It is "intensity", "far_field",
            "scattering_width", "absorption_width" or a function, as the `quantity` of
            an `Objective`.
        points: where "intensity" is taken (n, 2), in the problem's length unit.
        angles: the directions in which "far_field" is taken, in degrees from +x.
        waves: a list of incident waves, in place of the problem's own.
        iterations: the most steps that are taken.
        fabrication_error: the relative standard deviation of each free number in the
            test of robustness; in radians for a rotation. 0 skips the test.
        probes: further points (n, 2) at which the final field meets the tolerance.
        checkpoint: a file that keeps the best rods so far, to go on from them. The file
            of another problem or objective is refused.
        on_step: a function that gets the `Problem` with the best rods after each
            iteration, on rank 0 alone.
        comm: the MPI ranks that share the work. All call it, and all get the result.

    Returns:
        A `Design`, with the final rods, their objective and their solutions.

    Example:
        A thin rod scatters more as it grows, so it ends at its upper bound. There Mie's
        series gives 1.286.

        >>> rod = hh.Crystal(period=1, rod=hh.Disk(0.25), permittivity=4)
        >>> problem = hh.Problem(rod, hh.Rectangle((1, 1)), polarization="E")
        >>> vary = {"radius": (0.2, 0.3)}
        >>> best = hh.design(problem, 2, vary, maximize="scattering_width")
        >>> print(best.rods.numbers["radius"].round(2), f"{best.objective:.2f}")
        [0.3] 1.29
    """
    if (maximize is None) == (minimize is None):
        raise InputError("give exactly one of maximize and minimize")
    quantity, sign = (minimize, -1) if maximize is None else (maximize, 1)
    assert quantity is not None
    count = values.whole_number(iterations, "iterations", 0, limits.DESIGN_ITERATIONS)
    error = _checked_error(fabrication_error)
    probes, solver = as_points(probes, "probes"), solver or Solver()
    objective = DesignObjective(
        problem,
        wavenumbers,
        vary,
        quantity,
        solver,
        points=points,
        angles=angles,
        waves=waves,
        margin=_MARGIN * error,
        probes=probes,
        comm=comm,
    )
    forewarn("the design", objective.seconds * (count + _SAMPLES))
    path = None if checkpoint is None else Path(checkpoint)

    def tell(x: Array) -> None:
        if on_step is not None:
            on_step(objective.problem(x))

    with one_scipy_thread():
        optimiser = Optimiser(objective, sign, solver.tolerance, path, tell, comm)
        try:
            optimiser.run(count)
            found, notes = _confirmed(
                objective, optimiser, sign, error, solver, probes, comm
            )
        except KeyboardInterrupt as signal:
            signal.best = objective.problem(optimiser.best.x)  # type: ignore[attr-defined]
            raise
    if count > 0 and len(found.history) == 1:
        notes.append(_unmoved(found.quantity))
    texts = announce([*comm.bcast(optimiser.notes), *notes], comm)
    return replace(found, warnings=[*objective.warnings, *texts])


def _unmoved(quantity: str) -> Warning:
    cure = "widen the bounds, or start from other rods"
    if quantity == "absorption_width":
        cure = f"give the rods some loss if they have none, {cure}"
    return InputWarning(
        f"the rods are as they started, since no step improves the {quantity}; {cure}"
    )


def _checked_error(given: float) -> float:
    error = values.real_number(given, "fabrication_error")
    if not 0 <= error <= _MOST_FABRICATION_ERROR:
        raise InputError(
            f"fabrication_error is a share from 0 to {_MOST_FABRICATION_ERROR}, "
            "such as 0.01 for 1%"
        )
    return error


def _confirmed(
    objective: Objective,
    optimiser: Optimiser,
    sign: int,
    error: float,
    solver: Solver,
    probes: Array,
    comm: Comm,
) -> tuple[Design, list[Warning]]:
    """The best rods, solved afresh: the optimiser exploits any error of its model."""
    best, goal = optimiser.best, objective.goal
    problem = objective.problem(best.x)
    tighter = replace(solver, tolerance=solver.tolerance / 2)  # the value is a square
    probes = np.vstack([probes, goal.points])
    solutions: list[Solution] = []
    notes: list[Warning] = []
    with Progress("final solves", len(objective.wavenumbers)) as progress:
        for done, k in enumerate(objective.wavenumbers.tolist(), 1):
            found = solve_quietly(problem, k, objective.waves, tighter, probes, comm)
            solutions += found[0]
            notes += found[1]
            progress.show(done)
    value = on_root(comm, lambda: np.mean([_value(goal, each) for each in solutions]))
    result = Design(
        problem=problem,
        objective=float(value),
        quantity=goal.name,
        history=np.array(best.history),
        robustness=_robustness(objective, best.x, best.history[-1], sign, error),
        solutions=solutions,
        free=objective.names,
        warnings=[],
    )
    return result, [*notes, *_doubts(result, solver.tolerance)]


def _value(goal: Goal, solution: Solution) -> float:
    if goal.is_width:
        return float(getattr(solution, goal.name))
    field = solution.field(goal.points) if len(goal.points) else np.empty(0)
    far = solution.far_field(goal.angles) if len(goal.angles) else np.empty(0)
    return goal.rate(np.r_[field, far], solution.wavenumber, solution.incident)[0]


def _robustness(
    objective: Objective, x: Array, exact: float, sign: int, error: float
) -> Robustness | None:
    if error == 0:
        return None
    rng = np.random.default_rng(0)
    found = np.empty(_SAMPLES)
    with Progress("robustness", _SAMPLES) as progress:
        for sample in range(_SAMPLES):
            found[sample] = objective.value(objective.disturbed(x, error, rng))
            progress.show(sample + 1)
    mean, worst = float(found.mean()), float(sign * (sign * found).min())
    return Robustness(error, _SAMPLES, mean, worst, mean / exact if exact else 1.0)


def _doubts(result: Design, tolerance: float) -> Iterator[Warning]:
    start, believed, value = result.history[0], result.history[-1], result.objective
    # The field's error follows its size all over, also where it is made to vanish.
    field_error = _ALLOWED * tolerance * max(abs(start), abs(value)) ** 0.5

    def worded(number: float) -> str:
        is_length = result.quantity in LENGTH_GOALS
        return wording.length(number, 5) if is_length else f"{number:.5g}"

    if abs(believed - value) > field_error * (2 * abs(value) ** 0.5 + field_error):
        yield AccuracyWarning(
            f"the optimiser took the {result.quantity} to be {worded(believed)}, but "
            f"these rods give {worded(value)}; "
            "tighten the tolerance, and go on from them"
        )
    made = result.robustness
    gain = abs(believed - start)
    if made and gain > tolerance * abs(start):
        loss = (believed - made.mean) * np.sign(believed - start)
        if loss > _FRAGILE * gain:
            yield ModelWarning(
                f"with errors of {100 * made.error:g}% in the rods, the "
                f"{result.quantity} is {worded(made.mean)} and not {worded(value)}; "
                "design for several wavenumbers, which avoids sharp resonances"
            )
