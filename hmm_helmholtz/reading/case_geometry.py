"""Shapes, meshes, materials and the crystal from the tables of a case."""

from collections.abc import Collection
from typing import Any

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas.quantities import unit_in
from hmm_helmholtz.formulas.units import is_length
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.materials import Drude, Lorentz
from hmm_helmholtz.problem.shapes import (
    Disk,
    Ellipse,
    MeshFile,
    Polygon,
    Rectangle,
    Region,
    Shape,
)
from hmm_helmholtz.reading.entries import Entries
from hmm_helmholtz.reading.material_files import load_material

_SHAPES: dict[str, tuple[Any, str]] = {
    "rectangle": (Rectangle, "size"),
    "disk": (Disk, "radius"),
    "ellipse": (Ellipse, "semi_axes"),
    "polygon": (Polygon, "vertices"),
}
SHAPE_KEYS = ("shape", *(key for _, key in _SHAPES.values()), "center", "rotation")
_REGION_KEYS = (*SHAPE_KEYS, "pieces", "holes")
BODY_KEYS = (*_REGION_KEYS, "mesh", "groups")
ROD_KEYS = (*BODY_KEYS, "permittivity", "scaled_permittivity", "interfaces")
_MODELS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "drude": (Drude, ("plasma", "damping")),
    "lorentz": (Lorentz, ("strength", "resonance", "damping")),
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".yml", ".yaml")


def read_body(entries: Entries, variables: Collection[str] = ()) -> Shape | MeshFile:
    if "mesh" not in entries:
        _refuse(entries, ["groups"], "a shape")
        return read_shape(entries, variables)
    _refuse(entries, _REGION_KEYS, "a mesh")
    path, groups = entries.path("mesh"), entries.raw("groups")
    with entries.about():
        return MeshFile(path, groups)


def read_shape(entries: Entries, variables: Collection[str] = ()) -> Shape:
    pieces, holes = (
        [read_shape(e, variables) for e in entries.tables(key, _REGION_KEYS)]
        for key in ("pieces", "holes")
    )
    if "shape" in entries or not pieces:
        name = entries.choice("shape", _SHAPES)
        kind, key = _SHAPES[name]
        _refuse(
            entries,
            [other for _, other in _SHAPES.values() if other != key],
            f"a {name}",
        )
        size = entries.number(key, "length", variables)
        center = entries.number("center", "length", variables, default=[0, 0])
        rotation = entries.number("rotation", "angle", variables, default=0)
        with entries.about():
            pieces.insert(0, kind(size, center=center, rotation=rotation))
    else:
        _refuse(entries, SHAPE_KEYS, "a list of pieces")
    return pieces[0] if len(pieces) == 1 and not holes else Region(pieces, holes)


def _refuse(entries: Entries, keys: Collection[str], what: str) -> None:
    for key in keys:
        if key in entries:
            raise InputError(
                f"the key {key!r} in {entries.name} does not apply to {what}; remove it"
            )


def read_period(lattice: Entries) -> float:
    """The period, which also settles the length unit unless the case names one."""
    context, raw = lattice.context, lattice.raw("period")
    if (
        context.unit is None
        and isinstance(raw, str)
        and (unit := unit_in(raw))
        and is_length(unit)
    ):
        context.unit = unit
    period = lattice.number("period", "length")
    with lattice.about():
        context.constants["period"] = values.real_number(
            period, "period", positive=True
        )
    return period


def read_crystal(lattice: Entries, rod: Entries, period: float) -> Crystal:
    material = rod.one_key_of(("permittivity", "scaled_permittivity"))
    return Crystal(
        period,
        read_body(rod, values.POSITION),
        **{material: _material(rod, material)},
        host_permittivity=_material(lattice, "host_permittivity", 1.0),
        origin=lattice.number("origin", "length") if "origin" in lattice else None,
        interfaces=tuple(
            read_shape(e, values.POSITION)
            for e in rod.tables("interfaces", _REGION_KEYS)
        ),
    )


def _material(entries: Entries, key: str, default: float | None = None) -> Any:
    raw, unit = entries.raw(key, default), entries.context.unit
    if isinstance(raw, str) and raw.strip().lower().endswith((".xlsx", ".xls", ".ods")):
        raise InputError(f"{entries.name} {key} names a spreadsheet; save it as CSV")
    is_file = isinstance(raw, str) and raw.strip().lower().endswith(_TABLE_SUFFIXES)
    if not is_file and not isinstance(raw, dict):
        if (
            key != "scaled_permittivity"
            and isinstance(raw, str)
            and raw.split()[-1:] == [unit_in(raw)]
        ):
            raise InputError(
                f"{entries.name} {key} is a pure number; remove the unit from {raw!r}"
            )
        return entries.number(key, "any", values.ALL_VARIABLES)
    if key == "scaled_permittivity":
        raise InputError(
            "tables and models give the physical ε; use permittivity, not scaled_permittivity"
        )
    if is_file:
        return load_material(entries.path(key), unit)
    model = entries.table(
        key, ("model", "background", "plasma", "damping", "strength", "resonance")
    )
    kind, names = _MODELS[name := model.choice("model", _MODELS)]
    _refuse(
        model,
        sorted({"plasma", "strength", "resonance"} - set(names)),
        f"the {name} model",
    )
    arguments = [
        model.number(name, "any" if name == "strength" else "frequency")
        for name in names
    ]
    arguments.append(model.number("background", default=1.0))
    with model.about():
        return kind(*arguments)
