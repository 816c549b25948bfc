"""What a command is: from a case to the entries of a result, and its other files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from hmm_helmholtz.reading.case.loading import Case
from hmm_helmholtz.runtime.parallel import Comm


class Computed(NamedTuple):
    """What a command has found.

    Attributes:
        entries: those of `result.json`, after its heading.
        write_files: writes tables and pictures to the folder; called on rank 0 alone.
        clean_up: drops a checkpoint once `result.json` is safe; on rank 0 alone.
    """

    entries: dict[str, Any]
    write_files: Callable[[], None]
    clean_up: Callable[[], None] = lambda: None


class Command(Protocol):
    """A module with the two steps of a command; all ranks take both."""

    def check(self, case: Case) -> None:
        """Refuse an unfit case, before the output folder is made."""

    def compute(self, case: Case, folder: Path, comm: Comm) -> Computed:
        """Compute the case's result, given the output folder."""
