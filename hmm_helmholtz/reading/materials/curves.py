"""A material's quantity over the wavenumber, freed of noise and repeated rows."""

from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.reading.notes import note

_ROUNDING = 1e-6  # relative: what single precision or six printed digits leave
_NOISE = 1e-3  # of the real part: about the least loss that a broadband method resolves
_SAME_VALUE = 1e-3  # of a column's size: repeated rows this close are one measurement
_MOST_DISPUTED = 1 / 3  # of the rows: beyond that, the table holds several data sets
_OTHER_SIGN = (
    "which is gain with the time factor exp(−iωt); "
    "if the table means loss, write it with a positive sign"
)
_TOO_MUCH = "which is gain, and too much for noise; correct the row or remove it"

type Refusals = tuple[tuple[float, float, str], ...]
"""Ranges of wavenumbers that a table cannot give, each with the reason."""


class Curve(NamedTuple):
    """Wavenumbers, values, and the lines of the file; each of shape (n,)."""

    ks: Array
    values: Array
    lines: Array

    @property
    def is_complex(self) -> bool:
        """Whether any value has an imaginary part."""
        return bool(self.values.imag.any())

    def at(self, ks: Array) -> Array:
        """The values at `ks`, linear between the rows, which must be sorted."""
        return np.interp(ks, self.ks, self.values)


def joined(first: Curve, second: Curve, name: str) -> Curve:
    """The union of two curves of the quantity `name`, whose ranges must not overlap."""
    overlap_start = max(first.ks.min(), second.ks.min())
    overlap_stop = min(first.ks.max(), second.ks.max())
    if overlap_start < overlap_stop:
        raise InputError(
            f"the tables from lines {first.lines[0]} and {second.lines[0]} give {name} "
            "over the same range; keep one in each file"
        )
    return Curve(*map(np.concatenate, zip(first, second)))


def merged(curve: Curve, name: str, source: str) -> Curve:
    """The curve with rising wavenumbers, and the mean of the rows that share one."""
    ks, first, inverse, counts = np.unique(
        curve.ks, return_index=True, return_inverse=True, return_counts=True
    )
    deviations = curve.values - curve.values[first][inverse]
    shifts = np.zeros_like(curve.values, shape=len(ks))
    np.add.at(shifts, inverse, deviations / counts[inverse])
    is_disputed = abs(deviations) > _SAME_VALUE * abs(curve.values)
    if is_disputed.any():
        row = is_disputed.argmax()
        earlier = curve.lines[first[inverse[row]]]
        clash = (
            f"line {curve.lines[row]} repeats a frequency, that of line {earlier}, "
            f"with another {name}"
        )
        disputed = len(np.unique(inverse[is_disputed]))
        if disputed > _MOST_DISPUTED * len(ks):
            raise InputError(f"{clash}; keep one set of values in each file")
        others = f", as do rows at {disputed - 1} more" if disputed > 1 else ""
        note(f"{source}: {clash}{others}; their mean is used, unless you remove one")
    return Curve(ks, curve.values[first] + shifts, curve.lines[first])


def without_gain(
    loss: Curve, sizes: Array, name: str, source: str
) -> tuple[Curve, Refusals]:
    """A real `loss` with nothing below zero, and the ranges that rows of gain spoil.

    `sizes` (n,) are the values at which the loss would equal the real part. Noise is
    read as 0. A table with the other sign, or with no sound range, is refused whole.
    """
    gain = -loss.values
    is_visible, is_gain = gain > _ROUNDING * sizes, gain > _NOISE * sizes

    def fault(row: int) -> str:
        return f"line {loss.lines[row]}: {name} is negative, {loss.values[row]:g}"

    def in_order(is_chosen: Array) -> Array:
        return np.flatnonzero(is_chosen)[loss.lines[is_chosen].argsort()]

    # A column with the other sign convention can be as small as noise.
    if is_visible.any() and np.median(gain) > 0 and gain.max() > -gain.min():
        raise InputError(f"{fault(in_order(is_visible)[0])}, {_OTHER_SIGN}")
    cure = _OTHER_SIGN if is_gain.sum() > 1 and gain.min() >= 0 else _TOO_MUCH
    is_sound = ~np.isin(np.unique(loss.ks), loss.ks[is_gain])
    if is_gain.any() and not (is_sound[1:] & is_sound[:-1]).any():
        raise InputError(f"{fault(in_order(is_gain)[0])}, {cure}")
    if len(noisy := in_order(is_visible & ~is_gain)):
        note(
            f"{source}: {fault(noisy[0])}; this is taken for noise and read as 0, "
            f"in {len(noisy)} of {len(gain)} rows"
        )
    ends = np.r_[0, np.unique(loss.ks)[is_sound], np.finfo(float).max]
    rows = in_order(is_gain)
    gaps, first = np.unique(np.searchsorted(ends, loss.ks[rows]), return_index=True)
    refusals = tuple(
        (float(ends[gap - 1]), float(ends[gap]), f"{fault(row)}, {cure}")
        for gap, row in zip(gaps, rows[first])
    )
    return loss._replace(values=np.maximum(loss.values, 0.0)), refusals


def shared_wavenumbers(first: Array, second: Array) -> Array:
    """The union of two rising arrays of wavenumbers, over the range that they share."""
    ks = np.union1d(first, second)
    return ks[(max(first[0], second[0]) <= ks) & (ks <= min(first[-1], second[-1]))]
