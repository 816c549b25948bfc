"""Minimal rational interpolation of a vector u(k) (Pradovera 2020).

u(k) ≈ Σ w_j u_j / (k − k_j) / Q(k), with Q(k) = Σ w_j / (k − k_j). The weights minimise
|Σ w_j u_j| under |w| = 1, and the zeros of Q then find the resonances.
"""

import numpy as np

from hmm_helmholtz.arrays import Array


class RationalInterpolant:
    """The interpolant through samples (k_j, u_j), which are added one at a time."""

    def __init__(self) -> None:
        self.ks: list[float] = []
        self._vectors: list[Array] = []
        self._gram = np.empty((0, 0), dtype=complex)
        self._weights = np.empty(0)

    def __len__(self) -> int:
        return len(self.ks)

    @property
    def nbytes(self) -> int:
        """The memory of the samples, in bytes."""
        return sum(vector.nbytes for vector in self._vectors)

    def add(self, k: float, vector: Array) -> None:
        """Take in the solution at a new wavenumber."""
        self.ks.append(k)
        self._vectors.append(vector)
        products = np.array([np.vdot(each, vector) for each in self._vectors])
        self._gram = np.pad(self._gram, (0, 1))
        self._gram[:, -1], self._gram[-1] = products, products.conj()
        self._weights = np.linalg.eigh(self._gram)[1][:, 0]

    def error_indicator(self, ks: Array) -> Array:
        """The indicator 1/|Q| (n,) at new `ks`, in proportion to the residual."""
        denominators = (self._weights / (ks[:, None] - self.ks)).sum(axis=1)
        return 1 / (abs(denominators) + np.finfo(float).tiny)

    def __call__(self, k: float) -> Array:
        """The interpolated vector at a wavenumber that is no sample's."""
        factors = self._weights / (k - np.array(self.ks))
        guess = np.zeros_like(self._vectors[0])
        for factor, vector in zip(factors / factors.sum(), self._vectors):
            guess += factor * vector
        return guess
