"""The digest of a whole problem, by which sweeps and designs know their checkpoints."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas.expressions import Expression
from hmm_helmholtz.meshing.files import read_cell
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.geometry.figures import grid_inside
from hmm_helmholtz.problem.geometry.shapes import MeshFile
from hmm_helmholtz.problem.table import RodTable
from hmm_helmholtz.problem.waves import IncidentWave, Wave
from hmm_helmholtz.results.saved.formulas import recorded
from hmm_helmholtz.studies.fingerprint import fingerprint

# Functions are sampled again for each wavenumber, so the samples are few.
_SAMPLES = 500
_GRID = 12  # points along a side of Ω's box; a table's survey has only its rods
_WAVE_STRIDE = 25  # a wave is smooth, so it takes only every so many of the samples
_MOST_RODS = 100_000  # at which a function is read one by one; more delay every start
_DIGITS = 24  # 96 bits: no two problems meet by chance


class ProblemDigest:
    """A digest of a problem, its `waves`, and what is `asked` of it. One rank uses it.

    A mesh file enters by its mesh, and a function of k alone by its value.
    Any other function enters by samples of its values, and by its definition, since
    samples can miss a thin layer or a single rod. The definition is the NumPy steps
    that it takes; if those cannot be recorded, its code and all that this refers to.
    """

    def __init__(
        self, layout: Layout, waves: Sequence[Wave], k: float, asked: object
    ) -> None:
        """Digest all that is fixed; the functions are tried at any one wavenumber k."""
        problem, crystal = layout.problem, layout.crystal
        self._crystal = crystal
        survey = layout.survey[:: 1 + len(layout.survey) // _SAMPLES]
        self._positions = np.vstack([survey, grid_inside(layout.scatterer, _GRID)[0]])
        self._in_cell = np.random.default_rng(0).random(self._positions.shape) - 0.5
        self._functions = list(_functions_in([problem.crystal, problem.scatterer]))
        self._own_waves = [wave for wave in waves if isinstance(wave, IncidentWave)]
        cell_mesh = None
        if isinstance(crystal.rod, MeshFile):
            cell_mesh = read_cell(crystal.rod, layout.curving, layout.lattice)
        # Of Ω alone with gaps, the layout keeps the mesh in its figure.
        given = layout.scatterer if isinstance(problem.scatterer, MeshFile) else None
        described = [
            getattr(problem, field.name)
            for field in fields(problem)
            if field.name != "incident"
        ]
        definitions = self._definitions(k)
        unrecorded = [f for f in self._functions if definitions.get(id(f), f) is None]
        at_rods = [_at_rods(function, layout) for function in unrecorded]
        whole = described, list(waves), cell_mesh, given, at_rods, asked
        self._fixed = fingerprint(whole, partial(_stand_in, definitions))

    def mark(self, ks: Sequence[float]) -> str:
        """The digest at the wavenumbers `ks`, in hexadecimal digits."""
        digest = hashlib.sha256(self._fixed)
        for k in ks:
            digest.update(np.float64(k).tobytes())
            for sampled in self._samples(k):
                digest.update(sampled.tobytes() + b";")
        return digest.hexdigest()[:_DIGITS]

    def _where(self, k: float) -> values.Where:
        where = crystals.place(self._positions, self._in_cell, k)
        return crystals.with_lengths(self._crystal, where)

    def _samples(self, k: float) -> Iterator[Array]:
        """Each function's values at the samples, but for functions that fail there."""
        where = self._where(k)
        for function in self._functions:
            arguments = {name: where[name] for name in values.variables_of(function)}
            with suppress(InputError):
                yield values.call_user(function, "a checkpoint", **arguments)
        for wave in self._own_waves:
            with suppress(InputError):
                yield wave.jet(self._positions[::_WAVE_STRIDE], k)

    def _definitions(self, k: float) -> dict[int, Any]:
        """The definition that stands for each function, by the function's `id`."""
        where = self._where(k)
        found: dict[int, Any] = {}
        for function in self._functions:
            variables = sorted(values.variables_of(function))
            if variables == ["k"]:
                found[id(function)] = "a function of k"
            elif not isinstance(function, Expression):
                samples = {name: where[name] for name in variables}
                found[id(function)] = recorded(function, samples, by_name=True)
        arguments = {"x": where["x"], "y": where["y"], "k": k}
        for wave in self._own_waves:
            for function in (wave.value, wave.gradient):
                found[id(function)] = recorded(function, arguments, by_name=False)
        return found


def _functions_in(thing: Any) -> Iterator[Callable[..., Any]]:
    """Every function in a description: permittivities, and the numbers of shapes."""
    if callable(thing):
        yield thing
    elif isinstance(thing, tuple | list):
        for entry in thing:
            yield from _functions_in(entry)
    elif is_dataclass(thing):
        for field in fields(thing):
            yield from _functions_in(getattr(thing, field.name))


def _at_rods(function: Callable[..., Any], layout: Layout) -> Array | None:
    """A function of position at every rod, since it may look each up in a file."""
    variables = values.variables_of(function)
    if variables <= values.POSITION and layout.rod_count <= _MOST_RODS:
        where = dict(zip("xy", layout.rod_centres().T))
        with suppress(InputError):
            arguments = {name: where[name] for name in variables}
            return values.call_user(function, "a checkpoint", **arguments)
    return None


def _stand_in(definitions: dict[int, Any], part: Any) -> Any:
    """A part of a description, without the names and line numbers of its files."""
    if isinstance(part, MeshFile):
        return "a mesh file"
    if isinstance(part, RodTable):
        return part.centers, sorted(part.numbers.items())
    return definitions.get(id(part)) or part
