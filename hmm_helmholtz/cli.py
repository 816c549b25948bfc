"""The command line: its arguments, its messages and its exit status."""

import argparse
import atexit
import contextlib
import gc
import io
import os
import sys
import time
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hmm_helmholtz import __version__
from hmm_helmholtz.errors import (
    AccuracyWarning,
    InputError,
    ModelWarning,
    SolveError,
    UnsavedError,
)
from hmm_helmholtz.runtime.interrupt import watching_for_interrupt
from hmm_helmholtz.runtime.launcher import launcher_rank, prepare_mpi
from hmm_helmholtz.runtime.memory import lack_for_command, ulimit_names
from hmm_helmholtz.runtime.progress import say, ticking
from hmm_helmholtz.runtime.scratch import lack_of_room, remove_scratch, temporary_folder
from hmm_helmholtz.runtime.streams import prepare_streams, write

if TYPE_CHECKING:
    from hmm_helmholtz.reading.case.loading import Case
    from hmm_helmholtz.runtime.parallel import Comm

_EXAMPLES = Path(__file__).with_name("examples")
_ENDINGS = {
    "solve": "",
    "cell": "-cell",
    "bands": "-bands",
    "design": "-design",
    "export": "-export",
    "geometry": "-geometry",
}

_FAILED = 1
_BAD_INPUT = 2

# How long a rank that failed waits for the others. Less aborts ranks that are only
# slow; more delays the end of a run that is stuck.
_ROLL_CALL_SECONDS = 15
_STAGGER_SECONDS = 0.1  # for each rank, so that only the first to give up speaks
_POLL_SECONDS = 0.01  # less takes a core from the ranks that still work
_OBJECTS_PER_COLLECTION = 20_000  # more starts quicker, and keeps garbage for longer


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "hmm-helmholtz",
        description="Wave scattering from crystals of high-permittivity rods.",
        epilog=(
            "Start with: hmm-helmholtz example > case.toml "
            "&& hmm-helmholtz solve case.toml"
        ),
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, text in (
        ("solve", "solve the scattering problem"),
        ("cell", "find the effective material alone"),
        ("bands", "find the band diagram and the complete gaps"),
        ("design", "find the rods that give the wanted field"),
        ("export", "draw the rods as DXF and GDSII, for fabrication"),
        ("geometry", "draw the case, without solving it"),
    ):
        command = commands.add_parser(name, help=text, description=text)
        command.add_argument(
            "case", type=Path, help="a case file, or a result.json to run again"
        )
        command.add_argument(
            "-o",
            "--output",
            type=Path,
            metavar="DIR",
            help=f"default: results/NAME{_ENDINGS[name]} for NAME.toml",
        )
        command.add_argument(
            "--json-only", action="store_true", help="write result.json alone"
        )
        command.add_argument(
            "--format",
            default="png",
            type=str.lower,
            choices=("png", "pdf", "svg"),
            help="of the pictures; default: png",
        )
    example = commands.add_parser("example", help="print a commented case file")
    names = sorted(path.stem for path in _EXAMPLES.glob("*.toml"))
    example.add_argument(
        "name", nargs="?", default="paper", type=str.lower, choices=names
    )
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default the one in `sys.argv`, and return its exit status.

    The status is 0, 2 for bad input, or 1 for a failed computation or output. Ctrl-C
    ends the process with 130, and SIGTERM with 143.
    """
    prepare_streams()
    try:
        options = _parse(arguments)
        if options.command == "example":
            example = _EXAMPLES / f"{options.name}.toml"
            return _print(example.read_text(encoding="utf-8"))
        if obstacle := prepare_mpi():
            say(f"error: {obstacle}")
            return _FAILED
        # Idle threads would spin beside the ranks.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        if lack := lack_for_command(options.command, options.json_only):
            say(f"error: {lack}")
            return _BAD_INPUT
        # Loading the libraries makes many objects that last, and little garbage.
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        atexit.register(gc.freeze)  # freeing them one by one is a sixth of a short run
        with watching_for_interrupt():
            return _run(options)
    finally:
        write(sys.stderr, "")  # if it is full, that must not change the status


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    """The options; or print the help, the version or the usage once, and exit."""
    output, errors = io.StringIO(), io.StringIO()
    try:
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
            return _parser().parse_args(arguments)
    except SystemExit as stop:
        if stop.code:
            say(errors.getvalue().rstrip())
        raise SystemExit(stop.code or _print(output.getvalue())) from None


def _print(text: str, comfort: str = "") -> int:
    """Print from the first rank, and return the exit status."""
    if launcher_rank() or not (reason := write(sys.stdout, text)):
        return 0
    say(f"error: cannot print to standard output ({reason}){comfort}")
    return _FAILED


def _run(options: argparse.Namespace) -> int:
    from hmm_helmholtz.runtime.parallel import WORLD, together

    default_name = options.case.stem + _ENDINGS[options.command]
    folder = options.output or Path("results", default_name)
    roll_call = WORLD.Dup()
    try:
        from hmm_helmholtz.reading.case.loading import read_case

        with together(WORLD):
            case = read_case(options.case, options.command)
        result, stale = _compute(case, folder, options)
    except KeyboardInterrupt:
        # The launcher kills all ranks once one has gone, and they may have a state to
        # save. One that is stuck is ended by its watcher.
        remove_scratch()
        _all_arrive(roll_call)
        raise
    except UnsavedError as error:
        from hmm_helmholtz.commands.summary import summary

        if WORLD.rank == 0:  # the screen is the last place left for the numbers
            notes = [f"warning: {text}" for text in error.result["warnings"]]
            write(sys.stdout, "\n".join([summary(case, error.result), *notes, ""]))
        return _report_failure(error, roll_call)
    except Exception as error:
        return _report_failure(error, roll_call)
    return _report_result(case, result, folder, stale) if WORLD.rank == 0 else 0


def _compute(
    case: "Case", folder: Path, options: argparse.Namespace
) -> tuple[dict[str, Any], str]:
    # Imported only now, so that a faulty case is refused before DOLFINx loads.
    from hmm_helmholtz.commands.run import run_quietly
    from hmm_helmholtz.runtime.parallel import WORLD

    if not options.json_only:
        _stand_in_for_home()
    with ticking(), warnings.catch_warnings():
        # These are printed at the end, from the result.
        warnings.simplefilter("ignore", AccuracyWarning)
        warnings.simplefilter("ignore", ModelWarning)
        return run_quietly(
            case, folder, options.command, options.json_only, options.format, WORLD
        )


def _stand_in_for_home() -> None:
    """Give matplotlib a place for its caches, if the home has none."""
    for name, usual in (("XDG_CONFIG_HOME", ".config"), ("XDG_CACHE_HOME", ".cache")):
        if lack_of_room(Path(os.getenv(name) or os.path.expanduser(f"~/{usual}"))):
            with contextlib.suppress(OSError):
                os.environ.setdefault("MPLCONFIGDIR", str(temporary_folder()))


def _report_result(
    case: "Case", result: dict[str, Any], folder: Path, stale: str
) -> int:
    from hmm_helmholtz.commands.summary import summary

    text = f"{summary(case, result)}\nResults are in {folder}\n"
    if status := _print(text, f"; the results and any warnings are in {folder}"):
        return status
    for warning in result["warnings"]:
        say(f"warning: {warning}")
    if stale:
        say(f"note: {stale}")
    return 0


def _report_failure(error: Exception, roll_call: "Comm") -> int:
    """Print the error once, and return the exit status."""
    from hmm_helmholtz.runtime.parallel import WORLD

    if isinstance(error, InputError | SolveError | OSError):
        message = f"error: {error}"
    elif (limit := ulimit_names()) and _is_out_of_memory(error):
        message = f"error: out of memory; raise {limit}, or ask for less"
    elif isinstance(error, MemoryError):
        message = "error: out of memory; loosen the tolerance, or ask for less"
    else:
        message = "".join(traceback.format_exception(error)).rstrip()
    status = _BAD_INPUT if isinstance(error, InputError) else _FAILED
    # Errors are meant to reach all ranks. If this one did not, the others are stuck.
    all_here = _all_arrive(roll_call)
    if WORLD.rank == 0 or not all_here:
        write(sys.stderr, message + "\n")
    if not all_here:
        remove_scratch()
        WORLD.Abort(status)
    return status


def _is_out_of_memory(error: Exception) -> bool:
    is_unmapped = isinstance(error, ImportError) and "failed to map" in str(error)
    return is_unmapped or isinstance(error, MemoryError)


def _all_arrive(roll_call: "Comm") -> bool:
    arrival = roll_call.Ibarrier()
    patience = _ROLL_CALL_SECONDS + roll_call.rank * _STAGGER_SECONDS
    deadline = time.monotonic() + patience
    while not arrival.Test():
        if time.monotonic() >= deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True
