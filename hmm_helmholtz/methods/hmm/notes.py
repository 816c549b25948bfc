"""Warnings on the cell problems, and where homogenization itself is in doubt."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.cell.homogenized.modes import near_mean_zero_mode
from hmm_helmholtz.cell.homogenized.samples import Effective
from hmm_helmholtz.errors import AccuracyWarning, ModelWarning
from hmm_helmholtz.formulas import wording
from hmm_helmholtz.formulas.wording import span
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.methods.notes import floor_notes

_PERIODS_PER_WAVELENGTH = 10  # the model's error grows with period / wavelength
_FEWEST_CELLS_ACROSS = 6  # with fewer, most cells lie at the rim
_WIDTH_SLACK = 0.25  # cells; a width that rounds to the limit passes
_MOST_CELLS_ACROSS = 1000  # among so many rows, a missing one does not matter
_MOST_NARROWLY_CUT = 0.2  # a larger share is a whole row, not a curved edge's chance
MOST_MODEL_ERROR = 0.025  # so that a true error of 5% never passes in silence
_SATURATED = 0.8  # above it a percentage would mislead
NEAR_MODE = 0.03  # the relative distance in k at which the true field feels a mode
_NEAR_RESONANCE = 5  # a magnification that makes the resonance the main cause
# Relative changes of a_eff and of the loss that a user would notice in the result.
_MOST_LEAKAGE = 0.05
_MOST_MISSED_LOSS = 0.2
_NO_LOSS = 1e-12  # a relative loss that is only rounding


def pole_message(k: float, place: str = "") -> str:
    """The cause and the cure for k at a resonance; `place` reads " at (x, y)"."""
    return (
        f"{span(k, 9)} is at a resonance of the lossless rod{place}, where μ_eff is "
        "infinite; give the permittivity a small positive imaginary part, or choose "
        "another value"
    )


def model_notes(ks: Array, numbers: Sequence[dict[str, Any]]) -> list[Warning]:
    """Warnings on the model errors among the `numbers` of the results at `ks`."""
    errors = np.array([entry.get("model_error", 0) for entry in numbers])
    is_large, notes = errors > MOST_MODEL_ERROR, _unchecked(ks, numbers)
    if not is_large.any():
        return notes
    cause = numbers[int(errors.argmax())]["cause"]
    size = f"about {errors.max():.0%}"
    if errors.max() > _SATURATED:  # the estimate is of first order
        size = "more than its model error can measure, from some 20% to all of it,"
    text = (
        f"the field of the real rods differs from this one by {size} at "
        f"{span(ks[is_large])}, mainly because {cause}; "
        'no finer mesh helps, so use method = "auto"'
    )
    return [ModelWarning(text), *notes]


def _unchecked(ks: Array, numbers: Sequence[dict[str, Any]]) -> list[Warning]:
    """Warnings where the model error could not be measured, one for each reason."""
    reasons = np.array([entry.get("unchecked", "") for entry in numbers])
    return [
        ModelWarning(
            f"the model's error is unknown at {span(ks[reasons == reason])}, and may "
            f"be large, since the real rods failed as its check: {reason}"
        )
        for reason in dict.fromkeys(reasons.tolist())
        if reason
    ]


def cell_notes(
    family: CellFamily, positions: Array, ks: Array, result: Effective
) -> list[Warning]:
    """Warnings on the cells at `positions` (n or 1, 2) and `ks` (n,)."""
    if len(ks) == 0:
        return []
    return [
        *_cell_accuracy(family, ks, result),
        *_contrast(ks, result),
        *_long_period(family.crystal.period, ks, result),
        *_mean_zero_modes(family, positions, ks),
    ]


def _long_period(period: float, ks: Array, result: Effective) -> Iterator[Warning]:
    outside = ks * period / (2 * np.pi)  # wavelengths to a period
    inside = outside * abs(result.index())
    for where, waves in (("outside", outside), ("in the effective medium", inside)):
        coarse = waves > 1 / _PERIODS_PER_WAVELENGTH
        if coarse.any():
            yield ModelWarning(
                f"the period is not small against the wavelength {where}, which is "
                f"down to {1 / waves.max():.3g} periods at {span(ks[coarse])}; "
                f"homogenization loses accuracy below {_PERIODS_PER_WAVELENGTH}, "
                'so check with method = "auto"'
            )


def _mean_zero_modes(
    family: CellFamily, positions: Array, ks: Array
) -> Iterator[Warning]:
    near = near_mean_zero_mode(family, positions, ks, NEAR_MODE)
    if near.any():
        yield ModelWarning(
            f"the rod has a mode of mean zero near {span(ks[near])}; μ_eff does not "
            'see it but the true field does, so check with method = "auto"'
        )


def _contrast(ks: Array, result: Effective) -> Iterator[Warning]:
    trace = result.a[:, 0, 0] + result.a[:, 1, 1]
    # Both as parts of Im n² / |n²|, since the wave sees only n² = μ / a.
    kept = result.mu.imag / abs(result.mu) - trace.imag / abs(trace)
    missed = -result.leakage.imag
    leaky = abs(result.leakage) > _MOST_LEAKAGE
    lossy = missed > _MOST_MISSED_LOSS * np.maximum(kept, _NO_LOSS)
    if leaky.any():
        worst = min(abs(result.leakage).max(), 1)
        yield ModelWarning(
            "the rod's permittivity is not large against the host's at "
            f"{span(ks[leaky])}; the model takes it as infinite, which puts a_eff off "
            f'by about {worst:.0%}, so use method = "auto"'
        )
    elif lossy.any():
        yield ModelWarning(
            f"absorption comes out too low at {span(ks[lossy])}, where the loss of "
            "the electric field in the rods matters, which the model leaves out; "
            'check with method = "auto"'
        )


def _cell_accuracy(
    family: CellFamily, ks: Array, result: Effective
) -> Iterator[Warning]:
    settings = family.settings
    if settings.size is not None and settings.size > 1:
        yield AccuracyWarning(
            "cell_size exceeds the period; it is a length, in the same unit as the "
            "period"
        )
    missed = result.error > settings.tolerance
    near_zero = np.where(missed, 0, result.error_near_zero).tolist()
    yield from floor_notes(settings.tolerance, ks, [{"μ_eff": e} for e in near_zero])
    if not missed.any():
        return
    if settings.is_fixed:
        cause = "the fixed cell mesh is too coarse"
        if result.magnification[result.error.argmax()] > _NEAR_RESONANCE:
            cause += " for the nearby resonance"
        cure = "refine it, or leave out cell_size and cell_divisions"
    elif any(discretisation.cuts_jump for discretisation in family.discretisations):
        cause = "a permittivity jumps inside the cell's triangles"
        cure = "name the jump under interfaces"
    else:
        cause = "the tolerance is out of reach for the cell problems"
        cure = "loosen it, or raise the degree"
    yield AccuracyWarning(
        f"{cause}: the error of a_eff and μ_eff is up to {result.error.max():.1e} at "
        f"{span(ks[missed])}, above the tolerance {settings.tolerance:g}; {cure}"
    )


def feature_notes(missed: Array) -> list[Warning]:
    """A warning if the mesh of G misses a graded crystal at some points (n, 2)."""
    if len(missed) == 0:
        return []
    text = (
        "the crystal jumps, or varies faster than the mesh, near "
        f"{wording.position(missed[0])}, so even the error estimate may be too "
        "low; give the scatterer as pieces whose edges lie on each jump"
    )
    return [AccuracyWarning(text)]


def layout_notes(layout: Layout) -> list[Warning]:
    """Warnings if the scatterer holds few cells, or just misses a row of them."""
    notes: list[Warning] = []
    across = layout.width / layout.lattice.period
    if across < _FEWEST_CELLS_ACROSS - _WIDTH_SLACK:
        text = (
            f"the scatterer holds few cells, about {across:.2g} across; "
            'method = "resolved" is then both more exact and cheap'
        )
        notes.append(ModelWarning(text))
    if across < _MOST_CELLS_ACROSS and layout.narrowly_cut_share > _MOST_NARROWLY_CUT:
        text = (
            "a row of cells just fails to fit in the scatterer, so the real crystal "
            "has no rods there; give period, size and origin with more digits, or as "
            "formulas"
        )
        notes.append(ModelWarning(text))
    return notes
