"""Incident waves. Each gives its jet: the value and both derivatives, as an array (3, n)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import values


@dataclass(frozen=True)
class PlaneWave:
    """exp(ik d·x), travelling along d at `angle` degrees from +x."""

    angle: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "angle", values.real_number(self.angle, "angle"))

    def jet(self, points: Array, k: float) -> Array:
        direction = k * np.array(
            [np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))]
        )
        return np.outer([1, *(1j * direction)], np.exp(1j * (points @ direction)))


@dataclass(frozen=True)
class LineSource:
    """(i/4) H₀⁽¹⁾(k |x − position|), the field of a unit source outside the scatterer."""

    position: tuple[float, float]

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "position", values.real_pair(self.position, "the source's position")
        )

    def jet(self, points: Array, k: float) -> Array:
        from scipy.special import j0, j1, y0, y1

        offset = points - self.position
        distance = np.hypot(*offset.T)
        if not distance.all():
            raise InputError(
                f"the field is infinite at the line source {self.position}; move that point"
            )
        z = k * distance
        slope = -0.25j * k * (j1(z) + 1j * y1(z)) / distance
        return np.array([0.25j * (j0(z) + 1j * y0(z)), *(slope * offset.T)])


@dataclass(frozen=True)
class IncidentWave:
    """Any solution of Δu + k²u = 0: `value(x, y, k)` gives u, `gradient(x, y, k)` the pair ∂u/∂x, ∂u/∂y."""

    value: Callable[[Array, Array, float], ArrayLike]
    gradient: Callable[[Array, Array, float], ArrayLike]

    def jet(self, points: Array, k: float) -> Array:
        def rows(x: Array, y: Array) -> list[Array]:
            gradient = values.pair(
                self.gradient(x, y, k), "the incident wave's gradient"
            )
            return [
                np.broadcast_to(row, x.shape)
                for row in (self.value(x, y, k), *gradient)
            ]

        jet = values.call_user(rows, "the incident wave", *points.T)
        if not np.isfinite(jet).all():
            place = format_point(points[np.isfinite(jet).all(axis=0).argmin()])
            raise InputError(
                f"the incident wave is not finite at {place}; correct its formula there"
            )
        return jet


Wave = PlaneWave | LineSource | IncidentWave


def check_gradient(wave: Wave, points: Array, k: float) -> None:
    """Refuse a user's gradient that is not the derivative of the user's value."""
    if not isinstance(wave, IncidentWave):
        return
    step = 1e-4 * min(1 / k, np.ptp(points, axis=0).max())
    jet = wave.jet(points, k)
    slopes = [
        (wave.jet(points + d, k) - wave.jet(points - d, k))[0] / (2 * step)
        for d in step * np.eye(2)
    ]
    scale = np.linalg.norm(jet[1:]) + k * np.linalg.norm(jet[0])
    if scale == 0:
        raise InputError(
            "the incident wave is zero on the scatterer; give it an amplitude"
        )
    if np.linalg.norm(slopes - jet[1:]) > 1e-3 * scale:
        raise InputError(
            "the incident wave's gradient is not the derivative of its value; correct it"
        )
