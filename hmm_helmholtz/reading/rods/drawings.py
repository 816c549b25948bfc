"""A table of rods from a DXF or GDSII drawing."""

from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.problem.table import Places, RodTable
from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.reading.rods.dxf import read_dxf
from hmm_helmholtz.reading.rods.gdsii import read_gds
from hmm_helmholtz.reading.rods.outlines import Drawing, Kind, Outlines
from hmm_helmholtz.reading.rods.sizes import SIZE_OF
from hmm_helmholtz.reading.text import unreadable
from hmm_helmholtz.runtime import limits

_READERS = {".dxf": read_dxf, ".gds": read_gds, ".gds2": read_gds, ".gdsii": read_gds}
_OTHER_DRAWINGS = (".dwg", ".oas", ".oasis", ".svg", ".cif", ".step", ".stp")
_ROUNDING = 1e-9  # of a rod's size
_EVEN = 1e-5  # of a rod's size: axes that differ by less are a disk's or a square's
_RIGHT_ANGLE = 1e-4  # a cosine; more takes sheared outlines for rectangles
# The shares of its ellipse that a polygon of 12 and of 18 vertices fills.
_ROUND_ENOUGH, _WELL_FILLED = 0.95, 0.98
_ONE_SHAPE = "a table holds disks and ellipses, or else rectangles"
_ELSEWHERE = "move it to another layer"


def is_drawing(path: Path) -> bool:
    """Whether the file's ending is that of a drawing, readable or not."""
    return path.suffix.lower() in (*_READERS, *_OTHER_DRAWINGS)


def read_drawing(
    path: Path, unit: str | None, shape: str | None, layer: str | int | None
) -> tuple[RodTable, str | None]:
    """The rods on one layer, and the length unit that they are in."""
    drawing = _opened(path)
    outlines = _on_layer(drawing, layer, path)
    scale, unit = _scale(drawing.metres, unit, path)
    outlines = outlines.placed(scale * np.eye(2), np.zeros((1, 2)))
    grid = scale * drawing.grid
    _check_kinds(outlines, unit)
    if shape is None:
        fault = (
            "is a polygon of few vertices, and a table holds none; "
            'if it stands for a round rod, give shape = "disk" or "ellipse"'
        )
        _refuse(outlines, outlines.filled < _ROUND_ENOUGH, unit, fault)
    halves, degrees = _principal_axes(outlines, grid, unit)
    _check_not_nested(outlines, unit)
    if (least := outlines.filled.min()) < _WELL_FILLED:
        note(
            f"{path.name}: polygons are read as the ellipses through their vertices, "
            f"which have up to {1 / least - 1:.1%} more area; draw more vertices"
        )
    is_round = outlines.kinds[0] == Kind.ELLIPSE
    numbers = _numbers(halves, degrees, is_round, grid, shape)
    centres, rows = _snapped(outlines.centres, grid), 1 + np.arange(len(halves))
    return RodTable(centres, rows=rows, **numbers), unit


def _opened(path: Path) -> Drawing:
    suffix = path.suffix.lower()
    if suffix not in _READERS:
        raise InputError(f"{suffix} is not read; save the drawing as DXF or GDSII")
    try:
        with path.open("rb"):
            size = path.stat().st_size
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    limits.check_count(size, limits.MESH_FILE_BYTES, "bytes in a drawing")
    return _READERS[suffix](path)


def _on_layer(drawing: Drawing, layer: str | int | None, path: Path) -> Outlines:
    """The outlines on the drawing's `layer`.

    By default that is the rods' layer of an export, or the only one with closed curves.
    """
    outlines = drawing.outlines
    layers = np.unique(outlines.layers).tolist()
    closed = np.unique(outlines.layers[outlines.kinds != Kind.OPEN]).tolist()
    if not closed:
        raise InputError(
            "it has no closed outline; draw each rod as a circle, an ellipse or one "
            "closed polygon"
        )
    if layer is not None:
        name = str(layer).strip().upper()
        if name not in layers:
            raise InputError(
                f"nothing is drawn on the layer {layer!r}; "
                f"use one of {', '.join(layers)}"
            )
        return outlines.chosen(outlines.layers == name)
    if drawing.rod_layer not in closed and len(closed) > 1:
        raise InputError(
            f"it has outlines on the layers {', '.join(closed)}; "
            f'name that of the rods, as in layer = "{closed[0]}"'
        )
    name = str(drawing.rod_layer) if drawing.rod_layer in closed else closed[0]
    if others := [other for other in layers if other != name]:
        note(
            f"{path.name}: the layer {name} is read, and not {', '.join(others)}; "
            "give any coating under interfaces, and name the layer to settle it"
        )
    return outlines.chosen(outlines.layers == name)


def _scale(
    metres: float | None, unit: str | None, path: Path
) -> tuple[float, str | None]:
    """The drawing's unit in the one that is wanted, which by default is its own."""
    if metres is None:
        if unit is not None:
            note(
                f"{path.name} states no unit, and is read in {unit}; set its $INSUNITS"
            )
        return 1.0, unit
    if unit is None:
        lengths = filter(units.is_length, units.NAMES)
        unit = min(lengths, key=lambda n: abs(np.log(units.scale(n, "m") / metres)))
    return float(f"{metres / units.scale(unit, 'm'):.12g}"), unit


def _refuse(outlines: Outlines, is_bad: Array, unit: str | None, fault: str) -> None:
    if is_bad.any():
        place = f"{format_point(outlines.centres[is_bad.argmax()])} {unit or ''}"
        raise InputError(f"the outline at {place.rstrip()} {fault}")


def _check_kinds(outlines: Outlines, unit: str | None) -> None:
    kinds = outlines.kinds
    is_finite = np.isfinite(outlines.axes.sum(axis=1) + outlines.centres).all(axis=1)
    _refuse(outlines, ~is_finite, unit, "is not finite; correct it")
    fault = f"is not closed; join its parts into one polyline, or {_ELSEWHERE}"
    _refuse(outlines, kinds == Kind.OPEN, unit, fault)
    fault = (
        "is no disk, ellipse or rectangle, and a table holds no other; give such a "
        f"rod as a polygon or a mesh with a table of its centres, or {_ELSEWHERE}"
    )
    _refuse(outlines, kinds == Kind.OTHER, unit, fault)
    is_rarer = kinds != np.bincount(kinds).argmax()
    fault = f"is of another kind than the rest, but {_ONE_SHAPE}; {_ELSEWHERE}"
    _refuse(outlines, is_rarer, unit, fault)


def _principal_axes(
    outlines: Outlines, grid: float, unit: str | None
) -> tuple[Array, Array]:
    """The half axes (n, 2), the longer first, and its angle (n,) in degrees."""
    axes = outlines.axes
    if outlines.kinds[0] == Kind.ELLIPSE:
        directions, halves, _ = np.linalg.svd(axes)
        longer = directions[:, :, 0]
    else:
        halves = np.linalg.norm(axes, axis=1)
        skew = abs((axes[:, :, 0] * axes[:, :, 1]).sum(axis=1))
        slack = _RIGHT_ANGLE * halves.prod(axis=1) + 2 * grid * halves.max(axis=1)
        _refuse(outlines, skew > slack, unit, f"is sheared, but {_ONE_SHAPE}")
        longer = axes[np.arange(len(axes)), :, halves.argmax(axis=1)]
        halves = -np.sort(-halves, axis=1)
    is_flat = halves[:, 1] <= _ROUNDING * halves[:, 0]
    _refuse(outlines, is_flat, unit, "has no area; remove it")
    return halves, np.degrees(np.arctan2(longer[:, 1], longer[:, 0]))


def _check_not_nested(outlines: Outlines, unit: str | None) -> None:
    """Refuse an outline that holds the centre nearest to its own, as around a hole."""
    centres = outlines.centres
    if len(centres) == 1:
        return
    nearest = Places(centres).tree.query(centres, 2)[1][:, 1]
    steps = np.linalg.solve(outlines.axes, (centres[nearest] - centres)[..., None])
    norm = 2 if outlines.kinds[0] == Kind.ELLIPSE else np.inf
    fault = (
        "holds or repeats another, but a table has no holes or coatings; give those "
        "in the rod's shape, and keep one outline for each rod on the layer"
    )
    _refuse(outlines, np.linalg.norm(steps[..., 0], norm, axis=1) < 1, unit, fault)


def _numbers(
    halves: Array, degrees: Array, is_round: bool, grid: float, shape: str | None
) -> dict[str, Array]:
    """The sizes and rotations of rods of that `shape`, or of the one that fits."""
    is_even = halves[:, 0] - halves[:, 1] <= grid + _EVEN * halves[:, 0]
    drawn = "rectangle" if not is_round else "disk" if is_even.all() else "ellipse"
    if shape not in (None, drawn) and (shape, drawn) != ("ellipse", "disk"):
        raise InputError(f'it draws {drawn}s; give the rod shape = "{drawn}"')
    if (shape or drawn) == "disk":
        return {"radius": _evened(np.sqrt(halves.prod(axis=1)), grid)}
    degrees = np.where(is_even, 0 if is_round else degrees % 90, degrees % 180)
    # Rounding turns a rod by about a step of the grid over its length.
    blur = np.degrees(grid / halves[:, 0].min() + _ROUNDING)
    quarters = np.rint(degrees / 90)
    if abs(degrees - 90 * quarters).max() <= blur / 2:
        halves = np.where(quarters[:, None] == 1, halves[:, ::-1], halves)
        degrees = np.zeros(len(halves))
    elif np.ptp(degrees) <= blur:
        degrees = np.full(len(halves), degrees.mean())
    lengths = halves if is_round else 2 * halves
    pairs = np.column_stack([_evened(column, grid) for column in lengths.T])
    return {SIZE_OF[shape or drawn]: pairs, "rotation": degrees}


def _evened(lengths: Array, grid: float) -> Array:
    """The lengths (n,), made equal if only rounding parts them, which is cheaper."""
    if np.ptp(lengths) <= grid + _ROUNDING * lengths.max():
        lengths = np.full(len(lengths), np.median(lengths))
    return _snapped(lengths, grid)


def _snapped(lengths: Array, grid: float) -> Array:
    """The lengths rounded to half the grid, where midpoints of its points lie."""
    return np.rint(2 * lengths / grid) * grid / 2 if grid else lengths
