"""Users' files, run once for as long as their `MeshFile` lives and none changes."""

import hashlib
import os
import threading
import weakref
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from hmm_helmholtz.meshing.gmsh.file import Contents, model_contents, open_model
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.gmsh.process import OwnProcess
from hmm_helmholtz.meshing.gmsh.text import checked_text, is_script
from hmm_helmholtz.problem.geometry.shapes import MeshFile


@dataclass
class _Run:
    """A file's meshes as long as it is unchanged, and the process that makes them.

    The process waits, as a solve asks for several curvings.
    """

    process: OwnProcess | None = None
    digests: dict[Path, bytes | None] = field(default_factory=dict)
    contents: dict[tuple[int, Curving | None], Contents] = field(default_factory=dict)


# By identity, so that a new MeshFile always runs its file: a script can read more
# than files.
_RUNS: dict[int, _Run] = {}
_ONE_AT_A_TIME = threading.Lock()


def contents_of(file: MeshFile, chosen: int, other: int, curving: Curving) -> Contents:
    """The file's meshes, with the region `chosen` in its groups, else `other`."""
    path = Path(file.path)
    key = chosen, curving if is_script(path) else None
    with _ONE_AT_A_TIME:
        run = _current_run(file)
        if key not in run.contents:
            if run.process is None or not run.process.is_open:
                _close_processes()
                run.process = OwnProcess(partial(open_model, path, checked_text(path)))
            work = partial(model_contents, path, file.groups, chosen, other, curving)
            run.contents[key] = contents = run.process.call(work)
            run.digests = {source: _digest(source) for source in contents.sources}
            if not is_script(path):
                _close_processes()
        return run.contents[key]


def _current_run(file: MeshFile) -> _Run:
    run = _RUNS.get(id(file))
    if run is None:
        weakref.finalize(file, _RUNS.pop, id(file), None)
    elif all(_digest(path) == digest for path, digest in run.digests.items()):
        return run
    _RUNS[id(file)] = _Run()
    return _RUNS[id(file)]


def _close_processes() -> None:
    """End the waiting processes, so that at most one lives however many files do."""
    for run in list(_RUNS.values()):
        if run.process is not None:
            run.process.close()
            run.process = None


def _digest(path: Path) -> bytes | None:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return None
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").digest()
