"""`result.json` and the CSV tables."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.results.encoding import RECORD_LISTS, encode
from hmm_helmholtz.runtime.atomic import atomic


def write_result(result: Mapping[str, Any], path: Path) -> None:
    """Write JSON with a line for each key and record, to be readable at any size."""
    members = [f'  "{key}": {_member(key, value)}' for key, value in result.items()]
    text = "{\n" + ",\n".join(members) + "\n}\n"
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")


def _member(key: str, value: Any) -> str:
    if key not in RECORD_LISTS or not value:
        return _json(value)
    lines = [f"    {_json(encode(entry))}" for entry in value]
    return "[\n" + ",\n".join(lines) + "\n  ]"


def _json(value: Any) -> str:
    try:
        return json.dumps(value, allow_nan=False, ensure_ascii=False)
    except ValueError:
        raise SolveError(
            "the computation gave a number that is not finite; nothing was written"
        ) from None


def write_csv(
    path: Path, rows: Iterable[Mapping[str, Any]], columns: Sequence[str] | None = None
) -> None:
    """Write rows with the same keys, or with some of `columns`; no rows, no file."""
    rows = iter(rows)
    first = next(rows, None)
    if first is None:
        return
    with (
        atomic(path) as scratch,
        scratch.open("w", newline="", encoding="utf-8") as stream,
    ):
        writer = csv.DictWriter(stream, columns or list(first))
        writer.writeheader()
        writer.writerow(first)
        writer.writerows(rows)


def flatten(record: Mapping[str, Any]) -> dict[str, Any]:
    """Split complex numbers, pairs (2,) and symmetric tensors (2, 2) into columns."""
    row: dict[str, Any] = {}
    for key, value in record.items():
        if np.ndim(value) == 2:
            (xx, xy), (_, yy) = value
            row |= flatten({f"{key}_xx": xx, f"{key}_xy": xy, f"{key}_yy": yy})
        elif np.ndim(value) == 1:
            row |= flatten({f"{key}_x": value[0], f"{key}_y": value[1]})
        elif isinstance(value, complex):
            row[f"{key}_real"] = float(value.real)
            row[f"{key}_imag"] = float(value.imag)
        else:
            row[key] = value
    return row
