"""The finished points of a sweep, kept in a file so that an interrupted sweep can go on."""

import ast
import dataclasses
import hashlib
import inspect
import json
import numbers
import os
import types
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from hmm_helmholtz import __version__
from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.scattering import Solver
from hmm_helmholtz.problem.shapes import MeshFile
from hmm_helmholtz.results.encoding import decode, encode
from hmm_helmholtz.results.record import Record


class Checkpoint:
    """One JSON line for each point, marked with a digest of all that its numbers depend on.

    A function enters by its code and by samples of its values. Lines of other problems are left alone.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        layout: Layout,
        solver: Solver,
        probes: Array,
        reconstruction: int,
    ) -> None:
        self._path, self._layout = Path(path), layout
        problem, crystal = layout.problem, layout.problem.crystal
        self._positions = layout.survey[:: 1 + len(layout.survey) // 500]
        self._in_cell = np.random.default_rng(0).random(self._positions.shape) - 0.5
        self._digest = hashlib.sha256()
        sampled = crystals.rod_parameters(crystal, layout.survey)
        for part in _fingerprint(
            (__version__, problem, solver, reconstruction, probes, sampled)
        ):
            self._digest.update(part + b";")

    def _mark(self, k: float) -> str:
        digest, problem = self._digest.copy(), self._layout.problem
        where = crystals.place(self._positions, self._in_cell, k)
        for name, material in (
            crystals.rod_material(problem.crystal),
            crystals.host_material(problem.crystal),
        ):
            arguments = {
                variable: where[variable] for variable in values.variables_of(material)
            }
            sampled = (
                values.call_user(material, name, **arguments)
                if callable(material)
                else np.array(material)
            )
            digest.update(sampled.tobytes())
        digest.update(problem.incident.jet(self._positions[::25], k).tobytes())
        return digest.hexdigest()[:24]

    def read(self, ks: Array) -> dict[float, Record]:
        """The records that belong to this problem and these wavenumbers."""
        found, wanted = {}, set(ks.tolist())
        try:
            with self._path.open("a+", encoding="utf-8", errors="replace") as lines:
                lines.seek(0)
                line = "\n"
                for line in lines:
                    try:
                        entry = json.loads(line)
                        mark, k = entry["mark"], entry["record"]["wavenumber"]
                    except (ValueError, KeyError, TypeError):
                        continue  # cut off by the interruption
                    if k in wanted and mark == self._mark(k):
                        found[k] = decode(entry["record"])
                lines.write("" if line.endswith("\n") else "\n")
        except OSError as error:
            raise InputError(
                f"cannot write {self._path} ({error.strerror}); choose another place"
            ) from None
        return found

    def append(self, records: list[Record]) -> None:
        with self._path.open("a", encoding="utf-8") as lines:
            for record in records:
                lines.write(
                    json.dumps(
                        {
                            "mark": self._mark(record["wavenumber"]),
                            "record": encode(record),
                        }
                    )
                    + "\n"
                )


def _fingerprint(thing: object, depth: int = 0) -> Iterator[bytes]:
    """All of a description that is the same in every run; `depth` counts the functions it lies in."""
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
            parts = [thing.groups, Path(thing.path).read_bytes()]
        case tuple():
            parts = list(thing)
        case Mapping() if depth == 0:
            parts = sorted(thing.items())
        case types.CodeType():
            parts = [thing.co_code, thing.co_consts, thing.co_names]
        case types.FunctionType() if depth < 3:
            outer = inspect.getclosurevars(thing)
            parts = [
                thing.__code__,
                thing.__defaults__,
                *sorted(
                    (*outer.nonlocals.items(), *outer.globals.items()),
                    key=lambda item: item[0],
                ),
            ]
            depth += 1
        case _ if dataclasses.is_dataclass(thing) and not isinstance(thing, type):
            parts = [
                getattr(thing, field.name, None) for field in dataclasses.fields(thing)
            ]
    yield str(len(parts)).encode()
    for part in parts:
        yield from _fingerprint(part, depth)
