"""Meeting a tolerance at many wavenumbers, by asking more of the cells where needed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.discretisation import CellTolerances
from hmm_helmholtz.fem.adaptivity import adapt

_MOST_ROUNDS = 3  # each builds the cells anew
_OVERSHOOT = 4.0  # past the need; more may save a round, on a finer mesh
_MOST_GAIN = 100.0  # asked of one round; an estimate predicts no further

type _Try = tuple[CellTolerances, Array, float]
"""The cells' tolerances, their wavenumbers, and the error of the try before."""


def tighten(
    tolerances: CellTolerances,
    ks: Array,
    solve: Callable[[CellTolerances, Array], Array],
    tolerance: float,
) -> None:
    """Call `solve` at the rising `ks`, and again at those that miss the `tolerance`.

    `solve` keeps its own results, and returns their relative errors (n,).
    """

    def solved(asked: _Try) -> tuple[Array, float]:
        errors = solve(*asked[:2])
        return errors, errors.max()

    def tighter(asked: _Try, errors: Array) -> _Try | None:
        tolerances, ks, before = asked
        if not errors.max() < before:
            return None
        gain = min(_OVERSHOOT * errors.max() / tolerance, _MOST_GAIN)
        tolerances = replace(
            tolerances,
            matrix=tolerances.matrix / gain,
            field=tolerances.field / gain**0.5,
        )
        return tolerances, ks[errors > tolerance], errors.max()

    adapt((tolerances, ks, np.inf), solved, tighter, tolerance, _MOST_ROUNDS)
