"""The command `cell`: the effective material alone."""

from pathlib import Path
from typing import Any

from hmm_helmholtz.cell.homogenized.modes import Mode
from hmm_helmholtz.commands.command import Computed
from hmm_helmholtz.commands.entries import in_order, labelled, modes_and_gaps
from hmm_helmholtz.commands.tables import write_tables
from hmm_helmholtz.plots import cells, spectra
from hmm_helmholtz.plots.canvas import Canvas
from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.problem.waves import PlaneWave
from hmm_helmholtz.reading.case.loading import Axis, Case
from hmm_helmholtz.results.effective import EffectiveMaterial
from hmm_helmholtz.results.record import Record
from hmm_helmholtz.runtime.parallel import Comm
from hmm_helmholtz.studies.cell import solve_cell

_COLUMNS = (
    "a_eff",
    "mu_eff",
    "permittivity",
    "index",
    "error_estimate",
    "bloch_wavenumber",
)
_MOST_MODES_DRAWN = 9  # three rows of three panels


def check(case: Case) -> None:
    """Refuse a case without a wavenumber."""
    case.check_wavenumbers("cell")


def compute(case: Case, folder: Path, comm: Comm) -> Computed:
    """Solve the cell problems at the wavenumbers of the case."""
    waves = [wave for wave in case.waves if hasattr(wave, "angle")] or [PlaneWave()]
    materials = [_solve(case, waves[0], comm)]
    material = materials[0]
    has_direction = material.bloch_wavenumber is not None
    if has_direction:
        materials += [_solve(case, wave, comm) for wave in waves[1:]]
    notes = dict.fromkeys(text for each in materials for text in each.warnings)
    entries: dict[str, Any] = {"warnings": list(notes), "axis": case.axis.label}
    if is_graded(case.crystal):
        entries["cell_position"] = list(case.cell_position)
    if case.wavenumbers.min() < case.wavenumbers.max():
        entries |= modes_and_gaps(material)
    by_wave = [
        [
            labelled(case, entry, wave if has_direction else None)
            for entry in _records(case, each)
        ]
        for wave, each in zip(waves, materials)
    ]
    entries["results"] = [entry for rows in zip(*by_wave) for entry in rows]

    def write_files() -> None:
        write_tables(case, entries, folder)
        _draw_curves(case, material, case.picture(folder, "mu_eff"))
        _draw_modes(case, material, case.picture(folder, "modes"))

    return Computed(entries, write_files)


def _solve(case: Case, wave: Any, comm: Comm) -> EffectiveMaterial:
    return solve_cell(
        case.crystal,
        case.wavenumbers,
        case.solver,
        position=case.cell_position,
        polarization=case.polarization,
        angle=wave.angle,
        comm=comm,
    )


def _records(case: Case, material: EffectiveMaterial) -> list[Record]:
    records = in_order(case, material, _COLUMNS)
    for entry in records:
        if "error" not in entry:
            entry["unknowns"] = material.unknowns
    return records


def _draw_curves(case: Case, material: EffectiveMaterial, path: Path) -> None:
    if len(material.wavenumbers) > 1:
        spectra.plot_material(
            material, path, against=case.axis, unit=case.unit, title=case.title
        )


def _draw_modes(case: Case, material: EffectiveMaterial, path: Path) -> None:
    modes = [*material.resonances, *material.mean_zero_modes][:_MOST_MODES_DRAWN]
    if modes:
        captions = [_caption(case.axis, mode) for mode in modes]
        cells.draw_modes(Canvas(path, None, case.title), modes, captions)


def _caption(axis: Axis, mode: Mode) -> str:
    value = float(axis.of(mode.wavenumber.real))
    place = f"{value:.5g} {axis.unit}" if axis.unit else f"{axis.name} {value:.4g}"
    if mode.strength:
        return f"{place}\nstrength {mode.strength:.3g}"
    return f"{place}\nmean zero"
