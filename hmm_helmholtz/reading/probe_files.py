"""Lists of points from CSV files."""

import re
from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.reading.tables import Column, read_table, real_values

_HEADING = re.compile(
    r"(?:probes?|points?|pos|position)?[ _-]*([xy])[ _-]*(?:pos|position|coord|coordinate)?"
)


def read_probes(path: Path, unit: str | None) -> Array:
    blocks = read_table(
        path, lambda text: (match := _HEADING.fullmatch(text)) and match[1], ("x", "y")
    )
    if any(bool(block["x"].unit) != bool(block["y"].unit) for block in blocks):
        raise InputError(
            f"{path} gives a unit for only one of x and y; head them like x (mm), y (mm)"
        )
    if not blocks:
        raise InputError(f"{path} holds no points; give one row x, y for each")

    def lengths(column: Column, name: str) -> Array:
        factor = (
            units.scale(units.length_unit(column.unit), unit) if column.unit else 1.0
        )
        return factor * real_values(column, name, path)

    return np.vstack(
        [
            np.column_stack([lengths(block[name], name) for name in "xy"])
            for block in blocks
        ]
    )
