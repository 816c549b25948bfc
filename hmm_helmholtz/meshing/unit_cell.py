"""Fitting a user's mesh of a cell exactly into the lattice's own."""

from dataclasses import replace

import numpy as np

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.geometry.lattice import Lattice

# Both are in periods, and allow for coordinates that were saved with few digits.
_SNAP = 5e-7  # a vertex this near the border, or its opposite, is put there
_ASPECT = 1e-6  # the most that the cell's height may be off


def fitted_to_cell(mesh: Mesh, lattice: Lattice) -> Mesh:
    """The mesh scaled to the lattice's cell, in periods, with exactly its border."""
    low, size = mesh.vertices.min(axis=0), np.ptp(mesh.vertices, axis=0)
    wanted = np.ptp(lattice.cell, axis=0)
    if abs(size[1] / size[0] - wanted[1]) > _ASPECT * wanted.max():
        raise InputError(
            f"the cell is not {_shape_of(lattice)} but {size[0]:.7g} × {size[1]:.7g}; "
            "redraw it"
        )
    nodes = ((mesh.nodes - low) / size - 0.5) * wanted
    cells, sides = mesh.boundary()
    border = (cells[:, None], triangle.edge_nodes(mesh.order)[sides])
    normals, distances = lattice.walls
    off_wall = abs(nodes[border] @ normals.T - distances) > _SNAP  # edges, nodes, walls
    on_no_side = off_wall.any(axis=1).all(axis=1)
    if on_no_side.any():
        place = format_point(mesh.centroids[cells[on_no_side][0]])
        raise InputError(
            f"the cell is not {_shape_of(lattice)}, as its edge near {place} shows; "
            "redraw it"
        )
    mesh = replace(mesh, nodes=nodes)
    vertices = _snapped(mesh.vertices, lattice)
    shifts = vertices - mesh.vertices
    straight = triangle.basis(1, triangle.nodes(mesh.order))
    nodes = nodes + straight @ shifts[mesh.triangles]
    nodes[:, :3] = vertices[mesh.triangles]
    nodes[border] = (straight @ nodes[:, :3])[border]
    return replace(mesh, nodes=nodes)


def _shape_of(lattice: Lattice) -> str:
    height = np.ptp(lattice.cell[:, 1])
    if not lattice.is_rectangular:
        return "a regular hexagon with two upright sides"
    return "square" if height == 1 else f"a rectangle of 1 × {height:.7g}"


def _snapped(vertices: Array, lattice: Lattice) -> Array:
    """Vertices put exactly on the border, and opposite each other, if nearly so."""
    vertices = vertices.copy()
    normals, distances = lattice.walls
    half = len(normals) // 2
    for normal, distance in zip(normals[:half], distances):
        tangent = normal @ [[0, 1], [-1, 0]]
        near, far = (
            abs(vertices @ way - distance) <= _SNAP for way in (normal, -normal)
        )
        masters, positions = vertices[near] @ tangent, vertices[far] @ tangent
        nearest = masters[abs(positions[:, None] - masters).argmin(axis=1)]
        positions = np.where(abs(nearest - positions) <= _SNAP, nearest, positions)
        vertices[near] = distance * normal + np.outer(masters, tangent)
        vertices[far] = -distance * normal + np.outer(positions, tangent)
    for corner in lattice.cell:
        vertices[abs(vertices - corner).max(axis=1) <= 4 * _SNAP] = corner
    return vertices
