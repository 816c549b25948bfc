"""The outlines in a DXF drawing, with its blocks and arrays unfolded."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.reading.rods import outlines as drawn
from hmm_helmholtz.reading.rods.outlines import Drawing, Kind, Outlines

ROD_LAYER = "RODS"
METRES = {
    1: 0.0254,
    2: 0.3048,
    4: 1e-3,
    5: 1e-2,
    6: 1.0,
    7: 1e3,
    8: 2.54e-8,
    9: 2.54e-5,
    10: 0.9144,
    11: 1e-10,
    12: 1e-9,
    13: 1e-6,
    14: 0.1,
}
"""The length of the unit, by the format's code in $INSUNITS."""

_CURVES = ("CIRCLE", "ELLIPSE", "ARC", "LINE", "LWPOLYLINE", "POLYLINE", "SPLINE")
_ANNOTATIONS = ("TEXT", "MTEXT", "ATTDEF", "DIMENSION", "LEADER", "MULTILEADER")
_INHERITED = "0"  # in a block, this layer stands for that of the reference
_CHORD_ERROR = 1e-4  # of a curve's size; less costs points, and more spoils the fit
_CLOSED = 1e-9  # of a curve's size; more takes a real gap for rounding


def read_dxf(path: Path) -> Drawing:
    """All curves of the model space."""
    import ezdxf

    reader = _Reader()
    try:
        document = ezdxf.readfile(path)  # type: ignore[attr-defined]
        outlines = reader.outlines(document.modelspace(), 0)
    except InputError:
        raise
    except Exception as error:  # ezdxf raises whatever the damage leads to
        raise InputError(
            f"it is damaged or no DXF file ({error or 'cut off'}); save it again"
        ) from None
    if reader.passed_over:
        listed = ", ".join(f"{n} {kind}" for kind, n in reader.passed_over.items())
        note(f"{path.name}: only outlines are read as rods, and not its {listed}")
    code = document.header.get("$INSUNITS", 0)
    if code and code not in METRES:
        raise InputError(f"its unit, $INSUNITS = {code}, is not known; save it in mm")
    return Drawing(outlines, METRES.get(code), 0, ROD_LAYER)


class _Reader:
    """A reader that unfolds each block once, and counts what is not a curve."""

    def __init__(self) -> None:
        self._blocks: dict[str, Outlines] = {}
        self.passed_over: Counter[str] = Counter()

    def outlines(self, entities: Any, depth: int) -> Outlines:
        drawn.check_depth(depth)
        parts, count = [], 0
        for entity in entities:
            kind = entity.dxftype()
            if kind == "INSERT":
                parts.append(self._inserted(entity, depth))
            elif kind in _CURVES:
                parts.append(_curve(entity))
            else:
                self.passed_over.update([] if kind in _ANNOTATIONS else [kind])
                continue
            drawn.check_count(count := count + len(parts[-1].kinds))
        return drawn.joined(parts)

    def _inserted(self, insert: Any, depth: int) -> Outlines:
        name, block = insert.dxf.name, insert.block()
        if block is None or block.block.is_xref:
            raise InputError(f"the block {name!r} is not in the file; bind it")
        if name not in self._blocks:
            self._blocks[name] = self.outlines(block, depth + 1)
        own = self._blocks[name]
        drawn.check_count(insert.mcount * max(len(own.kinds), 1))
        layers = np.where(
            own.layers == _INHERITED, insert.dxf.layer.upper(), own.layers
        )
        copies = insert.multi_insert() if insert.mcount > 1 else [insert]
        shifts = np.array([each.matrix44().origin.xyz[:2] for each in copies])
        matrix = insert.matrix44()
        linear = np.column_stack([matrix.ux.xyz[:2], matrix.uy.xyz[:2]])
        return own._replace(layers=layers).placed(linear, shifts)


def _curve(entity: Any) -> Outlines:
    from ezdxf.path import make_path

    kind, layer = entity.dxftype(), entity.dxf.layer.upper()
    if kind == "CIRCLE":
        ocs = entity.ocs()  # a mirrored circle is seen from below
        axes = entity.dxf.radius * np.column_stack([ocs.ux.xyz, ocs.uy.xyz])[:2]
        centre = np.array(ocs.to_wcs(entity.dxf.center).xyz[:2])
        return drawn.outline(Kind.ELLIPSE, layer, centre, axes)
    if kind == "ELLIPSE" and np.isclose(
        entity.construction_tool().param_span, 2 * np.pi
    ):
        axes = np.column_stack([entity.dxf.major_axis.xyz, entity.minor_axis.xyz])[:2]
        centre = np.array(entity.dxf.center.xyz[:2])
        return drawn.outline(Kind.ELLIPSE, layer, centre, axes)
    curve = make_path(entity)
    if len(curve) == 0:
        return drawn.joined([])
    size = np.ptp([point.xyz for point in curve.control_vertices()], axis=0).max()
    points = np.array([p.xyz[:2] for p in curve.flattening(_CHORD_ERROR * size)])
    if abs(points[0] - points[-1]).max() > _CLOSED * size:
        return drawn.outline(Kind.OPEN, layer, points[0])
    if getattr(entity, "has_width", False):  # a band, and no outline
        return drawn.outline(Kind.OTHER, layer, points[0])
    return drawn.recognised(points[:-1], layer)
