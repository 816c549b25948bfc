"""Warnings on the cell problems, and where homogenization itself is in doubt."""

from collections.abc import Iterator

import numpy as np

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.cell.families.family import CellFamily
from hmm_helmholtz.cell.modes import near_mean_zero_mode
from hmm_helmholtz.cell.samples import Effective
from hmm_helmholtz.errors import AccuracyWarning, ModelWarning
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.methods.notes import span

_PERIODS_PER_WAVELENGTH = 10
_FEWEST_CELLS_ACROSS = 6
_NEAR_MODE = 0.03
_MOST_LEAKAGE = 0.05
_MOST_MISSED_LOSS = 0.2


def pole_message(k: float, place: str = "") -> str:
    return (
        f"k = {k:.9g} is at a resonance of the lossless rod{place}, where μ_eff is infinite; "
        "give the permittivity a small positive imaginary part, or choose another wavenumber"
    )


def cell_notes(
    family: CellFamily, positions: Array, ks: Array, result: Effective
) -> list[Warning]:
    """For the cells at `positions` (n or 1, 2) and `ks` (n,), with their results."""
    if len(ks) == 0:
        return []
    notes: list[Warning] = [*_cell_accuracy(family, ks, result), *_contrast(ks, result)]
    per_period = ks * family.crystal.period / (2 * np.pi)
    for where, waves in (
        ("outside", per_period),
        ("in the effective medium", per_period * abs(result.index())),
    ):
        if (coarse := waves > 1 / _PERIODS_PER_WAVELENGTH).any():
            notes.append(
                ModelWarning(
                    f"the period is not small against the wavelength {where}, which is down to "
                    f"{1 / waves.max():.3g} periods at {span(ks[coarse])}; homogenization loses accuracy "
                    f'below {_PERIODS_PER_WAVELENGTH}, so check with method = "resolved"'
                )
            )
    if (near := near_mean_zero_mode(family, positions, ks, _NEAR_MODE)).any():
        notes.append(
            ModelWarning(
                f"the rod has a mode of mean zero near {span(ks[near])}; μ_eff does not see it but the true "
                'field does, so check with method = "resolved"'
            )
        )
    return notes


def _contrast(ks: Array, result: Effective) -> Iterator[Warning]:
    a = result.a[:, 0, 0] + result.a[:, 1, 1]
    # Both as parts of Im n² / |n²|, since the wave sees only n² = μ / a.
    kept, missed = (
        result.mu.imag / abs(result.mu) - a.imag / abs(a),
        -result.leakage.imag,
    )
    if (low := abs(result.leakage) > _MOST_LEAKAGE).any():
        yield ModelWarning(
            f"the rod's permittivity is not large against the host's at {span(ks[low])}; the model takes it "
            f"as infinite, which puts a_eff off by about {min(abs(result.leakage).max(), 1):.0%}, "
            'so use method = "resolved"'
        )
    elif (lossy := missed > _MOST_MISSED_LOSS * np.maximum(kept, 1e-12)).any():
        yield ModelWarning(
            f"absorption comes out too low at {span(ks[lossy])}, where the loss of the electric field in "
            'the rods matters, which the model leaves out; check with method = "resolved"'
        )


def _cell_accuracy(
    family: CellFamily, ks: Array, result: Effective
) -> Iterator[Warning]:
    settings = family.settings
    if settings.size is not None and settings.size > 1:
        yield AccuracyWarning(
            "cell_size exceeds the period; it is a length, in the same unit as the period"
        )
    missed = result.error > settings.tolerance
    if not missed.any():
        return
    if settings.is_fixed:
        close = result.magnification[result.error.argmax()] > 5
        cause = "the fixed cell mesh is too coarse" + (
            " for the nearby resonance" if close else ""
        )
        cure = "refine it, or leave out cell_size and cell_divisions"
    elif any(d.cuts_jump for d in family.designs):
        cause, cure = (
            "a permittivity jumps inside the cell's triangles",
            "name the jump under interfaces",
        )
    else:
        cause, cure = (
            "the tolerance is out of reach for the cell problems",
            "loosen it, or raise the degree",
        )
    yield AccuracyWarning(
        f"{cause}: the error of a_eff and μ_eff is up to {result.error.max():.1e} at {span(ks[missed])}, "
        f"above the tolerance {settings.tolerance:g}; {cure}"
    )


def feature_notes(missed: Array) -> list[Warning]:
    """For the points at which the mesh of G does not follow a graded crystal."""
    if len(missed) == 0:
        return []
    return [
        AccuracyWarning(
            f"the crystal jumps, or varies faster than the mesh, near {format_point(missed[0])}, so even the "
            "error estimate may be too low; give the scatterer as pieces whose edges lie on each jump"
        )
    ]


def layout_notes(layout: Layout) -> list[Warning]:
    notes: list[Warning] = []
    if (across := layout.width / layout.lattice.period) < _FEWEST_CELLS_ACROSS - 0.25:
        notes.append(
            ModelWarning(
                f"the scatterer holds few cells, about {across:.2g} across; "
                'method = "resolved" is then both more exact and cheap'
            )
        )
    if across < 1000 and layout.narrowly_cut_share > 0.2:
        notes.append(
            ModelWarning(
                "a row of cells just fails to fit in the scatterer, so the real crystal has no rods there; "
                "give period, size and origin with more digits, or as formulas"
            )
        )
    return notes
