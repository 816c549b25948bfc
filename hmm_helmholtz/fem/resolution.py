"""First guesses for degree and mesh size. The error estimates correct them."""

import math
from collections.abc import Sequence

ROUNDING = 1e-12
TIGHTEST = 1e-10
"""Meshes are not designed for less, since rounding errors take over."""


def default_degree(tolerance: float) -> int:
    return 4 if tolerance >= 2e-5 else 6


def element_size(k: float, path: float, degree: int, tolerance: float) -> float:
    """The size at which both the local error and the phase lost along `path` stay in the tolerance."""
    tolerance = max(tolerance, TIGHTEST)
    local = 2 * degree * (0.8 * tolerance) ** (1 / (degree + 1))
    dispersion = (math.factorial(degree) / math.factorial(2 * degree)) ** 2 / (
        4 * degree + 2
    )
    pollution = (tolerance / (4 * dispersion * max(k * path, 1e-9))) ** (
        1 / (2 * degree)
    )
    return min(local, pollution) / k


def corner_rounds(degree: int, tolerance: float) -> int:
    """Bisections at a right-angled corner of a hole, where the error falls as h^(4/3)."""
    return max(
        math.ceil(1.5 * math.log2(0.04 / degree ** (8 / 3) / max(tolerance, TIGHTEST))),
        0,
    )


def stalled(errors: Sequence[float]) -> bool:
    """Whether the last rounds of refinement have brought next to nothing."""
    return len(errors) > 24 or (
        len(errors) > 3 and min(errors[-3:]) > 0.7 * min(errors[:-3]) < 0.02
    )
