"""The pictures of a sweep."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.commands.slabs import POWERS
from hmm_helmholtz.plots import curves
from hmm_helmholtz.reading.case import Case
from hmm_helmholtz.results.record import Record
from hmm_helmholtz.writing.folder import wave_suffixes

_DARKEST = 1e-16  # of the power; far below what is measured
_WIDTHS = ("extinction", "scattering", "absorption")


def draw_spectra(
    case: Case,
    by_wave: Sequence[Sequence[Record]],
    gaps: Sequence[tuple[float, float]],
    folder: Path,
) -> None:
    """Draw the records of each of the first waves; `gaps` are pairs of wavenumbers."""
    for records, suffix in zip(by_wave, wave_suffixes(case.waves), strict=False):
        solved = [entry for entry in records if "error" not in entry]
        keys = set(solved[0]).intersection(*solved) - {"orders"}
        columns = {key: np.array([row[key] for row in solved]) for key in keys}
        if panels := _panels(case, columns):
            path = folder / f"spectrum{suffix}.png"
            ks = columns["wavenumber"]
            curves.plot_spectrum(path, case.axis, ks, panels, case.title, gaps)


def _panels(case: Case, columns: Mapping[str, Array]) -> dict[str, dict[str, Array]]:
    panels = {}
    if "scattering_width" in columns:
        label = f"width ({case.unit})" if case.unit else "width"
        panels[label] = {name: columns[f"{name}_width"] for name in _WIDTHS}
    if "r" in columns:
        panels["share of the power"] = {name: columns[name] for name in POWERS}
        panels["transmittance (dB)"] = {
            "all orders": 10 * np.log10(np.maximum(columns["transmittance"], _DARKEST))
        }
    if "field" in columns:
        moduli = abs(columns["field"])
        drawn = enumerate(case.probes[: curves.MOST_CURVES])
        panels[f"|{case.polarization}| at probes"] = {
            f"({x:.4g}, {y:.4g})": moduli[:, index] for index, (x, y) in drawn
        }
    if "power" in columns:
        label = f"power ({case.unit})" if case.unit else "power"
        through = enumerate(columns["power"].T[: curves.MOST_CURVES], 1)
        panels[label] = {f"line {number}": power for number, power in through}
    if "mu_eff" in columns:
        panels["μ_eff"] = curves.complex_parts(columns["mu_eff"])
    return panels
