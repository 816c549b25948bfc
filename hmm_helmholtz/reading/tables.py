"""Tables of numbers as spreadsheets and instruments write them."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.reading.table_headers import (
    Header,
    Heading,
    NameOf,
    add_units,
    is_unit_row,
    may_describe_columns,
    read_header,
)
from hmm_helmholtz.reading.table_rows import (
    NUMBER,
    Row,
    compact,
    is_data,
    is_number,
    plain_lines,
    split_rows,
    to_number,
)
from hmm_helmholtz.reading.text import read_text
from hmm_helmholtz.runtime import limits

_DELIMITERS = ";\t|, "  # commas and spaces come last, since cells can hold them
_OPENING_LINES = 200  # a table must begin within these
_QUOTED_LENGTH = 60  # of a faulty line, in a message
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Column(NamedTuple):
    """Values of shape (rows,), and the text that the heading gives as their unit."""

    unit: str
    values: Array


class Block(dict[str, Column]):
    """The known columns under one header row, by name."""

    unknown: tuple[str, ...] = ()
    """The headings of the columns that were passed over."""


class _Section(NamedTuple):
    """A header, all the cells of its row, and the rows below it."""

    header: Header
    headings: list[str]
    body: list[Row]


def read_table(
    path: Path, name_of: NameOf, unnamed: tuple[str, ...] = ()
) -> list[Block]:
    """The columns under each header row, named by `name_of` from their headings.

    Titles above a header, comments, empty rows and unknown columns are passed over.
    A table without a header must have just the columns `unnamed`.
    """
    lines = plain_lines(read_text(path, limits.TEXT_FILE_BYTES))
    try:
        return _named_blocks(lines, name_of) or _unnamed_blocks(lines, unnamed)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def real_values(column: Column, name: str, path: Path) -> Array:
    """The values of a column that must be real, shape (rows,)."""
    if column.values.imag.any():
        raise InputError(
            f"{path}: the column {name} has complex numbers; it must be real"
        )
    return column.values.real


def _named_blocks(lines: list[str], name_of: NameOf) -> list[Block]:
    for delimiter in _DELIMITERS:
        opening = split_rows(lines[:_OPENING_LINES], delimiter)
        if not any(read_header(row.cells, name_of) for row in opening):
            continue
        rows = list(split_rows(lines, delimiter))
        if sections := _sections(rows, name_of):
            return [_block(section) for section in sections]
    return []


def _sections(rows: list[Row], name_of: NameOf) -> list[_Section]:
    """The headers that have rows below them."""
    sections: list[_Section] = []
    has_plain_header = False
    for row in rows:
        starts_with_number = any(map(NUMBER.fullmatch, row.cells[:2]))
        header = {} if starts_with_number else read_header(row.cells, name_of)
        if header:
            if row.is_comment and has_plain_header:
                continue
            sections.append(_Section(header, row.cells, body=[]))
            has_plain_header = not row.is_comment
        elif sections:
            current = sections[-1]
            if not current.body and is_unit_row(row.cells):
                add_units(current.header, row.cells)
            elif not row.is_comment:
                current.body.append(row)
    return [section for section in sections if section.body]


def _unnamed_blocks(lines: list[str], names: tuple[str, ...]) -> list[Block]:
    if not names:
        return []
    for delimiter in _DELIMITERS:
        opening = split_rows(lines[:_OPENING_LINES], delimiter)
        if any(map(is_data, opening)):
            rows = list(split_rows(lines, delimiter))
            return [_block(_unnamed_section(rows, names))]
    return []


def _unnamed_section(rows: list[Row], names: tuple[str, ...]) -> _Section:
    first = next(index for index, row in enumerate(rows) if is_data(row))
    while first > 0 and any(map(is_number, rows[first - 1].cells)):
        first -= 1  # a faulty row of data is no title
    for title in rows[:first]:
        if may_describe_columns(title.cells, len(names)):
            text = " ".join(title.cells)[:_QUOTED_LENGTH]
            example = ", ".join(f"{name} (mm)" for name in names)
            raise InputError(
                f"line {title.line}, {text!r}, is no header that can be read; "
                f"head the columns like {example}, above plain numbers"
            )
    header = {name: Heading(position, "") for position, name in enumerate(names)}
    body = [row for row in rows[first:] if not row.is_comment]
    return _Section(header, list(names), body)


def _block(section: _Section) -> Block:
    header, headings, body = section
    texts = [_number_texts(row, header, headings) for row in body]
    _check_commas(body, texts)
    values = np.array([[to_number(text) for text in row] for row in texts])
    is_finite = np.isfinite(values).all(axis=1)
    if not is_finite.all():
        line = body[is_finite.argmin()].line
        raise InputError(f"line {line} has too large a number; correct it")
    block = Block()
    for name, column in zip(header, values.T):
        block[name] = Column(header[name].unit, column)
    known = {heading.position for heading in header.values()}
    block.unknown = tuple(
        text for position, text in enumerate(headings) if text and position not in known
    )
    return block


def _number_texts(row: Row, header: Header, headings: list[str]) -> list[str]:
    """The cells of the known columns, each checked to be a number."""
    if len(row.cells) > len(headings):
        raise InputError(
            f"line {row.line} has {len(row.cells)} values for the {len(headings)} "
            f"columns {', '.join(headings)}; name all in a header, or with decimal "
            "commas, separate the columns by semicolons"
        )
    texts = []
    for name, (position, _) in header.items():
        text = compact(row.cells[position]) if position < len(row.cells) else ""
        if not NUMBER.fullmatch(text):
            raise InputError(
                f"line {row.line} has {text!r} where {name} needs a number; "
                "correct or remove it"
            )
        texts.append(text)
    return texts


def _check_commas(body: list[Row], texts: list[list[str]]) -> None:
    """Refuse commas unless they can only be decimal."""
    with_comma = [
        (row.line, text)
        for row, numbers in zip(body, texts)
        for text in numbers
        if "," in text
    ]
    if not with_comma:
        return
    has_points = any("." in text for numbers in texts for text in numbers)
    may_all_group = all(_MAYBE_THOUSANDS.fullmatch(text) for _, text in with_comma)
    if has_points or may_all_group:
        line, text = with_comma[0]
        raise InputError(
            f"line {line}: the comma in {text!r} could mark decimals or thousands; "
            "write all numbers with a decimal point and no grouping"
        )
