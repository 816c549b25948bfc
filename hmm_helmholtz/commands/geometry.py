"""The command `geometry`: a picture of the case, without solving it."""

from pathlib import Path

from hmm_helmholtz.commands.command import Computed
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.plots.geometry import plot_problem
from hmm_helmholtz.reading.case.loading import Case
from hmm_helmholtz.runtime.parallel import Comm, on_root


def check(case: Case) -> None:
    """Refuse a case whose rods have no places."""
    if case.problem is None:
        raise InputError("geometry needs a [scatterer] or a table of rods; add one")


def compute(case: Case, folder: Path, comm: Comm) -> Computed:
    """Draw the picture, which is all of the result."""
    path = case.picture(folder, "geometry")

    def draw() -> None:
        assert case.problem is not None
        plot_problem(
            case.problem,
            path,
            center=case.window.get("center"),
            size=case.window.get("size"),
            probes=case.probes,
            lines=case.lines,
            unit=case.unit,
            title=case.title,
        )

    on_root(comm, draw)
    return Computed({"drawings": [path.name], "results": []}, lambda: None)
