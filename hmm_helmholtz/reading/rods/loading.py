"""Tables of rods from files."""

import os
import re
from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.table import RodTable
from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.reading.rods.drawings import is_drawing, read_drawing
from hmm_helmholtz.reading.rods.headings import OWN, centre_names, name_of
from hmm_helmholtz.reading.rods.sizes import SIZE_OF, RodColumns, shape_numbers
from hmm_helmholtz.reading.tables.loading import Block, read_table
from hmm_helmholtz.reading.tables.rows import compact, is_number, to_number
from hmm_helmholtz.reading.tables.summaries import refuse_unnamed_summary
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.threads import in_turn

_LABEL = re.compile(r"(?i)|id|#|no\.?|nr\.?|rod|name|label|note|comment|unnamed: \d+")
_CELL_INDEX = re.compile(r"(?i)i|j|row")
_INDEX_OR_COUNTER = re.compile(r"(?i)n|index")
_REFRACTIVE_INDEX = re.compile(r"(?i)refractive[ _]?index")
_EXTINCTION = re.compile(r"(?i)k|kappa|κ")

type _Other = tuple[str, list[str]]
"""The heading and the cells of a column that has no known name."""


@in_turn()
def load_rods(
    path: str | os.PathLike[str],
    unit: str | None = None,
    *,
    shape: str | None = None,
    layer: str | int | None = None,
) -> RodTable:
    """Read the places and the sizes of rods from a table or a drawing.

    Args:
        path: a DXF or GDSII drawing, or a table as text or a workbook. A table has the
            columns x, y and any of the rod's numbers, or is an export of ImageJ,
            scikit-image or MATLAB.
        unit: the length unit of your problem, such as "µm". By default it is that of
            the drawing, or of the column x, if it has one.
        shape: "disk", "ellipse" or "rectangle", for which the sizes are wanted. By
            default it is the one that the file describes best.
        layer: the name or number of the drawing's layer that holds the rods.

    Returns:
        A `RodTable` with its lengths in `unit`, for a `Crystal`'s `table`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("path must name a file; for arrays, use RodTable")
    if shape is not None:
        values.one_of(shape, "shape", tuple(SIZE_OF))
    return read_rods(Path(path), unit and units.length_unit(unit), shape, layer)[0]


def read_rods(
    path: Path,
    unit: str | None,
    shape: str | None = None,
    layer: str | int | None = None,
) -> tuple[RodTable, str | None]:
    """The table for rods of any `shape`, and the length unit that it is in."""
    try:
        if is_drawing(path):
            return read_drawing(path, unit, shape, layer)
        if layer is not None:
            raise InputError("only a DXF or GDSII drawing has layers; remove layer")
        return _read_columns(path, unit, shape)
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: {error}") from None


def _read_columns(
    path: Path, unit: str | None, shape: str | None
) -> tuple[RodTable, str | None]:
    blocks = read_table(path, name_of, ("x", "y"), limits.TABLE_RODS)
    if not blocks:
        raise InputError("found no rods; give a header such as x, y, radius")
    x, _ = centre_names(blocks[0])
    if unit is None and (own := blocks[0].unit_of(x, path)):
        unit = units.length_unit(own)
    parts = [_numbers(block, unit, shape, path) for block in blocks]
    if any(part.keys() != parts[0].keys() for part in parts):
        raise InputError("its parts have different columns; give all the same")
    numbers = {name: np.concatenate([p[name] for p in parts]) for name in parts[0]}
    rows = np.concatenate([block.lines for block in blocks])
    return RodTable(rows=rows, **numbers), unit


def _numbers(
    block: Block, unit: str | None, shape: str | None, path: Path
) -> dict[str, Array]:
    """The arguments of `RodTable`, with a warning for the columns that give none."""
    columns, centre = RodColumns(block, unit, path), centre_names(block)
    refuse_unnamed_summary(block)
    numbers = {"centers": np.column_stack([columns.length(name) for name in centre])}
    numbers |= shape_numbers(columns, shape)
    columns.check_units()
    _note_measures(columns, list(numbers), unit, path)
    others = [other for other in block.others if not _is_label(*other)]
    numbers |= _permittivity(columns) or _from_index(others, path)
    unused = [text for name, text in block.headings.items() if name not in columns.used]
    _note_unused(unused + [heading for heading, _ in others], path)
    return numbers


def _permittivity(columns: RodColumns) -> dict[str, Array]:
    block = columns.block
    if "permittivity" not in block and "permittivity_imag" not in block:
        return {}
    columns.used.append("permittivity")
    if "permittivity_imag" not in block:
        return {"permittivity": block["permittivity"].values}
    if "permittivity" not in block or block["permittivity"].values.imag.any():
        raise InputError("permittivity_imag needs a real column permittivity_real")
    loss = columns.plain("permittivity_imag")
    return {"permittivity": block["permittivity"].values + 1j * loss}


def _from_index(others: list[_Other], path: Path) -> dict[str, Array]:
    """The permittivity from a refractive index, whose columns leave the `others`."""
    for heading, cells in others:
        may_count = _INDEX_OR_COUNTER.fullmatch(heading)
        if not (may_count or _REFRACTIVE_INDEX.fullmatch(heading)):
            continue
        index = _as_numbers(cells)
        if index is None or (may_count and _is_whole(index)):
            continue
        others.remove((heading, cells))
        for other in others:
            loss = _as_numbers(other[1]) if _EXTINCTION.fullmatch(other[0]) else None
            if loss is not None and not index.imag.any():
                index = index + 1j * loss
                others.remove(other)
                break
        if may_count:
            note(
                f"{path.name}: the column {heading!r} is read as the rods' refractive "
                "index; to settle it, head it refractive_index, or remove it"
            )
        return {"permittivity": index**2}
    return {}


def _as_numbers(cells: list[str]) -> Array | None:
    if not all(map(is_number, cells)):
        return None
    return np.array([to_number(compact(cell)) for cell in cells])


def _is_whole(numbers: Array) -> bool:
    return bool((numbers == numbers.real.round()).all())


def _is_label(heading: str, cells: list[str]) -> bool:
    """Whether a column only names or counts the rods, by its heading and its cells."""
    may_be_index = _INDEX_OR_COUNTER.fullmatch(heading)
    is_cell_index = _CELL_INDEX.fullmatch(heading)
    if not (may_be_index or is_cell_index or _LABEL.fullmatch(heading)):
        return False
    numbers = np.array([to_number(compact(cell)) for cell in cells if is_number(cell)])
    if len(numbers) == 0:
        return True
    if may_be_index:
        return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())
    is_distinct = len(np.unique(numbers)) == len(numbers)
    return _is_whole(numbers) and bool(is_cell_index or is_distinct)


def _note_measures(
    columns: RodColumns, numbers: list[str], unit: str | None, path: Path
) -> None:
    """Say how the columns of another program were understood."""
    block, program = columns.block, columns.program
    x, y, *rest = (repr(block.headings[name]) for name in columns.used)
    reading = f"x and y are {x} and {y}"
    if rest:
        verb = "comes" if len(numbers) == 2 else "come"
        reading += f", and {' and '.join(numbers[1:])} {verb} from {', '.join(rest)}"
    if program is None:
        if {"area", "equivalent_diameter"} & set(columns.used):
            note(f"{path.name}: {reading}")
        return
    note(
        f"{path.name} is read as {program.value} writes it: {reading}. Lengths with no "
        f"unit are taken as {unit or 'they stand'}, so scale any pixels. In an image y "
        "points down; y is kept and angles are converted to match, so the crystal is "
        "the mirror image of the picture. For no such reading, head the columns x, y, "
        "radius and so on"
    )


def _note_unused(headings: list[str], path: Path) -> None:
    if not headings:
        return
    listed = ", ".join(repr(text) if text else "without a heading" for text in headings)
    which = f"columns {listed} are" if len(headings) > 1 else f"column {listed} is"
    note(f"{path.name}: the {which} not used; known are {', '.join(OWN)}")
