"""A design's tables of rods, in a folder that other designs may use too."""

import json
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from hmm_helmholtz.problem.table import RodTable
from hmm_helmholtz.reading.text import text_digest
from hmm_helmholtz.runtime.atomic import put_in_place
from hmm_helmholtz.runtime.scratch import scratch
from hmm_helmholtz.writing.rods import write_rods


class DesignRods:
    """The rods of the design called `name`, beside its `checkpoint`. One rank writes.

    It replaces and removes only the files that hold its own rods.
    """

    def __init__(self, checkpoint: Path, name: str, unit: str | None) -> None:
        self._folder, self._unit = checkpoint.parent, unit
        self._final = self._folder / "rods.csv"
        self._shared = self._folder / "unfinished-rods.csv"
        self._private = self._folder / f"unfinished-rods-{name}.csv"
        self._draft = self._folder / f".rods-{os.getpid()}.csv"
        self._own = {
            text_digest(path)
            for path in (self._final, self._shared)
            if _holds_rods_of(checkpoint, path)
        }

    def write_step(self, rods: RodTable) -> None:
        """Write the best rods so far, under the first name that is free."""
        with scratch(self._draft) as draft:
            write_rods(rods, draft, self._unit)
            self._own.add(text_digest(draft))
            # Chosen last, and at every step: another design may finish at any time.
            has_result = (self._folder / "result.json").exists()
            names = [self._shared] if has_result else [self._final, self._shared]
            put_in_place(draft, next(filter(self._is_free, names), self._private))

    def write_final(self, rods: RodTable) -> str:
        """Write `rods.csv`, and return its digest. Other rods there are renamed."""
        with scratch(self._draft) as draft:
            write_rods(rods, draft, self._unit)
            self._own.add(digest := text_digest(draft))
            if self._final.is_file() and not self._is_free(self._final):
                name = f"earlier-rods-{text_digest(self._final)}.csv"
                self._final.replace(self._folder / name)
            put_in_place(draft, self._final)
        return digest

    def drop_unfinished(self) -> None:
        """Remove the rods of this design's steps."""
        self._private.unlink(missing_ok=True)
        if self._is_free(self._shared):
            self._shared.unlink(missing_ok=True)

    def _is_free(self, path: Path) -> bool:
        try:
            return text_digest(path) in self._own
        except OSError as error:
            return isinstance(error, FileNotFoundError)


def _holds_rods_of(checkpoint: Path, table: Path) -> bool:
    """Whether a table has all the free numbers that an interrupted run has stored."""
    with suppress(OSError, ValueError, TypeError, LookupError):
        free = json.loads(checkpoint.read_text())["x"]
        _, *rows = table.read_text(encoding="utf-8").splitlines()
        return bool(np.isin(free, np.array(",".join(rows).split(","), float)).all())
    return False
