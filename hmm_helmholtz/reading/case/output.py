"""The [output] table of a case."""

from dataclasses import fields
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array, as_points
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.look import FIELDS, Look, listed
from hmm_helmholtz.reading.case.entries import Entries
from hmm_helmholtz.reading.tables.probes import read_probes
from hmm_helmholtz.runtime import limits

OUTPUT_KEYS = (
    "probes",
    "lines",
    "reconstruction",
    "far_field",
    "window",
    "picture",
    "cell_position",
    "grid",
)


def read_output(output: Entries) -> dict[str, Any]:
    """The fields of a `Case` that the [output] table alone decides."""
    return {
        "probes": _probes(output),
        "lines": _lines(output),
        "reconstruction": _reconstruction(output),
        "far_field": _far_field(output),
        "window": _window(output),
        "look": _look(output),
        "grid": _grid(output),
    }


def _grid(output: Entries) -> float | None:
    if "grid" not in output:
        return None
    step = output.number("grid", "length")
    return values.real_number(step, "[output] grid", positive=True)


def _look(output: Entries) -> Look:
    if "picture" not in output:
        return Look()
    picture = output.table("picture", [choice.name for choice in fields(Look)])
    given: dict[str, Any] = {"field": picture.choice("field", FIELDS, "total")}
    if "part" in picture:
        parts = listed(picture.raw("part"))
        given["part"] = [str(part).strip().lower() for part in parts]
    if "limits" in picture:
        given["limits"] = picture.number("limits")
    if "outlines" in picture:
        given["outlines"] = picture.flag("outlines")
    with picture.about():
        return Look(**given)


def _reconstruction(output: Entries) -> int:
    order = output.number("reconstruction", default=1)
    return values.whole_number(order, "[output] reconstruction", 0, 1)


def _far_field(output: Entries) -> Array:
    if "far_field" not in output:
        return np.empty(0)
    return output.series("far_field", "angle", limits.SWEEP_POINTS)


def _probes(output: Entries) -> Array:
    if isinstance(output.raw("probes", []), str):
        probes = read_probes(output.path("probes"), output.context.unit)
        limits.check_count(len(probes), limits.PROBES, "probes")
        output.filled["probes"] = probes.tolist()
        return probes
    probes = output.number("probes", "length")
    with output.about():
        return as_points(probes, "probes")


def _lines(output: Entries) -> list[Array]:
    lines = output.tables("lines", ("points",))
    with output.about("lines"):
        return [values.as_line(line.number("points", "length")) for line in lines]


def _window(output: Entries) -> dict[str, Any]:
    if "window" not in output:
        return {}
    window = output.table("window", ("center", "size", "pixels"))
    given = {
        key: window.number(key, "any" if key == "pixels" else "length")
        for key in list(window.filled)
    }
    with window.about():
        if "center" in given:
            given["center"] = values.real_pair(given["center"], "center")
        if "size" in given:
            given["size"] = values.real_pair(given["size"], "size", positive=True)
        if "pixels" in given:
            given["pixels"] = values.whole_number(
                given["pixels"], "pixels", 2, limits.WINDOW_PIXELS
            )
    return given
