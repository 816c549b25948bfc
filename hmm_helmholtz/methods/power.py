"""The time-averaged power that a field carries through lines."""

from collections.abc import Callable

import numpy as np

from hmm_helmholtz.arrays import Array, cross, ranges
from hmm_helmholtz.fem.trace import Trace

_RULE = Trace.whole(4)  # Lobatto's: with the ends among its nodes, no jump hides there
_ACCURACY = 1e-5  # of the power that passes either way, far below the field's error
_MOST_HALVINGS = 14  # towards a rod's surface, where the flux along the line jumps
_MOST_FIRST_PIECES = 20_000


def power_through(flux: Callable[[Array], Array], line: Array, step: float) -> float:
    """∫ flux·n along the `line` (n, 2), with n to the right of its direction.

    It starts from pieces of the length `step`, and halves those that need it.
    """
    sides = np.diff(line, axis=0)
    lengths = np.linalg.norm(sides, axis=1)
    step = max(step, lengths.sum() / _MOST_FIRST_PIECES)
    counts = np.ceil(lengths / step).astype(int)
    owner, place = ranges(np.zeros(len(sides), dtype=int), counts)
    pieces = sides[owner] / counts[owner, None]
    starts = line[owner] + place[:, None] * pieces
    coarse = _integrals(flux, starts, pieces)
    allowed = _ACCURACY * abs(coarse).sum() / np.sqrt(len(coarse))
    power = 0.0
    for _ in range(_MOST_HALVINGS):
        pieces = np.tile(pieces / 2, (2, 1))
        starts = np.vstack([starts, starts + pieces[: len(starts)]])
        fine = _integrals(flux, starts, pieces)
        is_rough = np.tile(abs(fine.reshape(2, -1).sum(axis=0) - coarse) > allowed, 2)
        power += fine[~is_rough].sum()
        starts, pieces, coarse = starts[is_rough], pieces[is_rough], fine[is_rough]
        if len(coarse) == 0:
            break
    return float(power + coarse.sum())


def _integrals(flux: Callable[[Array], Array], starts: Array, pieces: Array) -> Array:
    fractions, weights = _RULE.nodes, _RULE.gram(_RULE).sum(axis=0)
    points = starts[:, None] + fractions[:, None] * pieces[:, None]
    return (
        cross(flux(points.reshape(-1, 2)).reshape(points.shape), pieces[:, None])
        @ weights
    )
