"""Units that a table states in words: in a title, a comment or a footer."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.reading.tables.headers import NameOf

_UNIT = re.compile(
    r"(?<![^\W\d_])(?:rad/s\b|(?:1/|rad/|[mμuk]?S/)?[^\W\d_]+(?:\^?-1\b)?)"
)
_INTRODUCTION = re.compile(r"(?i)(\bin|\bunits?( of| is| are)?|[(\[/_:=,]|^\W*)\s*$")
_ENDS_IN_NUMBER = re.compile(r"\d[\s-]*$")
_NUMBER_FOLLOWS = re.compile(r"[)\]]?\s*[:=,;]?\s*[-+.]?\d")
_WORD = re.compile(r"[^\W\d_]+\d?")
_FILLERS = re.compile(r"in|is|are|and|of|the|all|given|measured|expressed|column")
_WHOLE_TABLE = re.compile(
    r"(unit|value|length|coordinate|position|point|probe|dimension|distance)s?|data"
)
_OTHER_THINGS = re.compile(
    r"thickness|period|pitch|radius|diameter|size|width|height|depth|step|spacing"
    r"|resolution|roughness|bandwidth|accuracy|uncertainty|error|gap"
)
_LONGEST_REMARK = 400  # characters that are searched, in each line


class Remark(NamedTuple):
    """A unit on the line `line`, and what the words before it say that it is for.

    `about` holds names of columns, or else one of `ALL`, `PERHAPS_ALL` and `OTHER`.
    """

    line: int
    unit: str
    about: tuple[str, ...]


ALL = "(all)"
"""A unit for all columns, as in "units: cm"."""
PERHAPS_ALL = "(perhaps all)"
"""A unit that may be for all columns, as in "Scan of the lens (cm)"."""
OTHER = "(other)"
"""A unit for no column, as in "a film of 100 nm", or "thickness in nm"."""


def remarks_in(line: int, text: str, name_of: NameOf) -> Iterator[Remark]:
    """The units that a line of prose names."""
    text = text[:_LONGEST_REMARK]
    start = 0
    for found in _UNIT.finditer(text):
        unit = _unit(found[0])
        if unit is None:
            continue
        before, after = text[start : found.start()], text[found.end() :]
        start = found.end()
        if _ENDS_IN_NUMBER.search(before) or _NUMBER_FOLLOWS.match(after):
            is_time_of_day = unit == "pm"
            if not is_time_of_day:
                yield Remark(line, unit, (OTHER,))
        elif about := _subject(before, name_of):
            yield Remark(line, unit, about)


def _unit(word: str) -> str | None:
    if word in ("M", "mHz"):  # an initial, and a word that find_unit refuses
        return None
    is_compound = units.per_length(word) or units.is_conductivity(word)
    return word if is_compound else units.find_unit(word)


def _subject(before: str, name_of: NameOf) -> tuple[str, ...]:
    words = _WORD.findall(before.casefold())
    words = [word for word in words if not _FILLERS.fullmatch(word)]
    names: list[str] = []
    for word in reversed(words):
        if name := name_of(word):
            names.append(name)
        elif not _WHOLE_TABLE.fullmatch(word):
            break
    if names:
        return tuple(names)
    if not _INTRODUCTION.search(before):
        return (OTHER,)
    if any(map(_OTHER_THINGS.fullmatch, words[-2:])):
        return (OTHER,)
    if not words or _WHOLE_TABLE.fullmatch(words[-1]):
        return (ALL,)
    return (PERHAPS_ALL,)


def agreed(remarks: list[Remark], name: str) -> Remark | None:
    """The first of the remarks on the column `name`, which must give the same unit."""
    for other in remarks[1:]:
        if other.unit != remarks[0].unit:
            raise InputError(
                f"line {remarks[0].line} says {remarks[0].unit} and line {other.line} "
                f"says {other.unit}; put the unit of {name} in its heading, in brackets"
            )
    return remarks[0] if remarks else None
