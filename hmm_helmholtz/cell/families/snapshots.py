"""Reduced bases for the rod's response over a range of λ."""

from collections.abc import Sequence

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.samples import is_metallic
from hmm_helmholtz.cell.system import RodPencil
from hmm_helmholtz.fem.linear import Factorisation

_MOST_STEPS = 200


def leading_directions(columns: Array, threshold: float) -> Array:
    """A real orthonormal basis of the columns, down to `threshold`; real, so that symmetry survives."""
    parts = np.hstack([columns.real, columns.imag])
    vectors, sizes, _ = np.linalg.svd(
        parts[:, abs(parts).max(axis=0) > 1e-3 * threshold / len(parts)], False
    )
    return vectors[:, sizes > threshold]


def respond(system: Sequence[Array], spectral: Array) -> Array:
    """Solve (K − λM) z = λ b for dense K, M and b, and each of n values of λ: (n, r, loads)."""
    (stiffness, mass, loads), spectral = system, spectral[:, None, None]
    return np.linalg.solve(stiffness - spectral * mass, spectral * loads)


def snapshots(
    pencil: RodPencil, loads: Array, spectrals: Array, threshold: float
) -> Array:
    """Columns that span the responses at and between `spectrals`, from one factorisation.

    The Krylov space of K⁻¹M meets the modes in rising order, so no pole in the range is missed, however
    narrow. It grows until the responses have settled; they and the nearby modes are then compressed.
    """
    basis, stiff, heavy = (
        np.empty((len(loads), 0), dtype=kind) for kind in (float, complex, complex)
    )
    block, previous, settled = loads, np.zeros((len(spectrals), 0, loads.shape[1])), 0
    # A metal has no pole nearby, and a shift reaches its skin without passing all the modes below.
    shift = float(np.median(abs(spectrals))) if is_metallic(spectrals).all() else 0.0
    with Factorisation(pencil.stiffness + shift * pencil.mass) as factors:
        for _ in range(_MOST_STEPS):
            fresh = factors.solve(block)
            fresh /= np.linalg.norm(fresh, axis=0)
            for cut in (1e-10, 0.5):  # twice, for orthogonality
                fresh = leading_directions(fresh - basis @ (basis.T @ fresh), cut)
            if fresh.shape[1] == 0:
                break
            block = pencil.mass @ fresh
            basis, stiff, heavy = (
                np.c_[basis, fresh],
                np.c_[stiff, pencil.stiffness @ fresh],
                np.c_[heavy, block],
            )
            small = basis.T @ stiff, basis.T @ heavy
            responses = respond([*small, basis.T @ loads], spectrals)
            responses /= np.linalg.norm(responses, axis=1, keepdims=True)
            change = responses - np.pad(previous, ((0, 0), (0, fresh.shape[1]), (0, 0)))
            previous, settled = (
                responses,
                (settled + 1) * (np.linalg.norm(change, axis=1).max() < threshold),
            )
            if settled == 2:
                break
    inverse_poles, modes = np.linalg.eig(np.linalg.solve(*small))
    sizes = abs(spectrals)
    nearby = (abs(inverse_poles) * sizes.max() > 0.8) & (
        abs(inverse_poles) * sizes.min() < 1.25
    )
    columns = np.hstack([*responses, modes[:, nearby]])
    directions = leading_directions(columns, threshold / 3)
    return basis @ directions * np.linalg.norm(directions.T @ columns, axis=1)
