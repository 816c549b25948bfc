"""Tables of rods from files."""

import os
import re
from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.problem.table import PAIRS, RodTable
from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.reading.tables import Block, read_table, real_values
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.threads import in_turn

_EPSILON = r"(?:permittivity|epsilon|eps|ε)(?:_?r)?"
_LENGTHS = {
    "x": r"(?:cent(?:er|re)_?|pos(?:ition)?_?)?x",
    "y": r"(?:cent(?:er|re)_?|pos(?:ition)?_?)?y",
    "radius": r"r|radius|radii",
    "diameter": r"diam(?:eter)?",
    "semi_axes_x": r"semi_?ax[ei]s_?[x1a]",
    "semi_axes_y": r"semi_?ax[ei]s_?[y2b]",
    "size_x": r"size_?[x1]|width",
    "size_y": r"size_?[y2]|height",
}
_HEADINGS = _LENGTHS | {
    "rotation": r"rotation|angle",
    "permittivity": rf"{_EPSILON}(?:_?(?:re|real)|')?|re_?{_EPSILON}",
    "permittivity_imag": rf"{_EPSILON}(?:_?(?:im|imag)|''|\")|im_?{_EPSILON}",
}
_LABEL = re.compile(r"(?i)id|#|no\.?|nr\.?|index|i|j|row|rod|name|label|note|comment")
_DEGREES = {
    "": 1.0,
    "deg": 1.0,
    "degree": 1.0,
    "degrees": 1.0,
    "°": 1.0,
    "rad": 180 / np.pi,
}


@in_turn()
def load_rods(path: str | os.PathLike[str], unit: str | None = None) -> RodTable:
    """A table with the columns x, y and any of the rod's numbers, in the length `unit`.

    Without a `unit`, it is that of the file's column x, if that has one.
    """
    return read_rods(Path(path), unit and units.length_unit(unit))[0]


def read_rods(path: Path, unit: str | None) -> tuple[RodTable, str | None]:
    """The table, and the length unit that it is in."""
    blocks = read_table(path, _name_of, ("x", "y"), limits.TABLE_RODS)
    try:
        if not blocks or not {"x", "y"} <= blocks[0].keys():
            raise InputError("found no rods; give a header such as x, y, radius")
        if any(block.keys() != blocks[0].keys() for block in blocks):
            raise InputError("its parts have different columns; give all the same")
        if unit is None and (own := blocks[0].unit_of("x", path)):
            unit = units.length_unit(own)
        parts = [_columns(block, unit, path) for block in blocks]
        columns = {name: np.concatenate([p[name] for p in parts]) for name in parts[0]}
        rows = np.concatenate([block.lines for block in blocks])
        centres = np.column_stack([columns.pop("x"), columns.pop("y")])
        return RodTable(centres, rows=rows, **_numbers(columns)), unit
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _name_of(heading: str) -> str | None:
    word = re.sub(r"[\s-]+", "_", heading)
    return next((n for n, form in _HEADINGS.items() if re.fullmatch(form, word)), None)


def _columns(block: Block, unit: str | None, path: Path) -> dict[str, Array]:
    """With lengths in `unit`, and angles in degrees."""
    for heading in block.unknown:
        if not _LABEL.fullmatch(heading):
            known = ", ".join(_HEADINGS)
            note(f"{path.name}: the column {heading!r} is not used; known are {known}")
    given = {
        name: block.unit_of(name, path, unit) for name in block if name in _LENGTHS
    }
    stated = {units.length_unit(each) for each in given.values() if each}
    if stated - {unit} and not all(given.values()):
        bare = next(name for name, each in given.items() if not each)
        raise InputError(
            f"{bare} has no unit but other lengths do; head it like {bare} (mm)"
        )
    columns = {}
    for name, column in block.items():
        is_complex = name == "permittivity"
        columns[name] = column.values if is_complex else real_values(column, name, path)
        if given.get(name):
            columns[name] = columns[name] * units.scale(
                units.length_unit(given[name]), unit
            )
    if "rotation" in block:
        if (factor := _DEGREES.get(block["rotation"].unit.lower())) is None:
            raise InputError("give the rotation in deg or rad")
        columns["rotation"] = factor * columns["rotation"]
    return columns


def _numbers(columns: dict[str, Array]) -> dict[str, Array]:
    """The columns joined into the rod's own numbers."""
    if "diameter" in columns:
        if "radius" in columns:
            raise InputError("it gives both radius and diameter; keep one")
        columns["radius"] = columns.pop("diameter") / 2
    for name in PAIRS:
        pair = [
            columns.pop(key) for key in (f"{name}_x", f"{name}_y") if key in columns
        ]
        if len(pair) == 1:
            raise InputError(f"{name} needs two columns, {name}_x and {name}_y")
        if pair:
            columns[name] = np.column_stack(pair)
    if "permittivity_imag" in columns:
        if "permittivity" not in columns or columns["permittivity"].imag.any():
            raise InputError("permittivity_imag needs a real column permittivity_real")
        columns["permittivity"] = columns["permittivity"] + 1j * columns.pop(
            "permittivity_imag"
        )
    return columns
