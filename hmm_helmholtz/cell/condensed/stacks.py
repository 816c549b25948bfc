"""Stacks of complex matrices, under real weights and real changes of basis."""

from collections.abc import Callable

import numpy as np

from hmm_helmholtz.arrays import Array

type Mismatch = Callable[[Array, Array], float]


def in_norm(errors: Array, truth: Array) -> float:
    """The largest relative error among matrices (n, b, b)."""
    scale = np.linalg.norm(truth, 2, axis=(1, 2))
    return float((np.linalg.norm(errors, 2, axis=(1, 2)) / scale).max())


def projected(stack: Array, basis: Array) -> Array:
    """Symmetric complex matrices (n, b, b) in the real columns of `basis` (b, m)."""
    # As pairs of reals, which is a quarter of the work.
    for _ in range(2):
        half = (basis.T @ np.ascontiguousarray(stack).view(float)).view(complex)
        stack = half.transpose(0, 2, 1)
    return half


def weighted(weights: Array, stack: Array) -> Array:
    """The sums (n, ...) of a complex stack (j, ...) with real weights (n, j)."""
    flat = np.ascontiguousarray(stack, dtype=complex).reshape(len(stack), -1)
    # As pairs of reals, the product takes half the work.
    sums = (weights @ flat.view(float)).view(complex)
    return sums.reshape(len(weights), *stack.shape[1:])
