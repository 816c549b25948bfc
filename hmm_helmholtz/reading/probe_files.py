"""Lists of points from CSV files."""

import re
from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.reading.tables import Block, Column, read_table, real_values

_HEADING = re.compile(
    r"(?:probes?|points?|pos|position)?[ _-]*"
    r"(?P<axis>[xy])"
    r"[ _-]*(?:pos|position|coord|coordinate)?"
)


def read_probes(path: Path, unit: str | None) -> Array:
    """The points of a table, shape (n, 2), in the length unit `unit`."""
    blocks = read_table(path, _name_of, unnamed=("x", "y"))
    if not blocks:
        raise InputError(f"{path} holds no points; give one row x, y for each")
    if any(bool(block["x"].unit) != bool(block["y"].unit) for block in blocks):
        raise InputError(
            f"{path} gives a unit for only one of x and y; "
            "head them like x (mm), y (mm)"
        )
    return np.vstack([_points(block, unit, path) for block in blocks])


def _name_of(heading: str) -> str | None:
    match = _HEADING.fullmatch(heading)
    return match["axis"] if match else None


def _points(block: Block, unit: str | None, path: Path) -> Array:
    x = _factor(block["x"], unit) * real_values(block["x"], "x", path)
    y = _factor(block["y"], unit) * real_values(block["y"], "y", path)
    return np.column_stack([x, y])


def _factor(column: Column, unit: str | None) -> float:
    if not column.unit:
        return 1.0
    return units.scale(units.length_unit(column.unit), unit)
