"""Recognising the header of a table: the names of its columns, and their units."""

import re
from collections.abc import Callable
from typing import NamedTuple

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units

_NAME_AND_UNIT = re.compile(
    r"(?P<name>.*?)\s*"
    r"(?:[(\[](?P<bracketed>.*)[)\]]|(?:/|_| in | )\s*(?P<appended>[^\W_]+))?"
)
_POSSIBLE_UNIT = re.compile(r"(?:\bin |\bunits?\W+|[(\[_/] ?)([^\W\d_]+)")
_COORDINATE = re.compile(r"(?<![^\W\d_])([xyzr]|theta|phi)(?![^\W\d_])|^#")
_START_OF_NUMBER = re.compile(r"[-+.]*\d")
_LONGEST_HEADING = 100  # a longer cell is prose, and slow to match


class Heading(NamedTuple):
    """The place of a column, from 0, and the text of its unit, which may be empty."""

    position: int
    unit: str


Header = dict[str, Heading]
"""The known columns, by name."""

NameOf = Callable[[str], str | None]
"""From a heading in lower case to the name of its column, or None if unknown."""


def read_header(cells: list[str], name_of: NameOf) -> Header:
    """The known columns of a row; empty unless there are at least two."""
    header: Header = {}
    for position, cell in enumerate(cells):
        if cell[:1].isdigit() or len(cell) > _LONGEST_HEADING:
            continue
        name, unit = _name_and_unit(cell, name_of)
        if name in header:
            raise InputError(f"two columns give {name}; keep one of them")
        if name is not None:
            header[name] = Heading(position, unit)
    return header if len(header) > 1 else {}


def _name_and_unit(cell: str, name_of: NameOf) -> tuple[str | None, str]:
    name = name_of(cell.casefold())
    if name is not None:
        return name, ""
    parts = _NAME_AND_UNIT.fullmatch(cell)
    if parts is None:
        return None, ""
    unit = (parts["bracketed"] or parts["appended"] or "").strip()
    if parts["appended"] and not units.find_unit(unit):  # as in "x error"
        return None, ""
    return name_of(parts["name"].casefold()), unit


def is_unit_row(cells: list[str]) -> bool:
    """Whether every cell is a unit, a dash or empty."""
    return all(
        not cell.strip("()[]-") or units.find_unit(cell.strip("()[]")) for cell in cells
    )


def add_units(header: Header, cells: list[str]) -> None:
    """Give the columns that have no unit the one in a row of units."""
    for name, (position, unit) in header.items():
        if not unit and position < len(cells):
            header[name] = Heading(position, cells[position].strip("()[]-"))


def may_describe_columns(cells: list[str], width: int) -> bool:
    """Whether taking a row for a title could lose a unit, the column order, or data."""
    text = " ".join(cells).lower()
    if any(units.find_unit(word) for word in _POSSIBLE_UNIT.findall(text)):
        return True
    if len(cells) != width:
        return False
    names_coordinate = _COORDINATE.search(text) is not None
    return names_coordinate or all(_START_OF_NUMBER.match(cell) for cell in cells)
