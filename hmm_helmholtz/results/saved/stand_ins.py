"""What takes the place of each function of a problem in a file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas.expressions import Expression
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.materials import Drude, Lorentz
from hmm_helmholtz.problem.table import Places
from hmm_helmholtz.problem.waves import IncidentWave, Wave
from hmm_helmholtz.results.saved.formulas import Recorded, recorded
from hmm_helmholtz.runtime import limits

_SAMPLES = 500


@dataclass(frozen=True, eq=False)
class AtRods:
    """A function of x and y, by its `values` (n,) at the rods' `centres` (n, 2)."""

    centres: Array
    values: Array

    def __repr__(self) -> str:
        return "f(x, y)"

    @cached_property
    def _places(self) -> Places:
        return Places(self.centres)

    def __call__(self, x: Array, y: Array) -> Array:
        """Those of the nearest rods."""
        return self.values[self._places.nearest(np.column_stack([x, y]))]


def stand_ins(layout: Layout, wave: Wave, k: float) -> dict[int, Any]:
    """Data for each function that is none already, by the function's `id`."""
    positions = layout.survey[:: 1 + len(layout.survey) // _SAMPLES]
    in_cell = np.random.default_rng(0).uniform(-0.5, 0.5, positions.shape)
    where = crystals.place(positions, in_cell, k)
    found: dict[int, Any] = {}
    of_rod = ("rod", "interfaces", "permittivity", "scaled_permittivity")
    problem = layout.problem
    for name, function in _functions([problem.crystal, problem.scatterer]):
        samples = {key: where[key] for key in sorted(values.variables_of(function))}
        copy: Any = recorded(function, samples, by_name=True)
        if copy is None and samples.keys() == {"k"}:
            copy = Recorded(
                ("k",), (), values.evaluate(function, name, where)[:1].reshape(())
            )
        if copy is None and name in of_rod and not samples.keys() & values.IN_CELL:
            copy = _at_rods(function, name, layout, k)
        found[id(function)] = _needed(copy, name)
    for each in (wave, problem.incident):
        if isinstance(each, IncidentWave):
            arguments = {"x": where["x"], "y": where["y"], "k": k}
            for function in (each.value, each.gradient):
                copy = recorded(function, arguments, by_name=False)
                found[id(function)] = _needed(copy, "the incident wave")
    return found


def _functions(thing: Any, name: str = "") -> Iterator[tuple[str, Callable[..., Any]]]:
    """Each with the name of the outermost field that holds it."""
    if isinstance(thing, Expression | Drude | Lorentz | Recorded | AtRods):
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


def _needed(copy: Any, name: str) -> Any:
    if copy is None:
        raise InputError(
            f"the function for {name} cannot be saved as data; write it with "
            "arithmetic and NumPy's entry-wise functions, or use pickle"
        )
    return copy
