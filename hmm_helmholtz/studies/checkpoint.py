"""The finished points of a sweep, kept in a file so that it can go on later."""

import ast
import dataclasses
import hashlib
import inspect
import numbers
import os
import types
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz import __version__
from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import AccuracyWarning, InputError
from hmm_helmholtz.meshing.files import read_cell
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.scattering import Solver
from hmm_helmholtz.problem.shapes import MeshFile
from hmm_helmholtz.results.encoding import decode, encode
from hmm_helmholtz.results.record import Record
from hmm_helmholtz.studies.journal import Journal

# Functions are sampled again for each wavenumber, so the samples are few.
_MATERIAL_SAMPLES = 500
_WAVE_STRIDE = 25
_MARK_DIGITS = 24  # 96 bits: no two problems meet by chance
_DEEPEST_FUNCTION = 3  # ends the descent into functions that call themselves


class Checkpoint:
    """A JSON line for each point, marked with a digest of all that it depends on.

    A mesh file enters by the mesh that it gives, and a function by its code and by
    samples of its values. Lines of other problems are left alone. One rank uses it.

    Attributes:
        notes: a warning, if points could not be saved.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        layout: Layout,
        solver: Solver,
        probes: Array,
        reconstruction: int,
    ) -> None:
        """The file at `path`, for a sweep with these settings and `probes` (n, 2)."""
        self._file = path if isinstance(path, Journal) else Journal(Path(path))
        self._layout, self._problem = layout, layout.problem
        self._settings = solver, reconstruction, probes
        stride = 1 + len(layout.survey) // _MATERIAL_SAMPLES
        self._positions = layout.survey[::stride]
        self._in_cell = np.random.default_rng(0).random(self._positions.shape) - 0.5
        self.notes: list[Warning] = []

    def read(self, ks: Array) -> dict[float, Record]:
        """The records that belong to this problem and the wavenumbers `ks` (n,)."""
        found = {}
        wanted = set(ks.tolist())
        try:
            entries = self._file.read()
        except OSError as error:
            raise InputError(
                f"cannot write {self._file.path} ({error.strerror}); "
                "choose another place"
            ) from None
        _ = self._digest  # now, since a mesh file may be edited while the sweep runs
        for entry in entries:
            try:
                mark, k = entry["mark"], entry["record"]["wavenumber"]
            except (KeyError, TypeError):
                continue
            if k in wanted and mark == self._mark(k):
                found[k] = decode(entry["record"])
        return found

    def append(self, records: list[Record]) -> None:
        """Add finished points to the file. Without room, the sweep goes on unsaved."""
        entries = [
            {"mark": self._mark(record["wavenumber"]), "record": encode(record)}
            for record in records
        ]
        try:
            self._file.append(entries)
        except OSError as error:
            text = (
                f"not all points could be kept in {self._file.path} "
                f"({error.strerror}); a later run would solve them again"
            )
            self.notes = [AccuracyWarning(text)]

    @cached_property
    def _digest(self) -> Any:
        layout, crystal = self._layout, self._problem.crystal
        shapes = crystals.varying_parameters(crystal, layout.survey)
        cell_mesh = None
        if isinstance(crystal.rod, MeshFile):
            cell_mesh = read_cell(crystal.rod, layout.curving, layout.lattice)
        geometry = (shapes, cell_mesh, layout.given_mesh)
        digest = hashlib.sha256()
        for part in _fingerprint(
            (__version__, self._problem, self._settings, geometry)
        ):
            digest.update(part + b";")
        return digest

    def _mark(self, k: float) -> str:
        digest = self._digest.copy()
        crystal = self._problem.crystal
        where = crystals.place(self._positions, self._in_cell, k)
        materials = crystals.rod_material(crystal), crystals.host_material(crystal)
        for name, material in materials:
            if callable(material):
                arguments = {key: where[key] for key in values.variables_of(material)}
                sampled = values.call_user(material, name, **arguments)
            else:
                sampled = np.array(material)
            digest.update(sampled.tobytes())
        incident = self._problem.incident.jet(self._positions[::_WAVE_STRIDE], k)
        digest.update(incident.tobytes())
        return digest.hexdigest()[:_MARK_DIGITS]


def _is_of_k_alone(part: Any) -> bool:
    return callable(part) and values.variables_of(part) == {"k"}


def _fingerprint(thing: object, depth: int = 0) -> Iterator[bytes]:
    """All of a description that is the same in every run.

    `depth` counts the functions that it lies in.
    """
    yield type(thing).__name__.encode()
    parts: Sequence[object] = []
    match thing:
        case numbers.Number() | str() | bytes():
            yield repr(thing).encode()
        case np.ndarray():
            yield thing.tobytes()
        case ast.AST():
            yield ast.dump(thing).encode()
        case MeshFile():
            pass  # its mesh stands for it
        case crystals.Crystal():
            # A table or a model enters each mark by its value at that wavenumber.
            fields = (getattr(thing, field.name) for field in dataclasses.fields(thing))
            parts = [None if _is_of_k_alone(part) else part for part in fields]
        case tuple():
            parts = list(thing)
        case Mapping() if depth == 0:
            parts = sorted(thing.items())
        case types.CodeType():
            parts = [thing.co_code, thing.co_consts, thing.co_names]
        case types.FunctionType() if depth < _DEEPEST_FUNCTION:
            outer = inspect.getclosurevars(thing)
            captured = [*outer.nonlocals.items(), *outer.globals.items()]
            captured.sort(key=lambda item: item[0])
            parts = [thing.__code__, thing.__defaults__, *captured]
            depth += 1
        case _ if dataclasses.is_dataclass(thing) and not isinstance(thing, type):
            names = [field.name for field in dataclasses.fields(thing)]
            parts = [getattr(thing, name, None) for name in names]
    yield str(len(parts)).encode()
    for part in parts:
        yield from _fingerprint(part, depth)
