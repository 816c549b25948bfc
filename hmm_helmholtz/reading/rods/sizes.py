"""The size and the rotation of rods, from whichever columns a table has for them."""

from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.reading.rods.headings import Program, program_of
from hmm_helmholtz.reading.tables.loading import Block, real_values

SIZE_OF = {"disk": "radius", "ellipse": "semi_axes", "rectangle": "size"}
"""The number that sizes each of the shapes that a table can hold."""

_OWN_SIZES = {
    "radius": ("radius", "diameter"),
    "semi_axes": ("semi_axes_x", "semi_axes_y"),
    "size": ("size_x", "size_y"),
}
_MEASURES = {
    "axes": (
        ("major", "minor"),
        ("majoraxislength", "minoraxislength"),
        ("axis_major_length", "axis_minor_length"),
    ),
    "box": (("size_x", "size_y"), ("boundingbox_3", "boundingbox_4")),
    "diameter": (("equivalent_diameter",),),
    "area": (("area",),),
    "feret": (("feret", "minferet"), ("feret",)),
}
# For each shape, the measures that can size it; the most faithful comes first.
_PREFERRED = {
    None: ("axes", "box", "diameter", "area", "feret"),
    "disk": ("diameter", "area", "axes", "box", "feret"),
    "ellipse": ("axes", "feret", "box", "diameter", "area"),
    "rectangle": ("axes", "box"),
}
_DEGREES = dict.fromkeys(("deg", "degree", "degrees", "°"), 1.0)
_DEGREES |= dict.fromkeys(("rad", "radian", "radians"), 180 / np.pi)
_SAME_SIZE = 2e-3  # relative; each column may be rounded to three or four digits


class RodColumns:
    """The columns of a block, in the length `unit` and in degrees.

    Attributes:
        used: the names of those that have been asked for.
    """

    def __init__(self, block: Block, unit: str | None, path: Path) -> None:
        self.block, self.program = block, program_of(block)
        self._unit, self._path = unit, path
        self._stated: dict[str, str] = {}
        self.used: list[str] = []

    def plain(self, name: str) -> Array:
        """The real values (n,) as they stand."""
        self.used.append(name)
        return real_values(self.block[name], self.block.headings[name], self._path)

    def length(self, name: str) -> Array:
        """The values (n,) in the length unit; for an area, in its square."""
        given, power = self.block.unit_of(name, self._path, self._unit), 1
        if name == "area":
            given, power = given.removesuffix("2").removesuffix("^"), 2
        self._stated[name] = given and units.length_unit(given)
        factor = units.scale(self._stated[name], self._unit) if given else 1
        return factor**power * self.plain(name)

    def angle(self, name: str, usual: str = "deg") -> Array:
        """The values (n,) in degrees; `usual` is their unit if the heading has none."""
        factor = _DEGREES.get(self.block[name].unit.lower() or usual)
        if factor is None:
            raise InputError(f"give the {name} in deg or rad")
        return factor * self.plain(name)

    def check_units(self) -> None:
        """Refuse lengths without a unit beside others that had to be converted."""
        stated = set(self._stated.values())
        if "" in stated and stated - {"", self._unit}:
            name = next(name for name, unit in self._stated.items() if not unit)
            bare, example = self.block.headings[name], "mm²" if name == "area" else "mm"
            raise InputError(
                f"{bare} has no unit but other lengths do; "
                f"head it like {bare} ({example})"
            )


def shape_numbers(columns: RodColumns, shape: str | None) -> dict[str, Array]:
    """The size and any rotation, for rods of that `shape` or of the one that fits."""
    block, measure = columns.block, None
    numbers = _own_sizes(columns, shape)
    if not numbers and (found := _best_measure(columns, shape)):
        measure, names = found
        lengths = np.column_stack([columns.length(name) for name in names])
        numbers = _size_from(measure, lengths, shape, columns.program)
    if "rotation" in block:
        if "angle" in block and columns.program is None:
            raise InputError("two columns give the rotation; keep rotation or angle")
        numbers["rotation"] = columns.angle("rotation")
    elif columns.program is None:
        if "angle" in block:
            numbers["rotation"] = columns.angle("angle")
    elif measure != "box" and "radius" not in numbers:  # a bounding box is upright
        numbers |= _image_rotation(columns, measure == "feret")
    return numbers


def _own_sizes(columns: RodColumns, shape: str | None) -> dict[str, Array]:
    """The sizes that the table gives under the package's own headings."""
    block, numbers = columns.block, {}
    for number, names in _OWN_SIZES.items():
        given = [name for name in names if name in block]
        is_bounding_box = number == "size" and columns.program is not None
        if not given or is_bounding_box:
            continue
        headings = " and ".join(repr(block.headings[name]) for name in given)
        if shape is not None and number != SIZE_OF.get(shape):
            fitting = next(name for name, own in SIZE_OF.items() if own == number)
            raise InputError(
                f"the rod has no {number}, which the table gives as {headings}; "
                f'remove that, or give the rod shape = "{fitting}"'
            )
        lengths = [columns.length(name) for name in given]
        if number == "radius":
            numbers[number] = _radius(dict(zip(given, lengths)), block.lines)
        elif len(given) == 1:
            raise InputError(
                f"{headings} is half of a pair; "
                f"{number} needs two columns, {' and '.join(names)}"
            )
        else:
            numbers[number] = np.column_stack(lengths)
    return numbers


def _radius(given: dict[str, Array], lines: Array) -> Array:
    if "diameter" not in given:
        return given["radius"]
    half = given["diameter"] / 2
    differs = abs(given.get("radius", half) - half) > _SAME_SIZE * abs(half)
    if differs.any():
        raise InputError(
            "it gives both radius and diameter, and on line "
            f"{lines[differs.argmax()]} they disagree; keep one"
        )
    return given.get("radius", half)


def _best_measure(
    columns: RodColumns, shape: str | None
) -> tuple[str, tuple[str, ...]] | None:
    """The kind of measure that sizes such a rod best, and the names of its columns."""
    for measure in _PREFERRED.get(shape, ()):
        for names in _MEASURES[measure]:
            if columns.block.keys() >= set(names):
                return measure, names
    return None


def _size_from(
    measure: str, lengths: Array, shape: str | None, program: Program | None
) -> dict[str, Array]:
    """The rods' size, from the columns (n, 1) or (n, 2) of a measure."""
    lengths = lengths.clip(0)  # the table then refuses the row
    if measure == "area":
        lengths = 2 * np.sqrt(lengths / np.pi)
    if shape is None:
        is_round = lengths.shape[1] == 1
        shape = "disk" if is_round else "rectangle" if measure == "box" else "ellipse"
    pairs = lengths * np.ones(2)
    if shape == "disk":
        return {"radius": np.sqrt(pairs.prod(axis=1)) / 2}
    if shape == "ellipse":
        return {"semi_axes": pairs / 2}
    if measure == "box":
        return {"size": pairs}
    # ImageJ's ellipse has the rod's area; the others' has its second moments.
    return {"size": pairs * np.sqrt(np.pi if program is Program.IMAGEJ else 3) / 2}


def _image_rotation(columns: RodColumns, is_feret: bool) -> dict[str, Array]:
    """The angle from x towards y, though y points down in the image."""
    block = columns.block
    if "orientation" in block and columns.program is Program.SCIKIT_IMAGE:
        return {"rotation": 90 - columns.angle("orientation", "rad")}  # from y
    for name in ("feretangle",) * is_feret + ("angle", "orientation"):
        if name in block:
            return {"rotation": -columns.angle(name)}  # as seen on the screen
    return {}
