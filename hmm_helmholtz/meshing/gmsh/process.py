"""A process of its own for a user's file, which may crash, exit, or leave state."""

import ctypes
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, NoReturn

from hmm_helmholtz.errors import InputError, SolveError

# With these the child would take itself for one of the parent's ranks.
_LAUNCHER_PREFIXES = ("PMI_", "PMIX_", "OMPI_")
_SIGNALLED = 128  # plus the signal's number: an exit status, as in a shell


class OwnProcess:
    """A new interpreter that has called `start`, even if that ended in C's `exit`.

    It lives until `close`, or until this object or this process is gone.
    """

    def __init__(self, start: Callable[[], None]) -> None:
        program = f"from {__name__} import _serve; _serve()"
        try:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-c", program],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=_environment(),
                start_new_session=True,  # one group, with whatever the script starts
            )
        except OSError as error:
            raise SolveError(f"no process could start for gmsh ({error})") from None
        self._owner = os.getpid()
        self.close = weakref.finalize(self, _end, self._child, self._owner)
        self.call(start)

    @property
    def is_open(self) -> bool:
        """Whether the child is alive and takes calls from this process."""
        return os.getpid() == self._owner and self._child.poll() is None

    def call[T](self, work: Callable[[], T]) -> T:
        """Do `work`, which must pickle, in a fresh copy of the state after `start`."""
        requests, answers = self._child.stdin, self._child.stdout
        assert requests is not None
        assert answers is not None
        try:
            _send(work, requests)
            result = pickle.load(answers)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            ending = _ending(self._child.wait())
            result = InputError(
                f"gmsh ended abnormally on this file ({ending}); "
                "open it in gmsh to see why"
            )
        except BaseException:
            self.close()
            raise
        if isinstance(result, Exception):
            self.close()
            raise result
        return result


def _end(child: subprocess.Popen[bytes], owner: int) -> None:
    if os.getpid() != owner:
        return
    with suppress(BrokenPipeError), child:  # which closes the pipes, and waits
        if child.poll() is None:
            os.killpg(child.pid, signal.SIGKILL)


def _send(message: object, stream: IO[bytes]) -> None:
    stream.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    stream.flush()


def _environment() -> dict[str, str]:
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(_LAUNCHER_PREFIXES)
    }
    search_path = os.pathsep.join(map(os.path.abspath, sys.path))
    return inherited | {"PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"}


def _ending(status: int) -> str:
    number = -status if status < 0 else status - _SIGNALLED
    if number in signal.valid_signals():
        return str(signal.strsignal(number))
    return f"status {status}"


def _serve() -> NoReturn:
    """Answer calls as the child. The script gets neither pipe, so it spoils neither."""
    requests = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    waiting: queue.SimpleQueue[Callable[[], Any]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                waiting.put(pickle.load(requests))
        finally:  # the pipe ends with the parent, even with one that is killed
            os.killpg(0, signal.SIGKILL)

    def answer_calls(outcome_of_start: object) -> NoReturn:
        _send(outcome_of_start, answers)
        while True:
            work = waiting.get()
            if (copy := os.fork()) == 0:
                try:
                    _send(_outcome(work), answers)
                    os._exit(0)
                finally:
                    os._exit(1)
            if status := os.waitstatus_to_exitcode(os.waitpid(copy, 0)[1]):
                os._exit(status if status > 0 else _SIGNALLED - status)

    def on_exit(_: object) -> None:
        if os.getpid() == server:
            answer_calls(None)
        os._exit(1)

    server = os.getpid()
    start = pickle.load(requests)
    threading.Thread(target=listen, daemon=True).start()
    handler = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(on_exit)
    _call_on_exit(handler)
    answer_calls(_outcome(start))


def _outcome(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except (InputError, SolveError) as error:
        return error
    except Exception as error:
        error.add_note(traceback.format_exc())
        return error


def _call_on_exit(handler: Any) -> None:
    libc = ctypes.CDLL(None)
    # glibc runs a thread's handlers first, before any static object is destroyed.
    if hasattr(libc, "__cxa_thread_atexit_impl"):
        libc["__cxa_thread_atexit_impl"](handler, None, handler)
    else:
        libc["__cxa_atexit"](handler, None, None)
