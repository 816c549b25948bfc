"""The errors at a sweep's points, interpolated between a few error samples.

An error varies slowly with k, except where something amplifies it. So every point
measures its amplification factors, and borrows only from samples whose own explain
them. The mesh's error is then the larger of its two neighbours' times a safety factor
and the excess of amplification; the model's follows a power law in k through both.
"""

from bisect import bisect
from math import exp, log
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.macro.estimate import TINY, Estimate
from hmm_helmholtz.macro.model import ModelMisfit
from hmm_helmholtz.macro.wavefield import WaveField

_FEWEST_SAMPLES = 5  # each costs a true solve; fewer can agree by chance
_WIDEST_GAP = log(1.3)  # in k; an error at a wider one's ends says little
# Of an amplification factor, against what its neighbours suggest; less costs true
# solves, and more may miss a resonance.
_MOST_SURPRISE = log(1.5)
_SAFETY = 1.5  # an error can bulge between two samples; more costs true solves
_STEEPEST = log(2.5)  # of the model error; a larger step may hide a peak
_MOST_DOUBT = 0.2  # of the model error, relative; less computes that more often
_MOST_DOUBT_NEAR_WARNING = 0.05  # tighter where the doubt could decide a warning
_NO_LOSS = 1e-10  # of the scattering width; below it, absorption is rounding
_NO_ERROR = 1e-12  # a model error that is rounding


class AmplificationFactors(NamedTuple):
    """The logarithms of what the relative errors of a wave grow with.

    Attributes:
        response: of G, which is large at its resonances.
        waviness: the largest |m / a|, the square of a local wavenumber.
        at_probes: the unknown's size over that of the output at the probes.
        scattering: the same for the far field.
        absorption: the same for the root of the absorption.
    """

    response: float
    waviness: float
    at_probes: float
    scattering: float
    absorption: float


def amplification_of(
    wave: WaveField,
    absorption: float,
    response: float,
    coefficients: Array,
    probes: Array,
) -> AmplificationFactors:
    """A wave's factors, for `coefficients` (4, cells, points or 1) and `probes`."""
    a11, _, a22, m = abs(coefficients)
    waviness = (m / (a11 + a22)).max()
    size = float(np.linalg.norm(wave.unknown.values))
    at_probes = scattered = absorbed = size
    if len(probes):
        at_probes = float(np.linalg.norm(wave.jet(probes, derivatives=False)))
    if wave.exterior is not None:
        width = wave.exterior.scattering_width
        scattered = width**0.5
        if absorption > _NO_LOSS * width:
            absorbed = absorption**0.5
    ratios = (size / (output + TINY) for output in (at_probes, scattered, absorbed))
    return AmplificationFactors(*(log(x + TINY) for x in (response, waviness, *ratios)))


class ErrorSample[T](NamedTuple):
    """An `error` that was computed at k, in 1/length."""

    k: float
    amplification: AmplificationFactors
    error: T


class _Place(NamedTuple):
    """A point's `share` of the way from sample `right` − 1 to sample `right`.

    `growth` and `waviness` are the logarithms of the amplification beyond theirs.
    """

    right: int
    share: float
    growth: float
    waviness: float


class _ErrorSamples[T]:
    def __init__(self) -> None:
        self._logs: list[float] = []  # of k, rising
        self._samples: list[ErrorSample[T]] = []

    def add(self, sample: ErrorSample[T]) -> None:
        """Keep a computed error."""
        index = bisect(self._logs, log(sample.k))
        if self._logs[index - 1 : index] != [log(sample.k)]:
            self._logs.insert(index, log(sample.k))
            self._samples.insert(index, sample)

    def surround(self, k: float) -> bool:
        """Whether k has neighbours on both sides that are near enough."""
        logs, right = self._logs, bisect(self._logs, log(k))
        if len(logs) < _FEWEST_SAMPLES or right in (0, len(logs)):
            return False
        return logs[right] - logs[right - 1] <= _WIDEST_GAP

    def _place(self, k: float, amplification: AmplificationFactors) -> _Place | None:
        """The place of k between its neighbours; None if they say too little."""
        if not self.surround(k):
            return None
        right = bisect(self._logs, log(k))
        start, end = self._logs[right - 1 : right + 1]
        share = (log(k) - start) / (end - start)
        before, after = self._samples[right - 1 : right + 1]
        surprises = [
            own - (1 - share) * first - share * second
            for own, first, second in zip(
                amplification, before.amplification, after.amplification
            )
        ]
        if not all(abs(surprise) <= _MOST_SURPRISE for surprise in surprises):
            return None
        response, waviness, *outputs = (max(each, 0.0) for each in surprises)
        return _Place(right, share, response + max(outputs), waviness)


class MeshErrors(_ErrorSamples[Estimate]):
    """The estimates of the true solves on one mesh, of that `degree`."""

    def __init__(self, degree: int) -> None:
        super().__init__()
        self._degree = degree

    def bound(
        self, k: float, amplification: AmplificationFactors
    ) -> tuple[Estimate, float] | None:
        """An estimate for k, if one can be given, and the lesser of its neighbours'."""
        place = self._place(k, amplification)
        if place is None:
            return None
        pair = [each.error for each in self._samples[place.right - 1 : place.right + 1]]
        # Pollution grows like the local wavenumber to twice the degree.
        factor = _SAFETY * exp(place.growth + self._degree * place.waviness)
        macro = factor * max(each.macro for each in pair)
        cell = factor * max(each.cell for each in pair)
        in_shadow = factor * max(each.in_shadow for each in pair)
        is_at_jump = any(each.is_at_jump for each in pair)
        estimate = Estimate(macro, cell, 0.0, np.empty(0), in_shadow, is_at_jump)
        return estimate, min(each.total for each in pair)


class ModelErrors(_ErrorSamples[ModelMisfit]):
    """The computed errors of a model, which gets a warning above `warned`."""

    def __init__(self, warned: float) -> None:
        super().__init__()
        self._warned = warned

    def between(
        self, k: float, amplification: AmplificationFactors
    ) -> ModelMisfit | None:
        """The errors at k, rounded up by their doubt; None if that is too large."""
        place = self._place(k, amplification)
        if place is None:
            return None
        field, doubt = self._interpolated(place, "field")
        outputs, doubt_of_outputs = self._interpolated(place, "outputs")
        is_near_warning = abs(log(field / self._warned)) < _MOST_DOUBT
        allowed = _MOST_DOUBT_NEAR_WARNING if is_near_warning else _MOST_DOUBT
        if doubt > allowed or doubt_of_outputs > _MOST_DOUBT:
            return None
        nearest = self._samples[place.right - 1 + round(place.share)]
        field = min(field * exp(doubt), 1.0)
        outputs = min(outputs * exp(doubt_of_outputs), 1.0)
        return ModelMisfit(field, max(field, outputs), nearest.error.cause)

    def _interpolated(self, place: _Place, name: str) -> tuple[float, float]:
        """A power law through both neighbours, and its relative doubt."""
        near = slice(max(place.right - 2, 0), place.right + 2)
        x = self._logs[near]
        errors = (getattr(each.error, name) for each in self._samples[near])
        y = [log(error + _NO_ERROR) for error in errors]
        slopes = [(y[i + 1] - y[i]) / (x[i + 1] - x[i]) for i in range(len(x) - 1)]
        bend = max(
            abs(slopes[i + 1] - slopes[i]) / (x[i + 2] - x[i])
            for i in range(len(x) - 2)
        )
        left, share = place.right - 1 - near.start, place.share
        step, width = y[left + 1] - y[left], x[left + 1] - x[left]
        # Twice the distance to the parabola through a third sample.
        doubt = 2 * bend * share * (1 - share) * width**2
        doubt = max(doubt, place.growth, place.waviness)
        return exp(y[left] + share * step), doubt if abs(step) < _STEEPEST else np.inf
