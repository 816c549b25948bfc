"""Shapes, meshes and the crystal from the tables of a case."""

from collections.abc import Collection
from typing import Any

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas.quantities import unit_in
from hmm_helmholtz.formulas.units import is_length
from hmm_helmholtz.formulas.wording import lengths_in
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.geometry.lattice import LATTICES
from hmm_helmholtz.problem.geometry.shapes import (
    Disk,
    Ellipse,
    MeshFile,
    Polygon,
    Rectangle,
    Region,
    Shape,
)
from hmm_helmholtz.problem.slab import Slab
from hmm_helmholtz.problem.table import RodTable
from hmm_helmholtz.reading.case.entries import Entries
from hmm_helmholtz.reading.case.materials import read_material
from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.reading.rods.drawings import is_drawing
from hmm_helmholtz.reading.rods.loading import read_rods
from hmm_helmholtz.reading.rods.sizes import SIZE_OF

_SHAPES: dict[str, tuple[Any, str]] = {
    "rectangle": (Rectangle, "size"),
    "disk": (Disk, "radius"),
    "ellipse": (Ellipse, "semi_axes"),
    "polygon": (Polygon, "vertices"),
}
_SIZE_KEYS = tuple(key for _, key in _SHAPES.values())
_MATERIAL_KEYS = ("permittivity", "scaled_permittivity")
SHAPE_KEYS = ("shape", *_SIZE_KEYS, "center", "rotation")
_REGION_KEYS = (*SHAPE_KEYS, "pieces", "holes")
BODY_KEYS = (*_REGION_KEYS, "mesh", "groups")
ROD_KEYS = (*BODY_KEYS, *_MATERIAL_KEYS, "interfaces", "table", "layer")
LATTICE_KEYS = ("type", "period", "origin", "site", "keep", "host_permittivity")


def read_scatterer(entries: Entries, domain: Entries) -> Shape | MeshFile | Slab:
    """A body, or a slab with the substrate of the `domain`."""
    # The shape comes first: if it is misspelt, the keys that go with it are not wrong.
    shape = entries.choice("shape", (*_SHAPES, "slab")) if "shape" in entries else None
    if shape != "slab":
        cure = 'give the scatterer shape = "slab", or remove the key'
        entries.refuse(["thickness"], "anything but a slab", cure)
        domain.refuse(["substrate_permittivity"], "anything but a slab", cure)
        return read_body(entries)
    others = [key for key in BODY_KEYS if key != "shape"]
    entries.refuse(others, "a slab", "give its thickness alone")
    thickness = entries.number("thickness", "length")
    substrate = read_material(domain, "substrate_permittivity", default=1.0)
    with entries.about():
        return Slab(thickness, substrate)


def read_body(entries: Entries, variables: Collection[str] = ()) -> Shape | MeshFile:
    """A shape, or the groups of a mesh file."""
    if "mesh" not in entries:
        entries.refuse(["groups"], "a shape", "name their file as mesh, or remove it")
        return read_shape(entries, variables)
    entries.refuse(_REGION_KEYS, "a mesh")
    path = entries.path("mesh")
    groups = entries.raw("groups")
    with entries.about():
        return MeshFile(path, groups)


def read_shape(entries: Entries, variables: Collection[str] = ()) -> Shape:
    """A shape with any further pieces and holes; its numbers may use `variables`."""
    pieces = _shapes(entries, "pieces", variables)
    holes = _shapes(entries, "holes", variables)
    if "shape" in entries or not pieces:
        pieces.insert(0, _simple_shape(entries, variables))
    else:
        entries.refuse(SHAPE_KEYS, "a list of pieces")
    if len(pieces) == 1 and not holes:
        return pieces[0]
    return Region(pieces, holes)


def _shapes(entries: Entries, key: str, variables: Collection[str]) -> list[Shape]:
    return [read_shape(table, variables) for table in entries.tables(key, _REGION_KEYS)]


def _simple_shape(entries: Entries, variables: Collection[str]) -> Shape:
    if str(entries.filled.get("shape")).strip().lower() == "slab":
        raise InputError(
            f"{entries.name} cannot be a slab; only the [scatterer] as a whole can"
        )
    name = entries.choice("shape", _SHAPES)
    kind, size_key = _SHAPES[name]
    for other, (_, key) in _SHAPES.items():
        if other != name:
            mend = "remove it" if size_key in entries else f"give {size_key!r}"
            article = "an" if name == "ellipse" else "a"
            entries.refuse([key], f"{article} {name}", f'{mend}, or shape = "{other}"')
    size = entries.number(size_key, "length", variables)
    center = entries.number("center", "length", variables, default=[0, 0])
    rotation = entries.number("rotation", "angle", variables, default=0)
    with entries.about():
        return kind(size, center=center, rotation=rotation)


def read_crystal(lattice: Entries, rod: Entries) -> Crystal:
    """The crystal of [lattice] and [rod]. Its period or its table settles the unit."""
    period = _period(lattice) if "period" in lattice or "table" not in rod else None
    table = _table(rod)
    numbers = {} if table is None else table.numbers
    # The table's first row stands in for keys that it makes needless.
    sized = numbers.keys() & _SIZE_KEYS if "shape" in rod else set()
    stand_ins = sized - rod.filled.keys()
    rod.filled |= {name: numbers[name][0].tolist() for name in stand_ins}
    body = read_body(rod, values.POSITION)
    for name in stand_ins:
        del rod.filled[name]
    material = {}
    if "permittivity" not in numbers or any(key in rod for key in _MATERIAL_KEYS):
        key = rod.one_key_of(_MATERIAL_KEYS)
        material[key] = read_material(rod, key)
    placing = {
        k: lattice.number(k, "length") for k in ("origin", "site") if k in lattice
    }
    if "type" in lattice:
        placing["lattice"] = lattice.choice("type", (*LATTICES, "triangular"))
        if period is None:
            raise InputError("[lattice] type needs a period; add it")
        if placing["lattice"] == "square" and isinstance(period, list):
            raise InputError('a pair of periods needs type = "rectangular"')
    if "keep" in lattice:
        placing["keep"] = lattice.choice("keep", ("cells", "centres", "centers"))
    with lengths_in(lattice.context.unit):
        return Crystal(
            period,
            body,
            **material,
            host_permittivity=read_material(lattice, "host_permittivity", default=1.0),
            interfaces=tuple(_shapes(rod, "interfaces", values.POSITION)),
            table=table,
            **placing,
        )


def _table(rod: Entries) -> RodTable | None:
    """The table of rods, sized for the rod's shape; it sets a shape that is missing."""
    if "table" not in rod:
        rod.refuse(["layer"], "a rod without a table", "name the drawing as table")
        return None
    path, context, shape = rod.path("table"), rod.context, _main_shape(rod)
    table, context.unit = read_rods(path, context.unit, shape, rod.filled.get("layer"))
    if shape is None:
        for name, key in SIZE_OF.items():
            if key in table.numbers:
                rod.filled.setdefault("shape", name)
    if is_drawing(path) and rod.filled.get("center", [0, 0]) != [0, 0]:
        note(
            f"[rod] center moves the rods from where {path.name} draws them; remove it"
        )
    return table


def _main_shape(rod: Entries) -> str | None:
    """The name of the shape that a table's sizes are for."""
    if "mesh" in rod:
        return "mesh"
    if "shape" in rod:
        return rod.choice("shape", _SHAPES)
    pieces = rod.tables("pieces", _REGION_KEYS)
    return _main_shape(pieces[0]) if pieces else None


def _period(lattice: Entries) -> Any:
    """The lattice's period, a length or a pair; formulas know the first as `period`."""
    context, raw = lattice.context, lattice.raw("period")
    for text in raw if isinstance(raw, list) else [raw]:
        unit = unit_in(text) if isinstance(text, str) else None
        if context.unit is None and unit is not None and is_length(unit):
            context.unit = unit
    period = lattice.number("period", "length")
    with lattice.about():
        first = values.pair(period, "period")[0] if isinstance(period, list) else period
        context.constants["period"] = values.real_number(first, "period", positive=True)
    return period
