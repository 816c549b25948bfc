"""Scratch files and folders, which must not outlive the process however it ends."""

import atexit
import functools
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_owners: dict[Path, int] = {}
"""The process that made each path; a forked child must leave its parent's alone."""


@contextmanager
def scratch(path: Path) -> Iterator[Path]:
    """Remove the file or folder at `path` after the block, or on an abrupt exit."""
    place = path.absolute()
    _owners[place] = os.getpid()
    try:
        yield path
    finally:
        _remove(place)
        _owners.pop(place, None)


@functools.cache
def temporary_folder() -> Path:
    """A private folder that lasts as long as the process."""
    folder = Path(tempfile.mkdtemp(prefix="hmm_helmholtz-"))
    _owners[folder] = os.getpid()
    return folder


@atexit.register
def remove_scratch() -> None:
    """Remove all scratch files left. Call it before an exit that skips Python's own."""
    for path, owner in list(_owners.items()):
        if owner == os.getpid():
            _remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


def lack_of_room(folder: Path, size: int = 1) -> str | None:
    """Why the folder cannot be made or take a file of `size` bytes; None if it can."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as trial:
            trial.write(bytes(size))
    except OSError as error:
        return error.strerror or str(error)
    return None
