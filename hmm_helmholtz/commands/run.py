"""Running a case: the table of commands, and the steps that they all share."""

import errno
import importlib
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hmm_helmholtz import __version__
from hmm_helmholtz.commands.command import Command, Computed
from hmm_helmholtz.errors import InputError, SolveError, UnsavedError
from hmm_helmholtz.formulas.wording import in_terms_of, lengths_in
from hmm_helmholtz.problem import values
from hmm_helmholtz.reading.case.loading import Case, noted, read_case
from hmm_helmholtz.results.encoding import FORMAT
from hmm_helmholtz.runtime.atomic import listing_writes
from hmm_helmholtz.runtime.memory import lack_for_command
from hmm_helmholtz.runtime.parallel import WORLD, Comm, on_root, together
from hmm_helmholtz.runtime.progress import say
from hmm_helmholtz.runtime.threads import in_turn
from hmm_helmholtz.writing.folder import (
    PICTURE_FORMATS,
    check_inputs_kept,
    check_writable,
    earlier_outputs,
)
from hmm_helmholtz.writing.results import write_result

COMMANDS = ("solve", "cell", "bands", "design", "export", "geometry")
"""The modules of this folder that are a `Command`. A run loads only its own."""


def run_case(
    case: Case | str | os.PathLike[str] | Mapping[str, Any],
    folder: str | os.PathLike[str],
    command: str = "solve",
    *,
    json_only: bool = False,
    format: str = "png",
    comm: Comm = WORLD,
) -> dict[str, Any]:
    """Run a case as the command line does, and write its results to a folder.

    Args:
        case: a case file, its tables as a dictionary, or what `load_case` returns.
        folder: where `result.json`, tables and pictures go; it is made if need be.
        command: "solve", "cell", "bands", "design", "export" or "geometry".
        json_only: whether to skip the further tables, VTK files and pictures.
        format: the pictures' format, "png", "pdf" or "svg".
        comm: the MPI ranks that share the work. All call it, and all get the result.

    Returns:
        The content of `result.json`, as `load_result` would give it.
    """
    result, stale = run_quietly(case, Path(folder), command, json_only, format, comm)
    if stale:
        say(f"note: {stale}")
    return result


@in_turn()
def run_quietly(
    case: Case | str | os.PathLike[str] | Mapping[str, Any],
    folder: Path,
    command: str,
    json_only: bool,
    format: str,
    comm: Comm,
) -> tuple[dict[str, Any], str]:
    """The result of `run_case`, and its words on stale files, not yet printed."""
    values.one_of(command, "command", COMMANDS)
    values.one_of(format, "format", PICTURE_FORMATS)
    with together(comm):
        loaded = case if isinstance(case, Case) else noted(read_case(case, command))
    loaded = replace(loaded, picture_format=format)
    with together(comm):
        if lack := lack_for_command(command, json_only):
            raise InputError(lack)
    steps: Command = importlib.import_module(f"{__package__}.{command}")
    steps.check(loaded)

    inputs = loaded.files
    on_root(comm, lambda: check_writable(folder))
    on_root(comm, lambda: check_inputs_kept(folder, inputs, command, json_only))

    with listing_writes() as written:
        with (
            in_terms_of(loaded.axis.name, loaded.axis.unit, loaded.axis.of),
            lengths_in(loaded.unit),
        ):
            computed = steps.compute(loaded, folder, comm)
        result = _heading(loaded, command) | computed.entries
        result["warnings"] = [*loaded.warnings, *result.get("warnings", [])]

        def stale() -> str:
            names = ", ".join(earlier_outputs(folder, inputs, written))
            return names and f"{names} in {folder} stem from an earlier run"

        on_root(comm, lambda: _write(result, computed, folder, json_only, stale))
        return result, on_root(comm, stale)


def _heading(case: Case, command: str) -> dict[str, Any]:
    heading: dict[str, Any] = {
        "format": FORMAT,
        "version": __version__,
        "command": command,
        "polarization": case.polarization,
        "case": case.tables,
    }
    if case.unit:
        heading["unit"] = case.unit
    return heading


def _write(
    result: Mapping[str, Any],
    computed: Computed,
    folder: Path,
    json_only: bool,
    stale: Callable[[], str],
) -> None:
    """Write `result.json` first, so that a failed picture loses no number."""
    result_file = folder / "result.json"
    try:
        write_result(result, result_file)
    except OSError as error:
        unsaved = UnsavedError(f"cannot write {result_file} ({_reason(error)})")
        unsaved.result = dict(result)
        raise unsaved from None
    with suppress(OSError):  # a checkpoint that stays does no harm
        computed.clean_up()
    if json_only:
        return
    try:
        computed.write_files()
    except (OSError, MemoryError, InputError, SolveError) as error:
        failure = f"the numbers are in {result_file}, but other output failed"
        reasons = "; ".join(filter(None, [_reason(error), stale()]))
        raise SolveError(f"{failure}: {reasons}") from None


def _reason(error: Exception) -> str:
    if not isinstance(error, OSError):
        return str(error) or "out of memory"
    if error.errno == errno.EFBIG:
        return f"{error.strerror}; raise the limit on the size of files, ulimit -f"
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"{error.strerror}; make room there"
    return str(error)
