"""`result.json` and the CSV tables."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.results.encoding import RECORD_LISTS, encode
from hmm_helmholtz.writing.atomic import atomic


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
        if key in RECORD_LISTS and value:
            lines.append(
                f'  "{key}": [\n'
                + ",\n".join(f"    {text(encode(entry))}" for entry in value)
                + "\n  ]"
            )
        else:
            lines.append(f'  "{key}": {text(value)}')
    with atomic(path) as scratch:
        scratch.write_text(
            "{\n" + ",\n".join(lines) + "\n}\n",
            encoding="utf-8",
            errors="backslashreplace",
        )


def write_csv(
    path: Path, rows: Iterable[Mapping[str, Any]], columns: Sequence[str] | None = None
) -> None:
    """Rows with the same keys, or with some of `columns`."""
    rows = iter(rows)
    if (first := next(rows, None)) is None:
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
    """Table columns: a complex number becomes its two parts, and a tensor or pair its entries."""
    row: dict[str, Any] = {}
    for key, value in record.items():
        if np.ndim(value) == 2:
            row |= flatten(
                {
                    f"{key}_xx": value[0][0],
                    f"{key}_xy": value[0][1],
                    f"{key}_yy": value[1][1],
                }
            )
        elif np.ndim(value) == 1:
            row |= flatten({f"{key}_x": value[0], f"{key}_y": value[1]})
        elif isinstance(value, complex):
            row |= {f"{key}_real": float(value.real), f"{key}_imag": float(value.imag)}
        else:
            row[key] = value
    return row
