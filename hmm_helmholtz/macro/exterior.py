"""The scattered wave outside a circle, as a sum of outgoing cylindrical waves H_n(kr) exp(inθ)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmm_helmholtz.arrays import Array


def _hankel(z: Array) -> tuple[Array, Iterator[Array]]:
    """H₀(z), and the ratios H_n/H_(n−1) for n = 1, 2, …; H_n itself would overflow."""
    from scipy.special import hankel1

    def ratios(ratio: Array) -> Iterator[Array]:
        for order in range(1, 10**7):
            yield ratio
            ratio = 2 * order / z - 1 / ratio

    first = hankel1(0, z)
    return first, ratios(hankel1(1, z) / first)


def highest_order(k: float, inner: float, outer: float, tolerance: float) -> int:
    """The order beyond which waves from within the radius `inner` are negligible at `outer`."""
    first, ratios = _hankel(k * np.array([inner, outer]))
    decay, order = abs(first[1] / first[0]), 0
    while order < k * outer + 4 or decay > tolerance:
        near, far = next(ratios)
        decay, order = decay * abs(far / near), order + 1
    return order


def _both_signs(values: Array) -> Array:
    return np.r_[values[:0:-1], values]


def _ratios(z: float, highest: int) -> tuple[Array, Array]:
    first, ratios = _hankel(np.array(z))
    return first, np.array([next(ratios) for _ in range(highest + 1)])


def dirichlet_to_neumann(k: float, radius: float, highest: int) -> Array:
    """k H_n′(kR) / H_n(kR) for n from −highest to highest."""
    return _both_signs(np.arange(highest + 1) / radius - k * _ratios(k * radius, highest)[1])


@dataclass(frozen=True, eq=False)
class Exterior:
    """`modes` are the Fourier coefficients on the circle, for n from −N to N."""

    center: Array
    radius: float
    k: float
    modes: Array

    @property
    def _highest(self) -> int:
        return len(self.modes) // 2

    @cached_property
    def amplitudes(self) -> Array:
        """The factors of H_|n|(kr) exp(inθ)."""
        first, ratios = _ratios(self.k * self.radius, self._highest)
        return self.modes * _both_signs(np.cumprod(np.r_[1 / first, 1 / ratios[:-1]]))

    @property
    def scattering_width(self) -> float:
        return float(4 / self.k * (abs(self.amplitudes) ** 2).sum())

    def far_field(self, radians: Array) -> Array:
        """F(θ) in u ≈ F exp(ikr) / √r, with r measured from the origin."""
        turn = np.exp(1j * radians)
        orders = abs(np.arange(-self._highest, self._highest + 1))
        series = np.polyval((self.amplitudes * (-1j) ** orders)[::-1], turn) * turn**-self._highest
        shift = np.exp(-1j * self.k * (turn.real * self.center[0] + turn.imag * self.center[1]))
        return np.sqrt(2 / (1j * np.pi * self.k)) * series * shift

    def jet(self, points: Array) -> Array:
        """Values and derivatives (3, n) outside the circle."""
        offset = (points - self.center) @ [1, 1j]
        r, turn = abs(offset), offset / abs(offset)
        first, ratios = _hankel(self.k * np.r_[self.radius, r])
        radial, power = first[1:] / first[0], np.ones_like(turn)
        value, along, around = np.zeros((3, len(r)), dtype=complex)
        for order, ratio in zip(range(self._highest + 1), ratios):
            forward = self.modes[self._highest + order] * power * radial
            backward = self.modes[self._highest - order] * power.conj() * radial * (order > 0)
            value += forward + backward
            along += (forward + backward) * (order / r - self.k * ratio[1:])
            around += (forward - backward) * (1j * order / r)
            radial, power = radial * ratio[1:] / ratio[0], power * turn
        return np.array(
            [value, along * turn.real - around * turn.imag, along * turn.imag + around * turn.real]
        )
