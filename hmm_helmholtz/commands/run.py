"""Running a case: the table of commands, and the steps that they all share."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hmm_helmholtz import __version__
from hmm_helmholtz.commands import cell, solve
from hmm_helmholtz.commands.command import Command, Computed
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.problem import values
from hmm_helmholtz.reading.case import Case, load_case
from hmm_helmholtz.results.encoding import FORMAT
from hmm_helmholtz.runtime.parallel import WORLD, Comm, on_root, together
from hmm_helmholtz.writing.folder import check_writable
from hmm_helmholtz.writing.results import write_result

COMMANDS: dict[str, Command] = {
    "solve": Command(solve.compute, solve.check),
    "cell": Command(cell.compute),
}


def run_case(
    case: Case | str | os.PathLike[str] | Mapping[str, Any],
    folder: str | os.PathLike[str],
    command: str = "solve",
    *,
    json_only: bool = False,
    comm: Comm = WORLD,
) -> dict[str, Any]:
    """Do what the command line does, and return the result as `load_result` would."""
    values.one_of(command, "command", tuple(COMMANDS))
    with together(comm):
        loaded = case if isinstance(case, Case) else load_case(case)
    COMMANDS[command].check(loaded)

    path = Path(folder)
    inputs_at_risk = () if json_only else loaded.files
    on_root(comm, lambda: check_writable(path, inputs_at_risk))

    computed = COMMANDS[command].compute(loaded, path, comm)
    result = _heading(loaded, command) | computed.entries
    on_root(comm, lambda: _write(result, computed, path, json_only))
    return result


def _heading(case: Case, command: str) -> dict[str, Any]:
    heading: dict[str, Any] = {
        "format": FORMAT,
        "version": __version__,
        "command": command,
        "case": case.tables,
    }
    if case.unit:
        heading["unit"] = case.unit
    return heading


def _write(
    result: Mapping[str, Any], computed: Computed, folder: Path, json_only: bool
) -> None:
    """The numbers come first, so that a failed picture loses nothing."""
    result_file = folder / "result.json"
    try:
        write_result(result, result_file)
    except OSError as error:
        raise SolveError(
            f"cannot write to {folder} ({error.strerror}); make room there"
        ) from None
    if computed.checkpoint is not None:
        computed.checkpoint.unlink(missing_ok=True)
    if json_only:
        return
    try:
        computed.write_files()
    except (OSError, InputError, SolveError) as error:
        raise SolveError(
            f"the numbers are in {result_file}, but other output failed: {error}"
        ) from None
