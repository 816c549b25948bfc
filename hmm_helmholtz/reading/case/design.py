"""The [design] table of a case."""

from typing import Any

from hmm_helmholtz.formulas.dimensions import Dimension
from hmm_helmholtz.problem.goal import GOALS
from hmm_helmholtz.problem.table import NUMBERS
from hmm_helmholtz.reading.case.entries import Entries
from hmm_helmholtz.runtime import limits

_SENSES = ("maximize", "minimize")
_COUNTS = ("iterations", "fabrication_error")
_KEYS = ("vary", *_SENSES, "points", "angles", *_COUNTS)
_DIMENSIONS: dict[str, Dimension] = {"rotation": "angle", "permittivity": "any"}


def read_design(top: Entries) -> dict[str, Any]:
    """The keywords of `design` that the case gives."""
    if "design" not in top:
        return {}
    design = top.table("design", _KEYS, "[design]")
    design.raw("vary")
    vary = design.table("vary", NUMBERS)
    sense = design.one_key_of(_SENSES)
    given: dict[str, Any] = {
        "vary": {
            name: vary.number(name, _DIMENSIONS.get(name, "length"))
            for name in list(vary.filled)
        },
        sense: design.choice(sense, GOALS),
    }
    if "points" in design:
        given["points"] = design.number("points", "length")
    if "angles" in design:
        given["angles"] = design.series("angles", "angle", limits.ANGLES)
    return given | {key: design.number(key) for key in _COUNTS if key in design}
