"""The outlines in a GDSII layout, with its references and arrays unfolded."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.reading.rods import outlines as drawn
from hmm_helmholtz.reading.rods.outlines import Drawing, Outlines

TOP_CELL, _ROD_LAYER = "CRYSTAL", "1"
"""The top cell and the rods' layer of an export."""

_HEADER = b"\x00\x06\x00\x02"  # the record that every such file begins with
_KLAYOUT_NOTES = "$$$CONTEXT_INFO$$$"


def read_gds(path: Path) -> Drawing:
    """All polygons and paths of the top cell."""
    import gdstk

    with path.open("rb") as stream:
        if stream.read(len(_HEADER)) != _HEADER:
            raise InputError("it is no GDSII file; save it again as one")
    try:
        with warnings.catch_warnings(action="ignore"):  # a missing cell is refused
            library = gdstk.read_gds(path)
    except (OSError, RuntimeError) as error:
        raise InputError(f"it is damaged or cut off ({error}); save it again") from None
    cells: list[Any] = [c for c in library.cells if c.name != _KLAYOUT_NOTES]
    placed = {reference.cell_name for cell in cells for reference in cell.references}
    tops = [cell for cell in cells if cell.name not in placed]
    if len(tops) != 1:
        names = ", ".join(cell.name for cell in tops) or "none"
        raise InputError(f"it needs one top cell, and has {names}; keep the crystal's")
    grid = library.precision / library.unit
    outlines = _Reader(grid).outlines(tops[0], 0)
    is_export = tops[0].name == TOP_CELL
    return Drawing(outlines, library.unit, grid, _ROD_LAYER if is_export else None)


class _Reader:
    """A reader that unfolds each cell, and recognises each distinct polygon, once."""

    def __init__(self, grid: float) -> None:
        self._grid = grid
        self._cells: dict[str, Outlines] = {}
        self._polygons: dict[tuple[int, bytes], Outlines] = {}

    def outlines(self, cell: Any, depth: int) -> Outlines:
        drawn.check_depth(depth)
        if isinstance(cell, str):
            raise InputError(f"the cell {cell!r} is not in the file; add it")
        if cell.name not in self._cells:
            of_paths = [each for path in cell.paths for each in path.to_polygons()]
            parts = [self._polygon(each) for each in (*cell.polygons, *of_paths)]
            count = len(parts)
            for reference in cell.references:
                parts.append(self._referenced(reference, depth))
                drawn.check_count(count := count + len(parts[-1].kinds))
            self._cells[cell.name] = drawn.joined(parts)
        return self._cells[cell.name]

    def _polygon(self, polygon: Any) -> Outlines:
        points = polygon.points
        steps = np.rint((points - points[0]) / self._grid).astype(int)
        key = polygon.layer, steps.tobytes()
        if key not in self._polygons:
            layer = str(polygon.layer)
            self._polygons[key] = drawn.recognised(
                self._grid * steps, layer, self._grid
            )
        found = self._polygons[key]
        return found._replace(centres=found.centres + points[0])

    def _referenced(self, reference: Any, depth: int) -> Outlines:
        cosine, sine = np.cos(reference.rotation), np.sin(reference.rotation)
        matrix = reference.magnification * np.array([[cosine, -sine], [sine, cosine]])
        if reference.x_reflection:
            matrix[:, 1] *= -1
        repetition = reference.repetition
        drawn.check_count(repetition.size)
        offsets = repetition.get_offsets() if repetition.size else np.zeros((1, 2))
        own = self.outlines(reference.cell, depth + 1)
        return own.placed(matrix, offsets + reference.origin)
