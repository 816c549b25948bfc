"""Warnings about input that can be read, but may not mean what its author meant."""

import warnings
from contextlib import AbstractContextManager
from contextvars import ContextVar
from pathlib import Path

from hmm_helmholtz.errors import InputWarning
from hmm_helmholtz.runtime.context import holding
from hmm_helmholtz.runtime.launcher import launcher_rank

_PACKAGE = str(Path(__file__).parents[1])
_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(text: str) -> None:
    """Hand a warning to `collecting`, or else issue it on rank 0."""
    collected = _collected.get()
    if collected is None:
        if not launcher_rank():
            warnings.warn(InputWarning(text), skip_file_prefixes=(_PACKAGE,))
    elif text not in collected:
        collected.append(text)


def collecting() -> AbstractContextManager[list[str]]:
    """Gather this thread's distinct notes in a list, and issue none."""
    return holding(_collected, [])
