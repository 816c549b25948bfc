"""Standard output and standard error, which may be closed or full."""

import io
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TextIO

_OUTPUT, _ERROR = 1, 2  # their file descriptors


def prepare_streams() -> None:
    """Let standard output and error take any text, and stand in for a closed one.

    Else the next file to be opened would get its number, and all that is printed.
    """
    if sys.stdout is None:
        _point_nowhere(_OUTPUT, os.O_RDONLY)  # so that printing still fails
        sys.stdout = os.fdopen(_OUTPUT, "w", closefd=False)
    if sys.stderr is None:
        _point_nowhere(_ERROR, os.O_WRONLY)
        sys.stderr = os.fdopen(_ERROR, "w", closefd=False)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def write(stream: TextIO, text: str) -> str | None:
    """Write and flush; return the reason if that fails, else None."""
    try:
        stream.write(text)
        stream.flush()
    except (OSError, ValueError) as error:
        # Python would try again at exit, and complain.
        with suppress(OSError, ValueError):
            _point_nowhere(stream.fileno(), os.O_WRONLY)
        return getattr(error, "strerror", None) or str(error)
    return None


def _point_nowhere(descriptor: int, mode: int) -> None:
    nowhere = os.open(os.devnull, mode)
    if nowhere != descriptor:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)


@contextmanager
def catching_errors(lines: list[str]) -> Iterator[None]:
    """Add to `lines` what this process and its children print on standard error."""
    with ExitStack() as cleanup:
        with suppress(OSError):  # with no room for them, they are printed after all
            caught = cleanup.enter_context(tempfile.TemporaryFile())
            original = os.dup(_ERROR)

            @cleanup.callback
            def restore() -> None:
                os.dup2(original, _ERROR)
                os.close(original)
                caught.seek(0)
                lines.extend(caught.read().decode(errors="replace").splitlines())

            os.dup2(caught.fileno(), _ERROR)
        yield
