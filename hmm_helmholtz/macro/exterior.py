"""The scattered wave outside a circle, as a sum of outgoing cylindrical waves H_n(kr) exp(inθ)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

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


def _ratios(z: Array | float, highest: int) -> tuple[Array, Array]:
    first, ratios = _hankel(np.array(z))
    return first, np.array([next(ratios) for _ in range(highest + 1)])


@lru_cache(maxsize=2)
def _on_circle(z: float, highest: int) -> tuple[Array, Array]:
    return _ratios(z, highest)


@lru_cache(maxsize=2)  # the field and its error fields are all taken at the same probes
def _outgoing(
    k: float, radius: float, highest: int, offsets: bytes
) -> tuple[Array, Array, Array]:
    """H_n(kr) exp(±inθ) / H_n(kR) and H_(n+1)(kr) / H_n(kr), for n ≥ 0 at complex offsets from the centre."""
    offset = np.frombuffer(offsets, dtype=complex)
    first, ratios = _ratios(k * np.r_[radius, abs(offset)], highest)
    steps = np.vstack([first, ratios[:-1]])
    radial = np.cumprod(steps[:, 1:] / steps[:, :1], axis=0)
    powers = np.vander(offset / abs(offset), highest + 1, increasing=True).T
    return radial * powers, radial * powers.conj(), ratios[:, 1:]


def dirichlet_to_neumann(k: float, radius: float, highest: int) -> Array:
    """k H_n′(kR) / H_n(kR) for n from −highest to highest."""
    return _both_signs(
        np.arange(highest + 1) / radius - k * _on_circle(k * radius, highest)[1]
    )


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
        first, ratios = _on_circle(self.k * self.radius, self._highest)
        return self.modes * _both_signs(np.cumprod(np.r_[1 / first, 1 / ratios[:-1]]))

    @property
    def scattering_width(self) -> float:
        return float(4 / self.k * (abs(self.amplitudes) ** 2).sum())

    def far_field(self, radians: Array) -> Array:
        """F(θ) in u ≈ F exp(ikr) / √r, with r measured from the origin."""
        turn = np.exp(1j * radians)
        orders = abs(np.arange(-self._highest, self._highest + 1))
        series = (
            np.polyval((self.amplitudes * (-1j) ** orders)[::-1], turn)
            * turn**-self._highest
        )
        shift = np.exp(
            -1j * self.k * (turn.real * self.center[0] + turn.imag * self.center[1])
        )
        return np.sqrt(2 / (1j * np.pi * self.k)) * series * shift

    def jet(self, points: Array, derivatives: bool) -> Array:
        """Values (1, n) outside the circle, or with the derivatives (3, n)."""
        offset, highest = (points - self.center) @ [1, 1j], self._highest
        r, turn, orders = (
            abs(offset),
            offset / abs(offset),
            np.arange(highest + 1)[:, None],
        )
        forward, backward, ratios = _outgoing(
            self.k, self.radius, highest, offset.tobytes()
        )
        forward = forward * self.modes[highest:, None]
        backward = backward * (self.modes[highest::-1, None] * (orders > 0))
        value = (forward + backward).sum(axis=0)
        if not derivatives:
            return value[None]
        along = ((forward + backward) * (orders / r - self.k * ratios)).sum(axis=0)
        around = 1j * (orders * (forward - backward)).sum(axis=0) / r
        return np.array(
            [
                value,
                along * turn.real - around * turn.imag,
                along * turn.imag + around * turn.real,
            ]
        )
