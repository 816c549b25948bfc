"""A saved solution, read back."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.meshing.files import in_place_of_files
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.gmsh.text import is_script
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.outlines import keep_rod_mesh
from hmm_helmholtz.methods.protocol import Answer
from hmm_helmholtz.problem.geometry.shapes import MeshFile
from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.results.saved.file import Request, Stored, read_solution
from hmm_helmholtz.results.saved.missing import MissingField
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.runtime.parallel import SELF
from hmm_helmholtz.runtime.threads import in_turn
from hmm_helmholtz.studies.solve import solve_quietly

# times the errors of both solves, as a width is a square; less warns falsely
_ALLOWED = 3
_SOLVE_ANEW = "for new numbers with their field, solve its .problem"


@in_turn()
def load_solution(
    path: str | os.PathLike[str], *, run_scripts: bool = False
) -> Solution:
    """Read what `Solution.save` has written. Any one MPI rank may call it alone.

    From a file of another release, the numbers are kept. The field is solved again, on
    the meshes in the file, and is checked against those numbers.

    Args:
        path: the `.npz` file.
        run_scripts: whether to run a rod's `.geo` file, if its mesh is not stored. It
            is a program, so allow that only if you trust it.

    Returns:
        The `Solution`. If its field cannot be restored, it has its numbers alone, and a
        warning says why.
    """
    stored = read_solution(Path(path))
    request = Request(stored.solved["solver"], stored.solved["probes"])
    answer, doubts = stored.answer, list[str]()
    if answer is None:
        origin = f"{path} was saved by other code (release {stored.version})"
        try:
            answer, doubts = _solved_again(stored, request, run_scripts)
        except (InputError, SolveError) as error:
            doubts = [f"{origin} and has its numbers, but no field: {error}"]
            answer = _numbers_alone(stored, MissingField(doubts[0]))
        else:
            note(
                f"{origin}, so its field is solved again, to its tolerance; "
                "save it anew to skip that"
            )
    for doubt in doubts:
        note(doubt)
    return Solution(answer, [*stored.solved["warnings"], *doubts], request)


def _solved_again(
    stored: Stored, request: Request, run_scripts: bool
) -> tuple[Answer, list[str]]:
    """The stored numbers with a new field, and doubts whether they belong together."""
    problem, numbers = stored.solved["problem"], stored.solved["numbers"]
    rod, meshes = problem.crystal.rod, stored.meshes
    file = Path(rod.path) if isinstance(rod, MeshFile) else None
    is_unstored = file is not None and "rod" not in meshes
    if file is not None and is_unstored and is_script(file) and not run_scripts:
        raise InputError(
            f"that needs the script {file}, which can run any command; "
            "if you trust it, give run_scripts=True"
        )
    waves = [stored.solved["wave"]]
    with in_place_of_files(meshes.get("rod"), meshes.get("scatterer")):
        (fresh,), _ = solve_quietly(problem, numbers["k"], waves, *request, SELF)
        if file is not None:
            keep_rod_mesh(fresh.answer.layout)
    changes = _changes(numbers, fresh.answer)
    errors = numbers["error_estimate"], fresh.error_estimate
    allowed = _ALLOWED * sum(max(e or 0, request.solver.tolerance) for e in errors)
    doubts = []
    if misfits := [name for name in changes if not changes[name] <= allowed]:
        change = f"another {misfits[0]}, by {100 * changes[misfits[0]]:.3g}%"
        # Even a stored mesh may differ: release 0.1.0 read the file anew to save it.
        if file is not None:
            raise InputError(
                f"the mesh of {file} gives {change}, and seems to have changed; "
                f"{_SOLVE_ANEW}"
            )
        doubts.append(
            f"the saved numbers do not fit the field, which gives {change}; "
            f"{_SOLVE_ANEW}"
        )
    elif is_unstored and not changes:
        doubts.append(f"no saved number can show whether {file} is unchanged")
    return replace(fresh.answer, **numbers), doubts


def _changes(numbers: dict[str, Any], fresh: Answer) -> dict[str, float]:
    """The relative change of each number that the stored and the fresh answer have."""
    changes = {}
    for name in ("scattering_width", "absorption_width", "a_eff", "mu_eff"):
        old, new = numbers[name], getattr(fresh, name)
        if old is None or new is None:
            continue
        size = np.linalg.norm(old)
        if name.endswith("width"):
            size = max(size, fresh.extinction_width or 0)
        changes[name] = float(
            np.linalg.norm(new - old) / max(size, np.finfo(float).eps)
        )
    for name in {"r", "t"} & numbers["slab"].keys() & fresh.slab.keys():
        changes[name] = float(abs(fresh.slab[name] - numbers["slab"][name]))
    return changes


def _numbers_alone(stored: Stored, field: Any) -> Answer:
    solved = stored.solved
    solver, numbers = solved["solver"], solved["numbers"]
    curving, mesh = (
        Curving.for_tolerance(solver.tolerance),
        stored.meshes.get("scatterer"),
    )
    layout = Layout(solved["problem"], numbers["k"], curving, mesh)
    return Answer(
        method=solver.method, layout=layout, wave=solved["wave"], field=field, **numbers
    )
