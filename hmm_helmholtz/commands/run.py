"""Running a case: the API calls behind `hmm-helmholtz solve` and `cell`."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hmm_helmholtz import __version__
from hmm_helmholtz.commands import outputs
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.problem.scattering import Problem
from hmm_helmholtz.problem.waves import PlaneWave, Wave
from hmm_helmholtz.reading.case import Case, load_case
from hmm_helmholtz.results.effective import EffectiveMaterial
from hmm_helmholtz.results.encoding import FORMAT
from hmm_helmholtz.results.record import Record, record
from hmm_helmholtz.results.spectrum import COLUMNS, Spectrum
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.parallel import WORLD, Comm, on_root, together
from hmm_helmholtz.studies.cell import solve_cell
from hmm_helmholtz.studies.solve import solve_many
from hmm_helmholtz.studies.sweep import sweep
from hmm_helmholtz.writing.folder import check_writable
from hmm_helmholtz.writing.results import write_result

Computed = tuple[dict[str, Any], Callable[[Path], None]]
"""The entries of `result.json`, and a function that writes the command's other files."""


def run_case(
    case: Case | str | os.PathLike[str] | Mapping[str, Any],
    folder: str | os.PathLike[str],
    command: str = "solve",
    *,
    json_only: bool = False,
    comm: Comm = WORLD,
) -> dict[str, Any]:
    """Do what the command line does, and return the result as `load_result` would."""
    values.one_of(command, "command", ("solve", "cell"))
    with together(comm):
        loaded = case if isinstance(case, Case) else load_case(case)
    if command == "solve" and loaded.problem is None:
        raise InputError(
            "solve needs a [scatterer] table; add one, or run `cell` for the material alone"
        )
    path = Path(folder)
    on_root(comm, lambda: check_writable(path, () if json_only else loaded.files))
    if command == "cell" or loaded.problem is None:
        entries, write_more = _cell(loaded, comm)
    elif len(loaded.wavenumbers) == 1:
        entries, write_more = _single(loaded, loaded.problem, comm)
    else:
        entries, write_more = _sweep(
            loaded, loaded.problem, path / "unfinished-sweep.jsonl", comm
        )
    result: dict[str, Any] = {
        "format": FORMAT,
        "version": __version__,
        "command": command,
        "case": loaded.tables,
    }
    result |= ({"unit": loaded.unit} if loaded.unit else {}) | entries

    def write() -> None:
        try:
            write_result(result, path / "result.json")
        except OSError as error:
            raise SolveError(
                f"cannot write to {path} ({error.strerror}); make room there"
            ) from None
        if command == "solve" and len(loaded.wavenumbers) > 1:
            (path / "unfinished-sweep.jsonl").unlink(missing_ok=True)
        try:
            if not json_only:
                outputs.write_tables(loaded, result["results"], path)
                outputs.write_bands(loaded, result, path)
                write_more(path)
        except (OSError, InputError, SolveError) as error:
            raise SolveError(
                f"the numbers are in {path / 'result.json'}, but other output failed: {error}"
            ) from None

    on_root(comm, write)
    return result


def _in_order(case: Case, table: Any, names: tuple[str, ...]) -> list[Record]:
    """One record for each wavenumber of the case, from the arrays of a `Spectrum` or `EffectiveMaterial`."""
    columns = {
        name: column for name in names if (column := getattr(table, name)) is not None
    }
    rows = iter(range(len(table.wavenumbers)))

    def entry(k: float) -> Record:
        if k in table.skipped:
            return {"wavenumber": k, "error": table.skipped[k]}
        row = next(rows)
        return {"wavenumber": k} | {
            name: column[row] for name, column in columns.items()
        }

    return [entry(k) for k in case.wavenumbers.tolist()]


def _labelled(case: Case, entry: Record, wave: Wave | None = None) -> Record:
    """With the wavenumber as the user gave it, and the angle."""
    k = entry["wavenumber"]
    labels = {case.axis.name: float(f"{case.axis.of(k):.13g}"), "wavenumber": k}
    return (
        labels | ({"angle": wave.angle} if isinstance(wave, PlaneWave) else {}) | entry
    )


def _bands(found: EffectiveMaterial | Spectrum) -> dict[str, Any]:
    if (
        found.resonances is None
        or found.mean_zero_modes is None
        or found.band_gaps is None
    ):
        return {}
    modes = sorted(
        [*found.resonances, *found.mean_zero_modes],
        key=lambda mode: mode.wavenumber.real,
    )
    return {
        "resonances": [mode.wavenumber.real for mode in found.resonances],
        "mean_zero_modes": [mode.wavenumber.real for mode in found.mean_zero_modes],
        "band_gaps": [list(gap) for gap in found.band_gaps],
        "modes": [
            {"pole": mode.wavenumber, "strength": mode.strength} for mode in modes
        ],
    }


def _cell(case: Case, comm: Comm) -> Computed:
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
        entries |= _bands(material)
    records = _in_order(
        case, material, ("a_eff", "mu_eff", "permittivity", "index", "error_estimate")
    )
    entries["results"] = [
        _labelled(
            case, entry if "error" in entry else entry | {"unknowns": material.unknowns}
        )
        for entry in records
    ]
    return entries, lambda folder: outputs.write_cell(case, material, folder)


def _single(case: Case, problem: Problem, comm: Comm) -> Computed:
    if len(case.far_field) and problem.boundary != "open":
        raise InputError('[output] far_field needs open space; use boundary = "open"')
    solutions = solve_many(
        problem,
        case.wavenumbers[0],
        case.waves,
        case.solver,
        probes=case.probes,
        comm=comm,
    )

    def records() -> list[Record]:
        return [
            _labelled(
                case,
                record(solution.answer, case.probes, case.reconstruction),
                solution.incident,
            )
            | (
                {"far_field": solution.far_field(case.far_field)}
                if len(case.far_field)
                else {}
            )
            for solution in solutions
        ]

    entries = {
        "warnings": solutions[0].warnings,
        "axis": case.axis.label,
        "results": on_root(comm, records),
    }
    return entries, lambda folder: outputs.write_fields(case, solutions, folder)


def _sweep(case: Case, problem: Problem, checkpoint: Path, comm: Comm) -> Computed:
    if len(case.far_field):
        raise InputError(
            "[output] far_field is for a single wavenumber; remove it, or give one wavenumber"
        )
    points = len(case.wavenumbers) * len(case.waves)
    limits.check_count(points, limits.SWEEP_POINTS, "wavenumbers times angles")
    limits.check_count(
        points * len(case.probes), limits.STORED_VALUES, "probe values in all"
    )
    tables, notes = [], []
    for wave in case.waves:
        spectrum = sweep(
            replace(problem, incident=wave),
            case.wavenumbers,
            case.solver,
            probes=case.probes,
            reconstruction=case.reconstruction,
            checkpoint=checkpoint,
            comm=comm,
        )
        tables.append(
            [
                _labelled(case, entry, wave)
                for entry in _in_order(case, spectrum, COLUMNS)
            ]
        )
        notes += spectrum.warnings
    records = [entry for row in zip(*tables) for entry in row]
    entries: dict[str, Any] = {
        "warnings": list(dict.fromkeys(notes)),
        "axis": case.axis.label,
    }
    entries |= _bands(spectrum) | {"results": records}
    return entries, lambda folder: outputs.write_spectrum(
        case, records, spectrum.band_gaps or (), folder
    )
