"""Stand-ins: the data that replace each function of a problem in a file."""

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas.expressions import Expression
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.methods.protocol import Answer
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.materials.dispersion import Drude, Lorentz, Measured
from hmm_helmholtz.problem.waves import IncidentWave
from hmm_helmholtz.results.saved.formulas import Recorded, recorded
from hmm_helmholtz.results.saved.sampled import AtRods, AtWavenumber, OnGrid
from hmm_helmholtz.runtime import limits

_SAMPLES = 500  # points that check a recording; more cost time, and miss less
_GRID_LINES = 129  # of a spline; more fit rougher functions, and enlarge the file
_SPLINE_ERROR = 1e-7  # relative; a rod's resonance magnifies it
_DATA = (Expression, Drude, Lorentz, Measured, Recorded, AtRods, AtWavenumber)


def stand_ins(answer: Answer) -> dict[int, Any]:
    """A stand-in for each function that is not data already, by the function's `id`."""
    layout, wave, k = answer.layout, answer.wave, answer.k
    positions = layout.survey[:: 1 + len(layout.survey) // _SAMPLES]
    in_cell = np.random.default_rng(0).uniform(-0.5, 0.5, positions.shape)
    where = crystals.with_lengths(layout.crystal, crystals.place(positions, in_cell, k))
    found: dict[int, Any] = {}
    of_rod = ("rod", "interfaces", "permittivity", "scaled_permittivity")
    problem = layout.problem
    for name, function in _functions([problem.crystal, problem.scatterer]):
        samples = {key: where[key] for key in sorted(values.variables_of(function))}
        copy: Any = recorded(function, samples, by_name=True)
        if copy is None and samples.keys() == {"k"}:
            value = values.evaluate(function, name, where)[:1].reshape(())
            copy = AtWavenumber(k, Recorded((), (), value))
        if copy is None and name in of_rod and not samples.keys() & values.IN_CELL:
            copy = _at_rods(function, name, layout, k)
            if copy is not None and answer.model_error is not None:  # homogenized
                between = _on_grid(function, name, layout, k)
                copy = replace(copy, between=between, warns=between is None)
            if copy is not None and "k" in samples:
                copy = AtWavenumber(k, copy)
        found[id(function)] = _needed(copy, name)
    for each in (wave, problem.incident):
        if isinstance(each, IncidentWave):
            arguments = {"x": where["x"], "y": where["y"], "k": k}
            for function in (each.value, each.gradient):
                copy = recorded(function, arguments, by_name=False)
                found[id(function)] = _needed(copy, "the incident wave")
    return found


def _functions(thing: Any, name: str = "") -> Iterator[tuple[str, Callable[..., Any]]]:
    """The functions in a description, each with the name of its outermost field."""
    if isinstance(thing, _DATA):
        return
    if callable(thing):
        yield name, thing
    elif isinstance(thing, tuple | list):
        for entry in thing:
            yield from _functions(entry, name)
    elif is_dataclass(thing):
        for field in fields(thing):
            yield from _functions(getattr(thing, field.name), name or field.name)


def _at_rods(
    function: Callable[..., Any], name: str, layout: Layout, k: float
) -> AtRods | None:
    if layout.rod_count > limits.TABLE_RODS:
        return None
    table = layout.problem.crystal.table
    centres = layout.rod_centres() if table is None else table.centers
    where = crystals.place(centres, np.zeros((1, 2)), k)
    return AtRods(centres, np.array(values.evaluate(function, name, where)))


def _on_grid(
    function: Callable[..., Any], name: str, layout: Layout, k: float
) -> OnGrid | None:
    """A spline over the box around Ω, if the function is smooth enough for one."""

    def sampled(xs: Array, ys: Array) -> tuple[Array, Array]:
        points = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1).reshape(-1, 2)
        where = crystals.place(points, np.zeros((1, 2)), k)
        return points, np.array(values.evaluate(function, name, where))

    low, high = layout.scatterer.bounds()
    xs, ys = np.linspace(low, high, _GRID_LINES).T
    try:
        _, at_nodes = sampled(xs, ys)
        middles, expected = sampled((xs[1:] + xs[:-1]) / 2, (ys[1:] + ys[:-1]) / 2)
    except InputError:  # it need not hold outside Ω
        return None
    spline = OnGrid(xs, ys, at_nodes.reshape(len(xs), len(ys)))
    error = abs(spline(*middles.T) - expected).max()
    return spline if error <= _SPLINE_ERROR * abs(expected).max() else None


def _needed(copy: Any, name: str) -> Any:
    if copy is None:
        raise InputError(
            f"the function for {name} cannot be saved as data; write it with "
            "arithmetic and NumPy's entry-wise functions, or use pickle"
        )
    return copy
