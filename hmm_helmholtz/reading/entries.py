"""The tables of a case file: forgiving about spelling, strict about unknown keys."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas.expressions import Expression, parse
from hmm_helmholtz.formulas.quantities import Dimension
from hmm_helmholtz.problem import values
from hmm_helmholtz.reading.case_text import with_backslashes
from hmm_helmholtz.reading.text import find_file
from hmm_helmholtz.runtime import limits

_CURES = {
    "unit": "move it to the top, before the first table",
    "step": "give the count of values instead",
}
_SPELLINGS = {"centre": "center", "semiaxes": "semi_axes"}


@dataclass
class Context:
    """What the numbers and paths of one case refer to."""

    folder: Path
    unit: str | None = None
    constants: dict[str, complex] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)


class Entries:
    """One table. `filled` collects what was read, defaults included, in a form that reads the same again."""

    def __init__(
        self, table: object, name: str, keys: Collection[str], context: Context
    ) -> None:
        self.name, self.context = name, context
        if not isinstance(table, Mapping):
            raise InputError(
                f"{name} must be a table of keys and values, not {str(table)[:60]!r}"
            )
        self.filled: dict[str, Any] = {}
        for typed, value in table.items():
            key = re.sub(r"[\s-]+", "_", str(typed).strip().lower())
            key = _SPELLINGS.get(key, key)
            if key not in keys:
                raise InputError(
                    f"unknown key {typed!r} in {name}; {_CURES.get(key) or _suggestion(key, keys)}"
                )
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
            prefix = (
                ""
                if str(error).startswith("[") or " in [" in str(error)
                else f"{self.name} {key}".strip() + ": "
            )
            raise InputError(f"{prefix}{error}") from None

    def raw(self, key: str, default: Any = None) -> Any:
        if key not in self.filled and default is None:
            raise InputError(f"{self.name} needs the key {key!r}; add it")
        return self.filled.setdefault(key, default)

    def one_key_of(self, keys: Collection[str]) -> str:
        given = [key for key in keys if key in self.filled]
        if len(given) != 1:
            raise InputError(
                f"{self.name} needs exactly one of {', '.join(keys)}; it has {len(given)}"
            )
        return given[0]

    def table(self, key: str, keys: Collection[str], name: str = "") -> "Entries":
        inner = Entries(
            self.raw(key, {}), name or f"{self.name} {key}", keys, self.context
        )
        self.filled[key] = inner.filled
        return inner

    def tables(self, key: str, keys: Collection[str]) -> list["Entries"]:
        if key not in self.filled:
            return []
        listed = (
            self.filled[key]
            if isinstance(self.filled[key], list)
            else [self.filled[key]]
        )
        if self.name.count(" ") > 8:
            raise InputError(f"{key} are nested too deeply; flatten them")
        inner = [
            Entries(table, f"{self.name} {key}", keys, self.context) for table in listed
        ]
        self.filled[key] = [entries.filled for entries in inner]
        return inner

    def choice(
        self, key: str, choices: Collection[str], default: str | None = None
    ) -> str:
        word = self.raw(key, default)
        word = str(word).strip().lower()
        if word not in choices:
            raise InputError(
                f"{self.name} {key} cannot be {word[:60]!r}; {_suggestion(word, choices)}"
            )
        self.filled[key] = word
        return word

    def path(self, key: str) -> Path:
        if not isinstance(name := self.raw(key), str) or "\0" in name:
            raise InputError(f"{self.name} {key} must be the path of a file, in quotes")
        self.filled[key] = str(
            path := find_file(with_backslashes(name), self.context.folder)
        )
        self.context.files.append(path)
        return path

    def number(
        self,
        key: str,
        dimension: Dimension = "any",
        variables: Collection[str] = (),
        default: Any = None,
    ) -> Any:
        """A number, an expression, or nested lists of those."""
        raw = self.raw(key, default)
        with self.about(key):
            return self._convert(raw, dimension, variables, 0)

    def _convert(
        self, raw: Any, dimension: Dimension, variables: Collection[str], depth: int
    ) -> Any:
        if isinstance(raw, list | tuple) and depth < 2:
            limits.check_count(len(raw), limits.PROBES, "entries")
            return [
                self._convert(item, dimension, variables, depth + 1) for item in raw
            ]
        if isinstance(raw, str):
            value = parse(
                raw, variables, self.context.constants, self.context.unit, dimension
            )
            return value if isinstance(value, Expression) or value.imag else value.real
        return values.real_number(raw, "this")


def _suggestion(word: str, known: Collection[str]) -> str:
    nearest = difflib.get_close_matches(word, known, 1, 0.55)
    return (
        f"did you mean {nearest[0]!r}?" if nearest else f"use one of {', '.join(known)}"
    )
