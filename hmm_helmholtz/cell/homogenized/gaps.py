"""Band gaps, the intervals of k in which Re μ_eff < 0, and the modes that open them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.cell.homogenized.modes import Mode, modes_between
from hmm_helmholtz.runtime.parallel import SELF

_SCAN_POINTS = 400  # away from its poles μ_eff is smooth
_POLE_OFFSETS = np.geomspace(1e-9, 0.05, 60)  # relative; a weak mode's gap is narrow
_EDGE_ACCURACY = 1e-12  # relative, a little above rounding
_SLIVER = 1e-8  # without loss, rounding alone opens such a gap at a mode of mean zero


class Bands(NamedTuple):
    """The rod's modes with and without a mean, and gaps (start, end) in 1/length."""

    resonances: list[Mode]
    mean_zero_modes: list[Mode]
    band_gaps: list[tuple[float, float]]


def scan(low: float, high: float) -> Array:
    """The wavenumbers (n,) at which the search begins, and which the cells must fit."""
    if low >= high:
        return np.empty(0)
    return np.linspace(low, high, _SCAN_POINTS)


def find_bands(family: CellFamily, position: Array, low: float, high: float) -> Bands:
    """The modes and gaps of the cell at `position` (1, 2), for k in [low, high]."""
    if low == high:
        return Bands([], [], [])

    def mu(ks: Array) -> Array:
        return family.effective(position, ks, SELF).mu

    modes = modes_between(family, position, low, high)
    resonances = [mode for mode in modes if mode.strength > 0]
    mean_zero_modes = [mode for mode in modes if mode.strength == 0]
    poles = [mode.wavenumber for mode in resonances]
    return Bands(resonances, mean_zero_modes, band_gaps(mu, low, high, poles))


def band_gaps(
    mu: Callable[[Array], Array], low: float, high: float, poles: Sequence[complex]
) -> list[tuple[float, float]]:
    """The gaps within [low, high], where `mu` maps wavenumbers (n,) to μ_eff (n,).

    Each starts at a pole, so the search is densest there.
    """
    near_poles = [
        pole.real * (1 + sign * _POLE_OFFSETS) for pole in poles for sign in (-1, 1)
    ]
    candidates = np.concatenate([scan(low, high), *near_poles])
    ks = np.unique(candidates.clip(low, high))
    negative = mu(ks).real < 0
    changes = np.flatnonzero(negative[1:] != negative[:-1])
    left, right = ks[changes], ks[changes + 1]
    # Bisection, on all edges at once: it also closes in on the pole of a lossless rod.
    while (right - left > _EDGE_ACCURACY * right).any():
        middle = (left + right) / 2
        beyond = (mu(middle).real < 0) == negative[changes]
        left = np.where(beyond, middle, left)
        right = np.where(beyond, right, middle)
    edges = ((left + right) / 2).tolist()
    if negative[0]:
        edges.insert(0, low)
    if negative[-1]:
        edges.append(high)
    gaps = zip(edges[::2], edges[1::2], strict=True)
    return [(start, end) for start, end in gaps if end - start > _SLIVER * end]
