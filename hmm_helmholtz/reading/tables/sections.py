"""Finding the headers in the lines of a table, and the rows that belong to each."""

import re
from statistics import median_low
from typing import NamedTuple

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.reading.tables.headers import (
    Header,
    Heading,
    NameOf,
    add_units,
    is_unit_row,
    may_describe_columns,
    read_header,
    with_units_joined,
)
from hmm_helmholtz.reading.tables.rows import (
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
_WORD = re.compile(r"[^\W\d][\w.-]*")
_FRACTION = re.compile(r"[.,eE]")
_FEWEST_TELLING = 3  # rows; fewer may all have fractions by chance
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


def unnamed_sections(
    lines: list[str], names: tuple[str, ...], source: str
) -> list[Section]:
    """The rows of the file `source` without a header, whose columns are `names`."""
    if not names:
        return []
    for delimiter in _DELIMITERS:
        opening = split_rows(lines[:OPENING_LINES], delimiter)
        if any(map(is_data, opening)):
            return [_unnamed_section(list(split_rows(lines, delimiter)), names, source)]
    return []


def _unnamed_section(rows: list[Row], names: tuple[str, ...], source: str) -> Section:
    first = next(index for index, row in enumerate(rows) if is_data(row))
    while first > 0 and _may_be_data(rows[first - 1], len(names)):
        first -= 1  # a faulty row of data is no title
    top = [cell for cell in rows[first].cells if cell]
    if len(top) > len(names) and top == [str(n) for n in range(len(top))]:
        text = ", ".join(top)[:_QUOTED_LENGTH]
        raise InputError(
            f"line {rows[first].line}, {text!r}, only numbers the columns; "
            f"head them by what they hold, such as {', '.join(names)}"
        )
    width = len(rows[first].cells)
    for title in rows[:first]:
        heads_rows = title is rows[first - 1] and len(title.cells) == width
        if may_describe_columns(title.cells, len(names)) or (
            heads_rows and width > len(names)
        ):
            text = " ".join(title.cells)[:_QUOTED_LENGTH]
            example = ", ".join(f"{name} (mm)" for name in names)
            raise InputError(
                f"line {title.line}, {text!r}, is no header that can be read; "
                f"head the columns like {example}, above plain numbers"
            )
        if (
            heads_rows
            and not title.is_comment
            and all(map(_WORD.fullmatch, title.cells))
        ):
            _note_order(title, names, source)
    body = [row for row in rows[first:] if not row.is_comment]
    headings = list(names)
    if _numbers_columns(body, names, source):
        numbered = body[0]
        _note_order(numbered, names, source)
        headings = [""] * (len(numbered.cells) - len(names)) + headings
        body = [row for row in body if row.cells != numbered.cells]
    header = {name: Heading(headings.index(name), "") for name in names}
    return Section(header, headings, body, [])


def _note_order(header: Row, names: tuple[str, ...], source: str) -> None:
    note(
        f"{source}: line {header.line}, {', '.join(header.cells)!r}, is taken for a "
        f"header, and its columns for {', '.join(names)}; head them so to settle it"
    )


def _numbers_columns(body: list[Row], names: tuple[str, ...], source: str) -> bool:
    """Whether the first row is a header such as pandas' 0, 1; a doubt is noted."""
    top, count = body[0].cells, len(names)
    from_zero, from_one = ([str(n + start) for n in range(count)] for start in (0, 1))
    rest = [row for row in body if row.cells != top and is_data(row)]
    if not rest or top not in (from_zero, from_one, ["", *from_zero]):
        return False
    # Whatever writes 2.0 or 2.5 in every row does not write 1 in the first.
    # A workbook stores 2.0 as 2, so for pandas' own header most cells will do.
    is_fraction = [bool(_FRACTION.search(cell)) for row in rest for cell in row.cells]
    has_fractions = all(is_fraction) or (top == from_zero and median_low(is_fraction))
    if top[0] == "" or (has_fractions and len(rest) >= _FEWEST_TELLING):
        return True
    if top == from_zero:
        note(
            f"{source}: line {body[0].line}, {', '.join(top)!r}, is read as data, but "
            f"may be a header that numbers the columns; head them {', '.join(names)}"
        )
    return False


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
