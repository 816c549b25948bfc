"""The command `cell`: the effective material alone."""

from pathlib import Path
from typing import Any

from hmm_helmholtz.cell.modes import Mode
from hmm_helmholtz.commands.command import Computed
from hmm_helmholtz.commands.entries import in_order, labelled, modes_and_gaps
from hmm_helmholtz.commands.tables import write_tables
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.plots import curves, pictures
from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.reading.case import Axis, Case
from hmm_helmholtz.results.effective import EffectiveMaterial
from hmm_helmholtz.runtime.parallel import Comm
from hmm_helmholtz.studies.cell import solve_cell

_COLUMNS = ("a_eff", "mu_eff", "permittivity", "index", "error_estimate")
_MOST_MODES_DRAWN = 9  # three rows of three panels


def compute(case: Case, folder: Path, comm: Comm) -> Computed:
    """Solve the cell problems at the wavenumbers of the case."""
    if case.polarization == "E":
        raise InputError(
            "the effective material is for H along the rods, and does not hold for E; "
            "run solve, which gives the field of the real rods"
        )
    material = solve_cell(
        case.crystal,
        case.wavenumbers,
        case.solver,
        position=case.cell_position,
        comm=comm,
    )
    entries: dict[str, Any] = {"warnings": material.warnings, "axis": case.axis.label}
    if is_graded(case.crystal):
        entries["cell_position"] = list(case.cell_position)
    if case.wavenumbers.min() < case.wavenumbers.max():
        entries |= modes_and_gaps(material)
    records = in_order(case, material, _COLUMNS)
    for entry in records:
        if "error" not in entry:
            entry["unknowns"] = material.unknowns
    entries["results"] = [labelled(case, entry) for entry in records]

    def write_files() -> None:
        write_tables(case, entries, folder)
        _draw_curves(case, material, folder / "mu_eff.png")
        _draw_modes(case, material, folder / "modes.png")

    return Computed(entries, write_files)


def _draw_curves(case: Case, material: EffectiveMaterial, path: Path) -> None:
    ks = material.wavenumbers
    if len(ks) < 2:
        return
    panels = {
        "μ_eff": curves.complex_parts(material.mu_eff),
        "effective index along x": curves.complex_parts(material.index[:, 0]),
    }
    curves.plot_spectrum(path, case.axis, ks, panels, case.title, material.band_gaps)


def _draw_modes(case: Case, material: EffectiveMaterial, path: Path) -> None:
    modes = [*material.resonances, *material.mean_zero_modes][:_MOST_MODES_DRAWN]
    if modes:
        captions = [_caption(case.axis, mode) for mode in modes]
        pictures.plot_modes(modes, captions, path, case.title)


def _caption(axis: Axis, mode: Mode) -> str:
    value = float(axis.of(mode.wavenumber.real))
    place = f"{axis.name} {value:.6g} {axis.unit}".strip()
    if mode.strength:
        return f"{place}, strength {mode.strength:.3g}"
    return f"{place}, mean zero"
