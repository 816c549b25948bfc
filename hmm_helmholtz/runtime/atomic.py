"""Writing a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from pathlib import Path
from threading import get_native_id

from hmm_helmholtz.runtime.context import holding
from hmm_helmholtz.runtime.scratch import scratch

_written: ContextVar[list[Path] | None] = ContextVar("written", default=None)


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch path that becomes `path` once the block has ended well."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    name = f".{path.stem}-{get_native_id()}{path.suffix}"
    with scratch(path.with_name(name)) as draft:
        yield draft
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        put_in_place(draft, path)


def put_in_place(draft: Path, path: Path) -> None:
    """Make a finished `draft` the file at `path`, in one step."""
    draft.replace(path)
    if (paths := _written.get()) is not None:
        paths.append(path)


def listing_writes() -> AbstractContextManager[list[Path]]:
    """Gather in a list the files that this thread writes through this module."""
    return holding(_written, [])
