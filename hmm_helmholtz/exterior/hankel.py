"""The outgoing wave outside a circle of radius R, as a series of Hankel functions.

    u = Σ_n û_n H_n(kr) / H_n(kR) exp(inθ),   |n| ≤ N.

H_n overflows, so only ratios are formed, by H_(n+1)/H_n = 2n/z − H_(n−1)/H_n. Radii and
points are in the problem's unit of length, and the background's k is in its inverse.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hmm_helmholtz.arrays import Array, chunks

_MOST_ORDERS = 10**7  # ends a search for the highest order that would not end
_TERMS_AT_ONCE = 100_000  # points × modes; more take memory, fewer take more calls
_SPARE_ORDERS = 4  # beyond kR, where the waves only begin to decay


def _hankel(z: Array | float) -> tuple[Array, Iterator[Array]]:
    """H₀(z), and H_n/H_(n−1) for n = 1, 2, …; H_n itself would overflow."""
    from scipy.special import hankel1

    def ratios(ratio: Array) -> Iterator[Array]:
        step = 2 / z
        for order in range(1, _MOST_ORDERS):
            yield ratio
            ratio = order * step - 1 / ratio

    first = hankel1(0, z)
    ratio = hankel1(1, z) / first
    # Python's own numbers are several times as fast as NumPy's scalars.
    return first, ratios(ratio if np.ndim(z) else ratio.item())


def highest_order(k: float, inner: float, outer: float, tolerance: float) -> int:
    """The order beyond which waves from within a radius are negligible further out.

    From `inner` to `outer`, they fall to less than `tolerance` times their size.
    """
    first, ratios = _hankel(k * np.array([inner, outer]))
    decay = abs(first[1] / first[0])
    order = 0
    while order < k * outer + _SPARE_ORDERS or decay > tolerance:
        near, far = next(ratios)
        decay *= abs(far / near)
        order += 1
    return order


def _both_signs(values: Array) -> Array:
    """The values for n = −N … N that depend on |n| alone, from those for n ≥ 0."""
    return np.concatenate([values[:0:-1], values])


def _ratios(z: Array | float, highest: int) -> tuple[Array, Array]:
    first, ratios = _hankel(z)
    return first, np.array([next(ratios) for _ in range(highest + 1)])


@lru_cache(maxsize=2)
def _on_circle(z: float, highest: int) -> tuple[Array, Array]:
    return _ratios(z, highest)


@lru_cache(maxsize=2)  # the field and its error fields are all taken at the same probes
def _outgoing(
    k: float, radius: float, highest: int, offsets: bytes
) -> tuple[Array, Array, Array]:
    """H_n(kr) exp(inθ) / H_n(kR), the same with −θ, and H_(n+1)(kr) / H_n(kr).

    Each is (highest + 1, points), for n ≥ 0. `offsets` holds the points as complex
    numbers from the centre, in bytes so that the cache can hash them.
    """
    offset = np.frombuffer(offsets, dtype=complex)
    radii = np.append(radius, abs(offset))  # column 0 is the circle itself
    first, ratios = _ratios(k * radii, highest)
    steps = np.vstack([first, ratios[:-1]])
    radial = np.cumprod(steps[:, 1:] / steps[:, :1], axis=0)
    powers = np.vander(offset / abs(offset), highest + 1, increasing=True).T
    return radial * powers, radial * powers.conj(), ratios[:, 1:]


def dirichlet_to_neumann(k: float, radius: float, highest: int) -> Array:
    """k H_n′(kR) / H_n(kR) in 1/length, for |n| ≤ highest: (2 highest + 1,)."""
    _, ratios = _on_circle(float(k * radius), highest)
    orders = np.arange(highest + 1)
    return _both_signs(orders / radius - k * ratios)


@dataclass(frozen=True, eq=False)
class HankelSeries:
    """An outgoing wave, given by its values on a circle about `center` (2,).

    `modes` (2N + 1,) are their Fourier coefficients, for n from −N to N.
    """

    center: Array
    radius: float
    k: float
    modes: Array

    @property
    def _highest(self) -> int:
        return len(self.modes) // 2

    @cached_property
    def amplitudes(self) -> Array:
        """The factors of H_|n|(kr) exp(inθ), as (2N + 1,)."""
        first, ratios = _on_circle(self.k * self.radius, self._highest)
        inverse_hankel = np.cumprod(1 / np.append(first, ratios[:-1]))
        return self.modes * _both_signs(inverse_hankel)

    @property
    def scattering_width(self) -> float:
        """The scattering width ∫ |F|² dθ, a length."""
        return float(4 / self.k * (abs(self.amplitudes) ** 2).sum())

    def far_field(self, radians: Array) -> Array:
        """F(θ) in u ≈ F exp(ikr) / √r, with r measured from the origin.

        It is in √length, and has the shape of `radians`.
        """
        turn = np.exp(1j * radians)
        orders = abs(np.arange(-self._highest, self._highest + 1))
        factors = self.amplitudes * (-1j) ** orders
        series = np.polyval(factors[::-1], turn) * turn**-self._highest
        head_start = turn.real * self.center[0] + turn.imag * self.center[1]
        shift = np.exp(-1j * self.k * head_start)
        return np.sqrt(2 / (1j * np.pi * self.k)) * series * shift

    def jet(self, points: Array, derivatives: bool) -> Array:
        """Values (1, n) at points (n, 2) outside, or with the derivatives (3, n)."""
        parts = chunks(len(points), 1 + _TERMS_AT_ONCE // len(self.modes))
        return np.hstack([self._jet(points[part], derivatives) for part in parts])

    def _jet(self, points: Array, derivatives: bool) -> Array:
        highest = self._highest
        offset = (points - self.center) @ [1, 1j]
        forward, backward, ratios = _outgoing(
            self.k, self.radius, highest, offset.tobytes()
        )
        forward = forward * self.modes[highest:, None]
        backward = backward * self.modes[highest::-1, None]
        backward[0] = 0  # order 0 is among the forward waves already
        both = forward + backward
        value = both.sum(axis=0)
        if not derivatives:
            return value[None]

        r = abs(offset)
        turn = offset / r
        orders = np.arange(highest + 1)[:, None]
        outward = (both * (orders / r - self.k * ratios)).sum(axis=0)
        around = 1j * (orders * (forward - backward)).sum(axis=0) / r
        by_x = outward * turn.real - around * turn.imag
        by_y = outward * turn.imag + around * turn.real
        return np.array([value, by_x, by_y])
