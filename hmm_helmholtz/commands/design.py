"""The command `design`: optimise the rods, and write them with their field."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmm_helmholtz.commands import solve
from hmm_helmholtz.commands.command import Computed
from hmm_helmholtz.commands.export import write_drawings
from hmm_helmholtz.commands.fields import write_fields
from hmm_helmholtz.commands.spectra import draw_spectra
from hmm_helmholtz.commands.tables import write_tables
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.plots.design import plot_design
from hmm_helmholtz.reading.case import Case
from hmm_helmholtz.results.design import Design
from hmm_helmholtz.results.record import Record
from hmm_helmholtz.runtime.parallel import Comm, on_root
from hmm_helmholtz.studies.design import design
from hmm_helmholtz.writing.rods import write_rods

_RODS = "rods.csv"


def check(case: Case) -> None:
    """Refuse a case that asks for no design."""
    if not case.design:
        raise InputError(
            "design needs a [design] table; `hmm-helmholtz example design` has one"
        )
    if case.problem is None:
        raise InputError("design needs a [scatterer] or a table of rods; add one")
    solve.check(case)


def compute(case: Case, folder: Path, comm: Comm) -> Computed:
    """Design, going on from an unfinished run of the same case."""
    if (folder / _RODS).resolve() in map(Path.resolve, case.files):
        raise InputError(
            f"this would replace the input {folder / _RODS}; choose another folder"
        )
    goal = {k: v for k, v in case.tables["design"].items() if k != "iterations"}
    name = solve.owner(case.tables | {"design": goal, "output": None})
    checkpoint = folder / f"unfinished-design-{name}.json"
    found = _design(case, checkpoint, comm)
    on_root(comm, lambda: write_rods(found.rods, folder / _RODS, case.unit))
    records = on_root(comm, lambda: [solve.record_of(case, s) for s in found.solutions])
    entries = {
        "warnings": found.warnings,
        "axis": case.axis.label,
        "quantity": found.quantity,
        "objective": found.objective,
        "history": found.history.tolist(),
        "results": records,
    }
    if found.robustness is not None:
        entries["robustness"] = found.robustness._asdict()

    def write_files() -> None:
        write_tables(case, entries, folder)
        _write_drawings_and_pictures(case, found, records, folder)

    return Computed(entries, write_files, checkpoint.unlink)


def _design(case: Case, checkpoint: Path, comm: Comm) -> Design:
    assert case.problem is not None
    try:
        return design(
            case.problem,
            case.wavenumbers,
            solver=case.solver,
            waves=case.waves,
            probes=case.probes,
            checkpoint=checkpoint,
            comm=comm,
            **case.design,
        )
    except KeyboardInterrupt as signal:
        if comm.rank == 0 and (best := getattr(signal, "best", None)) is not None:
            # An earlier result keeps the rods that belong to it.
            is_taken = checkpoint.with_name("result.json").exists()
            path = checkpoint.with_name(f"unfinished-{_RODS}" if is_taken else _RODS)
            with suppress(OSError):
                write_rods(best.crystal.table, path, case.unit)
        raise


def _write_drawings_and_pictures(
    case: Case, found: Design, records: list[Record], folder: Path
) -> None:
    if case.unit is not None:
        write_drawings(found.problem, folder, case.unit)
    points = np.reshape(case.design.get("points", ()), (-1, 2))
    for name, show in (("layout", found.free), ("history", "history")):
        path = case.picture(folder, name)
        plot_design(
            found, path, show=show, points=points, unit=case.unit, title=case.title
        )
    count, waves = len(case.wavenumbers), len(case.waves)
    if count > 1:
        draw_spectra(case, [records[wave::waves] for wave in range(waves)], (), folder)
    middle = count // 2 * waves
    in_view = replace(case, probes=np.vstack([case.probes, points]))
    write_fields(in_view, found.solutions[middle : middle + waves], folder)
