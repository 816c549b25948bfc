"""The further files of a slab: S-parameters, and the retrieved material."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.commands.entries import as_given
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.plots import curves
from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.reading.case import Case
from hmm_helmholtz.reading.case_waves import Axis
from hmm_helmholtz.results.record import Record
from hmm_helmholtz.runtime.parallel import SELF
from hmm_helmholtz.studies.cell import solve_cell
from hmm_helmholtz.writing.folder import wave_suffixes
from hmm_helmholtz.writing.results import flatten, write_csv
from hmm_helmholtz.writing.touchstone import write_s2p

_QUANTITIES = ("index", "impedance", "permittivity", "permeability")
POWERS = ("reflectance", "transmittance", "absorptance")


def write_slab_files(
    case: Case, by_wave: Sequence[Sequence[Record]], folder: Path
) -> None:
    """For the records of each wave; nothing for another scatterer."""
    solved = [[entry for entry in records if "r" in entry] for records in by_wave]
    if not any(solved):
        return
    model = _of_the_model(case) if len(case.wavenumbers) > 1 else {}
    rows = [_row(case, entry, model) for records in solved for entry in records]
    write_csv(folder / "retrieved.csv", rows, [*max(rows, key=len)])
    for records, suffix in zip(solved, wave_suffixes(case.waves)):
        ks = np.array([entry["wavenumber"] for entry in records])
        if case.unit and records:
            matrices = np.array([entry["s_parameters"] for entry in records])
            write_s2p(
                folder / f"slab{suffix}.s2p", ks, matrices, case.polarization, case.unit
            )
        if len(ks) > 1:
            panels = {name: _curves(name, records, model) for name in _QUANTITIES}
            curves.plot_spectrum(
                folder / f"retrieved{suffix}.png", case.axis, ks, panels, case.title
            )
    if len(case.wavenumbers) == 1 and len(rows) > 1:
        entries = [entry for records in solved for entry in records]
        angles = np.array([entry["angle"] for entry in entries])
        powers = {name: np.array([entry[name] for entry in entries]) for name in POWERS}
        axis = Axis("angle", "degrees")
        curves.plot_spectrum(
            folder / "angles.png",
            axis,
            angles,
            {"share of the power": powers},
            case.title,
        )


def _of_the_model(case: Case) -> dict[float, dict[str, complex]]:
    """The HMM's numbers along x by wavenumber, where its model applies."""
    if case.polarization == "E" or is_graded(case.crystal):
        return {}
    try:
        with warnings.catch_warnings(action="ignore"):
            material = solve_cell(case.crystal, case.wavenumbers, comm=SELF)
    except (InputError, SolveError):
        return {}
    index, mu = material.index[:, 0], material.mu_eff
    columns = zip(index, mu / index, 1 / material.a_eff[:, 0, 0], mu)
    return {
        k: dict(zip(_QUANTITIES, row))
        for k, row in zip(material.wavenumbers.tolist(), columns)
    }


def _row(case: Case, entry: Record, model: dict[float, dict[str, complex]]) -> Record:
    k = entry["wavenumber"]
    row = {case.axis.label: as_given(case, k), "angle": entry["angle"]}
    row |= {name: entry[f"retrieved_{name}"] for name in _QUANTITIES}
    return flatten(
        row | {f"hmm_{name}": value for name, value in model.get(k, {}).items()}
    )


def _curves(
    name: str, records: Sequence[Record], model: dict[float, dict[str, complex]]
) -> dict[str, Array]:
    found = curves.complex_parts(
        np.array([entry[f"retrieved_{name}"] for entry in records])
    )
    if model:
        own = [
            model.get(entry["wavenumber"], {}).get(name, np.nan) for entry in records
        ]
        found |= {
            f"HMM, {part}": v
            for part, v in curves.complex_parts(np.array(own, complex)).items()
        }
    return found
