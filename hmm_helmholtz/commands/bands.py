"""The command `bands`: a band diagram, and the complete gaps."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.cell.bands.doubts import CARTESIAN
from hmm_helmholtz.commands.command import Computed
from hmm_helmholtz.commands.tables import gap_row
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.plots.bands import plot_bands
from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.reading.case.loading import Case
from hmm_helmholtz.results.bands import BandStructure
from hmm_helmholtz.results.effective import EffectiveMaterial
from hmm_helmholtz.results.record import Record
from hmm_helmholtz.runtime.parallel import SELF, Comm
from hmm_helmholtz.runtime.progress import say
from hmm_helmholtz.studies.bands import solve_bands
from hmm_helmholtz.studies.cell import solve_cell
from hmm_helmholtz.writing.results import write_csv

_LEAST_CONTRAST = 10  # the HMM takes it as infinite; below this it has nothing to say
_MODEL_POINTS = 2000  # several to a pixel, since its branches end at poles


def check(case: Case) -> None:
    """Accept every case, since bands need only its crystal."""


def compute(case: Case, folder: Path, comm: Comm) -> Computed:
    """Solve for the bands that the case asks for."""
    with warnings.catch_warnings():
        # The case has given this warning already, in its own unit.
        warnings.filterwarnings("ignore", CARTESIAN)
        bands = solve_bands(
            case.crystal,
            solver=case.solver,
            polarization=case.polarization,
            position=case.cell_position,
            comm=comm,
            **case.bands,
        )
    notes = [text for text in bands.warnings if not text.startswith(CARTESIAN)]
    entries: dict[str, Any] = {"warnings": notes, "axis": case.axis.label}
    if is_graded(case.crystal):
        entries["cell_position"] = list(case.cell_position)
    entries |= {
        "band_gaps": [list(gap) for gap in bands.band_gaps],
        "relative_widths": bands.relative_widths.tolist(),
        "gap_vectors": bands.gap_vectors.tolist(),
        "unknowns": bands.unknowns,
        "results": list(_records(bands)),
    }

    def write_files() -> None:
        write_csv(folder / "results.csv", _rows(case, bands))
        write_csv(folder / "band_gaps.csv", _gap_rows(case, bands))
        material = _homogenized(case, bands)
        path = case.picture(folder, "bands")
        plot_bands(
            bands, path, material=material, against=case.band_axis, title=case.title
        )

    return Computed(entries, write_files)


def _records(bands: BandStructure) -> Iterator[Record]:
    for row, vector in enumerate(bands.bloch_vectors):
        record: Record = {"point": bands.labels[row]} if row in bands.labels else {}
        record["bloch_vector"] = vector.tolist()
        record["wavenumbers"] = bands.wavenumbers[row].tolist()
        if bands.error_estimate is not None:
            record["error_estimate"] = float(bands.error_estimate[row].max())
        yield record


def _rows(case: Case, bands: BandStructure) -> Iterator[Record]:
    axis, columns = case.band_axis, {}
    for name, column in bands.to_dict().items():
        if name.startswith("band_"):
            name, column = f"{name} {axis.label}", axis.of(column)
        columns[name] = column.tolist()
    return (dict(zip(columns, row)) for row in zip(*columns.values()))


def _gap_rows(case: Case, bands: BandStructure) -> Iterator[Record]:
    for gap, width in zip(bands.band_gaps, bands.relative_widths):
        yield gap_row(case.axis, gap) | {"relative_width": width}


def _homogenized(case: Case, bands: BandStructure) -> EffectiveMaterial | None:
    """The HMM's material over the height of the picture, where that model applies."""
    if bands.polarization == "E" or bands.contrast < _LEAST_CONTRAST:
        return None
    ks = np.linspace(0, bands.wavenumbers.max(), _MODEL_POINTS)[1:]
    try:
        with warnings.catch_warnings(action="ignore"):  # the picture shows its error
            return solve_cell(case.crystal, ks, position=case.cell_position, comm=SELF)
    except (InputError, SolveError) as error:  # a ring, say, or rods that touch
        say(f"note: the HMM's bands are left out of the picture: {error}")
        return None
