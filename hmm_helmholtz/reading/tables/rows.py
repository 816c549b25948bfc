"""The lines of a table, split into cells, and the numbers in those."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from hmm_helmholtz.formulas.quantities import plain_characters

_REAL = r"(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"
NUMBER = re.compile(rf"[-+]?{_REAL}(?:[-+]{_REAL}[ij]|[ij])?")
"""A real or complex number, in the form that `compact` gives it."""

_LEADING_IMAGINARY_UNIT = re.compile(rf"(?<=[-+])[ij] ?\*? ?({_REAL})$")
_POWER_OF_TEN = re.compile(
    r"(?:(?<=\d) ?([*x]) ?|(?<![\w.]))10\^(?:\(([-+]?\d+)\)|([-+]?\d+))"
)
_SPREADSHEET_ERROR = re.compile(r"#([A-Z/0]+[!?]|N/?[AV]\b|#+[;,\t] *[-+\d#])")
_WORD_WITH_UNIT = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')


class Row(NamedTuple):
    """The cells of the line numbered `line`, from 1. A comment can only be a header."""

    line: int
    cells: list[str]
    is_comment: bool

    def cell(self, position: int) -> str:
        """The text in a column, from 0; empty beyond the row's end."""
        return self.cells[position] if position < len(self.cells) else ""


def plain_lines(text: str) -> list[str]:
    """The lines of `text`, in plain characters and with 3×10⁸ written as 3e8."""
    text = plain_characters(text)
    if "10^" in text:  # far quicker than the search
        text = _POWER_OF_TEN.sub(_as_exponent, text)
    return text.split("\n")


def _as_exponent(power: re.Match[str]) -> str:
    times_sign, bracketed, bare = power.groups()
    exponent = bracketed or bare
    return f"e{exponent}" if times_sign else f"1e{exponent}"


def split_rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    """The rows that are not empty, without the empty cells at their ends."""
    for number, line in enumerate(lines, 1):
        is_comment = _is_comment(line.lstrip())
        content = line.lstrip(" #%!/" if is_comment else " ")
        cells = _cells(content, delimiter)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells, is_comment)


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "%", "!", "//")) and not _SPREADSHEET_ERROR.match(line)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = _WORD_WITH_UNIT.findall(line)
    elif '"' in line:
        reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
        cells = next(reader, [])
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    if '"' in line or "'" in line:
        return [_unquoted(cell) for cell in cells]
    return cells


def _unquoted(cell: str) -> str:
    # A quote at the end alone is a prime, as in eps'.
    if cell.startswith(('"', "'")):
        return cell[1:].removesuffix(cell[0])
    return cell


def compact(cell: str) -> str:
    """A cell in lower case, with no spaces around its signs."""
    text = cell.lower()
    # Python brackets complex numbers. Around a real one, brackets can mean a minus.
    if text.endswith(("j)", "i)")):
        text = text.strip("()")
    if " " in text:
        text = re.sub(r"\s*([-+])\s*", r"\1", text)
    if "j" in text or "i" in text:
        text = _LEADING_IMAGINARY_UNIT.sub(r"\1j", text)
    return text


def is_number(cell: str) -> bool:
    """Whether a cell holds a real or complex number."""
    return NUMBER.fullmatch(compact(cell)) is not None


def is_data(row: Row) -> bool:
    """Whether a row holds two or more numbers and nothing else."""
    filled = [cell for cell in row.cells if cell]
    return not row.is_comment and len(filled) > 1 and all(map(is_number, filled))


def to_number(text: str) -> complex:
    """The value of a text that matches `NUMBER`."""
    return complex(text.replace(",", ".").replace("i", "j"))
