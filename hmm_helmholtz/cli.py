"""The command line: arguments in, calls out."""

import argparse
import contextlib
import io
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NoReturn

from hmm_helmholtz import __version__
from hmm_helmholtz.errors import AccuracyWarning, InputError, ModelWarning, SolveError
from hmm_helmholtz.runtime.launcher import launcher_rank
from hmm_helmholtz.runtime.progress import ticking

_EXAMPLES = Path(__file__).with_name("examples")
_ENDINGS = {"solve": "", "cell": "-cell"}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "hmm-helmholtz",
        description="Wave scattering from crystals of high-permittivity rods.",
        epilog="Start with: hmm-helmholtz example > case.toml && hmm-helmholtz solve case.toml",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, text in (
        ("solve", "solve the scattering problem"),
        ("cell", "find the effective material alone"),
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
    example = commands.add_parser("example", help="print a commented case file")
    names = sorted(path.stem for path in _EXAMPLES.glob("*.toml"))
    example.add_argument(
        "name", nargs="?", default="paper", type=str.lower, choices=names
    )
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0, 2 for bad input, 1 for a failed computation, 130 if interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    speaks = not launcher_rank()
    with contextlib.ExitStack() as silence:
        if not speaks:
            silence.enter_context(contextlib.redirect_stdout(io.StringIO()))
            silence.enter_context(contextlib.redirect_stderr(io.StringIO()))
        options = _parser().parse_args(arguments)
        if options.command == "example":
            print(
                (_EXAMPLES / f"{options.name}.toml").read_text(encoding="utf-8"), end=""
            )
            return 0
    os.environ.setdefault(
        "OPENBLAS_NUM_THREADS", "1"
    )  # idle threads would spin beside the ranks
    try:
        with _watching_for_interrupt():
            return _run(options)
    except KeyboardInterrupt:
        _exit_interrupted()


def _exit_interrupted() -> NoReturn:
    if not launcher_rank():
        print(
            "\ninterrupted; earlier results, and the finished points of a sweep, are kept",
            file=sys.stderr,
        )
        sys.stderr.flush()
    os._exit(130)  # finalising MPI would wait for ranks that are deep in a solve


@contextlib.contextmanager
def _watching_for_interrupt() -> Iterator[None]:
    """Python acts on Ctrl-C only between its own steps, and gmsh can stay away for hours."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reading, writing = os.pipe()
    os.set_blocking(writing, False)

    def watch() -> None:
        while received := os.read(reading, 1):
            if received[0] == signal.SIGINT:
                time.sleep(3)
                _exit_interrupted()
        os.close(reading)

    threading.Thread(target=watch, daemon=True).start()
    previous = signal.set_wakeup_fd(writing)
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        os.close(writing)


def _run(options: argparse.Namespace) -> int:
    from hmm_helmholtz.runtime.parallel import WORLD, together

    folder = options.output or Path(
        "results", options.case.stem + _ENDINGS[options.command]
    )
    roll_call = WORLD.Dup()
    try:
        from hmm_helmholtz.commands.summary import summary
        from hmm_helmholtz.reading.case import load_case
        from hmm_helmholtz.writing.folder import earlier_outputs

        with together(WORLD):
            case = load_case(options.case)
        from hmm_helmholtz.commands.run import run_case

        with ticking(), warnings.catch_warnings():
            for category in (AccuracyWarning, ModelWarning):
                warnings.simplefilter(
                    "ignore", category
                )  # printed below, from the result
            result = run_case(
                case, folder, options.command, json_only=options.json_only
            )
    except Exception as error:
        is_ours = isinstance(error, InputError | SolveError)
        message = (
            f"error: {error}"
            if is_ours
            else "".join(traceback.format_exception(error)).rstrip()
        )
        status = 2 if isinstance(error, InputError) else 1
        # Errors are meant to reach all ranks together. If this one did not, the others are stuck.
        arrived, deadline = (
            roll_call.Ibarrier(),
            time.monotonic() + 15 + WORLD.rank / 10,
        )
        while not (all_here := arrived.Test()) and time.monotonic() < deadline:
            time.sleep(0.01)
        if WORLD.rank == 0 or not all_here:
            print(message, file=sys.stderr, flush=True)
        if not all_here:
            WORLD.Abort(status)
        return status
    if WORLD.rank == 0:
        print(f"{summary(case, result)}\nResults are in {folder}", flush=True)
        for text in result["warnings"]:
            print(f"warning: {text}", file=sys.stderr)
        if earlier := earlier_outputs(folder, case.files):
            print(
                f"note: {', '.join(earlier)} in {folder} stem from an earlier run",
                file=sys.stderr,
            )
    return 0
