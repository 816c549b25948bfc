"""Tables of numbers as spreadsheets and instruments write them."""

import csv
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.formulas.quantities import plain_characters
from hmm_helmholtz.reading.text import read_text
from hmm_helmholtz.runtime import limits

_REAL = r"(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"
_NUMBER = re.compile(rf"[-+]?{_REAL}(?:[-+]{_REAL}[ij]|[ij])?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_HEADING = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]]|(?:/|_| in | )\s*([^\W_]+))?")

_POWER_OF_TEN = re.compile(
    r"(?:(?<=\d) ?([*x]) ?|(?<![\w.]))10\^(?:\(([-+]?\d+)\)|([-+]?\d+))"
)
_SPREADSHEET_ERROR = re.compile(r"#([A-Z/0]+[!?]|N/?[AV]\b|#+[;,\t] *[-+\d#])")

Row = tuple[int, list[str]]


class Column(NamedTuple):
    """`unit` is the text that the heading gives for it, or empty."""

    unit: str
    values: Array


class Block(dict[str, Column]):
    unknown: tuple[str, ...] = ()
    """The headings of the columns that were passed over."""


def read_table(
    path: Path, name_of: Callable[[str], str | None], unnamed: tuple[str, ...] = ()
) -> list[Block]:
    """The columns under each header row, by the names that `name_of` gives to their headings.

    Titles above a header, comments, empty rows and unknown columns are passed over.
    A table without a header must have just the columns `unnamed`.
    """
    text = plain_characters(read_text(path, limits.TEXT_FILE_BYTES))
    lines = (_POWER_OF_TEN.sub(_as_exponent, text) if "10^" in text else text).split(
        "\n"
    )
    try:
        for delimiter in ";\t|, ":
            has_header = any(
                _header(cells, name_of) for _, cells in _rows(lines[:200], delimiter)
            )
            if has_header and (
                blocks := _named_blocks(list(_rows(lines, delimiter)), name_of)
            ):
                return blocks
        for delimiter in ";\t|, ":
            if unnamed and any(map(_is_data, _rows(lines[:200], delimiter))):
                return [_unnamed_block(list(_rows(lines, delimiter)), unnamed)]
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    return []


def _as_exponent(power: re.Match[str]) -> str:
    return f"{'' if power[1] else 1}e{power[2] or power[3]}"


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        is_comment = line.lstrip().startswith(
            ("#", "%")
        ) and not _SPREADSHEET_ERROR.match(line.lstrip())
        cells = _cells(line.lstrip(" #%" if is_comment else " "), delimiter)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield (
                (-number if is_comment else number),
                cells,
            )  # a comment can only be a header


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    if '"' in line or "'" in line:  # a quote at the end alone is a prime, as in eps'
        return [
            cell.strip("\"'") if cell.startswith(('"', "'")) else cell for cell in cells
        ]
    return cells


def _compact(cell: str) -> str:
    text = cell.lower()
    if text.endswith(
        ("j)", "i)")
    ):  # as Python prints it; around a real number, brackets can mean a minus
        text = text.strip("()")
    return re.sub(r"\s*([-+])\s*", r"\1", text) if " " in text else text


def _is_data(row: Row) -> bool:
    filled = [cell for cell in row[1] if cell]
    return (
        row[0] > 0
        and len(filled) > 1
        and all(_NUMBER.fullmatch(_compact(cell)) for cell in filled)
    )


def _header(
    cells: list[str], name_of: Callable[[str], str | None]
) -> dict[str, tuple[int, str]]:
    """Each known column's position and unit; empty unless there are at least two."""
    found: dict[str, tuple[int, str]] = {}
    for position, cell in enumerate(cells):
        if cell[:1].isdigit() or len(cell) > 100:
            continue
        name, unit = name_of(cell.casefold()), ""
        if name is None and (parts := _HEADING.fullmatch(cell)):
            name, unit = (
                name_of(parts[1].casefold()),
                (parts[2] or parts[3] or "").strip(),
            )
            name = None if parts[3] and not units.find_unit(unit) else name
        if name in found:
            raise InputError(f"two columns give {name}; keep one of them")
        if name is not None:
            found[name] = position, unit
    return found if len(found) > 1 else {}


def _named_blocks(rows: list[Row], name_of: Callable[[str], str | None]) -> list[Block]:
    groups: list[tuple[dict[str, tuple[int, str]], list[str], list[Row]]] = []
    has_plain_header = False
    for line, cells in rows:
        if not any(_NUMBER.fullmatch(cell) for cell in cells[:2]) and (
            header := _header(cells, name_of)
        ):
            if line > 0 or not has_plain_header:
                groups.append((header, cells, []))
                has_plain_header = line > 0
        elif groups:
            header, _, body = groups[-1]
            if not body and all(
                _is_unit(cell) for cell in cells
            ):  # units in a row of their own
                header |= {
                    n: (i, u or cells[i].strip("()[]-"))
                    for n, (i, u) in header.items()
                    if i < len(cells)
                }
            elif line > 0:
                body.append((line, cells))
    return [_block(body, header, headings) for header, headings, body in groups if body]


def _is_unit(cell: str) -> bool:
    return cell.strip("()[]-") == "" or units.find_unit(cell.strip("()[]")) is not None


def _unnamed_block(rows: list[Row], names: tuple[str, ...]) -> Block:
    first = next(index for index, row in enumerate(rows) if _is_data(row))
    while first and any(
        _NUMBER.fullmatch(_compact(cell)) for cell in rows[first - 1][1]
    ):
        first -= 1  # a faulty row of data is no title
    for line, cells in rows[:first]:
        if _may_describe_columns(cells, len(names)):
            raise InputError(
                f"line {abs(line)}, {' '.join(cells)[:60]!r}, is no header that can be read; head "
                f"the columns like {', '.join(f'{name} (mm)' for name in names)}, above plain numbers"
            )
    body = [row for row in rows[first:] if row[0] > 0]
    return _block(
        body, {name: (position, "") for position, name in enumerate(names)}, list(names)
    )


def _may_describe_columns(cells: list[str], width: int) -> bool:
    """Whether passing over this row as a title could lose a unit, the order of the columns, or data."""
    text = " ".join(cells).lower()
    if any(
        map(
            units.find_unit,
            re.findall(r"(?:\bin |\bunits?\W+|[(\[_/] ?)([^\W\d_]+)", text),
        )
    ):
        return True
    names_axis = re.search(r"(?<![^\W\d_])([xyzr]|theta|phi)(?![^\W\d_])|^#", text)
    return len(cells) == width and bool(
        names_axis or all(re.match(r"[-+.]*\d", cell) for cell in cells)
    )


def _block(
    body: list[Row], header: dict[str, tuple[int, str]], headings: list[str]
) -> Block:
    texts, width = [], len(headings)
    for line, cells in body:
        if len(cells) > width:
            raise InputError(
                f"line {line} has {len(cells)} values for the {width} columns {', '.join(headings)}; "
                "name all in a header, or with decimal commas, separate the columns by semicolons"
            )
        texts.append(
            [_compact(cells[i]) if i < len(cells) else "" for i, _ in header.values()]
        )
        for name, text in zip(header, texts[-1]):
            if not _NUMBER.fullmatch(text):
                raise InputError(
                    f"line {line} has {text!r} where {name} needs a number; correct or remove it"
                )
    commas = [
        (line, text)
        for (line, _), row in zip(body, texts)
        for text in row
        if "," in text
    ]
    has_points = any("." in text for row in texts for text in row)
    if commas and (
        has_points or all(_MAYBE_THOUSANDS.fullmatch(text) for _, text in commas)
    ):
        raise InputError(
            f"line {commas[0][0]}: the comma in {commas[0][1]!r} could mark decimals or thousands; "
            "write all numbers with a decimal point and no grouping"
        )
    values = np.array([[_value(text) for text in row] for row in texts])
    if not np.isfinite(values).all():
        raise InputError(
            f"line {body[np.isfinite(values).all(axis=1).argmin()][0]} has too large a number; correct it"
        )
    block = Block(
        {
            name: Column(unit, values[:, i])
            for i, (name, (_, unit)) in enumerate(header.items())
        }
    )
    known = {position for position, _ in header.values()}
    block.unknown = tuple(
        heading for i, heading in enumerate(headings) if heading and i not in known
    )
    return block


def _value(text: str) -> complex:
    return complex(text.replace(",", ".").replace("i", "j"))


def real_values(column: Column, name: str, path: Path) -> Array:
    if column.values.imag.any():
        raise InputError(
            f"{path}: the column {name} has complex numbers; it must be real"
        )
    return column.values.real
