"""Proper orthogonal decomposition (POD): the leading directions of some columns X.

With the SVD X = U Σ Vᵀ, the first r columns of U are the best r directions for X. In an
inner product W, the method of snapshots (Sirovich 1987) finds them from XᵀWX = V Σ² Vᵀ,
as U Σ = X V. It needs no factor of W, but resolves only half of the digits of Σ.
"""

from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array

_NEGLIGIBLE = 1e-3  # of the threshold: a column this small cannot change the basis


def leading_directions(columns: Array, threshold: float) -> Array:
    """An orthonormal basis (n, r) of columns (n, m), for singular values > `threshold`.

    It is real, so that a projected matrix stays symmetric.
    """
    parts = np.hstack([columns.real, columns.imag])
    matters = abs(parts).max(axis=0) > _NEGLIGIBLE * threshold / len(parts)
    vectors, sizes, _ = np.linalg.svd(parts[:, matters], full_matrices=False)
    return vectors[:, sizes > threshold]


def leading_by_energy(columns: Array, product: Any, least: float) -> Array:
    """U Σ (n, r) of real columns (n, m), for σ² > `least` in the inner `product` W."""
    energies, directions = np.linalg.eigh(columns.T @ (product @ columns))
    return columns @ directions[:, energies > least]
