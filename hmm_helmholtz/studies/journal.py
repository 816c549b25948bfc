"""A file of JSON lines that several runs may share, also at the same time."""

import fcntl
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import Any

from hmm_helmholtz.runtime.scratch import scratch


@dataclass(frozen=True)
class Journal:
    """The file at `path`, where the lines that this run adds name their `owner`.

    A file that would be empty does not exist.
    """

    path: Path
    owner: str = ""

    def __fspath__(self) -> str:
        return str(self.path)

    def read(self) -> list[dict[str, Any]]:
        """The entries of all owners. It fails if the file could not be written."""
        with self._locked() as file:
            entries = map(_entry, _lines(file))
            return [entry for entry in entries if entry is not None]

    def append(self, entries: Sequence[dict[str, Any]]) -> None:
        """Add all of the entries, or none."""
        lines = [json.dumps({"owner": self.owner} | entry) + "\n" for entry in entries]
        data = "".join(lines).encode()
        with self._locked() as file:
            size = file.seek(0, os.SEEK_END)
            if size and os.pread(file.fileno(), 1, size - 1) != b"\n":
                data = b"\n" + data  # ends a line that was cut off
            try:
                while data:
                    data = data[file.write(data) :]
            except OSError:
                file.truncate(size)
                raise

    def drop_own(self) -> int:
        """Remove this owner's lines, and count those that are left."""
        with self._locked() as file:
            others = [line for line in _lines(file) if self._is_foreign(line)]
            if not others:
                file.truncate(0)
                return 0
            with scratch(self.path.with_name(f".{self.path.name}")) as draft:
                draft.write_bytes(b"".join(others))
                draft.replace(self.path)
        return len(others)

    def _is_foreign(self, line: bytes) -> bool:
        entry = _entry(line)
        return entry is not None and entry.get("owner") != self.owner

    @contextmanager
    def _locked(self) -> Iterator[FileIO]:
        while True:
            with self.path.open("a+b", buffering=0) as file:
                with suppress(OSError):  # some clusters' file systems have no locks
                    fcntl.flock(file, fcntl.LOCK_EX)
                if not self._is_at_path(file):
                    continue  # another run replaced it while this one waited
                try:
                    yield file
                finally:
                    is_plain = self.path.is_file() and not self.path.is_symlink()
                    if is_plain and os.fstat(file.fileno()).st_size == 0:
                        self.path.unlink()
                return

    def _is_at_path(self, file: FileIO) -> bool:
        try:
            return os.path.samestat(os.fstat(file.fileno()), self.path.stat())
        except FileNotFoundError:
            return False


def _lines(file: FileIO) -> list[bytes]:
    if os.fstat(file.fileno()).st_size == 0:  # a device such as /dev/full has no end
        return []
    file.seek(0)
    return file.readall().splitlines(keepends=True)


def _entry(line: bytes) -> dict[str, Any] | None:
    """The entry in a line, or None if an interruption has cut the line off."""
    try:
        entry = json.loads(line)
    except ValueError:
        return None
    return entry if isinstance(entry, dict) else None
