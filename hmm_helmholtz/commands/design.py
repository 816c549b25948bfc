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
from hmm_helmholtz.methods.lines import power_notes
from hmm_helmholtz.methods.notes import announce
from hmm_helmholtz.plots.design import plot_design
from hmm_helmholtz.problem.scattering import Problem
from hmm_helmholtz.reading.case.loading import Case
from hmm_helmholtz.results.design import Design
from hmm_helmholtz.results.record import Record, with_remarks
from hmm_helmholtz.runtime.parallel import Comm, on_root
from hmm_helmholtz.studies.design import design
from hmm_helmholtz.writing.design_rods import DesignRods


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
    """Optimise the rods, going on from an unfinished run of the same case."""
    goal = {k: v for k, v in case.tables["design"].items() if k != "iterations"}
    name = solve.owner(case.tables | {"design": goal, "output": None})
    checkpoint = folder / f"unfinished-design-{name}.json"
    files = DesignRods(checkpoint, name, case.unit)
    found = _design(case, checkpoint, files, comm)
    records = on_root(comm, lambda: [solve.record_of(case, s) for s in found.solutions])
    of_powers = on_root(comm, lambda: _power_warnings(case, found))
    entries = {
        "warnings": [*found.warnings, *announce(of_powers, comm)],
        "axis": case.axis.label,
        "quantity": found.quantity,
        "objective": found.objective,
        "history": found.history.tolist(),
        "rods_digest": on_root(comm, lambda: files.write_final(found.rods)),
        "results": records,
    }
    if found.robustness is not None:
        entries["robustness"] = found.robustness._asdict()

    def write_files() -> None:
        write_tables(case, entries, folder)
        _write_drawings_and_pictures(case, found, records, folder)

    def clean_up() -> None:
        checkpoint.unlink(missing_ok=True)
        files.drop_unfinished()

    return Computed(entries, write_files, clean_up)


def _power_warnings(case: Case, found: Design) -> list[Warning]:
    """Warnings on the powers through lines, for which a design does not refine."""
    if not case.lines:
        return []
    answers = [solution.answer for solution in found.solutions]
    numbers = [with_remarks(each, case.probes[:0], 1, case.lines) for each in answers]
    ks = np.array([each.k for each in answers])
    return power_notes(case.solver.tolerance, ks, numbers, "solve its result.json")


def _design(case: Case, checkpoint: Path, files: DesignRods, comm: Comm) -> Design:
    """Run the optimiser; write the rods at each step, as a signal may leave no time."""

    def keep(best: Problem) -> None:
        assert best.crystal.table is not None
        with suppress(OSError):  # the checkpoint's failure gives the warning
            files.write_step(best.crystal.table)

    assert case.problem is not None
    return design(
        case.problem,
        case.wavenumbers,
        solver=case.solver,
        waves=case.waves,
        probes=case.probes,
        checkpoint=checkpoint,
        on_step=keep,
        comm=comm,
        **case.design,
    )


def _write_drawings_and_pictures(
    case: Case, found: Design, records: list[Record], folder: Path
) -> None:
    if case.unit is not None:
        write_drawings(found.problem, folder, case.unit, case.grid)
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
