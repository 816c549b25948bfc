"""Ending a command on Ctrl-C, also while compiled code is running."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from hmm_helmholtz.runtime.launcher import launcher_rank

_INTERRUPTED = 128 + signal.SIGINT  # the exit status that shells expect
_GRACE_SECONDS = 3  # for Python to unwind by itself, if it can


def exit_interrupted() -> NoReturn:
    """Say what is kept, and end the process at once with status 130."""
    if not launcher_rank():
        kept = "earlier results, and the finished points of a sweep, are kept"
        print(f"\ninterrupted; {kept}", file=sys.stderr, flush=True)
    # Finalising MPI would wait for ranks that are deep in a solve.
    os._exit(_INTERRUPTED)


@contextmanager
def watching_for_interrupt() -> Iterator[None]:
    """End the process soon after Ctrl-C, whatever the block is doing.

    Python acts on Ctrl-C only between its own steps, and gmsh can stay away for hours.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    threading.Thread(target=_watch, args=(reading,), daemon=True).start()
    previous = signal.set_wakeup_fd(writing)
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        os.close(writing)


def _watch(pipe: int) -> None:
    while received := os.read(pipe, 1):
        if received[0] == signal.SIGINT:
            time.sleep(_GRACE_SECONDS)
            exit_interrupted()
    os.close(pipe)
