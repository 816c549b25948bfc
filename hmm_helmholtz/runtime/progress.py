"""Signs of life on standard error, for terminals only."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from hmm_helmholtz.runtime.launcher import launcher_on_terminal, launcher_rank

_last_shown = 0.0


def _is_visible() -> bool:
    rank = launcher_rank()
    return not rank and (sys.stderr.isatty() or (rank == 0 and launcher_on_terminal()))


def _show(text: str) -> None:
    global _last_shown
    _last_shown = time.monotonic()
    print(f"\r{text}\033[K", end="", file=sys.stderr, flush=True)


class Progress:
    """A counter, shown once the work has taken a second."""

    def __init__(self, label: str, count: int) -> None:
        self._label, self._count = label, count
        self._visible = bool(label) and _is_visible()
        self._next, self._shown = time.monotonic() + 1, False

    def __enter__(self) -> "Progress":
        return self

    def show(self, done: int) -> None:
        if self._visible and time.monotonic() > self._next:
            _show(f"{self._label}: {done} of {self._count}")
            self._next, self._shown = time.monotonic() + 0.2, True

    def __exit__(self, *_: object) -> None:
        if self._shown:
            _show("")


@contextmanager
def ticking() -> Iterator[None]:
    """Show the time taken whenever no counter has moved for a while."""
    start, done = time.monotonic(), threading.Event()

    def tick() -> None:
        while not done.wait(2):
            if time.monotonic() > _last_shown + 1.9:
                _show(f"working: {time.monotonic() - start:.0f} s")

    thread = threading.Thread(target=tick, daemon=True)
    if _is_visible():
        thread.start()
    try:
        yield
    finally:
        done.set()
        if thread.is_alive():
            thread.join()
        if _last_shown > start:
            _show("")
