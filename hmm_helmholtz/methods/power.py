"""The time-averaged power that a field carries through lines, with its error.

The flux is S = Im(ū a∇u) / k. Round a closed loop the weak form, tested with ū, gives
∮ S·n = what the sources inside give off − what the materials inside absorb. Where both
are known, that needs no gradient and has no cancellation.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array, cross, ranges
from hmm_helmholtz.exterior.green import directions, source_far_field
from hmm_helmholtz.fem.trace import Trace
from hmm_helmholtz.methods.protocol import Answer
from hmm_helmholtz.problem.waves import IncidentWave, LineSource

_RULE = Trace.whole(4)  # Lobatto's: with the ends among its nodes, no jump hides there
# Of the field's error, for the integral of what passes either way; less costs halvings.
_ACCURACY = 0.02
_ROUGHEST = 1e-5  # likewise, at any tolerance
_MOST_HALVINGS = 14  # towards a rod's surface, where the flux along the line jumps
_MOST_FIRST_PIECES = 20_000  # bounds the time for a line of very many wavelengths
_TINY = 1e-300
_NUDGE = 1e-6  # in periods: above rounding, and far below any feature
_ASKEW = np.array([0.913, 0.382])  # along no usual edge
# Of the field's error, for the part of a gradient's that no error field holds.
_GRADIENT_SHARE = 0.3
# The reflection is measured at a few points, and is larger near the PML. Less than this
# misses lines two periods behind a mirror; more costs needless second solves.
_REFLECTION_SAFETY = 8.0


class Power(NamedTuple):
    """A power and its absolute `error`, both lengths."""

    value: float
    error: float


def flux(answer: Answer, points: Array) -> Array:
    """The flux Im(ū a∇u) / k (n, 2) at points: 1 along a unit plane wave in vacuum."""
    points = _off_edges(answer, points)
    jet = answer.field.jet(points)
    return _product(answer, points, jet, jet)


def power(answer: Answer, line: Array) -> Power:
    """The power through a polyline (n, 2) towards its right, with its error."""
    if (balanced := _by_balance(answer, line)) is not None:
        return balanced
    estimate = answer.error_estimate or 0.0
    pieces = _pieces(line, min(answer.layout.lattice.period / 2, 1 / _kappa(answer)))
    accuracy = min(_ACCURACY * estimate or _ROUGHEST, _ROUGHEST)
    value, either_way = _adaptive(partial(flux, answer), *pieces, accuracy)
    error = _GRADIENT_SHARE * estimate * either_way
    if answer.error is not None:
        changes = _integrals(partial(_change_of_flux, answer), *pieces)
        error += max(abs(changes.sum()), np.linalg.norm(changes))
    if answer.reflection.amplitude:
        error += _by_reflection(answer, *pieces)
    return Power(value, float(error))


def _kappa(answer: Answer) -> float:
    """The wavenumber in the background."""
    return answer.layout.medium.background.wavenumber(answer.k)


def _off_edges(answer: Answer, points: Array) -> Array:
    """The points moved off any material's edge, so a and ∇u come from one side."""
    period = answer.layout.lattice.period
    inwards = answer.layout.center + period * _ASKEW - points
    return points + _NUDGE * period * np.sign(inwards) * _ASKEW


def _product(answer: Answer, points: Array, left: Array, right: Array) -> Array:
    """Im(v̄ a∇w) / k (n, 2), for the jets of v and w."""
    return (left[0, :, None].conj() * answer.field.flow(points, right)).imag / answer.k


def _change_of_flux(answer: Answer, points: Array) -> Array:
    """What the field's error adds to the flux, to first order."""
    assert answer.error is not None
    points = _off_edges(answer, points)
    jet, error = answer.field.jet(points), answer.error.jet(points)
    return _product(answer, points, error, jet) + _product(answer, points, jet, error)


def _by_reflection(answer: Answer, starts: Array, pieces: Array) -> float:
    """The most power that the wave reflected by the boundary adds, on some pieces."""
    points = _off_edges(answer, starts + pieces / 2)
    jet, lengths = answer.field.jet(points), np.linalg.norm(pieces, axis=1)
    squares = abs(jet[0]) ** 2 + (abs(jet[1:]) ** 2).sum(axis=0) / _kappa(answer) ** 2
    reflection = answer.reflection
    relative = np.minimum(
        reflection.amplitude / (abs(jet[0]) + _TINY), reflection.in_shadow
    )
    # Outside it beats with a standing wave too; in the crystal both stand alike.
    in_crystal = 2 * np.linalg.norm(_product(answer, points, jet, jet), axis=1)
    outside = _REFLECTION_SAFETY * np.minimum(
        reflection.amplitude * squares**0.5, reflection.in_shadow * squares
    )
    is_inside = answer.layout.scatterer.contains(points)
    return float(lengths @ np.where(is_inside, relative * in_crystal, outside))


def _by_balance(answer: Answer, line: Array) -> Power | None:
    """The power out of a simple loop around all of the loss or none; else None."""
    wave, layout, absorbed = answer.wave, answer.layout, answer.absorbed
    if absorbed is None or len(line) < 4 or (line[0] != line[-1]).any():
        return None
    if isinstance(wave, IncidentWave):  # it may have sources of its own
        return None
    import shapely

    period = layout.lattice.period
    inside = shapely.Polygon(line)
    overhangs = layout.crystal.keep == "centres" or layout.crystal.table is not None
    margin = period * np.ptp(layout.lattice.cell) if overhangs else -_NUDGE * period
    low, high = layout.scatterer.bounds()
    crystal = shapely.box(*(low - margin), *(high + margin))
    if not inside.is_valid:
        return None
    holds_all = inside.covers(crystal)
    if absorbed and not holds_all and inside.intersects(crystal):
        return None
    leaving = -absorbed if holds_all else 0.0
    error = (answer.error_estimate or 0.0) * abs(leaving)
    if isinstance(wave, LineSource) and inside.contains(shapely.Point(wave.position)):
        leaving, error = _radiated(answer, wave)
        if not holds_all:
            leaving += absorbed
            error += (answer.error_estimate or 0.0) * absorbed
    return Power((leaving if inside.exterior.is_ccw else -leaving) + 0.0, error)


def _radiated(answer: Answer, source: LineSource) -> tuple[float, float]:
    """∫ |F|² dθ of a source with all that it lights, and the error of that."""
    layout, k = answer.layout, _kappa(answer)
    apart = np.linalg.norm(source.position - layout.center)
    radians = directions(k * (apart + layout.reach + 2 * layout.lattice.period))
    far = answer.field.far_field(radians) + source_far_field(source, k, radians)
    radiated = 2 * np.pi * np.mean(abs(far) ** 2)
    error = _GRADIENT_SHARE * (answer.error_estimate or 0.0) * radiated
    if answer.error is not None:
        error += 4 * np.pi * np.mean(abs(far * answer.error.far_field(radians)))
    return float(radiated), float(error)


def _pieces(line: Array, step: float) -> tuple[Array, Array]:
    """The starts and the vectors (n, 2) of pieces of a line, at most `step` long."""
    sides = np.diff(line, axis=0)
    lengths = np.linalg.norm(sides, axis=1)
    step = max(step, lengths.sum() / _MOST_FIRST_PIECES)
    counts = np.ceil(lengths / step).astype(int)
    owner, place = ranges(np.zeros(len(sides), dtype=int), counts)
    pieces = sides[owner] / counts[owner, None]
    return line[owner] + place[:, None] * pieces, pieces


def _adaptive(
    flux: Callable[[Array], Array], starts: Array, pieces: Array, accuracy: float
) -> tuple[float, float]:
    """∫ flux·n and about ∫ |flux·n|, with n to the right; it halves rough pieces."""
    coarse = _integrals(flux, starts, pieces)
    either_way = float(abs(coarse).sum())
    allowed = accuracy * either_way / np.sqrt(len(coarse))
    power = 0.0
    for _ in range(_MOST_HALVINGS):
        pieces = np.tile(pieces / 2, (2, 1))
        starts = np.vstack([starts, starts + pieces[: len(starts)]])
        fine = _integrals(flux, starts, pieces)
        is_rough = np.tile(abs(fine.reshape(2, -1).sum(axis=0) - coarse) > allowed, 2)
        power += fine[~is_rough].sum()
        starts, pieces, coarse = starts[is_rough], pieces[is_rough], fine[is_rough]
        if not 0 < len(coarse) <= _MOST_FIRST_PIECES:  # or else it chases noise
            break
    return float(power + coarse.sum()), either_way


def _integrals(flux: Callable[[Array], Array], starts: Array, pieces: Array) -> Array:
    fractions, weights = _RULE.nodes, _RULE.gram(_RULE).sum(axis=0)
    points = starts[:, None] + fractions[:, None] * pieces[:, None]
    fluxes = flux(points.reshape(-1, 2)).reshape(points.shape)
    return cross(fluxes, pieces[:, None]) @ weights
