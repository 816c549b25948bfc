"""Signs of life on standard error: bars on a screen, and rare lines in a log."""

import functools
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from hmm_helmholtz.runtime.launcher import launcher_on_terminal, launcher_rank

_DELAY_SECONDS = 1.0  # shorter work needs no sign of life
LONG_SECONDS = 30.0  # a run that takes longer says so, and reports to a log this often
_REDRAW_SECONDS = 0.2  # less is smoother, and costs output
_TICK_SECONDS = 2.0  # of the clock, which shows only while no counter moves
_STILL_SECONDS = 1.9  # just under a tick, so that a late tick is not skipped

# Fixed, because under mpirun the terminal's size cannot be asked for.
_COLUMNS = 72
_ROWS = 24

# All bars share one line, so each erases what a longer one left there.
_ERASE_REST = "\033[K"
_COUNTER = "{desc}: {n} of {total} |{bar}| {remaining} left"
_CLOCK = "working: {desc}"

_last_counted = 0.0
"""When a counter was last drawn, by `time.monotonic`."""


def say(text: str) -> None:
    """Print one line on standard error, from the first rank alone."""
    if not launcher_rank() and sys.stderr is not None:
        with suppress(OSError, ValueError):  # a closed stream must not end the work
            print(text, file=sys.stderr, flush=True)


def forewarn(what: str, seconds: float) -> None:
    """Say that `what` is to take about `seconds`, if that is long."""
    if seconds > LONG_SECONDS:
        say(f"note: {what} will take roughly {_duration(seconds)}")


def _duration(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(round(seconds, -1), 1):.0f} seconds"


def _in_notebook() -> bool:
    """Whether output goes to a notebook, which knows few of a terminal's codes."""
    return type(sys.stderr).__module__.startswith("ipykernel")


def _is_visible() -> bool:
    if sys.stderr is None or sys.stderr.closed:
        return False
    rank = launcher_rank()
    if rank is None:
        return sys.stderr.isatty() or _in_notebook()
    return rank == 0 and (sys.stderr.isatty() or launcher_on_terminal())


@functools.cache
def _bar_class() -> Any:
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # no thread that outlives the bar

    # The default lock would fix the caller's start method for multiprocessing.
    Bar.set_lock(threading.RLock())
    return Bar


def _open_bar(layout: str, text: str, done: int = 0, count: int | None = None) -> Any:
    return _bar_class()(
        desc=text,
        initial=done,
        total=count,
        bar_format=layout if _in_notebook() else layout + _ERASE_REST,
        file=sys.stderr,
        leave=False,
        position=0,
        ncols=_COLUMNS,
        nrows=_ROWS,
        mininterval=_REDRAW_SECONDS,
        miniters=0,
    )


class Progress:
    """A bar for `count` steps, shown once the work has taken a second.

    Use it in a `with` block. With an empty `label` it stays hidden.
    """

    def __init__(self, label: str, count: int) -> None:
        self._name = self._label = label
        self._count = count
        self._visible = bool(label) and _is_visible()
        self._due = time.monotonic() + _DELAY_SECONDS
        self._bar: Any = None
        self._start = self._logged = time.monotonic()

    def __enter__(self) -> "Progress":
        return self

    def show(self, done: int, remark: str = "") -> None:
        """Report that `done` steps are finished in all, with an optional `remark`."""
        global _last_counted
        if remark:
            self._label = f"{self._name} ({remark})"
        if not self._visible:
            self._log(done)
            return
        if time.monotonic() < self._due or (self._bar is None and done >= self._count):
            return
        if self._bar is None:
            self._bar = _open_bar(_COUNTER, self._label, done, self._count)
        else:
            self._bar.set_description_str(self._label, refresh=False)
            self._bar.update(done - self._bar.n)
        _last_counted = time.monotonic()

    def _log(self, done: int) -> None:
        global _last_counted
        now = time.monotonic()
        if self._label and 0 < done < self._count and now > self._logged + LONG_SECONDS:
            left = (now - self._start) * (self._count - done) / done
            say(f"{self._label}: {done} of {self._count}, about {_duration(left)} left")
            self._logged = _last_counted = now

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def ticking() -> Iterator[None]:
    """Show the time taken whenever no counter has moved for a while."""
    finished = threading.Event()
    show = _tick if _is_visible() else _tick_in_log
    clock = threading.Thread(target=show, args=(finished,), daemon=True)
    clock.start()
    try:
        yield
    finally:
        finished.set()
        clock.join()


def _tick_in_log(finished: threading.Event) -> None:
    start = time.monotonic()
    while not finished.wait(LONG_SECONDS):
        if time.monotonic() > _last_counted + LONG_SECONDS:
            say(f"working: {time.monotonic() - start:.0f} s")


def _tick(finished: threading.Event) -> None:
    start = time.monotonic()
    bar = None
    while not finished.wait(_TICK_SECONDS):
        now = time.monotonic()
        if now - _last_counted < _STILL_SECONDS:
            continue
        taken = f"{now - start:.0f} s"
        if bar is None:
            bar = _open_bar(_CLOCK, taken)
        else:
            bar.set_description_str(taken)
    if bar is not None:
        bar.close()
