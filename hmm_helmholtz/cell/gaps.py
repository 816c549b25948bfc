"""Band gaps, the intervals of k in which Re μ_eff < 0, with the modes that open them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.families.family import CellFamily
from hmm_helmholtz.cell.modes import Mode, modes_between
from hmm_helmholtz.runtime.parallel import SELF


class Bands(NamedTuple):
    resonances: list[Mode]
    mean_zero_modes: list[Mode]
    band_gaps: list[tuple[float, float]]


def scan(low: float, high: float) -> Array:
    """The wavenumbers that the search for gaps begins with; design the cells for these."""
    return np.linspace(low, high, 400 * (low < high))


def find_bands(family: CellFamily, position: Array, low: float, high: float) -> Bands:
    if low == high:
        return Bands([], [], [])
    modes = modes_between(family, position, low, high)
    resonances = [mode for mode in modes if mode.strength > 0]
    poles = [mode.wavenumber for mode in resonances]
    gaps = band_gaps(
        lambda ks: family.effective(position, ks, SELF).mu, low, high, poles
    )
    return Bands(resonances, [mode for mode in modes if mode.strength == 0], gaps)


def band_gaps(
    mu: Callable[[Array], Array], low: float, high: float, poles: Sequence[complex]
) -> list[tuple[float, float]]:
    """The gaps within [low, high]. Each starts at a pole, so the search is densest there."""
    offsets = np.geomspace(1e-9, 0.05, 60)
    near_poles = [
        pole.real * (1 + sign * offsets) for pole in poles for sign in (-1, 1)
    ]
    ks = np.unique(np.concatenate([scan(low, high), *near_poles]).clip(low, high))
    negative = mu(ks).real < 0
    changes = np.flatnonzero(negative[1:] != negative[:-1])
    left, right = ks[changes], ks[changes + 1]
    # Bisection, on all edges at once: it also closes in on the pole of a lossless rod.
    while len(changes) and (right - left > 1e-12 * right).any():
        middle = (left + right) / 2
        beyond = (mu(middle).real < 0) == negative[changes]
        left, right = np.where(beyond, middle, left), np.where(beyond, right, middle)
    edges = [
        *[low] * int(negative[0]),
        *((left + right) / 2).tolist(),
        *[high] * int(negative[-1]),
    ]
    gaps = list(zip(edges[::2], edges[1::2]))
    # Without loss, a mode of mean zero opens a sliver by rounding alone.
    return [(start, end) for start, end in gaps if end - start > 1e-8 * end]
