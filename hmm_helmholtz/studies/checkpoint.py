"""The finished points of a sweep, kept in a file so that it can go on later."""

import os
from pathlib import Path

from hmm_helmholtz import __version__
from hmm_helmholtz.errors import AccuracyWarning, InputError
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.results.encoding import decode, encode
from hmm_helmholtz.results.record import Record
from hmm_helmholtz.studies.digest import ProblemDigest
from hmm_helmholtz.studies.journal import Journal


class Checkpoint:
    """A JSON line for each point, marked with a digest of all that it depends on.

    Lines of other problems are left alone. One rank uses it, and reads it first.

    Attributes:
        notes: a warning, if points could not be saved.
    """

    def __init__(self, path: str | os.PathLike[str], task: Task, asked: object) -> None:
        """Use the file at `path`; `asked` holds the sweep's settings and outputs."""
        self._file = path if isinstance(path, Journal) else Journal(Path(path))
        self._task, self._asked = task, asked
        self._marks: dict[float, str] = {}
        self.notes: list[Warning] = []

    def read(self) -> dict[float, Record]:
        """The records that belong to the task, by their wavenumber."""
        try:
            entries = self._file.read()
        except OSError as error:
            raise InputError(
                f"cannot write {self._file.path} ({error.strerror}); "
                "choose another place"
            ) from None
        # All now, since a file may be edited while the sweep runs.
        task, asked = self._task, (__version__, self._asked)
        digest = ProblemDigest(task.layout, task.waves, task.ks[0], asked)
        self._marks = {k: digest.mark([k]) for k in task.ks.tolist()}
        found = {}
        for entry in entries:
            try:
                k = entry["record"]["wavenumber"]
                if entry["mark"] == self._marks[k]:
                    found[k] = decode(entry["record"])
            except (KeyError, TypeError):
                continue
        return found

    def append(self, records: list[Record]) -> None:
        """Add finished points to the file. Without room, the sweep goes on unsaved."""
        entries = [
            {"mark": self._marks[record["wavenumber"]], "record": encode(record)}
            for record in records
        ]
        try:
            self._file.append(entries)
        except OSError as error:
            text = (
                f"not all points could be kept in {self._file.path} "
                f"({error.strerror}); a later run would solve them again"
            )
            self.notes = [AccuracyWarning(text)]
