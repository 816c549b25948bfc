"""The entries of `result.json` that several commands share."""

from collections.abc import Sequence
from typing import Any

from hmm_helmholtz.problem.waves import GaussianBeam, PlaneWave, Wave
from hmm_helmholtz.reading.case.loading import Case
from hmm_helmholtz.results.effective import EffectiveMaterial
from hmm_helmholtz.results.record import Record
from hmm_helmholtz.results.spectrum import Spectrum

# Few enough to hide the rounding on the way to a wavenumber and back.
_AXIS_DIGITS = 13


def as_given(case: Case, k: float) -> float:
    """The wavenumber in the quantity and the unit in which the user gave it."""
    return float(f"{case.axis.of(k):.{_AXIS_DIGITS}g}")


def labelled(case: Case, entry: Record, wave: Wave | None = None) -> Record:
    """The record, led by the user's quantity and a plane wave's angle in degrees."""
    k = entry["wavenumber"]
    labels = {case.axis.name: as_given(case, k), "wavenumber": k}
    if isinstance(wave, PlaneWave | GaussianBeam):
        labels["angle"] = wave.angle
    return labels | entry


def in_order(
    case: Case, found: EffectiveMaterial | Spectrum, names: Sequence[str]
) -> list[Record]:
    """A record for each wavenumber of the case: the named columns, or an `error`."""
    columns = {name: getattr(found, name) for name in names}
    present = {name: column for name, column in columns.items() if column is not None}
    records: list[Record] = []
    row = 0  # a skipped wavenumber has none
    for k in case.wavenumbers.tolist():
        if k in found.skipped:
            records.append({"wavenumber": k, "error": found.skipped[k]})
            continue
        numbers = {name: column[row] for name, column in present.items()}
        records.append({"wavenumber": k} | numbers)
        row += 1
    return records


def modes_and_gaps(found: EffectiveMaterial | Spectrum) -> dict[str, Any]:
    """The rod's modes and the band gaps, as wavenumbers; empty if none were sought."""
    resonances, mean_zero = found.resonances, found.mean_zero_modes
    if resonances is None or mean_zero is None or found.band_gaps is None:
        return {}
    modes = sorted([*resonances, *mean_zero], key=lambda mode: mode.wavenumber.real)
    poles = [{"pole": mode.wavenumber, "strength": mode.strength} for mode in modes]
    return {
        "resonances": [mode.wavenumber.real for mode in resonances],
        "mean_zero_modes": [mode.wavenumber.real for mode in mean_zero],
        "band_gaps": [list(gap) for gap in found.band_gaps],
        "modes": poles,
    }
