"""Users' own gmsh files as meshes of G or of the unit cell, checked and fitted."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.file_cache import contents_of
from hmm_helmholtz.meshing.gmsh_file import Contents
from hmm_helmholtz.meshing.gmsh_model import Curving
from hmm_helmholtz.meshing.mesh import AIR, HOST, ROD, Mesh, components
from hmm_helmholtz.meshing.region import MeshRegion
from hmm_helmholtz.problem.shapes import MeshFile

# Both are in periods, and allow for coordinates that were saved with few digits.
_SNAP = 1e-7  # a vertex this near the border, or its opposite, is put there
_SQUARE = 1e-6  # the most that the cell's width and height may differ
_LISTED = 10  # surfaces, in a message


def read_domain(file: MeshFile, curving: Curving) -> Mesh:
    """The mesh of G in the file's own unit, with the file's groups as Ω.

    A mesh of Ω alone may have holes and several pieces.
    """
    return _read(file, HOST, AIR, curving, _as_domain)


def read_cell(file: MeshFile, curving: Curving) -> Mesh:
    """The file's bounding box scaled to the unit cell, with its groups as the rod."""
    return _read(file, ROD, HOST, curving, _as_cell)


def _as_domain(mesh: Mesh) -> Mesh:
    if (mesh.regions == AIR).any() or not _has_separate_outlines(mesh):
        _check_conforming(mesh)
    return mesh


def _as_cell(mesh: Mesh) -> Mesh:
    _check_conforming(mesh)
    if (mesh.regions == ROD).all():
        raise InputError(
            "the groups cover all of the mesh; name only the rod, and mesh the host "
            "around it, in a physical surface of its own"
        )
    return _fitted(mesh, _in_unit_cell(mesh))


def _in_unit_cell(mesh: Mesh) -> Array:
    """The nodes (n, nodes, 2), with their square bounding box scaled to [−½, ½]²."""
    low = mesh.vertices.min(axis=0)
    size = np.ptp(mesh.vertices, axis=0)
    width, height = size
    if abs(width - height) > _SQUARE * size.max():
        raise InputError(
            f"the cell is not square but {width:.7g} × {height:.7g}; redraw it"
        )
    return (mesh.nodes - low) / size - 0.5


def _fitted(mesh: Mesh, nodes: Array) -> Mesh:
    """The mesh with these `nodes`, and with its border exactly on the unit cell's."""
    cells, sides = mesh.boundary()
    border = (cells[:, None], triangle.edge_nodes(mesh.order)[sides])
    off_border = abs(abs(nodes[border]) - 0.5) > _SNAP  # (edges, nodes, axes)
    on_no_side = off_border.any(axis=1).all(axis=1)
    if on_no_side.any():
        place = format_point(mesh.centroids[cells[on_no_side][0]])
        raise InputError(
            f"the cell is not square, as its edge near {place} shows; redraw it"
        )
    mesh = replace(mesh, nodes=nodes)
    vertices = _snapped(mesh.vertices)
    shifts = vertices - mesh.vertices
    straight = triangle.basis(1, triangle.nodes(mesh.order))
    nodes = nodes + straight @ shifts[mesh.triangles]
    nodes[:, :3] = vertices[mesh.triangles]
    nodes[border] = (straight @ nodes[:, :3])[border]
    return replace(mesh, nodes=nodes)


def _snapped(vertices: Array) -> Array:
    """Vertices put exactly on the border, and opposite each other, if nearly so."""
    on_border = abs(abs(vertices) - 0.5) <= _SNAP
    vertices = np.where(on_border, np.sign(vertices) / 2, vertices)
    for across, along in ((0, 1), (1, 0)):
        near_side = vertices[:, across] == -0.5
        far_side = vertices[:, across] == 0.5
        masters = np.sort(vertices[near_side, along])
        positions = vertices[far_side, along]
        halfway = (masters[1:] + masters[:-1]) / 2
        nearest = masters[np.searchsorted(halfway, positions)]
        is_close = abs(nearest - positions) <= _SNAP
        vertices[far_side, along] = np.where(is_close, nearest, positions)
    return vertices


def _read(
    file: MeshFile,
    chosen: int,
    other: int,
    curving: Curving,
    accept: Callable[[Mesh], Mesh],
) -> Mesh:
    try:
        contents = contents_of(file, chosen, other, curving)
        mesh = _first_valid(contents, curving, accept)
    except (InputError, SolveError) as error:
        raise InputError(f"{file.path}: {error}") from None
    for note in contents.notes:
        warnings.warn(f"{file.path}: {note}", stacklevel=2)
    return mesh


def _first_valid(
    contents: Contents, curving: Curving, accept: Callable[[Mesh], Mesh]
) -> Mesh:
    """Surfaces in no group count if they fit; if not, they go, as in gmsh's output."""
    errors = []
    for mesh in contents.meshes:
        try:
            if isinstance(mesh, InputError):
                raise InputError(str(mesh))
            _check_untangled(mesh)
            order = 1 if mesh.order == 1 else max(mesh.order, curving.order)
            return accept(mesh.with_order(order))
        except InputError as error:
            errors.append(str(error))
    message = errors[0]
    if contents.ungrouped:
        tags = ", ".join(map(str, contents.ungrouped[:_LISTED]))
        message += f" (surfaces in no physical group: {tags})"
    raise InputError("; ".join([message, *contents.notes]))


def _check_untangled(mesh: Mesh) -> None:
    tangled = mesh.tangled()
    if tangled.any():
        place = format_point(mesh.centroids[tangled][0])
        raise InputError(
            f"a triangle near {place} is flat or folded over; mesh more finely there"
        )


def _check_single_layer(mesh: Mesh) -> None:
    """Triangles that lie side by side run along their shared edge in opposite ways."""
    starts = mesh.triangles.astype(np.int64)
    directed = starts * len(mesh.vertices) + np.roll(starts, 1, axis=1)
    _, first, counts = np.unique(directed, return_index=True, return_counts=True)
    if counts.max() > 1:
        place = format_point(mesh.centroids[first[counts.argmax()] // 3])
        raise InputError(
            f"surfaces overlap near {place}, and so do not share an interface; "
            "cut one out of the other, or delete it"
        )


def _has_separate_outlines(mesh: Mesh) -> bool:
    """Whether the boundary is that of pieces and holes, and not of cracks or layers."""
    _check_single_layer(mesh)
    loops = MeshRegion(mesh, np.ones(len(mesh), dtype=bool)).loops()
    outlines = [loop[:, :-1].reshape(-1, 2) for loop in loops]
    rings = [shapely.LinearRing(outline) for outline in outlines]
    if not shapely.MultiLineString(rings).is_simple:
        return False
    areas = shapely.polygons(rings)
    _, inner = shapely.STRtree(areas).query(areas, "contains_properly")
    depths = np.bincount(inner, minlength=len(rings))
    # Pieces, which run counter-clockwise, and holes must lie in each other by turns.
    return bool((shapely.is_ccw(rings) == (depths % 2 == 0)).all())


def _check_conforming(mesh: Mesh) -> None:
    """One piece without holes or cracks has exactly one boundary loop."""
    ends, _ = mesh.edge_curves(*mesh.boundary())
    starts = ends[:, 0]
    _check_single_layer(mesh)
    loops = components(ends, len(mesh.vertices))[starts]
    leftmost = mesh.vertices[starts, 0].argmin()
    on_inner_loop = loops != loops[leftmost]
    pinched = np.bincount(starts)[starts] > 1
    stray = on_inner_loop | pinched
    if stray.any():
        place = format_point(mesh.vertices[starts[stray.argmax()]])
        raise InputError(
            f"the regions do not share an interface near {place}, or a part is not "
            "meshed; join the surfaces with BooleanFragments or Coherence, and put "
            "every one in a physical group"
        )
