"""Ending a command on Ctrl-C or SIGTERM, also while compiled code is running."""

import ctypes
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from hmm_helmholtz.runtime.launcher import launcher_rank
from hmm_helmholtz.runtime.scratch import remove_scratch

_SIGNALS = (signal.SIGINT, signal.SIGTERM)  # a scheduler sends the second
_LEAVE_SIGNALS = "-no_signal_handler"
_SIGNALLED = 128  # shells expect this plus the signal's number as the exit status
_GRACE_SECONDS = 3  # for Python to unwind; less may lose a state, more delays the exit
# The launcher kills all ranks once one has gone, so the one that speaks goes first.
_HEAD_START_SECONDS = 0.05

_standard_error = 2
"""A file descriptor that stays the terminal's while a compiler's output is caught."""
_leaving = threading.Lock()


class Terminated(KeyboardInterrupt):
    """SIGTERM, raised in the main thread like Ctrl-C, so that one handler has both."""


def _exit(number: int) -> NoReturn:
    """Say what is kept, and end the process at once, for the signal of that number."""
    with _leaving:  # the main thread and the watcher may both get here
        remove_scratch()
        if launcher_rank():
            time.sleep(_HEAD_START_SECONDS)
        else:
            # A terminal has just echoed ^C on the line.
            start = "\n" if number == signal.SIGINT else ""
            kept = "earlier results, and the progress of a sweep or a design, are kept"
            with suppress(OSError):
                os.write(_standard_error, f"{start}interrupted; {kept}\n".encode())
        # Finalising MPI would wait for ranks that are deep in a solve.
        os._exit(_SIGNALLED + number)


@contextmanager
def watching_for_interrupt() -> Iterator[None]:
    """Raise `KeyboardInterrupt` on either signal, and end the process soon after it.

    Python acts on a signal only between its own steps, and gmsh can stay away for
    hours. So the block has a few seconds to save its state, and no more.
    """
    global _standard_error
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # PETSc would take the signals over when it starts. Under a launcher it has already.
    options = os.getenv("PETSC_OPTIONS", "")
    if _LEAVE_SIGNALS not in options:
        os.environ["PETSC_OPTIONS"] = f"{_LEAVE_SIGNALS} {options}"
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    _standard_error = os.dup(2)
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    threading.Thread(target=_watch, args=(reading,), daemon=True).start()
    previous = signal.set_wakeup_fd(writing)
    handlers = {number: signal.getsignal(number) for number in _SIGNALS}
    for number, handler in handlers.items():
        if handler != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    try:
        yield
    except Terminated:
        _exit(signal.SIGTERM)
    except KeyboardInterrupt:
        _exit(signal.SIGINT)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        signal.set_wakeup_fd(previous)
        os.close(writing)
        os.close(_standard_error)


@contextmanager
def keeping_handlers() -> Iterator[None]:
    """Undo what a library does to the handlers of SIGTERM and SIGPIPE as it starts.

    Without them, either signal would end the process without a word.
    """
    # Unlike the module `signal`, these work in any thread and on handlers written in C.
    pointer, integer = ctypes.c_void_p, ctypes.c_int
    get = ctypes.PYFUNCTYPE(pointer, integer)(("PyOS_getsig", ctypes.pythonapi))
    put = ctypes.PYFUNCTYPE(pointer, integer, pointer)(
        ("PyOS_setsig", ctypes.pythonapi)
    )
    handlers = {number: get(number) for number in (signal.SIGTERM, signal.SIGPIPE)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            put(number, handler)


def _interrupt(number: int, _: object) -> None:
    # A rank gets the signal from the scheduler and again from the launcher. The second
    # must not break into the saving of a state.
    for each in _SIGNALS:
        signal.signal(each, lambda *_: None)
    raise Terminated if number == signal.SIGTERM else KeyboardInterrupt


def _watch(pipe: int) -> None:
    while received := os.read(pipe, 1):
        if received[0] in _SIGNALS:
            time.sleep(_GRACE_SECONDS)
            _exit(received[0])
    os.close(pipe)
