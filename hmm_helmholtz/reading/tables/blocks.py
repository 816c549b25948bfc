"""The columns of a table, once they are read."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.reading.tables.remarks import ALL, PERHAPS_ALL, Remark, agreed


class Column(NamedTuple):
    """Values of shape (rows,), and the text that the heading gives as their unit."""

    unit: str
    values: Array


class Block(dict[str, Column]):
    """The known columns under one header row, by name."""

    unknown: tuple[str, ...] = ()
    """The headings of the columns that were passed over."""

    others: tuple[tuple[str, list[str]], ...] = ()
    """The heading and the cells of each column that is unknown or has no heading."""

    headings: Mapping[str, str] = MappingProxyType({})
    """The headings of the known columns as they were typed, by name."""

    lines: Array = np.empty(0, dtype=int)
    """The line of the file, or the row of the sheet, of each row; shape (rows,)."""

    remarks: tuple[Remark, ...] = ()
    """The units that titles and comments name."""

    def unit_of(
        self,
        name: str,
        path: Path,
        default: str | None = None,
        fits: Callable[[str], object] = units.is_length,
        aliases: Collection[str] = (),
    ) -> str:
        """The unit of a column: from its heading, else from a title or comment.

        Only units for which `fits` holds are taken from those, which may call the
        column by one of its `aliases`. The result is empty if there is none. `default`
        is the unit that the caller then assumes; doubts about it give a warning.
        """
        if self[name].unit:
            return self[name].unit
        fitting = [remark for remark in self.remarks if fits(remark.unit)]
        cure = "to settle it, put the unit in the heading, in brackets"
        for subjects in ({name, *aliases}, {ALL}, {PERHAPS_ALL}):
            remark = agreed([r for r in fitting if subjects & set(r.about)], name)
            if remark is None:
                continue
            if PERHAPS_ALL in subjects and remark.unit != default:
                note(
                    f"{path.name}: {name} is read in {remark.unit}, "
                    f"which line {remark.line} names; {cure}"
                )
            return remark.unit
        for remark in fitting:
            if default and remark.unit != default:
                note(
                    f"{path.name}: {name} has no unit and is read in {default}, "
                    f"though line {remark.line} names {remark.unit}; {cure}"
                )
                break
        return ""


def real_values(column: Column, name: str, path: Path) -> Array:
    """The values of a column that must be real, shape (rows,)."""
    if column.values.imag.any():
        raise InputError(
            f"{path}: the column {name} has complex numbers; it must be real"
        )
    return column.values.real
