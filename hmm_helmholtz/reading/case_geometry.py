"""Shapes, meshes and the crystal from the tables of a case."""

from collections.abc import Collection
from typing import Any

from hmm_helmholtz.formulas.quantities import unit_in
from hmm_helmholtz.formulas.units import is_length
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.shapes import (
    Disk,
    Ellipse,
    MeshFile,
    Polygon,
    Rectangle,
    Region,
    Shape,
)
from hmm_helmholtz.reading.case_materials import read_material
from hmm_helmholtz.reading.entries import Entries

_SHAPES: dict[str, tuple[Any, str]] = {
    "rectangle": (Rectangle, "size"),
    "disk": (Disk, "radius"),
    "ellipse": (Ellipse, "semi_axes"),
    "polygon": (Polygon, "vertices"),
}
_SIZE_KEYS = tuple(key for _, key in _SHAPES.values())
SHAPE_KEYS = ("shape", *_SIZE_KEYS, "center", "rotation")
_REGION_KEYS = (*SHAPE_KEYS, "pieces", "holes")
BODY_KEYS = (*_REGION_KEYS, "mesh", "groups")
ROD_KEYS = (*BODY_KEYS, "permittivity", "scaled_permittivity", "interfaces")


def read_body(entries: Entries, variables: Collection[str] = ()) -> Shape | MeshFile:
    """A shape, or the groups of a mesh file."""
    if "mesh" not in entries:
        entries.refuse(["groups"], "a shape")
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
    name = entries.choice("shape", _SHAPES)
    kind, size_key = _SHAPES[name]
    entries.refuse([key for key in _SIZE_KEYS if key != size_key], f"a {name}")
    size = entries.number(size_key, "length", variables)
    center = entries.number("center", "length", variables, default=[0, 0])
    rotation = entries.number("rotation", "angle", variables, default=0)
    with entries.about():
        return kind(size, center=center, rotation=rotation)


def read_period(lattice: Entries) -> float:
    """The period, which also settles the length unit unless the case names one."""
    context = lattice.context
    raw = lattice.raw("period")
    if context.unit is None and isinstance(raw, str):
        unit = unit_in(raw)
        if unit is not None and is_length(unit):
            context.unit = unit
    period = lattice.number("period", "length")
    with lattice.about():
        context.constants["period"] = values.real_number(
            period, "period", positive=True
        )
    return period


def read_crystal(lattice: Entries, rod: Entries, period: float) -> Crystal:
    """The crystal of [lattice] and [rod], with `period` in the case's unit."""
    material_key = rod.one_key_of(("permittivity", "scaled_permittivity"))
    body = read_body(rod, values.POSITION)
    material = read_material(rod, material_key)
    host = read_material(lattice, "host_permittivity", default=1.0)
    origin = lattice.number("origin", "length") if "origin" in lattice else None
    interfaces = _shapes(rod, "interfaces", values.POSITION)
    return Crystal(
        period,
        body,
        **{material_key: material},
        host_permittivity=host,
        origin=origin,
        interfaces=tuple(interfaces),
    )
