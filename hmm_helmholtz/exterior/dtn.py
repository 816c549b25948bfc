"""The exact condition of open space on a circle, by Fourier modes of the trace."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.exterior.hankel import HankelSeries, dirichlet_to_neumann


class OpenCircle:
    """D = Λ − ik: by how much the Dirichlet-to-Neumann map Λ exceeds the impedance.

    `points` (edges, points, 2) and `weights` (edges, points) are a quadrature rule on
    the circle. The harmonics are exp(inθ) for |n| ≤ `highest`. k is in 1/length.

    Attributes:
        analysis: takes a flat trace to its modes: (harmonics, edges × points).
    """

    def __init__(
        self, center: Array, radius: float, highest: int, points: Array, weights: Array
    ) -> None:
        self._center = center
        self._radius = radius
        self._highest = highest
        self._length = 2 * np.pi * radius
        angles = np.angle((points - center) @ [1, 1j]).ravel()
        orders = np.arange(-highest, highest + 1)
        self._harmonics = np.exp(1j * np.outer(angles, orders))
        self.analysis = self._harmonics.conj().T * (weights.ravel() / self._length)
        self._last_k = np.nan
        self._last_symbol: Array = np.empty(0)

    def _symbol(self, k: float) -> Array:
        """The factor by which D multiplies each mode (harmonics,)."""
        if k != self._last_k:
            exact = dirichlet_to_neumann(k, self._radius, self._highest)
            self._last_symbol = exact - 1j * k
            self._last_k = k
        return self._last_symbol

    def beyond_impedance(self, trace: Array, k: float) -> Array:
        """D u for the `trace` of u; both are (edges, points)."""
        modes = self._symbol(k) * (self.analysis @ trace.ravel())
        return (self._harmonics @ modes).reshape(trace.shape)

    def pairing(self, tests: Array, trials: Array, k: float) -> Array:
        """∫ (D u) v̄ ds (m, n), from modes of v (m, harmonics) and u (n, harmonics)."""
        weighted = tests.conj() * (self._length * self._symbol(k))
        return weighted @ trials.T

    def exterior(self, trace: Array, k: float) -> HankelSeries:
        """The outgoing wave that has this `trace` (edges, points)."""
        modes = self.analysis @ trace.ravel()
        return HankelSeries(self._center, self._radius, k, modes)
