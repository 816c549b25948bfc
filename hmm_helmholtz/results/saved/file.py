"""The file of a solution: NumPy's `.npz`, with its structure as JSON in `heading`.

Format 1 fixes the `solved` part: the problem, its meshes, the settings and the numbers.
The `field` is in the terms of the code that wrote it, and other code solves it again.
"""

import functools
import hashlib
import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmm_helmholtz import __version__
from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.meshing.outlines import keep_rod_mesh
from hmm_helmholtz.methods.protocol import Answer
from hmm_helmholtz.problem.geometry.shapes import MeshFile
from hmm_helmholtz.problem.scattering import Solver
from hmm_helmholtz.results.saved.meshes import (
    meshes_in_field,
    meshes_to_store,
    restored,
)
from hmm_helmholtz.results.saved.missing import MissingField
from hmm_helmholtz.results.saved.stand_ins import stand_ins
from hmm_helmholtz.results.saved.tree import Packer, Unpacker
from hmm_helmholtz.runtime.atomic import atomic

FORMAT = 1
_KIND = "hmm-helmholtz solution"
_NUMBERS = (
    "k",
    "degree",
    "unknowns",
    "error_estimate",
    "model_error",
    "scattering_width",
    "absorption_width",
    "a_eff",
    "mu_eff",
    "slab",
)


class Request(NamedTuple):
    """The settings and the probes (n, 2) that a solution was asked for with."""

    solver: Solver
    probes: Array


class Stored(NamedTuple):
    """The content of a solution's file; `answer` is None if other code wrote it."""

    solved: dict[str, Any]
    meshes: dict[str, Mesh]
    answer: Answer | None
    version: str


@functools.cache
def code_digest() -> str:
    """The SHA-256 digest of the package's sources."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r", b""))
    return digest.hexdigest()


def write_solution(
    path: Path, answer: Answer, warnings: list[str], request: Request
) -> None:
    """Write a solution's file, whole or not at all."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file, such as {path / 'a.npz'}")
    if isinstance(answer.field, MissingField):
        raise InputError(answer.field.reason)
    if isinstance(answer.layout.crystal.rod, MeshFile):
        with suppress(InputError):  # the field itself does without it
            keep_rod_mesh(answer.layout)
    pack = Packer(stand_ins(answer))
    solved = {
        "problem": answer.layout.problem,
        "meshes": meshes_to_store(answer.layout),
        "wave": answer.wave,
        "solver": replace(request.solver, method=answer.method),
        "probes": request.probes,
        "warnings": warnings,
        "numbers": {name: getattr(answer, name) for name in _NUMBERS},
    }
    heading = {"kind": _KIND, "format": FORMAT, "version": __version__}
    heading |= {"code": code_digest(), "solved": pack(solved)}
    pack.internal = True
    heading["field"] = pack(answer)
    text = np.frombuffer(json.dumps(heading).encode(), dtype=np.uint8)
    with atomic(path) as scratch, scratch.open("wb") as stream:
        np.savez(stream, heading=text, **pack.arrays)  # type: ignore[arg-type]


def read_solution(path: Path) -> Stored:
    """Read a solution's file; one that is missing, damaged or newer is refused."""
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(
            f"cannot read {path} ({error.strerror}); check its name"
        ) from None
    try:
        with stream, np.load(stream, allow_pickle=False) as arrays:
            heading = json.loads(arrays["heading"].tobytes())
            if heading["kind"] == _KIND and heading["format"] == FORMAT:
                unpack = Unpacker(arrays)
                solved = unpack(heading["solved"])
                is_ours = heading["code"] == code_digest()
                answer = unpack(heading["field"]) if is_ours else None
                meshes = solved.get("meshes")
                if meshes is None:
                    meshes = meshes_in_field(heading.get("field"), arrays)
                return Stored(solved, restored(meshes), answer, heading["version"])
    except MemoryError:
        raise
    except Exception:  # damage shows in many ways, from the zip file's checksums on
        raise InputError(
            f"{path} is damaged, or was not written by Solution.save; "
            "copy it again, or solve again"
        ) from None
    raise InputError(
        f"{path} has format {heading['format']!r}, and this release reads {FORMAT}; "
        "upgrade hmm-helmholtz"
    )
