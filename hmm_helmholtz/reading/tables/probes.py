"""Lists of points from tables."""

import re
from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.reading.tables.loading import Block, read_table, real_values
from hmm_helmholtz.runtime import limits

_HEADING = re.compile(
    r"(?:probes?|points?|pos|position)?[ _-]*"
    r"(?P<axis>[xy])"
    r"[ _-]*(?:pos|position|coord|coordinate)?"
)
_MAY_MOVE_POINTS = re.compile(r"(?i)(z|units?|scale)(?![^\W_])")


def read_probes(path: Path, unit: str | None) -> Array:
    """The points of a table, shape (n, 2), in the length unit `unit`."""
    blocks = read_table(path, _name_of, unnamed=("x", "y"), most_rows=limits.PROBES)
    if not blocks:
        raise InputError(f"{path} holds no points; give one row x, y for each")
    try:
        return np.vstack([_points(block, unit, path) for block in blocks])
    except InputError as error:
        reason = str(error).removeprefix(f"{path}: ")
        raise InputError(f"{path}: {reason}") from None


def _name_of(heading: str) -> str | None:
    match = _HEADING.fullmatch(heading)
    return match["axis"] if match else None


def _points(block: Block, unit: str | None, path: Path) -> Array:
    given = {axis: block.unit_of(axis, path, default=unit) for axis in "xy"}
    if bool(given["x"]) != bool(given["y"]):
        raise InputError(
            "only one of x and y has a unit; head them like x (mm), y (mm)"
        )
    for heading in filter(_MAY_MOVE_POINTS.match, block.unknown):
        note(f"{path.name}: the column {heading!r} is not used; a probe is its x and y")
    points = np.column_stack([real_values(block[axis], axis, path) for axis in "xy"])
    with np.errstate(over="ignore"):
        points *= [_factor(given[axis], unit) for axis in "xy"]
    is_finite = np.isfinite(points).all(axis=1)
    if not is_finite.all():
        line = block.lines[is_finite.argmin()]
        raise InputError(f"line {line} has too large a number; correct it")
    return points


def _factor(given: str, unit: str | None) -> float:
    return units.scale(units.length_unit(given), unit) if given else 1.0
