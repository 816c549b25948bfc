"""The further files of a slab: S-parameters, and the retrieved material."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hmm_helmholtz.commands.entries import as_given
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.plots import curves
from hmm_helmholtz.plots.canvas import Canvas
from hmm_helmholtz.plots.spectra import POWERS, RETRIEVED, power_panel
from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.reading.case.loading import Case
from hmm_helmholtz.reading.case.waves import Axis
from hmm_helmholtz.results.record import Record
from hmm_helmholtz.runtime.parallel import SELF
from hmm_helmholtz.runtime.progress import say
from hmm_helmholtz.studies.cell import solve_cell
from hmm_helmholtz.writing.folder import wave_suffixes
from hmm_helmholtz.writing.results import flatten, write_csv
from hmm_helmholtz.writing.touchstone import TWO_PORT, write_s2p


def write_slab_files(
    case: Case, by_wave: Sequence[Sequence[Record]], folder: Path
) -> None:
    """Write a slab's files from the records of each wave; other scatterers get none."""
    solved = [[entry for entry in records if "r" in entry] for records in by_wave]
    if not any(solved):
        return
    model = _of_the_model(case) if len(case.wavenumbers) > 1 else {}
    rows = [_row(case, entry, model) for records in solved for entry in records]
    write_csv(folder / "retrieved.csv", rows, [*max(rows, key=len)])
    if case.unit:
        _write_networks(case, solved, folder, case.unit)
    for records, suffix in zip(solved, wave_suffixes(case.waves)):
        ks = np.array([entry["wavenumber"] for entry in records])
        if len(ks) > 1:
            panels = [_panel(name, records, model) for name in RETRIEVED]
            path = case.picture(folder, f"retrieved{suffix}")
            curves.draw_curves(Canvas(path, None, case.title), case.axis, ks, panels)
    if len(case.wavenumbers) == 1 and len(rows) > 1:
        entries = [entry for records in solved for entry in records]
        angles = np.array([entry["angle"] for entry in entries])
        powers = {name: np.array([entry[name] for entry in entries]) for name in POWERS}
        canvas = Canvas(case.picture(folder, "angles"), None, case.title)
        axis = Axis("angle", "degrees")
        curves.draw_curves(canvas, axis, angles, [power_panel(powers)])


def _write_networks(
    case: Case, by_wave: Sequence[Sequence[Record]], folder: Path, unit: str
) -> None:
    """Write a Touchstone file for every angle."""
    by_angle = {records[0]["angle"]: records for records in by_wave if records}
    are_distinct = len({f"{angle:g}" for angle in by_angle}) == len(by_angle)
    for angle, records in by_angle.items():
        name = f"{angle:g}" if are_distinct else str(float(angle)).removesuffix(".0")
        path = folder / ("slab.s2p" if len(case.waves) == 1 else f"slab_{name}deg.s2p")
        ks = np.array([entry["wavenumber"] for entry in records])
        numbers = {key: np.array([entry[key] for entry in records]) for key in TWO_PORT}
        write_s2p(path, ks, numbers, case.polarization, angle, unit)


def _of_the_model(case: Case) -> dict[float, dict[str, complex]]:
    """The HMM's numbers along x by wavenumber, where its model applies."""
    if case.polarization == "E" or is_graded(case.crystal):
        return {}
    try:
        with warnings.catch_warnings(action="ignore"):
            material = solve_cell(case.crystal, case.wavenumbers, comm=SELF)
    except (InputError, SolveError) as error:
        say(f"note: the HMM's numbers are left out of the retrieval: {error}")
        return {}
    index, mu = material.index[:, 0], material.mu_eff
    columns = zip(index, mu / index, 1 / material.a_eff[:, 0, 0], mu)
    return {
        k: dict(zip(RETRIEVED, row))
        for k, row in zip(material.wavenumbers.tolist(), columns)
    }


def _row(case: Case, entry: Record, model: dict[float, dict[str, complex]]) -> Record:
    k = entry["wavenumber"]
    row = {case.axis.label: as_given(case, k), "angle": entry["angle"]}
    row |= {name: entry[f"retrieved_{name}"] for name in RETRIEVED}
    return flatten(
        row | {f"hmm_{name}": value for name, value in model.get(k, {}).items()}
    )


def _panel(
    name: str, records: Sequence[Record], model: dict[float, dict[str, complex]]
) -> curves.Panel:
    found = np.array([entry[f"retrieved_{name}"] for entry in records])
    own = [model.get(entry["wavenumber"], {}).get(name, np.nan) for entry in records]
    return curves.complex_panel(name, found, np.array(own, complex) if model else None)
