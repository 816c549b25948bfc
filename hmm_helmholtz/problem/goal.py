"""What a design is to make large or small."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_points
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.scattering import Problem
from hmm_helmholtz.problem.waves import PlaneWave, Wave
from hmm_helmholtz.runtime import limits

LENGTH_GOALS = ("scattering_width", "absorption_width", "far_field")
GOALS = ("intensity", *LENGTH_GOALS)

type OwnGoal = Callable[[Array, float, Wave], tuple[float, ArrayLike]]
"""A user's objective: (u and F (n,), k, the wave) → its value and its slopes (n,)."""


@dataclass(frozen=True, eq=False)
class Goal:
    """A `quantity` of u at `points` (n, 2) and of F at `angles` (m,) in degrees."""

    quantity: str | OwnGoal
    points: Array
    angles: Array

    @classmethod
    def of(cls, quantity: str | OwnGoal, points: ArrayLike, angles: ArrayLike) -> Self:
        """Build a goal, refused unless the quantity has just the inputs it needs."""
        if not callable(quantity):
            values.one_of(quantity, "the objective", GOALS)
        places = as_points(points, "points")
        listed = np.ravel(np.asarray(angles, dtype=object)).tolist()
        degrees = np.array([values.real_number(a, "each of angles") for a in listed])
        limits.check_count(len(places), limits.DESIGN_POINTS, "points in an objective")
        limits.check_count(len(degrees), limits.ANGLES, "angles in an objective")
        if callable(quantity):
            if len(places) + len(degrees) == 0:
                raise InputError("an objective of your own needs points or angles")
            return cls(quantity, places, degrees)
        for key, given, user in (
            ("points", places, "intensity"),
            ("angles", degrees, "far_field"),
        ):
            if quantity == user and len(given) == 0:
                raise InputError(f"the objective {user} needs {key}; add them")
            if quantity != user and len(given):
                raise InputError(
                    f"{key} are only for the objective {user}; remove them"
                )
        return cls(quantity, places, degrees)

    @property
    def name(self) -> str:
        """The quantity's name in messages and pictures."""
        return "objective" if callable(self.quantity) else self.quantity

    @property
    def is_width(self) -> bool:
        """Whether the quantity is the scattering or the absorption width."""
        return self.name.endswith("_width")

    def check(self, problem: Problem, waves: list[Wave]) -> None:
        """Refuse a problem in which the quantity has no meaning."""
        if (self.is_width or len(self.angles)) and problem.boundary != "open":
            raise InputError(f'{self.name} needs open space; use boundary = "open"')
        if self.is_width and not all(isinstance(wave, PlaneWave) for wave in waves):
            raise InputError(
                f"{self.name} needs a plane wave; use intensity or far_field instead"
            )

    def rate(self, readings: Array, k: float, wave: Wave) -> tuple[float, Array]:
        """The objective f of the `readings` (n,), and ∂f/∂Re + i ∂f/∂Im (n,).

        The readings of the scattering width are F at equal steps all round.
        """
        if callable(self.quantity):
            return _checked(self.quantity(readings.copy(), k, wave), len(readings))
        weight = (2 * np.pi if self.is_width else 1) / len(readings)
        return weight * float(np.vdot(readings, readings).real), 2 * weight * readings


def _checked(result: Any, count: int) -> tuple[float, Array]:
    try:
        value, slope = result
        slope = np.asarray(slope, dtype=complex).reshape(count)
    except (TypeError, ValueError):
        raise InputError(
            f"your objective must return its value, and {count} slopes "
            "∂value/∂Re + i ∂value/∂Im"
        ) from None
    if not np.isfinite(slope).all():
        raise InputError("your objective's slope is not finite; correct it")
    return values.real_number(value, "your objective's value"), slope
