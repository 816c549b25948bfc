"""The command `solve`: the scattering problem, at one wavenumber or over a range."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from hmm_helmholtz.commands.command import Computed
from hmm_helmholtz.commands.entries import in_order, labelled, modes_and_gaps
from hmm_helmholtz.commands.fields import write_fields
from hmm_helmholtz.commands.slabs import write_slab_files
from hmm_helmholtz.commands.spectra import draw_spectra
from hmm_helmholtz.commands.tables import write_tables
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem.scattering import Problem
from hmm_helmholtz.reading.case.loading import Case
from hmm_helmholtz.results.record import Record, record
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.results.spectrum import COLUMNS
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.parallel import Comm, on_root
from hmm_helmholtz.runtime.progress import say
from hmm_helmholtz.studies.journal import Journal
from hmm_helmholtz.studies.solve import solve_many
from hmm_helmholtz.studies.sweep import sweep

_OWNER_DIGITS = 12  # few cases share a folder


def check(case: Case) -> None:
    """Refuse a case that has nothing to scatter from, or asks for what it lacks."""
    case.check_wavenumbers("a solve")
    problem, is_single = _problem_of(case), len(case.wavenumbers) == 1
    if len(case.far_field) and not is_single:
        raise InputError(
            "[output] far_field is for a single wavenumber; "
            "remove it, or give one wavenumber"
        )
    if len(case.far_field) and problem.boundary != "open":
        raise InputError('[output] far_field needs open space; use boundary = "open"')


def compute(case: Case, folder: Path, comm: Comm) -> Computed:
    """Solve for each wavenumber and each incident wave of the case."""
    if len(case.wavenumbers) == 1:
        return _single(case, folder, comm)
    return _sweep(case, folder, comm)


def _problem_of(case: Case) -> Problem:
    if case.problem is None:
        raise InputError(
            "solve needs a [scatterer] table; "
            "add one, or run `cell` for the material alone"
        )
    return case.problem


def _single(case: Case, folder: Path, comm: Comm) -> Computed:
    problem = _problem_of(case)
    k = case.wavenumbers[0]
    solutions = solve_many(
        problem,
        k,
        case.waves,
        case.solver,
        probes=case.probes,
        lines=case.lines,
        comm=comm,
    )
    records = on_root(comm, lambda: [record_of(case, each) for each in solutions])
    entries = {
        "warnings": solutions[0].warnings,
        "axis": case.axis.label,
        "results": records,
    }

    def write_files() -> None:
        write_tables(case, entries, folder)
        write_slab_files(case, [[entry] for entry in records], folder)
        write_fields(case, solutions, folder)

    return Computed(entries, write_files)


def record_of(case: Case, solution: Solution) -> Record:
    """The entry of `results` for one solution."""
    entry = record(solution.answer, case.probes, case.reconstruction, case.lines)
    entry |= solution.slab
    if len(case.far_field):
        entry["far_field"] = solution.far_field(case.far_field)
    return labelled(case, entry, solution.incident)


def _check_sweep(case: Case) -> None:
    points = len(case.wavenumbers) * len(case.waves)
    limits.check_count(points, limits.SWEEP_POINTS, "wavenumbers times angles")
    probe_values = points * len(case.probes)
    limits.check_count(probe_values, limits.STORED_VALUES, "probe values in all")


def _sweep(case: Case, folder: Path, comm: Comm) -> Computed:
    _check_sweep(case)
    checkpoint = Journal(folder / "unfinished-sweep.jsonl", owner(case.tables))
    by_wave, notes = [], []
    for wave in case.waves:
        spectrum = sweep(
            replace(_problem_of(case), incident=wave),
            case.wavenumbers,
            case.solver,
            probes=case.probes,
            lines=case.lines,
            reconstruction=case.reconstruction,
            checkpoint=checkpoint,
            comm=comm,
        )
        rows = in_order(case, spectrum, COLUMNS)
        by_wave.append([labelled(case, row, wave) for row in rows])
        notes += spectrum.warnings

    by_wavenumber = zip(*by_wave, strict=True)
    entries: dict[str, Any] = {
        "warnings": list(dict.fromkeys(notes)),
        "axis": case.axis.label,
        **modes_and_gaps(spectrum),  # the same for every wave
        "results": [entry for rows in by_wavenumber for entry in rows],
    }

    def write_files() -> None:
        write_tables(case, entries, folder)
        write_slab_files(case, by_wave, folder)
        draw_spectra(case, by_wave, spectrum.band_gaps or (), folder)

    def clean_up() -> None:
        if left := checkpoint.drop_own():
            say(f"note: {checkpoint.path} still holds {left} point(s) of another case")

    return Computed(entries, write_files, clean_up)


def owner(tables: dict[str, Any]) -> str:
    """A name for a case, by which it finds its own unfinished work."""
    tables = {key: value for key, value in tables.items() if key != "title"}
    text = json.dumps(tables, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_OWNER_DIGITS]
