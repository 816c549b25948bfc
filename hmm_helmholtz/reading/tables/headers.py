"""Recognising the header of a table: the names of its columns, and their units."""

import re
from collections.abc import Callable
from typing import NamedTuple

from hmm_helmholtz.formulas import units

_BRACKETED_UNIT = re.compile(r"(?P<name>.*?)\s*[(\[](?P<unit>[^(\[]*|.*)[)\]]")
_BEFORE_UNIT = re.compile(r" in |\s*[/_, ]\s*")
_NO_UNIT = ("", "unitless", "dimensionless", "none", "a.u.", "deg", "°")
_COORDINATE = re.compile(r"(?<![^\W\d_])([xyzr]|theta|phi)(?![^\W\d_])|^#")
_START_OF_NUMBER = re.compile(r"[-+.]*\d")
_LONGEST_HEADING = 100  # a longer cell is prose, and slow to match


class Heading(NamedTuple):
    """The place of a column, from 0, and the text of its unit, which may be empty.

    `repeat` is the place of a further column of the same name.
    """

    position: int
    unit: str
    repeat: int | None = None


Header = dict[str, Heading]
"""The known columns, by name."""

NameOf = Callable[[str], str | None]
"""From a heading in lower case to the name of its column, or None if unknown."""


def read_header(cells: list[str], name_of: NameOf) -> Header:
    """The known columns of a row; empty unless there are at least two."""
    header: Header = {}
    for position, cell in enumerate(cells):
        if _is_no_heading(cell):
            continue
        name, unit = _name_and_unit(cell, name_of)
        if name in header:
            header[name] = header[name]._replace(repeat=position)
        elif name is not None:
            header[name] = Heading(position, unit)
    return header if len(header) > 1 else {}


def _is_no_heading(cell: str) -> bool:
    is_numeric = cell[:1].isdigit() and not cell.startswith("1/")
    return is_numeric or len(cell) > _LONGEST_HEADING


def _is_unit(text: str) -> bool:
    is_compound = units.per_length(text) or units.is_conductivity(text)
    return bool(is_compound or units.find_unit(text))


def _name_and_unit(cell: str, name_of: NameOf) -> tuple[str | None, str]:
    name = name_of(cell.casefold())
    if name is not None:
        bare = cell.strip("()[]")
        return name, bare if _is_unit(bare) else ""  # a unit alone can be a heading
    if parts := _BRACKETED_UNIT.fullmatch(cell):
        return name_of(parts["name"].casefold()), parts["unit"].strip()
    for gap in _BEFORE_UNIT.finditer(cell):
        unit = cell[gap.end() :]
        if _is_unit(unit):  # and not a word, as in "x error"
            return name_of(cell[: gap.start()].casefold()), unit
    return None, ""


def with_units_joined(cells: list[str], width: int) -> list[str]:
    """Headings for `width` columns, where "wavelength, nm" was split in two cells."""
    joined = cells[:1]
    for cell in cells[1:]:
        if _is_unit(cell):
            if joined[-1] in ("in", "/") and len(joined) > 1:
                joined.pop()
            joined[-1] += f" ({cell})"
        else:
            joined.append(cell)
    return joined if width <= len(joined) else cells


def is_unit_row(cells: list[str]) -> bool:
    """Whether every cell is a unit, a dash or empty."""
    texts = [cell.strip("()[]-") for cell in cells]
    return all(text.lower() in _NO_UNIT or _is_unit(text) for text in texts)


def add_units(header: Header, cells: list[str]) -> None:
    """Give the columns that have no unit the one in a row of units."""
    for name, heading in header.items():
        if not heading.unit and heading.position < len(cells):
            unit = cells[heading.position].strip("()[]-")
            header[name] = heading._replace(unit=unit)


def may_describe_columns(cells: list[str], width: int) -> bool:
    """Whether taking a row for a title could lose the column order, or data."""
    coordinates = _COORDINATE.findall(" ".join(cells).lower())
    if len(coordinates) > 1 and coordinates[:2] != ["x", "y"]:
        return True
    if len(cells) != width:
        return False
    names_coordinate = bool(coordinates)
    with_units = all(map(_BRACKETED_UNIT.fullmatch, cells))
    return names_coordinate or with_units or all(map(_START_OF_NUMBER.match, cells))
