"""Users' own gmsh files, read and checked."""

import re
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import gmsh
import numpy as np

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.gmsh_model import Curving, extract, generate, gmsh_model
from hmm_helmholtz.meshing.mesh import AIR, HOST, ROD, Mesh, components
from hmm_helmholtz.problem.shapes import MeshFile
from hmm_helmholtz.runtime import limits

_SNAP = 1e-7
_NOT_UTF8 = "gmsh cannot read its text; save the file as UTF-8"


def read_domain(file: MeshFile, curving: Curving) -> Mesh:
    """G, with the file's groups as Ω."""
    return _read(file, HOST, AIR, curving)


def read_cell(file: MeshFile, curving: Curving) -> Mesh:
    """The file's bounding box scaled to the unit cell, with its groups as the rod."""
    mesh = _read(file, ROD, HOST, curving)
    low, size = mesh.vertices.min(axis=0), np.ptp(mesh.vertices, axis=0)
    if abs(size[0] - size[1]) > 1e-6 * size.max():
        raise InputError(
            f"{file.path}: the cell is not square but {size[0]:.7g} × {size[1]:.7g}; redraw it"
        )
    nodes = (mesh.nodes - low) / size - 0.5
    cells, sides = mesh.boundary()
    border = (cells[:, None], triangle.edge_nodes(mesh.order)[sides])
    if (off := (abs(abs(nodes[border]) - 0.5) > _SNAP).any(axis=1).all(axis=1)).any():
        place = format_point(mesh.centroids[cells[off][0]])
        raise InputError(
            f"{file.path}: the cell is not square, as its edge near {place} shows; redraw it"
        )
    mesh = replace(mesh, nodes=nodes)
    vertices = _snapped(mesh.vertices)
    straight = triangle.basis(1, triangle.nodes(mesh.order))
    nodes = nodes + straight @ (vertices - mesh.vertices)[mesh.triangles]
    nodes[:, :3] = vertices[mesh.triangles]
    nodes[border] = (straight @ nodes[:, :3])[border]
    return replace(mesh, nodes=nodes)


def _snapped(vertices: Array) -> Array:
    """Vertices put exactly on the border, and exactly opposite each other where they nearly are."""
    vertices = np.where(
        abs(abs(vertices) - 0.5) <= _SNAP, np.sign(vertices) / 2, vertices
    )
    for axis in (0, 1):
        masters = np.sort(vertices[vertices[:, axis] == -0.5, 1 - axis])
        far = np.flatnonzero(vertices[:, axis] == 0.5)
        along = vertices[far, 1 - axis]
        nearest = masters[np.searchsorted((masters[1:] + masters[:-1]) / 2, along)]
        vertices[far, 1 - axis] = np.where(
            abs(nearest - along) <= _SNAP, nearest, along
        )
    return vertices


def _read(file: MeshFile, chosen: int, other: int, curving: Curving) -> Mesh:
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
            mesh = (
                generate(regions, curving.order)
                if path.suffix.lower() == ".geo"
                else extract(regions)[0]
            )
        _check_conforming(mesh)
        if len(np.unique(mesh.regions)) == 1:
            raise InputError(
                "the groups cover all of the mesh or none of it; name only the inner part"
            )
    except UnicodeError:
        raise InputError(f"{path}: {_NOT_UTF8}") from None
    except (InputError, SolveError) as error:
        raise InputError(f"{path}: {error}") from None
    return mesh if mesh.order == 1 else mesh.with_order(max(mesh.order, curving.order))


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
    if path.suffix.lower() == ".geo":
        if b"\0" in data:
            raise InputError(_NOT_UTF8)
        if re.search(
            rb"\bExit\s*;", re.sub(rb'(?s)"[^"\n]*"|/\*.*?\*/|//[^\n]*', b"", data)
        ):
            raise InputError(
                "its command Exit would end the whole program; remove that line"
            )
    else:
        # gmsh would run anything else as a script, and can crash on half a binary file.
        if not data.startswith((b"$MeshFormat", b"$Comments")):
            raise InputError(
                "the file does not begin with $MeshFormat; export it from gmsh again"
            )
        if b"$EndElements" not in data or not data[-200:].rpartition(b"$")[
            2
        ].startswith(b"End"):
            raise InputError(
                "the file is cut off, or was saved before meshing; export or copy it again"
            )


def _open(path: Path) -> None:
    if path.suffix.lower() == ".geo":
        gmsh.merge(str(path))
        _check_sizes()
        return
    with (
        tempfile.TemporaryDirectory() as folder
    ):  # or gmsh would also run a script NAME.msh.opt
        gmsh.merge(str(shutil.copyfile(path, Path(folder, "mesh.msh"))))


def _check_sizes() -> None:
    """Refuse element sizes that could only be a slip, before gmsh sets out to obey them."""
    if not (points := gmsh.model.getEntities(0)):
        return
    size, at_points = (
        gmsh.option.getNumber("Mesh.MeshSizeMax"),
        gmsh.model.mesh.getSizes(points),
    )
    size = min(size, at_points.max()) if at_points.all() else size
    size = max(size, gmsh.option.getNumber("Mesh.MeshSizeMin")) * gmsh.option.getNumber(
        "Mesh.MeshSizeFactor"
    )
    width, height, _ = np.ptp(
        np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0
    )
    if size > 0:
        limits.check_unknowns(
            width * height / size**2,
            f"elements of size {size:g}",
            "raise it in the file",
        )


def _surfaces_in(file: MeshFile) -> list[int]:
    names = {
        tag: gmsh.model.getPhysicalName(2, tag)
        for _, tag in gmsh.model.getPhysicalGroups(2)
    }
    surfaces = []
    for group in file.groups:
        matches = [tag for tag, name in names.items() if group in (tag, name)] or [
            tag
            for tag, name in names.items()
            if str(group).casefold() in (str(tag), name.casefold())
        ]
        if len(matches) != 1:
            listing = ", ".join(
                f"{name!r} ({tag})" if name else str(tag) for tag, name in names.items()
            )
            raise InputError(
                f"there is no physical surface {group!r}; the file has {listing or 'none'}"
            )
        surfaces += list(gmsh.model.getEntitiesForPhysicalGroup(2, matches[0]))
    return surfaces


def _check_conforming(mesh: Mesh) -> None:
    """One piece without holes or cracks has exactly one boundary loop."""
    if (tangled := mesh.tangled()).any():
        place = format_point(mesh.centroids[tangled][0])
        raise InputError(
            f"a triangle near {place} is flat or folded over; mesh more finely there"
        )
    ends, _ = mesh.edge_curves(*mesh.boundary())
    loops = components(ends, len(mesh.vertices))[ends[:, 0]]
    outermost = loops[mesh.vertices[ends[:, 0], 0].argmin()]
    stray = (loops != outermost) | (np.bincount(ends[:, 0])[ends[:, 0]] > 1)
    if stray.any() or np.bincount(mesh.edges.ravel()).max() > 2:
        place = format_point(mesh.vertices[ends[stray.argmax(), 0]])
        raise InputError(
            f"the regions do not share an interface near {place}, or a part is not meshed; join the "
            "surfaces with BooleanFragments or Coherence, and put every one in a physical group"
        )
