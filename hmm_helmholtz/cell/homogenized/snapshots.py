"""Snapshots of the rod's response z = λ (K − λM)⁻¹ b over a range of λ.

A block Krylov space of (K + σM)⁻¹M gives the responses from one factorisation, and a
POD compresses them. The shift σ is 0 except in a metal.
"""

from collections.abc import Sequence

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.samples import is_metallic
from hmm_helmholtz.cell.homogenized.system import RodPencil
from hmm_helmholtz.fem.linear import Factorisation
from hmm_helmholtz.reduction.pod import leading_directions

_MOST_STEPS = 200  # more reach higher modes, with larger dense solves at each step
# Gram–Schmidt runs twice. The first pass drops what is rounding alone, and the second
# any unit vector that turns out to lie mostly in the basis.
_CUTS = (1e-10, 0.5)
_QUIET_STEPS = 2  # a single step without change may be chance
_NEARBY = 1.25  # modes within this factor of the range of |λ| are kept
_COMPRESSION_MARGIN = 3  # compression must lose less than the iteration left


def respond(system: Sequence[Array], spectral: Array) -> Array:
    """Solve (K − λM) z = λ b for z (n, r, loads), with dense matrices and n λ."""
    stiffness, mass, loads = system
    spectral = spectral[:, None, None]
    return np.linalg.solve(stiffness - spectral * mass, spectral * loads)


def snapshots(
    pencil: RodPencil, loads: Array, spectrals: Array, threshold: float
) -> Array:
    """Columns (unknowns, r) that span the responses at and between `spectrals`.

    The Krylov space of K⁻¹M takes one factorisation, and meets the modes in rising
    order, so no pole in the range is missed, however narrow. It grows until the
    responses have settled; they and the nearby modes are then compressed.
    """
    basis = np.empty((len(loads), 0))
    stiff_basis = np.empty(basis.shape, dtype=complex)
    mass_basis = np.empty(basis.shape, dtype=complex)
    block = loads
    responses = np.zeros((len(spectrals), 0, loads.shape[1]))
    quiet_steps = 0
    with Factorisation(pencil.stiffness + _shift(spectrals) * pencil.mass) as factors:
        for _ in range(_MOST_STEPS):
            fresh = _new_directions(basis, factors.solve(block))
            if fresh.shape[1] == 0:
                break
            block = pencil.mass @ fresh
            basis = np.c_[basis, fresh]
            stiff_basis = np.c_[stiff_basis, pencil.stiffness @ fresh]
            mass_basis = np.c_[mass_basis, block]
            stiffness = basis.T @ stiff_basis
            mass = basis.T @ mass_basis

            previous = np.pad(responses, ((0, 0), (0, fresh.shape[1]), (0, 0)))
            responses = respond([stiffness, mass, basis.T @ loads], spectrals)
            responses /= np.linalg.norm(responses, axis=1, keepdims=True)
            change = np.linalg.norm(responses - previous, axis=1).max()
            quiet_steps = quiet_steps + 1 if change < threshold else 0
            if quiet_steps == _QUIET_STEPS:
                break
    columns = np.hstack([*responses, _nearby_modes(stiffness, mass, spectrals)])
    directions = leading_directions(columns, threshold / _COMPRESSION_MARGIN)
    importance = np.linalg.norm(directions.T @ columns, axis=1)
    return basis @ directions * importance


def _shift(spectrals: Array) -> float:
    """The shift σ, which reaches a metal's skin past all the modes below."""
    if is_metallic(spectrals).all():
        return float(np.median(abs(spectrals)))
    return 0.0


def _new_directions(basis: Array, columns: Array) -> Array:
    """An orthonormal basis of what the columns add to `basis`."""
    fresh = columns / np.linalg.norm(columns, axis=0)
    for cut in _CUTS:
        fresh = leading_directions(fresh - basis @ (basis.T @ fresh), cut)
    return fresh


def _nearby_modes(stiffness: Array, mass: Array, spectrals: Array) -> Array:
    """The eigenvectors of a dense pencil whose poles are in or near the range."""
    inverse_poles, modes = np.linalg.eig(np.linalg.solve(stiffness, mass))
    below_top = abs(inverse_poles) * abs(spectrals).max() > 1 / _NEARBY
    above_bottom = abs(inverse_poles) * abs(spectrals).min() < _NEARBY
    return modes[:, below_top & above_bottom]
