"""Incident waves, each with its jet (3, n): the value and both derivatives.

Points (n, 2) are in the problem's length unit, and k is in its inverse.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import wording
from hmm_helmholtz.formulas.wording import span
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.showing import short_repr
from hmm_helmholtz.runtime import limits

_NARROWEST_BEAM = 2.0  # k × waist, at which 2% of the amplitude runs backwards
_MOST_PHASE = 1e11  # radians, which rounding changes by 1e-5
_DIFFERENCE_STEP = 1e-4  # of the shortest length: central differences err by 1e-8
_GRADIENT_MISMATCH = 1e-3  # relative: lets constants of a few digits pass


@dataclass(frozen=True)
class PlaneWave:
    """The plane wave exp(ik d·x), of amplitude 1 and with phase 0 at the origin.

    Args:
        angle: the direction d in which it travels, in degrees from +x.
    """

    angle: float = 0.0

    def __post_init__(self) -> None:
        values.store(self, angle=values.real_number(self.angle, "angle"))

    def jet(self, points: Array, k: float) -> Array:
        """The wave's value and gradient.

        Args:
            points: positions (n, 2), in the problem's length unit.
            k: the wavenumber, in 1/length.

        Returns:
            The complex rows u, ∂u/∂x and ∂u/∂y (3, n), the last two in 1/length.
        """
        angle = np.radians(self.angle)
        wave_vector = k * np.array([np.cos(angle), np.sin(angle)])
        value = np.exp(1j * (points @ wave_vector))
        return np.outer([1, *(1j * wave_vector)], value)


@dataclass(frozen=True)
class LineSource:
    """A unit line source, whose field in vacuum is (i/4) H₀⁽¹⁾(k ‖x − position‖).

    In a material it is the same source: a Dirac δ on the right side of the equation.

    Args:
        position: the point (x, y), in the problem's length unit.
    """

    position: tuple[float, float]

    def __post_init__(self) -> None:
        position = values.real_pair(self.position, "the source's position")
        values.store(self, position=position)

    def jet(self, points: Array, k: complex) -> Array:
        """The wave's value and gradient.

        Args:
            points: positions (n, 2), in the problem's length unit.
            k: the wavenumber, in 1/length; complex in a lossy material.

        Returns:
            The complex rows u, ∂u/∂x and ∂u/∂y (3, n), the last two in 1/length.
        """
        from scipy.special import hankel1, j0, j1, y0, y1

        offset = points - self.position
        distance = np.hypot(*offset.T)
        if not distance.all():
            raise InputError(
                f"the field is infinite at the line source {self.position}; "
                "move that point"
            )
        if k.imag:
            k = k if k.imag > 0 else -k
            zeroth, first = hankel1([[0], [1]], k * distance)
        else:  # ten times as fast
            z = k.real * distance
            zeroth, first = j0(z) + 1j * y0(z), j1(z) + 1j * y1(z)
        return 0.25j * np.array([zeroth, *(-k * first / distance * offset.T)])


@dataclass(frozen=True)
class GaussianBeam:
    """A Gaussian beam that solves the Helmholtz equation exactly.

    It is J₀(k √((s − ib)² + t²)) / I₀(kb) with b = k waist² / 2, for s along the beam
    and t across it. For a wide waist it tends to the paraxial beam.

    Args:
        waist: the distance from the axis at which the amplitude in the focal plane is
            about 1/e. k × waist must be 2 or more.
        focus: the point (x, y) at which the field is 1, in the problem's length unit.
        angle: the direction in which it travels, in degrees from +x.
    """

    waist: float
    focus: tuple[float, float] = (0.0, 0.0)
    angle: float = 0.0

    def __repr__(self) -> str:
        return short_repr(self)

    def __post_init__(self) -> None:
        values.store(
            self,
            waist=values.real_number(self.waist, "waist", positive=True),
            focus=values.real_pair(self.focus, "focus"),
            angle=values.real_number(self.angle, "angle"),
        )

    def jet(self, points: Array, k: float) -> Array:
        """The wave's value and gradient.

        Args:
            points: positions (n, 2), in the problem's length unit.
            k: the wavenumber, in 1/length.

        Returns:
            The complex rows u, ∂u/∂x and ∂u/∂y (3, n), the last two in 1/length.
        """
        from scipy.special import i0e, jve

        if k * self.waist < _NARROWEST_BEAM:
            raise InputError(
                f"no beam is as narrow as a waist of {wording.length(self.waist)} at "
                f"{span(k)}; give at least {wording.length(_NARROWEST_BEAM / k, 3)}, "
                "or use a line source"
            )
        angle, depth = np.radians(self.angle), k**2 * self.waist**2 / 2
        heading = np.array([np.cos(angle), np.sin(angle)])
        offset = k * (points - self.focus) - 1j * depth * heading
        phase = np.sqrt((offset**2).sum(axis=1))
        phase[phase == 0] = np.finfo(float).eps
        size = np.exp(abs(phase.imag) - depth) / i0e(depth)
        slope = -k * size * jve(1, phase) / phase
        return np.array([size * jve(0, phase), *(slope * offset.T)])


@dataclass(frozen=True)
class IncidentWave:
    """An incident wave of your own: any solution of Δu + k²u = 0.

    Args:
        value: a function `(x, y, k)` that gives the complex u, for arrays x and y (n,)
            in the problem's length unit and one wavenumber k in its inverse.
        gradient: a function of the same arguments that gives the pair ∂u/∂x, ∂u/∂y. It
            is checked against `value`.
    """

    value: Callable[[Array, Array, float], ArrayLike]
    gradient: Callable[[Array, Array, float], ArrayLike]

    def __repr__(self) -> str:
        return short_repr(self)

    def jet(self, points: Array, k: float) -> Array:
        """The wave's value and gradient.

        Args:
            points: positions (n, 2), in the problem's length unit.
            k: the wavenumber, in 1/length.

        Returns:
            The complex rows u, ∂u/∂x and ∂u/∂y (3, n), the last two in 1/length.
        """

        def rows(x: Array, y: Array) -> list[Array]:
            gradient = self.gradient(x, y, k)
            along_x, along_y = values.pair(gradient, "the incident wave's gradient")
            parts = self.value(x, y, k), along_x, along_y
            return [np.broadcast_to(part, x.shape) for part in parts]

        jet = values.call_user(rows, "the incident wave", *points.T)
        is_finite = np.isfinite(jet).all(axis=0)
        if not is_finite.all():
            place = wording.position(points[is_finite.argmin()])
            raise InputError(
                f"the incident wave is not finite at {place}; correct its formula there"
            )
        return jet


Wave = PlaneWave | GaussianBeam | LineSource | IncidentWave


def check_gradient(wave: Wave, points: Array, k: float) -> None:
    """Refuse a user's gradient that is not the derivative of the user's value."""
    if not isinstance(wave, IncidentWave):
        return
    extent = np.ptp(points, axis=0).max()
    step = _DIFFERENCE_STEP * min(1 / k, extent)
    jet = wave.jet(points, k)
    value, gradient = jet[0], jet[1:]
    slopes = []
    for shift in step * np.eye(2):
        ahead = wave.jet(points + shift, k)[0]
        behind = wave.jet(points - shift, k)[0]
        slopes.append((ahead - behind) / (2 * step))
    scale = np.linalg.norm(gradient) + k * np.linalg.norm(value)
    if scale == 0:
        raise InputError(
            "the incident wave is zero on the scatterer; give it an amplitude"
        )
    if np.linalg.norm(slopes - gradient) > _GRADIENT_MISMATCH * scale:
        raise InputError(
            "the incident wave's gradient is not the derivative of its value; "
            "correct it"
        )


def check_phases(points: Array, k: float, what: str) -> None:
    """Refuse points (n, 2) so far out that rounding spoils a wave's phase."""
    distances = abs(points).max(axis=1, initial=0)
    if k * distances.max(initial=0) > _MOST_PHASE:
        raise InputError(
            f"the {what} {wording.position(points[distances.argmax()])} is over "
            f"{_MOST_PHASE / (2 * np.pi):.0e} wavelengths from the origin, where "
            "rounding spoils the phase; move it closer, or ask for the far field"
        )


def checked_waves(waves: Sequence[Wave]) -> list[Wave]:
    """Refuse what is not a list of incident waves."""
    is_list = isinstance(waves, Sequence) and len(waves) > 0
    if not is_list or not all(isinstance(wave, Wave) for wave in waves):
        raise InputError(
            "waves must be a list of one or more incident waves, such as PlaneWave(30)"
        )
    limits.check_count(len(waves), limits.ANGLES, "incident waves")
    return list(waves)
