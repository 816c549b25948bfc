"""Guessing the solution at one wavenumber from those at others."""

import numpy as np

from hmm_helmholtz.arrays import Array


class RationalInterpolant:
    """Minimal rational interpolation of vectors (Pradovera, 2020).

    All entries share one denominator, whose zeros find the resonances. Its weights
    are those that make the sum of the samples smallest.
    """

    def __init__(self) -> None:
        self.ks: list[float] = []
        self._vectors: list[Array] = []
        self._gram = np.empty((0, 0), dtype=complex)
        self._weights = np.empty(0)

    def __len__(self) -> int:
        return len(self.ks)

    @property
    def nbytes(self) -> int:
        """The memory of its samples."""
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
        """In proportion to the residual of its guesses at new wavenumbers (n,)."""
        denominators = (self._weights / (ks[:, None] - self.ks)).sum(axis=1)
        return 1 / (abs(denominators) + np.finfo(float).tiny)

    def __call__(self, k: float) -> Array:
        """The guess at a new wavenumber."""
        factors = self._weights / (k - np.array(self.ks))
        guess = np.zeros_like(self._vectors[0])
        for factor, vector in zip(factors / factors.sum(), self._vectors):
            guess += factor * vector
        return guess
