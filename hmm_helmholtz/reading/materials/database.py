"""The tables and formulas in a YAML file of the refractiveindex.info database."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.problem.materials.index_formulas import FORMULAS, IndexFormula
from hmm_helmholtz.reading.tables.loading import Block, Column
from hmm_helmholtz.reading.text import read_text
from hmm_helmholtz.runtime import limits

_TABULATED = re.compile(r"tabulated\s+(?P<letters>nk|n|k)")
_FORMULA = re.compile(r"formula\s*(?P<number>[1-9])")
_TAB_WIDTH = 4  # YAML forbids the tabs that editors put in

_Entry = dict[str, Any]
"""YAML nodes, which know their lines, by their keys in lower case."""


def read_yaml(path: Path, unit: str | None) -> tuple[list[Block], IndexFormula | None]:
    """A block for each table, and the formula for n, for k in 1/`unit`.

    A block has the wavelengths `wl` in µm, with `n`, `k` or both.
    """
    blocks, formulas = [], []
    for entry in _entries(path):
        kind = _text(entry, "type").strip().lower()
        if tabulated := _TABULATED.fullmatch(kind):
            blocks.append(_block(entry, ("wl", *tabulated["letters"])))
        elif formula := _FORMULA.fullmatch(kind):
            formulas.append(_formula(entry, int(formula["number"]), unit))
        else:
            raise InputError(
                f"data of type {kind!r} gives no linear refractive index; "
                "give a file with tabulated n, k or nk, or a formula from 1 to 9"
            )
    if len(formulas) > 1:
        raise InputError("two formulas give n; keep one in each file")
    return blocks, formulas[0] if formulas else None


def _entries(path: Path) -> list[_Entry]:
    import yaml

    text = read_text(path, limits.CASE_FILE_BYTES).expandtabs(_TAB_WIDTH)
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    try:
        document = yaml.compose(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        reason = " ".join(str(error).split())
        raise InputError(
            f"it is not valid YAML ({reason}); download it again"
        ) from None
    data = _by_key(document).get("data")
    if data is None or data.id != "sequence":
        raise InputError(
            "it has no DATA list; give a file of the refractiveindex.info database"
        )
    return [_by_key(node) for node in data.value]


def _block(entry: _Entry, names: tuple[str, ...]) -> Block:
    if not _text(entry, "data").strip():
        raise InputError(f"the table of {' and '.join(names[1:])} has no data; add it")
    node = entry["data"]
    first_line = _line(node) + (node.style == "|")  # a block begins below its key
    rows = {}
    for line, text in enumerate(node.value.split("\n"), first_line):
        if not text.strip() or text.lstrip().startswith("#"):
            continue
        rows[line] = _numbers(text, line)
        if len(rows[line]) != len(names):
            raise InputError(
                f"line {line} needs {len(names)} numbers, {', '.join(names)}; "
                "correct it"
            )
    if not rows:
        raise InputError(f"the data from line {first_line} has no rows; add them")
    columns = np.array(list(rows.values())).T
    block = Block({name: Column("", values) for name, values in zip(names, columns)})
    block.lines = np.array(list(rows))
    return block


def _formula(entry: _Entry, number: int, unit: str | None) -> IndexFormula:
    # Early releases of the database call it "range".
    range_key = "range" if "range" in entry else "wavelength_range"
    line = _line(entry["type"])
    coefficients, wavelengths = (
        _numbers(_text(entry, key), _line(entry[key])) if key in entry else np.empty(0)
        for key in ("coefficients", range_key)
    )
    most = FORMULAS[number][1]
    if not 1 <= len(coefficients) <= most:
        raise InputError(
            f"formula {number} on line {line} needs from 1 to {most} coefficients, "
            f"with spaces between them, and has {len(coefficients)}; correct them"
        )
    micrometre = units.scale("µm", unit)
    with np.errstate(all="ignore"):
        span = np.sort(2 * np.pi / (wavelengths * micrometre))
    if len(span) != 2 or span[0] <= 0 or not np.isfinite(span).all():
        raise InputError(
            f"formula {number} on line {line} needs its {range_key}; "
            "give two positive wavelengths in µm"
        )
    return IndexFormula(number, tuple(coefficients), micrometre, (span[0], span[1]))


def _numbers(text: str, line: int) -> Array:
    try:
        numbers = np.array(text.replace(",", ".").replace("−", "-").split(), float)
    except ValueError as error:
        raise InputError(f"line {line}: {error}; correct it") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"line {line} has a number that is not finite; correct it")
    return numbers


def _line(node: Any) -> int:
    return node.start_mark.line + 1


def _text(entry: _Entry, key: str) -> str:
    node = entry.get(key)
    return node.value if node is not None and node.id == "scalar" else ""


def _by_key(node: Any) -> _Entry:
    if node is None or node.id != "mapping":
        return {}
    return {key.value.lower(): value for key, value in node.value if key.id == "scalar"}
