"""Finding the headers in the lines of a table, and the rows that belong to each."""

import re
from typing import NamedTuple

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.reading.table_headers import (
    Header,
    Heading,
    NameOf,
    add_units,
    is_unit_row,
    may_describe_columns,
    read_header,
    with_units_joined,
)
from hmm_helmholtz.reading.table_rows import (
    NUMBER,
    Row,
    is_data,
    is_number,
    split_rows,
)

OPENING_LINES = 200
"""A table must begin within these."""

_DELIMITERS = ";\t|, "  # commas and spaces come last, since cells can hold them
_QUOTED_LENGTH = 60  # of a faulty line, in a message
_PROSE = re.compile(r"(?i)(?!nan|inf|n/?a\b|null|none)[-=*_\[ ]*([^\W\d]{3}|$)")


class Section(NamedTuple):
    """A header, all the cells of its row, and the rows below it.

    `header_lines` are the lines that hold this header or one that is commented out.
    """

    header: Header
    headings: list[str]
    body: list[Row]
    header_lines: list[int]


def named_sections(lines: list[str], name_of: NameOf) -> list[Section]:
    """The headers that have rows below them."""
    doubtful: list[Section] = []
    for delimiter in _DELIMITERS:
        opening = list(split_rows(lines[:OPENING_LINES], delimiter))
        if not any(read_header(row.cells, name_of) for row in opening):
            continue
        sections = _sections(list(split_rows(lines, delimiter)), name_of)
        # A title can look like a header, but has no numbers in its columns.
        while sections and not _has_numbers(sections[0]):
            doubtful = doubtful or sections[:1]
            sections.pop(0)
        if sections:
            return sections
    return doubtful


def _has_numbers(section: Section) -> bool:
    return any(_holds_number(row) for row in section.body)


def _holds_number(row: Row) -> bool:
    return any(map(is_number, row.cells))


def _sections(rows: list[Row], name_of: NameOf) -> list[Section]:
    sections: list[Section] = []
    has_plain_header = False
    for index, row in enumerate(rows):
        starts_with_number = any(map(NUMBER.fullmatch, row.cells[:2]))
        if not starts_with_number and read_header(row.cells, name_of):
            if row.is_comment and has_plain_header:
                sections[-1].header_lines.append(row.line)
                continue
            below = rows[index + 1 : index + OPENING_LINES]
            width = next((len(r.cells) for r in below if is_data(r)), len(row.cells))
            cells = with_units_joined(row.cells, width)
            header = read_header(cells, name_of)
            if row.is_comment and _is_prose(header, below):
                continue
            # In a comment, "x, y in cm" gives the unit of both.
            header_lines = [] if row.is_comment else [row.line]
            sections.append(Section(header, cells, [], header_lines))
            has_plain_header = not row.is_comment
        elif sections:
            current = sections[-1]
            if not current.body and _gives_units(row, current):
                add_units(current.header, row.cells)
            elif not row.is_comment:
                current.body.append(row)
    return [section for section in sections if section.body and section.header]


def _is_prose(header: Header, below: list[Row]) -> bool:
    """Whether the rows end before the columns that a comment seems to head."""
    width = max((len(row.cells) for row in below if not row.is_comment), default=0)
    return any(heading.position >= width for heading in header.values())


def _gives_units(row: Row, section: Section) -> bool:
    return len(row.cells) <= len(section.headings) and is_unit_row(row.cells)


def unnamed_sections(lines: list[str], names: tuple[str, ...]) -> list[Section]:
    """The rows of a table without a header, whose columns are `names`."""
    if not names:
        return []
    for delimiter in _DELIMITERS:
        opening = split_rows(lines[:OPENING_LINES], delimiter)
        if any(map(is_data, opening)):
            return [_unnamed_section(list(split_rows(lines, delimiter)), names)]
    return []


def _unnamed_section(rows: list[Row], names: tuple[str, ...]) -> Section:
    first = next(index for index, row in enumerate(rows) if is_data(row))
    while first > 0 and _may_be_data(rows[first - 1], len(names)):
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
    return Section(header, list(names), body, [])


def _may_be_data(row: Row, width: int) -> bool:
    words = sum(cell.isalpha() for cell in row.cells)
    is_sentence = len(row.cells) > width and words > 1
    return _holds_number(row) and not is_sentence


def drop_footer(section: Section) -> list[Row]:
    """Remove and return the rows of words, such as END, below the last numbers."""
    footer: list[Row] = []
    while len(section.body) > 1:
        last = section.body[-1]
        if _holds_number(last) or not _PROSE.match(last.cells[0]):
            break
        if len(last.cells) > 1 and re.search(r"\d", "".join(last.cells[1:])):
            break  # a labelled row with faulty numbers
        footer.append(section.body.pop())
    return footer
