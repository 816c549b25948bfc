"""Opening a user's .geo or .msh file, with checks for what gmsh would not survive."""

import re
import shutil
import tempfile
from pathlib import Path

import gmsh
import numpy as np

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing.gmsh_mesh import extract, generate
from hmm_helmholtz.meshing.gmsh_model import Curving, gmsh_model
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.shapes import MeshFile
from hmm_helmholtz.runtime import limits

_NOT_UTF8 = "gmsh cannot read its text; save the file as UTF-8"
_STRING_OR_COMMENT = re.compile(rb'(?s)"[^"\n]*"|/\*.*?\*/|//[^\n]*')
_EXIT_COMMAND = re.compile(rb"\bExit\s*;")
_TAIL_BYTES = 200  # enough to hold the marker that closes the last section


def load(file: MeshFile, chosen: int, other: int, curving: Curving) -> Mesh:
    """The file's mesh, with the region `chosen` in its groups and `other` elsewhere."""
    path = Path(file.path)
    try:
        _check_file(path)
        with gmsh_model(curving):
            _open(path)
            if gmsh.model.getDimension() == 3:
                raise InputError(
                    "the mesh is three-dimensional; give a cross-section of the rods"
                )
            regions = {tag: other for _, tag in gmsh.model.getEntities(2)}
            regions |= dict.fromkeys(_surfaces_in(file), chosen)
            if _is_script(path):
                return generate(regions, curving.order)
            mesh, _ = extract(regions)
            return mesh
    except UnicodeError:
        raise InputError(_NOT_UTF8) from None


def _is_script(path: Path) -> bool:
    return path.suffix.lower() == ".geo"


def _check_file(path: Path) -> None:
    if path.suffix.lower() not in (".geo", ".msh"):
        raise InputError("this is not a .geo or .msh file; export one from gmsh")
    try:
        limits.check_count(path.stat().st_size, limits.MESH_FILE_BYTES, "bytes")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"the file cannot be read ({error.strerror}); check the path"
        ) from None
    if _is_script(path):
        _check_script(data)
    else:
        _check_saved_mesh(data)


def _check_script(data: bytes) -> None:
    if b"\0" in data:
        raise InputError(_NOT_UTF8)
    commands = _STRING_OR_COMMENT.sub(b"", data)
    if _EXIT_COMMAND.search(commands):
        raise InputError(
            "its command Exit would end the whole program; remove that line"
        )


def _check_saved_mesh(data: bytes) -> None:
    # gmsh would run anything else as a script, and can crash on half a binary file.
    if not data.startswith((b"$MeshFormat", b"$Comments")):
        raise InputError(
            "the file does not begin with $MeshFormat; export it from gmsh again"
        )
    _, _, last_marker = data[-_TAIL_BYTES:].rpartition(b"$")
    if b"$EndElements" not in data or not last_marker.startswith(b"End"):
        raise InputError(
            "the file is cut off, or was saved before meshing; export or copy it again"
        )


def _open(path: Path) -> None:
    if _is_script(path):
        gmsh.merge(str(path))
        _check_sizes()
        return
    # Read a copy, or gmsh would also run a script NAME.msh.opt that lies beside it.
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copyfile(path, Path(folder, "mesh.msh"))
        gmsh.merge(str(copy))


def _check_sizes() -> None:
    """Refuse element sizes that can only be a slip, before gmsh tries to obey them."""
    points = gmsh.model.getEntities(0)
    if not points:
        return
    size = gmsh.option.getNumber("Mesh.MeshSizeMax")
    at_points = gmsh.model.mesh.getSizes(points)
    if at_points.all():  # a point without a size has 0
        size = min(size, at_points.max())
    size = max(size, gmsh.option.getNumber("Mesh.MeshSizeMin"))
    size *= gmsh.option.getNumber("Mesh.MeshSizeFactor")
    box = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    width, height, _ = np.ptp(box, axis=0)
    if size > 0:
        limits.check_unknowns(
            width * height / size**2,
            f"elements of size {size:g}",
            "raise it in the file",
        )


def _surfaces_in(file: MeshFile) -> list[int]:
    tags = [tag for _, tag in gmsh.model.getPhysicalGroups(2)]
    names = {tag: gmsh.model.getPhysicalName(2, tag) for tag in tags}
    surfaces = []
    for group in file.groups:
        tag = _group_tag(group, names)
        surfaces += list(gmsh.model.getEntitiesForPhysicalGroup(2, tag))
    return surfaces


def _group_tag(group: str | int, names: dict[int, str]) -> int:
    """The one group with this name or number; case counts only if it decides."""
    matches = [tag for tag, name in names.items() if group in (tag, name)]
    if not matches:
        folded = str(group).casefold()
        matches = [
            tag for tag, name in names.items() if folded in (str(tag), name.casefold())
        ]
    if len(matches) == 1:
        return matches[0]
    labels = [f"{name!r} ({tag})" if name else str(tag) for tag, name in names.items()]
    listing = ", ".join(labels) or "none"
    raise InputError(f"there is no physical surface {group!r}; the file has {listing}")
