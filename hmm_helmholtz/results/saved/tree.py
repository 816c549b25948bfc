"""Objects as a tree of JSON values beside a set of arrays, and back.

The descriptions are stored by their constructors' arguments, which later releases keep.
With `internal`, any other object of the package is stored by its attributes.
"""

import ast
import importlib
from collections.abc import Mapping
from dataclasses import fields
from enum import Enum
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.formulas.expressions import Expression, parse
from hmm_helmholtz.problem import waves
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.geometry import shapes
from hmm_helmholtz.problem.materials.dispersion import Drude, Lorentz, Measured
from hmm_helmholtz.problem.materials.index_formulas import IndexFormula
from hmm_helmholtz.problem.scattering import Problem, Solver
from hmm_helmholtz.problem.slab import Slab
from hmm_helmholtz.problem.table import RodTable
from hmm_helmholtz.results.saved.formulas import Recorded
from hmm_helmholtz.results.saved.sampled import AtRods, AtWavenumber, OnGrid

_PACKAGE = "hmm_helmholtz."
_SHAPES = (shapes.Disk, shapes.Ellipse, shapes.Rectangle, shapes.Polygon, shapes.Region)
_WAVES = (waves.PlaneWave, waves.GaussianBeam, waves.LineSource, waves.IncidentWave)
_OTHERS = (Problem, Solver, Crystal, RodTable, Slab, shapes.MeshFile)
_MATERIALS = (Drude, Lorentz, Measured, IndexFormula)
_STAND_INS = (Recorded, AtRods, AtWavenumber, OnGrid)
_DESCRIPTIONS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (*_SHAPES, *_WAVES, *_OTHERS, *_MATERIALS, *_STAND_INS)
}
_SEQUENCES = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}


class Packer:
    """A converter of objects to JSON trees; `stand_ins` replace some, by their `id`.

    Attributes:
        arrays: all that the packed trees name.
    """

    def __init__(self, stand_ins: Mapping[int, Any]) -> None:
        self._stand_ins = stand_ins
        self._seen: dict[int, tuple[int, Any]] = {}
        self.arrays: dict[str, Array] = {}
        self.internal = False

    def __call__(self, thing: Any) -> Any:
        """Pack an object as a tree; one that was packed before is only referred to."""
        thing = self._stand_ins.get(id(thing), thing)
        kind = type(thing)
        if thing is None or kind in (bool, int, float):
            return thing
        if isinstance(thing, str | PurePath):
            return str(thing)
        if kind is complex:
            return {"complex": [thing.real, thing.imag]}
        if isinstance(thing, np.generic):
            return {"scalar": self(np.asarray(thing))}
        if kind is bytes:
            return {"bytes": thing.hex()}
        if kind.__name__ in _SEQUENCES:
            return {kind.__name__: [self(entry) for entry in thing]}
        if id(thing) in self._seen:
            return {"same": self._seen[id(thing)][0]}
        number = len(self._seen)
        self._seen[id(thing)] = number, thing  # keeps its id from being used again
        return {"number": number} | self._shared(thing, number)

    def _shared(self, thing: Any, number: int) -> dict[str, Any]:
        kind = type(thing)
        if isinstance(thing, np.ndarray) and thing.dtype.kind != "O":
            self.arrays[f"array_{number}"] = thing
            return {"array": f"array_{number}"}
        if isinstance(thing, Mapping):
            return {"pairs": [[self(key), self(value)] for key, value in thing.items()]}
        if kind is Expression:
            parts = ast.unparse(thing.tree), sorted(thing.variables), thing.constants
            return {"formula": [self(part) for part in parts]}
        if kind is _DESCRIPTIONS.get(kind.__name__):
            given = {field.name: getattr(thing, field.name) for field in fields(thing)}
            given |= given.pop("numbers", {})
            return {"call": kind.__name__, "arguments": self(given)}
        if self.internal and kind.__module__.startswith("scipy.sparse"):
            rows = thing.tocsr()
            return {
                "sparse": self([(rows.data, rows.indices, rows.indptr), rows.shape])
            }
        if not self.internal or not kind.__module__.startswith(_PACKAGE):
            raise TypeError(f"{kind.__name__} is no data")
        name = {"class": [kind.__module__.removeprefix(_PACKAGE), kind.__name__]}
        if isinstance(thing, Enum):
            return name | {"member": thing.name}
        if isinstance(thing, tuple):
            return name | {"entries": self(list(thing))}
        state = {
            key: value
            for key, value in vars(thing).items()
            if not isinstance(getattr(kind, key, None), cached_property)
        }
        return name | {"state": self(state)}


class Unpacker:
    """The inverse of a `Packer`, for its trees in their order."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self._arrays = arrays
        self._seen: dict[int, Any] = {}

    def __call__(self, tree: Any) -> Any:
        """Rebuild the object that a tree describes."""
        match tree:
            case {"number": number}:
                self._seen[number] = thing = self._shared(tree, number)
                return thing
            case {"same": number}:
                return self._seen[number]
            case {"complex": [real, imaginary]}:
                return complex(real, imaginary)
            case {"scalar": array}:
                return self(array)[()]
            case {"bytes": text}:
                return bytes.fromhex(text)
            case dict():
                ((name, entries),) = tree.items()
                return _SEQUENCES[name](map(self, entries))
        return tree

    def _shared(self, tree: dict[str, Any], number: int) -> Any:
        match tree:
            case {"array": name}:
                return self._arrays[name]
            case {"pairs": pairs}:
                return {self(key): self(value) for key, value in pairs}
            case {"formula": parts}:
                return parse(*map(self, parts))
            case {"call": name, "arguments": arguments}:
                return _DESCRIPTIONS[name](**self(arguments))
            case {"sparse": parts}:
                from scipy.sparse import csr_array

                return csr_array(*self(parts))
            case {"class": name, "member": member}:
                return _internal(*name)[member]
            case {"class": name, "entries": entries}:
                return tuple.__new__(_internal(*name), self(entries))
        # It is known before its attributes, which may refer to it.
        self._seen[number] = thing = object.__new__(_internal(*tree["class"]))
        vars(thing).update(self(tree["state"]))
        return thing


def _internal(module: str, name: str) -> Any:
    """A class from the layers that hold data, and none that reads or writes."""
    if module.split(".")[0] not in (
        "problem",
        "meshing",
        "fem",
        "reduction",
        "cell",
        "exterior",
        "superelements",
        "macro",
        "methods",
    ):
        raise TypeError(f"{module} holds no data")
    kind = getattr(importlib.import_module(_PACKAGE + module), name)
    if not isinstance(kind, type) or kind.__module__ != _PACKAGE + module:
        raise TypeError(f"{name} is no class of {module}")
    return kind
