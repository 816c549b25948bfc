"""Tables of numbers as spreadsheets and instruments write them."""

import csv
import itertools
import re
from pathlib import Path

import numpy as np

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.reading.tables.blocks import Block, Column, real_values
from hmm_helmholtz.reading.tables.headers import Header, NameOf
from hmm_helmholtz.reading.tables.remarks import Remark, remarks_in
from hmm_helmholtz.reading.tables.rows import (
    NUMBER,
    Row,
    compact,
    is_number,
    plain_lines,
    to_number,
)
from hmm_helmholtz.reading.tables.sections import (
    OPENING_LINES,
    Section,
    drop_footer,
    named_sections,
    unnamed_sections,
)
from hmm_helmholtz.reading.tables.summaries import drop_summaries
from hmm_helmholtz.reading.tables.workbooks import (
    OTHER_SPREADSHEETS,
    WORKBOOK_SUFFIXES,
    read_sheets,
)
from hmm_helmholtz.reading.text import read_text
from hmm_helmholtz.runtime import limits

__all__ = ["Block", "Column", "read_table", "real_values"]

_QUOTED_LENGTH = 60  # of a faulty cell, in a message
_MOST_LISTED = 8  # rows, in a message
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_LINE_WITH_DIGIT = re.compile(r"\n[^#%!\n\d]*+\d")
_SEPARATORS = re.compile(r"""[;|,\s"']+""")


def read_table(
    path: Path,
    name_of: NameOf,
    unnamed: tuple[str, ...] = (),
    most_rows: int | None = None,
) -> list[Block]:
    """The columns under each header row, named by `name_of` from their headings.

    The file is text or a workbook. Titles, comments, empty rows, summary rows and
    unknown columns are passed over; `Block.unit_of` finds the units that they state. A
    table without a header must have just the columns `unnamed`. More than `most_rows`
    rows are refused before they are read.
    """
    suffix = path.suffix.lower()
    if suffix in OTHER_SPREADSHEETS:
        raise InputError(f"{path}: {suffix} is not read; save it as .xlsx or CSV")
    if suffix in WORKBOOK_SUFFIXES:
        sheets = read_sheets(path)
    else:
        sheets = {"": read_text(path, limits.TEXT_FILE_BYTES)}

    tables: dict[str, list[Block] | InputError] = {}
    for sheet, text in sheets.items():
        try:
            if most_rows is not None:
                _check_row_count(text, most_rows)
            if blocks := _blocks(plain_lines(text), name_of, unnamed, path):
                tables[sheet] = blocks
        except (InputError, csv.Error) as error:
            place = f"sheet {sheet!r}: " if sheet else ""
            tables[sheet] = InputError(f"{path}: {place}{error}")
    if not tables:
        return []
    first, *others = tables
    table = tables[first]
    if isinstance(table, InputError):
        raise table
    if others:
        note(
            f"{path.name}: the sheet {first!r} is read, and not "
            f"{', '.join(map(repr, others))}; move the one that you mean to the front"
        )
    return table


def _check_row_count(text: str, most: int) -> None:
    """Count without splitting the text, which takes many times its size in memory."""
    if text.count("\n") < most:
        return
    opening = list(itertools.islice(re.finditer(r"(?m)^.*$", text), OPENING_LINES))
    cells = (_SEPARATORS.split(line[0]) for line in opening)
    count = sum(sum(map(is_number, row)) > 1 for row in cells)
    later_rows = _LINE_WITH_DIGIT.finditer(text, opening[-1].end())
    count += sum(1 for _ in itertools.islice(later_rows, most + 1))
    if count > most:
        raise InputError(f"it has more rows than the limit of {most:,}; give fewer")


def _blocks(
    lines: list[str], name_of: NameOf, unnamed: tuple[str, ...], path: Path
) -> list[Block]:
    sections = named_sections(lines, name_of)
    sections = sections or unnamed_sections(lines, unnamed, path.name)
    blocks: list[Block] = []
    end_of_previous = 0
    for section in sections:
        if summaries := drop_summaries(section):
            listed = [f"{text!r} on line {line}" for line, text in summaries.items()]
            shown = ", ".join(listed[:_MOST_LISTED]) + " …" * (
                len(listed) > _MOST_LISTED
            )
            note(f"{path.name}: rows that summarise the rest are passed over: {shown}")
        for row in drop_footer(section):
            if len(row.cells) > 1:
                note(f"{path.name}: line {row.line} has no numbers and is passed over")
        block = _block(section)
        prose = [*range(end_of_previous + 1, block.lines[0])]
        end_of_previous = block.lines[-1]
        if section is sections[-1]:
            prose += range(end_of_previous + 1, len(lines) + 1)[:OPENING_LINES]
        prose = [line for line in prose if line not in section.header_lines]
        inherited = blocks[0].remarks if blocks else ()
        block.remarks = _remarks(lines, prose, name_of) or inherited
        blocks.append(block)
    return blocks


def _remarks(
    lines: list[str], numbers: list[int], name_of: NameOf
) -> tuple[Remark, ...]:
    return tuple(
        remark
        for number in numbers
        for remark in remarks_in(number, lines[number - 1], name_of)
    )


def _block(section: Section) -> Block:
    header, headings, body, _ = section
    for name, heading in header.items():
        if heading.repeat is not None:
            raise InputError(
                f"two columns give {name}, {headings[heading.position]!r} and "
                f"{headings[heading.repeat]!r}; keep one of them"
            )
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
    block.headings = {name: headings[each.position] for name, each in header.items()}
    block.others = tuple(
        (text, [row.cell(position) for row in body])
        for position, text in enumerate(headings)
        if position not in known
    )
    block.unknown = tuple(text for text, _ in block.others if text)
    block.lines = np.array([row.line for row in body])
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
    for name, heading in header.items():
        position = heading.position
        text = compact(row.cell(position))
        if not NUMBER.fullmatch(text):
            raise InputError(
                f"line {row.line} has {text[:_QUOTED_LENGTH]!r} where {name} needs a "
                f"number, in column {position + 1}; {_cure(text)}"
            )
        texts.append(text)
    return texts


def _cure(text: str) -> str:
    if text.startswith("="):
        return "open and save the workbook, so that it stores its formulas' results"
    return "correct it, or remove the row"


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
