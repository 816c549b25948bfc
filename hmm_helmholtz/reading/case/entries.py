"""The tables of a case file: forgiving about spelling, strict about unknown keys."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas.dimensions import Dimension
from hmm_helmholtz.formulas.doubts import doubt
from hmm_helmholtz.formulas.expressions import Expression, parse
from hmm_helmholtz.problem import values
from hmm_helmholtz.reading.case.hints import key_hint, word_hint
from hmm_helmholtz.reading.case.toml import with_backslashes
from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.reading.text import find_file
from hmm_helmholtz.runtime import limits

_SPELLINGS = {
    "centre": "center",
    "semiaxes": "semi_axes",
    "maximise": "maximize",
    "minimise": "minimize",
}

_NAME_WORDS = 9  # a table's name gains a word with each level of nesting
_LIST_DEPTH = 2  # a list of points is the deepest that a case needs
_QUOTED_LENGTH = 60  # of the user's text, in a message


@dataclass
class Context:
    """What the numbers and paths of one case refer to."""

    folder: Path
    unit: str | None = None
    constants: dict[str, complex] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)


class Entries:
    """A table of a case, which may hold only `keys`.

    `filled` collects what was read, defaults included, in a form that reads the same
    again.
    """

    def __init__(
        self, table: object, name: str, keys: Collection[str], context: Context
    ) -> None:
        self.name, self.context = name, context
        if not isinstance(table, Mapping):
            raise InputError(
                f"{name} must be a table of keys and values, not "
                f"{str(table)[:_QUOTED_LENGTH]!r}"
            )
        self.filled: dict[str, Any] = {}
        for typed, value in table.items():
            key = re.sub(r"[\s-]+", "_", str(typed).strip().lower())
            key = _SPELLINGS.get(key, key)
            if key not in keys:
                cure = key_hint(key, keys)
                raise InputError(f"unknown key {typed!r} in {name}; {cure}")
            if key in self.filled:
                raise InputError(f"{key!r} is given twice in {name}; keep one")
            self.filled[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self.filled

    @contextmanager
    def about(self, key: str = "") -> Iterator[None]:
        """Put the table and the key before the message of an error."""
        try:
            yield
        except InputError as error:
            message = str(error)
            names_a_table = message.startswith("[") or " in [" in message
            if not names_a_table:
                place = f"{self.name} {key}".strip()
                message = f"{place}: {message}"
            raise InputError(message) from None

    def raw(self, key: str, default: Any = None) -> Any:
        """The value as it was typed. Without a `default`, the key is required."""
        if key not in self.filled and default is None:
            raise InputError(f"{self.name} needs the key {key!r}; add it")
        return self.filled.setdefault(key, default)

    def one_key_of(self, keys: Collection[str]) -> str:
        """The one of `keys` that is given; none or several are refused."""
        given = [key for key in keys if key in self.filled]
        if len(given) != 1:
            raise InputError(
                f"{self.name} needs exactly one of {', '.join(keys)}; "
                f"it has {len(given)}"
            )
        return given[0]

    def table(self, key: str, keys: Collection[str], name: str = "") -> "Entries":
        """The table under `key`, empty if absent, which may hold only `keys`."""
        name = name or f"{self.name} {key}"
        inner = Entries(self.raw(key, {}), name, keys, self.context)
        self.filled[key] = inner.filled
        return inner

    def tables(self, key: str, keys: Collection[str]) -> list["Entries"]:
        """The tables listed under `key`; a single one counts as a list."""
        if key not in self.filled:
            return []
        given = self.filled[key]
        listed = given if isinstance(given, list) else [given]
        if len(self.name.split()) > _NAME_WORDS:
            raise InputError(f"{key} are nested too deeply; flatten them")
        name = f"{self.name} {key}"
        inner = [Entries(table, name, keys, self.context) for table in listed]
        self.filled[key] = [entries.filled for entries in inner]
        return inner

    def choice(
        self, key: str, choices: Collection[str], default: str | None = None
    ) -> str:
        """The word under `key`, in any letter case, which must be in `choices`."""
        word = str(self.raw(key, default)).strip().lower()
        if word not in choices:
            raise InputError(
                f"{self.name} {key} cannot be {word[:_QUOTED_LENGTH]!r}; "
                f"{word_hint(word, choices)}"
            )
        self.filled[key] = word
        return word

    def flag(self, key: str) -> bool:
        """The truth value under `key`, typed with or without quotes."""
        is_set = self.choice(key, ("true", "false")) == "true"
        self.filled[key] = is_set
        return is_set

    def refuse(self, keys: Collection[str], what: str, cure: str = "remove it") -> None:
        """Refuse any of `keys`, as not applying to `what`."""
        for key in keys:
            if key in self:
                raise InputError(
                    f"the key {key!r} in {self.name} does not apply to {what}; {cure}"
                )

    def path(self, key: str) -> Path:
        """The absolute path of a file, which is noted in the context."""
        name = self.raw(key)
        if not isinstance(name, str) or "\0" in name:
            raise InputError(f"{self.name} {key} must be the path of a file, in quotes")
        path = find_file(with_backslashes(name), self.context.folder)
        self.filled[key] = str(path)
        self.context.files.append(path)
        return path

    def number(
        self,
        key: str,
        dimension: Dimension = "any",
        variables: Collection[str] = (),
        default: Any = None,
    ) -> Any:
        """A number, an expression in `variables`, or nested lists of those.

        Lengths are in the case's unit, frequencies are wavenumbers in its inverse, and
        angles are in degrees.
        """
        raw = self.raw(key, default)
        with self.about(key):
            value = self._convert(raw, dimension, variables, depth=0)
        listed = raw if isinstance(raw, list | tuple) else [raw]
        texts = (item for item in listed if isinstance(item, str))
        doubts = (doubt(text, self.context.unit, dimension) for text in texts)
        if first := next(filter(None, doubts), None):
            note(f"{self.name} {key}: {first}")
        return value

    def series(
        self, key: str, dimension: Dimension, most: int, positive: bool = False
    ) -> Array:
        """A value, a list, or `{ start, stop, count }`, as reals of shape (n,)."""
        if isinstance(self.raw(key), Mapping):
            return self._evenly_spaced(key, dimension, most, positive)
        given = self.number(key, dimension)
        listed = given if isinstance(given, list) else [given]
        with self.about():
            if not 1 <= len(listed) <= most:
                raise InputError(
                    f"{key} must list from 1 to {most:,} values, not {len(listed):,}"
                )
            reals = [values.real_number(value, key, positive) for value in listed]
        return np.array(reals)

    def _evenly_spaced(
        self, key: str, dimension: Dimension, most: int, positive: bool
    ) -> Array:
        span = self.table(key, ("start", "stop", "count"))
        start = span.number("start", dimension)
        stop = span.number("stop", dimension)
        count = span.number("count")
        with span.about():
            start = values.real_number(start, key, positive)
            stop = values.real_number(stop, key, positive)
            fewest = 1 if start == stop else 2
            count = values.whole_number(count, "count", fewest, most)
        return np.linspace(start, stop, count)

    def _convert(
        self, raw: Any, dimension: Dimension, variables: Collection[str], depth: int
    ) -> Any:
        if isinstance(raw, list | tuple) and depth < _LIST_DEPTH:
            limits.check_count(len(raw), limits.PROBES, "entries")
            return [
                self._convert(item, dimension, variables, depth + 1) for item in raw
            ]
        if isinstance(raw, str):
            value = parse(
                raw, variables, self.context.constants, self.context.unit, dimension
            )
            if isinstance(value, Expression) or value.imag:
                return value
            return value.real
        return values.real_number(raw, "this")
