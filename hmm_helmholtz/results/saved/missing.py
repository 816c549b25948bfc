"""What stands for the field of a solution that has opened with its numbers alone."""

from dataclasses import dataclass
from typing import NoReturn

from hmm_helmholtz.errors import InputError


@dataclass(frozen=True)
class MissingField:
    """Any use of it is refused, with the `reason`."""

    reason: str

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):  # as `copy` and `pickle` ask for their hooks
            raise AttributeError(name)
        raise InputError(self.reason)
