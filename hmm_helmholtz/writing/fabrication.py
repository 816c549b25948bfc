"""The rods as DXF and GDSII drawings, in true units."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import shapely.affinity

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.formulas.expressions import parse
from hmm_helmholtz.meshing.layout import NO_RODS, Layout
from hmm_helmholtz.meshing.outlines import Copies, areas, layout_of, rod_copies
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.geometry.figures import Combination, Figure, Outline, Oval
from hmm_helmholtz.problem.geometry.shapes import MeshFile
from hmm_helmholtz.problem.scattering import Problem
from hmm_helmholtz.problem.slab import Slab, pitch_of
from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.reading.rods.dxf import ROD_LAYER
from hmm_helmholtz.reading.rods.gdsii import TOP_CELL
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.atomic import atomic
from hmm_helmholtz.runtime.progress import forewarn
from hmm_helmholtz.runtime.threads import in_turn

NO_UNIT = (
    'a drawing for fabrication needs true lengths; give the unit, such as unit = "mm"'
)
_CHORD_ERROR = 1e-4  # periods by which a polygon may miss a curve; less costs vertices
_ROUND = 1e-12  # relative; an ellipse whose axes differ less is drawn as a circle
_SEAM = 1e-6  # periods, by which a mesh may miss its cell's border
_SECONDS_PER_ROD = 1e-4  # to draw it; only for the notice of a long run
_LAYERS = (ROD_LAYER, "INTERFACES")  # in GDSII they are 1 and 2
# The format's codes for $INSUNITS; it has none for picometres.
_DXF_UNITS = {
    "inch": 1,
    "mm": 4,
    "cm": 5,
    "m": 6,
    "km": 7,
    "Å": 11,
    "nm": 12,
    "µm": 13,
    "dm": 14,
}
_MICROMETRE = 1e-6  # the user unit that mask tools expect
_USUAL_GRID = 1e-9  # metres
_LARGEST_COORDINATE = 2**31 - 1  # in steps of the grid
_COARSEST_GRID = 1e-3  # periods; a coarser one reaches further, but spoils the rods
_FEWEST_STEPS, _ENOUGH_STEPS = 4, 25  # of a chosen grid, across the narrowest rod
_MOST_VERTICES = 8000  # of a polygon; the format holds 8,190
_FEWEST_REFERENCED = 10_000  # equal rods; fewer are drawn one by one


@in_turn()
def export_rods(
    problem: Problem,
    path: str | os.PathLike[str],
    unit: str | None = None,
    *,
    grid: float | str | None = None,
) -> None:
    """Write the outlines of all rods as a drawing for fabrication.

    Args:
        problem: the crystal and its outline. Of a slab, one period along y is drawn.
        path: a file that ends in `.dxf` or `.gds`.
        unit: the problem's length unit, such as "mm". It must be given.
        grid: the database unit of GDSII, as a length in `unit` or as in "1 nm". By
            default it is 1 nm, or as much finer as resolves 1e-4 periods.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if not isinstance(problem, Problem):
        raise InputError("give a Problem; a design has its own as .problem")
    if suffix not in (".dxf", ".gds"):
        raise InputError(f"{path.name} must end in .dxf or .gds")
    if grid is not None and suffix == ".dxf":
        raise InputError("DXF holds exact curves and has no grid; leave that out")
    if unit is None:
        raise InputError(NO_UNIT)
    unit, layout = units.length_unit(unit), layout_of(problem)
    limits.check_count(layout.rod_count, limits.EXPORTED_RODS, "rods in a drawing")
    forewarn(path.name, _SECONDS_PER_ROD * layout.rod_count)
    if not (rods := rod_copies(layout, _cell_centres(layout))):
        raise InputError(NO_RODS)
    if isinstance(layout.crystal.rod, MeshFile):
        rods = _joined(layout, *rods)
    with atomic(path) as scratch:
        if suffix == ".dxf":
            _write_dxf(layout, rods, unit, scratch)
        else:
            _write_gds(layout, rods, unit, _grid(layout, rods, unit, grid), scratch)


def _cell_centres(layout: Layout) -> Array:
    """The cell centres (n, 2) of all rods, or of one period of a slab."""
    cell_centres, lattice = layout.rod_centres(), layout.lattice
    if not isinstance(layout.problem.scatterer, Slab):
        return cell_centres
    heights = (cell_centres[:, 1] - lattice.site[1]) / pitch_of(lattice)
    return cell_centres[np.floor(heights + _SEAM) == 0]


def _joined(layout: Layout, copies: Copies) -> list[Copies]:
    """Rods that cross their cells' borders, each in one piece and not as its parts."""
    period, cell = layout.crystal.period, shapely.polygons(layout.lattice.cell)
    parts = copies.figures[0].polygon(_CHORD_ERROR)
    if parts.distance(cell.boundary) > _SEAM:
        return [copies]
    parts = parts.buffer(_SEAM, join_style="mitre")
    placed = [
        shapely.affinity.translate(parts, *at) for at in copies.cell_centres / period
    ]
    joined = []
    for rod in shapely.get_parts(shapely.union_all(placed)):
        rings = shapely.get_rings(rod)
        outer, *holes = (
            Outline(shapely.get_coordinates(r)[:-1].ravel()) for r in rings
        )
        figure = Combination((outer,), tuple(holes))
        joined.append(Copies((figure,), np.zeros((1, 2)), copies.rows[:0]))
    return joined


def _layered(copies: Copies) -> Iterator[tuple[int, Figure]]:
    return ((min(index, 1), figure) for index, figure in enumerate(copies.figures))


def _write_dxf(layout: Layout, rods: list[Copies], unit: str, path: Path) -> None:
    import ezdxf

    drawn_in = unit if unit in _DXF_UNITS else "nm"
    scale = units.scale(unit, drawn_in)
    drawing = ezdxf.new("R2010", units=_DXF_UNITS[drawn_in])  # type: ignore[attr-defined]
    for name in _LAYERS:
        drawing.layers.add(name)
    for copies in rods:
        for layer, figure in _layered(copies):
            size, cell_centres = (
                scale * layout.crystal.period,
                scale * copies.cell_centres,
            )
            _draw(
                drawing.modelspace(),
                figure,
                size,
                cell_centres,
                {"layer": _LAYERS[layer]},
            )
    drawing.saveas(path)


def _draw(
    space: Any, figure: Figure, size: float, cell_centres: Array, style: dict[str, str]
) -> None:
    """Draw circles and ellipses as such, and all else as closed polylines."""
    if not isinstance(figure, Oval):
        for ring in (ring for area in areas(figure, _CHORD_ERROR) for ring in area):
            for cell_centre in cell_centres:
                points = (cell_centre + size * ring).tolist()
                space.add_lwpolyline(points, close=True, dxfattribs=style)
        return
    (minor, major), axes = np.linalg.eigh(size * figure.stretch)
    for centre in (cell_centres + size * figure.center).tolist():
        if major - minor <= _ROUND * major:
            space.add_circle(centre, major, dxfattribs=style)
        else:
            axis = (major * axes[:, 1]).tolist()
            space.add_ellipse(centre, axis, minor / major, dxfattribs=style)


def _write_gds(
    layout: Layout, rods: list[Copies], unit: str, grid: float, path: Path
) -> None:
    import gdstk

    scale = units.scale(unit, "µm")
    size = scale * layout.crystal.period
    library = gdstk.Library(unit=_MICROMETRE, precision=grid)
    top = library.new_cell(TOP_CELL)
    for number, copies in enumerate(rods):
        polygons = []
        for layer, figure in _layered(copies):
            for outer, *holes in areas(figure, _CHORD_ERROR):
                cut = [gdstk.Polygon(size * ring) for ring in holes]
                polygons += gdstk.boolean(
                    gdstk.Polygon(size * outer),
                    cut,
                    "not",
                    grid / _MICROMETRE,
                    layer + 1,
                )
        places = (scale * copies.cell_centres).tolist()
        if len(places) < _FEWEST_REFERENCED:
            top.add(*(p.copy().translate(place) for place in places for p in polygons))
        else:
            rod = library.new_cell(f"ROD_{number}").add(*polygons)
            top.add(*(gdstk.Reference(rod, place) for place in places))
    library.write_gds(path, max_points=_MOST_VERTICES)


def _grid(layout: Layout, rods: list[Copies], unit: str, given: object) -> float:
    """The database unit in metres: the `given` one if it fits, or else the usual."""
    metres = units.scale(unit, "m")
    period, extent = layout.crystal.period, abs(layout.bounds).max()
    if given is None:
        return _usual_grid(metres * period, metres * extent)
    if isinstance(given, str):
        given = parse(given, unit=unit, dimension="length")
    step = values.real_number(given, "grid", positive=True)
    named = f"a grid of {step:g} {unit}"
    if extent / step > _LARGEST_COORDINATE:
        raise InputError(
            f"{named} is too fine for the whole numbers of GDSII; "
            f"give at least {1.01 * extent / _LARGEST_COORDINATE:.3g} {unit}"
        )
    width = period * min(np.ptp(c.figures[0].bounds(), axis=0).min() for c in rods)
    steps = f"{named} has {width / step:.3g} steps across a rod of {width:.3g} {unit}"
    if width < _FEWEST_STEPS * step:
        raise InputError(f"{steps}; give a finer one, with its unit")
    if width < _ENOUGH_STEPS * step:
        note(f"{steps}, which changes the rod's shape; give a finer one")
    return step * metres


def _usual_grid(period: float, extent: float) -> float:
    """The grid in metres: 1 nm, unless the rods need less or the coordinates more."""
    needed = 10 ** np.floor(np.log10(_CHORD_ERROR * period))
    least = 10 ** np.ceil(np.log10(extent / _LARGEST_COORDINATE))
    if least > _COARSEST_GRID * period:
        raise InputError(
            "the rods lie too far from the origin for the whole numbers of GDSII; "
            "move them there, or use DXF"
        )
    return float(max(min(needed, _USUAL_GRID), least))
