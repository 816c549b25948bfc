"""The finished points of a sweep, kept in a file so that an interrupted sweep can go on."""

import hashlib
import json
import os
from pathlib import Path

import numpy as np

from hmm_helmholtz import __version__
from hmm_helmholtz.arrays import Array
from hmm_helmholtz.encoding import decode, encode
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.fields.record import Record
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.scattering import Solver
from hmm_helmholtz.problem.shapes import MeshFile


class Checkpoint:
    """One JSON line for each point, marked with a digest of all that its numbers depend on.

    Functions have no stable text, so the digest takes their values. Lines of other problems are left alone.
    """

    def __init__(
        self, path: str | os.PathLike[str], layout: Layout, solver: Solver, probes: Array, reconstruction: int
    ) -> None:
        self._path, self._layout = Path(path), layout
        problem, crystal = layout.problem, layout.problem.crystal
        self._positions = layout.survey[:: 1 + len(layout.survey) // 500]
        self._in_cell = np.random.default_rng(0).random(self._positions.shape) - 0.5
        fixed = (__version__, solver, reconstruction, problem.boundary, problem.domain, crystal.period)
        self._digest = hashlib.sha256(repr((*fixed, crystals.rod_material(crystal)[0])).encode())
        for array in (probes, layout.origin, layout.survey, crystals.rod_parameters(crystal, layout.survey)):
            self._digest.update(np.ascontiguousarray(array).tobytes())
        for shape in (crystal.rod, problem.scatterer):
            self._digest.update(type(shape).__name__.encode())
            if isinstance(shape, MeshFile):
                self._digest.update(repr(shape.groups).encode() + Path(shape.path).read_bytes())

    def _mark(self, k: float) -> str:
        digest, problem = self._digest.copy(), self._layout.problem
        where = crystals.place(self._positions, self._in_cell, k)
        for name, material in (
            crystals.rod_material(problem.crystal),
            crystals.host_material(problem.crystal),
        ):
            arguments = {variable: where[variable] for variable in values.variables_of(material)}
            sampled = (
                values.call_user(material, name, **arguments) if callable(material) else np.array(material)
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
            raise InputError(f"cannot write {self._path} ({error.strerror}); choose another place") from None
        return found

    def append(self, records: list[Record]) -> None:
        with self._path.open("a", encoding="utf-8") as lines:
            for record in records:
                lines.write(
                    json.dumps({"mark": self._mark(record["wavenumber"]), "record": encode(record)}) + "\n"
                )
