"""The tables in a YAML file of the refractiveindex.info database."""

import re
from pathlib import Path

import numpy as np

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.reading.tables import Block, Column
from hmm_helmholtz.reading.text import read_text
from hmm_helmholtz.runtime import limits

_TABULATED = re.compile(r"tabulated\s+(?P<letters>nk|n|k)")
_TAB_WIDTH = 4  # YAML forbids the tabs that editors put in


def read_yaml_blocks(path: Path) -> list[Block]:
    """A block for each table: wavelengths `wl` in µm, with `n`, `k` or both."""
    import yaml

    try:
        text = read_text(path, limits.CASE_FILE_BYTES)
        document = yaml.safe_load(text.expandtabs(_TAB_WIDTH))
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        reason = " ".join(str(error).split())
        raise InputError(
            f"{path} is not valid YAML ({reason}); download it again"
        ) from None
    entries = _with_lower_keys(document).get("data")
    if not isinstance(entries, list):
        raise InputError(
            f"{path} has no DATA list; give a file of the refractiveindex.info database"
        )
    return [_block(_with_lower_keys(entry), path) for entry in entries]


def _block(entry: dict[str, object], path: Path) -> Block:
    kind = _text(entry, "type")
    tabulated = _TABULATED.fullmatch(kind.strip().lower())
    if tabulated is None:
        raise InputError(
            f"{path} has data of type {kind!r}; only tabulated n and k are read, so "
            "download the material as CSV, or write its formula as an expression in k"
        )
    names = ("wl", *tabulated["letters"])
    lines = _text(entry, "data").replace(",", ".").split("\n")
    rows = [line.split() for line in lines if line.strip()]
    try:
        table = np.array(rows, dtype=float).reshape(len(rows), len(names))
    except ValueError:
        table = None
    if table is None or table.size == 0 or not np.isfinite(table).all():
        raise InputError(
            f"{path}: each row of {kind!r} needs {len(names)} numbers; correct it"
        )
    return Block({name: Column("", values) for name, values in zip(names, table.T)})


def _text(entry: dict[str, object], key: str) -> str:
    value = entry.get(key)
    return value if isinstance(value, str) else ""


def _with_lower_keys(table: object) -> dict[str, object]:
    if not isinstance(table, dict):
        return {}
    return {str(key).lower(): value for key, value in table.items()}
