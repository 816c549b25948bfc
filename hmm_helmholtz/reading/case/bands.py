"""The [bands] table of a case."""

import math
import re
from typing import Any

from hmm_helmholtz.arrays import as_points
from hmm_helmholtz.cell.bands.doubts import doubt_about
from hmm_helmholtz.formulas import units
from hmm_helmholtz.problem.crystal import Crystal, lattice_of
from hmm_helmholtz.reading.case.entries import Entries
from hmm_helmholtz.reading.case.waves import Axis
from hmm_helmholtz.reading.notes import note

_KEYS = ("count", "path", "points")
_FREQUENCY_UNITS = ("THz", "GHz", "MHz", "kHz")


def read_bands(top: Entries, crystal: Crystal) -> dict[str, Any]:
    """The keywords of `solve_bands` that the case gives."""
    if "bands" not in top:
        return {}
    bands = top.table("bands", _KEYS, "[bands]")
    given = {"count": bands.number("count", default=8)}
    if "path" in bands:
        path = bands.raw("path")
        is_text = isinstance(path, str)
        given["path"] = re.findall(r"\w+", path) if is_text else path
    if "points" in bands:
        given["points"] = bands.number("points", "wavenumber")
        with bands.about():
            points = as_points(given["points"], "points")
        if doubt := doubt_about(points, lattice_of(crystal), top.context.unit):
            note(doubt)
    return given


def natural_axis(unit: str | None, period: float) -> Axis:
    """The axis of a case that names no quantity: frequency, if lengths have a unit."""
    if unit is None:
        return Axis()
    fitting = (n for n in _FREQUENCY_UNITS if units.scale(n, unit) * period < math.pi)
    name = next(fitting, "Hz")
    return Axis("frequency", name, units.scale(name, unit))
