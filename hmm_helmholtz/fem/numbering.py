"""A numbering of Lagrange unknowns that depends on the triangles and degree alone."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh


def dof_numbers(mesh: Mesh, degree: int) -> Array:
    """The unknown at each of `triangle.nodes(degree)`, as (triangles, nodes).

    Vertices come first and keep the mesh's numbers; then edges, then interiors.
    """
    if degree == 1:
        return mesh.triangles
    per_edge = degree - 1
    per_interior = (degree - 1) * (degree - 2) // 2

    # Both triangles at an edge count its nodes from the lower vertex.
    ends = mesh.triangles[:, triangle.EDGES]
    rises = ends[..., :1] < ends[..., 1:]
    steps = np.arange(per_edge)
    along = np.where(rises, steps, steps[::-1])
    on_edges = len(mesh.vertices) + per_edge * mesh.edges[..., None] + along

    interior = on_edges.max() + 1 + np.arange(len(mesh) * per_interior)
    return np.hstack(
        [
            mesh.triangles,
            on_edges.reshape(len(mesh), 3 * per_edge),
            interior.reshape(len(mesh), per_interior),
        ]
    )


def dof_coordinates(mesh: Mesh, dofs: Array) -> Array:
    """The position (unknowns, 2) of each unknown in `dofs` (triangles, nodes)."""
    degree = triangle.degree_of(dofs.shape[1])
    coordinates = np.zeros((dofs.max() + 1, 2))
    coordinates[dofs] = mesh.map(triangle.nodes(degree))
    return coordinates
