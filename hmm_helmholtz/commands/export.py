"""The command `export`: a case's rods as drawings for fabrication."""

from pathlib import Path

from hmm_helmholtz.commands.command import Computed
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem.scattering import Problem
from hmm_helmholtz.reading.case.loading import Case
from hmm_helmholtz.reading.notes import collecting
from hmm_helmholtz.runtime.parallel import Comm, on_root
from hmm_helmholtz.writing.fabrication import NO_UNIT, export_rods

DRAWINGS = ("rods.dxf", "rods.gds")


def check(case: Case) -> None:
    """Refuse a case whose rods have no places, or no true size."""
    if case.problem is None:
        raise InputError("export needs a [scatterer] or a table of rods; add one")
    if case.unit is None:
        raise InputError(f"{NO_UNIT} at the top of the case")


def compute(case: Case, folder: Path, comm: Comm) -> Computed:
    """Write the drawings, which are all of the result."""
    problem = case.problem
    assert problem is not None

    def draw() -> list[str]:
        with collecting() as notes:
            write_drawings(problem, folder, case.unit, case.grid)
        return notes

    entries = {
        "warnings": on_root(comm, draw),
        "drawings": list(DRAWINGS),
        "results": [],
    }
    return Computed(entries, lambda: None)


def write_drawings(
    problem: Problem, folder: Path, unit: str | None, grid: float | None = None
) -> None:
    """Draw the rods in both formats; GDSII comes first, as its `grid` may not fit."""
    dxf, gds = DRAWINGS
    export_rods(problem, folder / gds, unit, grid=grid)
    export_rods(problem, folder / dxf, unit)
