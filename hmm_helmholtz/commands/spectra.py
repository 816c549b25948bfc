"""The pictures of a sweep."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hmm_helmholtz.plots import curves
from hmm_helmholtz.plots.canvas import Canvas
from hmm_helmholtz.plots.spectra import spectrum_panels
from hmm_helmholtz.reading.case.loading import Case
from hmm_helmholtz.results.record import Record
from hmm_helmholtz.writing.folder import wave_suffixes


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
        if panels := spectrum_panels(columns, case.probes, case.unit):
            canvas = Canvas(case.picture(folder, f"spectrum{suffix}"), None, case.title)
            ks = columns["wavenumber"]
            curves.draw_curves(canvas, case.axis, ks, list(panels.values()), gaps)
