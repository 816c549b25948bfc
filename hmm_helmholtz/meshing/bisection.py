"""Newest-vertex bisection of curved triangles (Mitchell 1989).

The triangle (a, b, c) is cut from its newest vertex a to the midpoint m of its edge 0,
bc, into (m, a, b) and (m, c, a). The closure marks edge 0 of every triangle that has a
marked edge, until no node hangs. A child's map is F ∘ A, with its parent's map F and an
affine map A onto half of the reference triangle, so the geometry never changes.
"""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.meshing.torus import opposite_edges

# The corners of both halves in their parent's reference triangle, new vertex first.
_CHILDREN = np.array([[[0.5, 0.5], [0, 0], [1, 0]], [[0.5, 0.5], [0, 1], [0, 0]]])
_UNCUT = -1  # stands for the midpoint of an edge that stays whole


def bisect(mesh: Mesh, wanted: Array, periodic: bool) -> tuple[Mesh, Array, Array]:
    """Cut the `wanted` (n,) triangles, and as many more as leave no node hanging.

    Returns:
        The new mesh of k triangles, their parents (k,), and the number of cuts
        (k,) that led from the parent to each.
    """
    marked = _marked_edges(mesh, wanted, periodic)
    new_vertices = len(mesh.vertices) + np.cumsum(marked) - 1
    midpoints = np.where(marked, new_vertices, _UNCUT)[mesh.edges]
    matrices = [triangle.restriction(mesh.order, child) for child in _CHILDREN]
    triangles = mesh.triangles
    geometry = _packed(mesh)
    parents = np.arange(len(mesh))
    cuts = np.zeros(len(mesh), dtype=int)
    for _ in range(2):  # edge 0 first; the other two are edge 0 of the children
        cut = midpoints[:, 0] != _UNCUT
        triangles, midpoints = _split_vertices(triangles, midpoints, cut)
        geometry = _split_geometry(geometry, matrices, cut)
        parents = np.r_[parents[~cut], parents[cut], parents[cut]]
        cuts = np.r_[cuts[~cut], cuts[cut] + 1, cuts[cut] + 1]

    geometry = geometry.reshape(*geometry.shape[:2], 2, -1)
    nodes = np.ascontiguousarray(geometry[..., 0])
    motion = None if mesh.motion is None else np.ascontiguousarray(geometry[..., 1:])
    children = Mesh(triangles, nodes, mesh.regions[parents], motion, mesh.slides)
    return children, parents, cuts


def _marked_edges(mesh: Mesh, wanted: Array, periodic: bool) -> Array:
    """The closure: a mask of the edges to cut so that no node hangs.

    With `periodic`, an edge on the cell's border is cut together with its opposite.
    """
    marked = np.zeros(mesh.edges.max() + 1, dtype=bool)
    opposite = opposite_edges(mesh) if periodic else np.empty((0, 2), dtype=int)
    while True:
        count = marked.sum()
        marked[mesh.edges[wanted, 0]] = True
        either_marked = marked[opposite].any(axis=1)
        marked[opposite[either_marked]] = True
        if marked.sum() == count:
            return marked
        wanted = marked[mesh.edges].any(axis=1)


def _packed(mesh: Mesh) -> Array:
    """The nodes and their motion as one array (n, nodes, 2 + 2m), to be cut alike."""
    if mesh.motion is None:
        return mesh.nodes
    both = np.concatenate([mesh.nodes[..., None], mesh.motion], axis=3)
    return both.reshape(*both.shape[:2], -1)


def _split_vertices(
    triangles: Array, midpoints: Array, cut: Array
) -> tuple[Array, Array]:
    """The vertices and pending midpoints (k, 3) after bisecting the triangles `cut`.

    Whole triangles come first, then the left halves, then the right halves.
    """
    apex, left, right = triangles[cut].T
    middle, on_right_side, on_left_side = midpoints[cut].T
    uncut = np.full_like(middle, _UNCUT)
    halves = [np.c_[middle, apex, left], np.c_[middle, right, apex]]
    pending = [np.c_[on_left_side, uncut, uncut], np.c_[on_right_side, uncut, uncut]]
    return (
        np.vstack([triangles[~cut], *halves]),
        np.vstack([midpoints[~cut], *pending]),
    )


def _split_geometry(geometry: Array, matrices: list[Array], cut: Array) -> Array:
    # Relative to a corner, so that rounding is small against the smallest triangle.
    base = geometry[cut, :1]
    relative = geometry[cut] - base
    halves = [base + matrix @ relative for matrix in matrices]
    return np.concatenate([geometry[~cut], *halves])
