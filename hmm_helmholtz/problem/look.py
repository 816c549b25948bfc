"""What the picture of a field shows."""

from collections.abc import Sequence
from dataclasses import dataclass

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import values

PARTS = ("real", "imaginary", "modulus", "intensity", "phase", "decibels")
FIELDS = ("total", "scattered")


@dataclass(frozen=True)
class Look:
    """The choices that `plot_field` and a case's `[output] picture` share."""

    part: str | Sequence[str] | None = None
    field: str = "total"
    limits: tuple[float, float] | None = None
    outlines: bool = True

    def __post_init__(self) -> None:
        for part in self.parts:
            values.one_of(part, "part", PARTS)
        values.one_of(self.field, "field", FIELDS)
        values.one_of(self.outlines, "outlines", (True, False))
        if self.limits is None:
            return
        low, high = values.real_pair(self.limits, "limits")
        if low >= high:
            raise InputError(f"limits must rise, but are {low:g} and {high:g}")
        values.store(self, limits=(low, high))

    @property
    def parts(self) -> list[str]:
        """The parts of the field that were asked for, if any."""
        return listed(self.part)


def listed(names: str | Sequence[str] | None) -> list[str]:
    """A list of the `names`, which are None, one or several, and are not checked."""
    if names is None:
        return []
    return list(names) if isinstance(names, list | tuple) else [str(names)]
