"""`result.json` and the CSV tables."""

import csv
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz import limits
from hmm_helmholtz.encoding import decode, encode
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.io.text import atomic, read_text

FORMAT = 1
_RECORD_LISTS = ("results", "modes")


def write_result(result: Mapping[str, Any], path: Path) -> None:
    """One line for each key and for each record, so that the file stays readable at any size."""

    def text(value: Any) -> str:
        try:
            return json.dumps(value, allow_nan=False, ensure_ascii=False)
        except ValueError:
            raise SolveError(
                "the computation gave a number that is not finite; nothing was written"
            ) from None

    lines = []
    for key, value in result.items():
        if key in _RECORD_LISTS and value:
            lines.append(
                f'  "{key}": [\n' + ",\n".join(f"    {text(encode(entry))}" for entry in value) + "\n  ]"
            )
        else:
            lines.append(f'  "{key}": {text(value)}')
    with atomic(path) as scratch:
        scratch.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8", errors="backslashreplace")


def load_result(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A `result.json`, or the folder that holds one, with complex values as NumPy numbers and arrays."""
    path = Path(path, "result.json") if Path(path).is_dir() else Path(path)
    text = read_text(path, limits.RESULT_FILE_BYTES)
    try:
        result = json.loads(text)
        if (stored := result["format"]) == FORMAT:
            return result | {key: list(map(decode, result[key])) for key in _RECORD_LISTS if key in result}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is damaged, or no result of hmm-helmholtz; run the case again") from None
    raise InputError(f"{path} has format {stored!r}, and this release reads {FORMAT}; upgrade hmm-helmholtz")


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]], columns: Sequence[str] | None = None) -> None:
    """Rows with the same keys, or with some of `columns`."""
    rows = iter(rows)
    if (first := next(rows, None)) is None:
        return
    with atomic(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, columns or list(first))
        writer.writeheader()
        writer.writerow(first)
        writer.writerows(rows)


def flatten(record: Mapping[str, Any]) -> dict[str, Any]:
    """Table columns: a complex number becomes its two parts, and a tensor or pair its entries."""
    row: dict[str, Any] = {}
    for key, value in record.items():
        if np.ndim(value) == 2:
            row |= flatten({f"{key}_xx": value[0][0], f"{key}_xy": value[0][1], f"{key}_yy": value[1][1]})
        elif np.ndim(value) == 1:
            row |= flatten({f"{key}_x": value[0], f"{key}_y": value[1]})
        elif isinstance(value, complex):
            row |= {f"{key}_real": float(value.real), f"{key}_imag": float(value.imag)}
        else:
            row[key] = value
    return row
