"""Users' own gmsh files as meshes of G or of the unit cell, checked and fitted."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.gmsh_file import load
from hmm_helmholtz.meshing.gmsh_model import Curving
from hmm_helmholtz.meshing.mesh import AIR, HOST, ROD, Mesh, components
from hmm_helmholtz.problem.shapes import MeshFile

# Both are in periods, and allow for coordinates that were saved with few digits.
_SNAP = 1e-7  # a vertex this near the border, or its opposite, is put there
_SQUARE = 1e-6  # the most that the cell's width and height may differ


def read_domain(file: MeshFile, curving: Curving) -> Mesh:
    """The mesh of G in the file's own unit, with the file's groups as Ω."""
    return _read(file, HOST, AIR, curving)


def read_cell(file: MeshFile, curving: Curving) -> Mesh:
    """The file's bounding box scaled to the unit cell, with its groups as the rod."""
    mesh = _read(file, ROD, HOST, curving)
    low = mesh.vertices.min(axis=0)
    size = np.ptp(mesh.vertices, axis=0)
    width, height = size
    if abs(width - height) > _SQUARE * size.max():
        raise InputError(
            f"{file.path}: the cell is not square but {width:.7g} × {height:.7g}; "
            "redraw it"
        )
    nodes = (mesh.nodes - low) / size - 0.5
    cells, sides = mesh.boundary()
    border = (cells[:, None], triangle.edge_nodes(mesh.order)[sides])
    off_border = abs(abs(nodes[border]) - 0.5) > _SNAP  # (edges, nodes, axes)
    on_no_side = off_border.any(axis=1).all(axis=1)
    if on_no_side.any():
        place = format_point(mesh.centroids[cells[on_no_side][0]])
        raise InputError(
            f"{file.path}: the cell is not square, as its edge near {place} shows; "
            "redraw it"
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


def _read(file: MeshFile, chosen: int, other: int, curving: Curving) -> Mesh:
    try:
        mesh = load(file, chosen, other, curving)
        _check_untangled(mesh)
        _check_conforming(mesh)
        if len(np.unique(mesh.regions)) == 1:
            raise InputError(
                "the groups cover all of the mesh or none of it; "
                "name only the inner part"
            )
    except (InputError, SolveError) as error:
        raise InputError(f"{Path(file.path)}: {error}") from None
    if mesh.order == 1:
        return mesh
    return mesh.with_order(max(mesh.order, curving.order))


def _check_untangled(mesh: Mesh) -> None:
    tangled = mesh.tangled()
    if tangled.any():
        place = format_point(mesh.centroids[tangled][0])
        raise InputError(
            f"a triangle near {place} is flat or folded over; mesh more finely there"
        )


def _check_conforming(mesh: Mesh) -> None:
    """One piece without holes or cracks has exactly one boundary loop."""
    ends, _ = mesh.edge_curves(*mesh.boundary())
    starts = ends[:, 0]
    loops = components(ends, len(mesh.vertices))[starts]
    leftmost = mesh.vertices[starts, 0].argmin()
    on_inner_loop = loops != loops[leftmost]
    pinched = np.bincount(starts)[starts] > 1
    stray = on_inner_loop | pinched
    overlapping = np.bincount(mesh.edges.ravel()).max() > 2
    if stray.any() or overlapping:
        place = format_point(mesh.vertices[starts[stray.argmax()]])
        raise InputError(
            f"the regions do not share an interface near {place}, or a part is not "
            "meshed; join the surfaces with BooleanFragments or Coherence, and put "
            "every one in a physical group"
        )
