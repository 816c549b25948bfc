"""The nine dispersion formulas of the refractiveindex.info database.

The coefficients `c` are counted from 0, and the wavelength `w` is in µm.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from hmm_helmholtz.arrays import Array

_HERZBERGER_POLE = 0.028  # µm², fixed by the formula's definition


def _pairs(c: Array) -> Iterator[tuple[float, float]]:
    """A factor and its parameter for each term that is not zero."""
    return ((factor, other) for factor, other in zip(c[::2], c[1::2]) if factor)


def _ratio(factor: float, denominator: Array) -> Array | float:
    """An absent term is zero even at its pole."""
    return factor / denominator if factor else 0.0


def _powers(c: Array, w: Array) -> Array | float:
    return sum(factor * w**power for factor, power in _pairs(c))


def _sellmeier(c: Array, w: Array) -> Array:
    terms = (b * w**2 / (w**2 - pole**2) for b, pole in _pairs(c[1:]))
    return np.emath.sqrt(1 + c[0] + sum(terms))


def _sellmeier_2(c: Array, w: Array) -> Array:
    terms = (b * w**2 / (w**2 - pole) for b, pole in _pairs(c[1:]))
    return np.emath.sqrt(1 + c[0] + sum(terms))


def _polynomial(c: Array, w: Array) -> Array:
    return np.emath.sqrt(c[0] + _powers(c[1:], w))


def _poles_and_powers(c: Array, w: Array) -> Array:
    first = _ratio(c[1], w**2 - c[3] ** c[4]) * w ** c[2]
    second = _ratio(c[5], w**2 - c[7] ** c[8]) * w ** c[6]
    return np.emath.sqrt(c[0] + first + second + _powers(c[9:], w))


def _cauchy(c: Array, w: Array) -> Array:
    return c[0] + _powers(c[1:], w)


def _gases(c: Array, w: Array) -> Array:
    return 1 + c[0] + sum(b / (pole - w**-2) for b, pole in _pairs(c[1:]))


def _herzberger(c: Array, w: Array) -> Array:
    shifted = w**2 - _HERZBERGER_POLE
    poles = _ratio(c[1], shifted) + _ratio(c[2], shifted**2)
    return c[0] + poles + c[3] * w**2 + c[4] * w**4 + c[5] * w**6


def _retro(c: Array, w: Array) -> Array:
    # This is (n² − 1) / (n² + 2).
    fraction = c[0] + _ratio(c[1], w**2 - c[2]) * w**2 + c[3] * w**2
    return np.emath.sqrt((1 + 2 * fraction) / (1 - fraction))


def _exotic(c: Array, w: Array) -> Array:
    offset = w - c[4]
    line = _ratio(c[3], offset**2 + c[5]) * offset
    return np.emath.sqrt(c[0] + _ratio(c[1], w**2 - c[2]) + line)


FORMULAS: dict[int, tuple[Callable[[Array, Array], Array], int]] = {
    1: (_sellmeier, 17),
    2: (_sellmeier_2, 17),
    3: (_polynomial, 17),
    4: (_poles_and_powers, 17),
    5: (_cauchy, 11),
    6: (_gases, 11),
    7: (_herzberger, 6),
    8: (_retro, 4),
    9: (_exotic, 6),
}
"""The index by each type of formula, and the number of its coefficients."""


@dataclass(frozen=True)
class IndexFormula:
    """A refractive index n by one of the `FORMULAS`.

    Attributes:
        number: the type of the formula, from 1 to 9.
        coefficients: in the database's order; those left out at the end are zero.
        micrometre: 1 µm in the length unit.
        span: the lowest and the highest wavenumber at which it holds, in 1/length.
    """

    number: int
    coefficients: tuple[float, ...]
    micrometre: float
    span: tuple[float, float]

    def __call__(self, k: Array) -> Array:
        """The index at the wavenumbers `k`, in their shape; not finite at a pole."""
        index, count = FORMULAS[self.number]
        padded = np.pad(self.coefficients, (0, count - len(self.coefficients)))
        with np.errstate(all="ignore"):
            wavelengths = 2 * np.pi / np.asarray(k) / self.micrometre
            return index(padded, wavelengths) + np.zeros(np.shape(k), complex)
