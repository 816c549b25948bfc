"""Whether a rod whose outline is free keeps clear of its holes and interfaces.

Where the two pass through each other, the slivers between them need countless meshes.
"""

from itertools import product

import numpy as np
import shapely

from hmm_helmholtz.arrays import Array, distinct_rows
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.freedom import Freedom
from hmm_helmholtz.problem.geometry.figures import Combination, Figure, primitives
from hmm_helmholtz.problem.geometry.shapes import figure_of

_TURNS = 13  # rotations tried between the bounds; fewer can miss a crossing
_MOST_RODS = 30  # unlike ones, evenly picked; each costs a test at all bounds
_SAME_DIGITS = 9  # of equal outlines; more would tell rods apart by rounding
_CHORD_ERROR = 1e-4  # periods; less costs vertices, and more blurs the gap


def keeps_clear(
    freedom: Freedom, crystal: Crystal, cell_centres: Array, gap: float
) -> bool:
    """Whether each hole and interface stays on its side of the outline, or across it.

    The rods at the `cell_centres` (n, 2) are tried at the bounds.
    The `gap` is in periods.
    """
    drawing = crystals.cell_drawing(crystal)
    if drawing is None or not freedom.moves_outline:
        return True
    choices = [
        np.linspace(n.low, n.high, _TURNS if n.name == "rotation" else 2)
        for n in freedom.numbers
    ]
    free = np.array(list(product(*choices)))
    lowest = freedom.applied(
        np.tile(free[0], (len(cell_centres), 1)), crystal, cell_centres
    )
    outlines = crystals.rod_parameters(lowest, cell_centres)
    if not _inner_parts(figure_of(drawing, outlines[0])):
        return True
    unlike = cell_centres[distinct_rows(outlines.round(_SAME_DIGITS))[0]]
    for cell_centre in unlike[:: 1 + len(unlike) // _MOST_RODS]:
        places = np.tile(cell_centre, (len(free), 1))
        rows = crystals.rod_parameters(freedom.applied(free, crystal, places), places)
        if len({_sides(figure_of(drawing, row), gap) for row in rows}) > 1:
            return False
    return True


def _inner_parts(drawing: Figure) -> list[Figure]:
    """The rod's holes, and the interfaces."""
    assert isinstance(drawing, Combination)
    rod, *interfaces = drawing.pieces
    holes = rod.holes if isinstance(rod, Combination) else ()
    return [leaf for part in (*holes, *interfaces) for leaf in primitives(part)]


def _sides(drawing: Figure, gap: float) -> tuple[str, ...]:
    """Where each inner part lies, seen from the free outline."""
    free = primitives(drawing)[0].polygon(_CHORD_ERROR)
    parts = (part.polygon(_CHORD_ERROR) for part in _inner_parts(drawing))
    return tuple(_side(free, part, gap) for part in parts)


def _side(free: shapely.Geometry, part: shapely.Geometry, gap: float) -> str:
    if free.boundary.distance(part.boundary) < gap - 2 * _CHORD_ERROR:
        return "across"
    if free.contains(part):
        return "inside"
    return "around" if part.contains(free) else "apart"
