"""The adaptive loop of finite elements: solve, estimate, refine.

Every discretisation of the package reaches its tolerance through `adapt`.
"""

from collections.abc import Callable, Sequence

_MOST_ROUNDS = 24  # more would only postpone the warning
_RECENT_ROUNDS = 3  # fewer would take a plateau for the limit
_LEAST_PROGRESS = 0.7  # recent rounds must bring the error below this part of the best
_RESOLVED = 0.02  # a mesh with a larger error may just not resolve the wave yet


def adapt[D, R](
    discretisation: D,
    solve: Callable[[D], tuple[R, float]],
    refine: Callable[[D, R], D | None],
    tolerance: float,
    most_rounds: int = _MOST_ROUNDS,
) -> tuple[D, R]:
    """Refine until the error meets the tolerance, or stops falling.

    On several ranks, both functions must give the same errors and decisions on all.

    Args:
        discretisation: the first one.
        solve: gives a discretisation's result, and its estimated relative error.
        refine: gives a finer discretisation from a result, or None if there is none.
        tolerance: the relative error to reach.
        most_rounds: of refinement.

    Returns:
        The last discretisation and its result, whose error may miss the tolerance.
    """
    errors: list[float] = []
    while True:
        result, error = solve(discretisation)
        errors.append(error)
        if error <= tolerance or len(errors) > most_rounds or _has_stalled(errors):
            return discretisation, result
        if (finer := refine(discretisation, result)) is None:
            return discretisation, result
        del result  # lowers the peak of memory
        discretisation = finer


def _has_stalled(errors: Sequence[float]) -> bool:
    """Whether the last rounds of refinement have brought next to nothing."""
    if len(errors) <= _RECENT_ROUNDS:
        return False
    aim = _LEAST_PROGRESS * min(errors[:-_RECENT_ROUNDS])
    return aim < _RESOLVED and min(errors[-_RECENT_ROUNDS:]) > aim
