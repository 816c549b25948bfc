"""Local refinement by newest-vertex bisection. Children keep their parent's curved geometry."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import HOST, ROD, Mesh
from hmm_helmholtz.meshing.torus import opposite_edges

_CHILDREN = np.array([[[0.5, 0.5], [0, 0], [1, 0]], [[0.5, 0.5], [0, 1], [0, 0]]])
_CORNER_GAIN = (
    2 / 3
)  # a bisection at a right-angled corner leaves 2^(−2/3) of the squared error


def corners(mesh: Mesh) -> Array:
    """The vertices at which the edge of Ω or of a rod kinks."""
    found = []
    for inside in (mesh.regions >= HOST, mesh.regions == ROD):
        cells, sides = mesh.boundary(inside)
        interior = np.bincount(mesh.edges.ravel())[mesh.edges[cells, sides]] == 2
        ends, curves = mesh.edge_curves(cells[interior], sides[interior])
        tangents = (curves[:, [1, -1]] - curves[:, [0, -2]]) @ [1, 1j]
        leaving, arriving = np.zeros((2, len(mesh.vertices)), dtype=complex)
        leaving[ends[:, 0]], arriving[ends[:, 1]] = tangents.T
        turn = leaving * arriving.conj()
        found.append(
            np.flatnonzero((turn != 0) & (abs(np.angle(turn)) > np.radians(35)))
        )
    return np.unique(np.concatenate(found))


def graded(mesh: Mesh, rounds: int, periodic: bool = False) -> Mesh:
    """The mesh bisected `rounds` times at each corner."""
    depth = np.zeros(len(mesh.vertices), dtype=int)
    depth[corners(mesh)] = rounds
    return refine(mesh, np.zeros(len(mesh), dtype=int), depth, periodic)


def limited(mesh: Mesh, sizes: Array | float, periodic: bool = False) -> Mesh:
    """The mesh with each triangle bisected until it is about as small as its entry of `sizes`."""
    levels = np.ceil(2 * np.log2(np.maximum(mesh.sizes / (1.4 * sizes), 1))).astype(int)
    return refine(mesh, levels, periodic=periodic)


def adapted(
    mesh: Mesh, indicators: Array, gain: float, degree: int, periodic: bool = False
) -> Mesh:
    """The mesh refined so that the sum of the squared errors `indicators` falls by about `gain`."""
    ordered = np.sort(indicators)
    capped_sums = np.cumsum(ordered) + ordered * np.arange(len(ordered))[::-1]
    cap = np.interp(ordered.sum() / gain, np.r_[0, capped_sums], np.r_[0, ordered])
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(np.log2(indicators / cap), nan=1.0).clip(0, 60)
    depth, at_corner = np.zeros(len(mesh.vertices)), corners(mesh)
    np.maximum.at(depth, mesh.triangles, excess[:, None] / _CORNER_GAIN)
    depth[np.setdiff1d(np.arange(len(depth)), at_corner)] = 0
    levels = np.ceil(excess / (degree + 1)).clip(0, 3)
    levels[np.isin(mesh.triangles, at_corner).any(axis=1) & (levels > 1)] = 1
    return refine(
        mesh, levels.astype(int), np.ceil(depth).clip(0, 16).astype(int), periodic
    )


def refine(
    mesh: Mesh, levels: Array, depth: Array | None = None, periodic: bool = False
) -> Mesh:
    """Bisect each triangle `levels` times, and those at each vertex `depth` times."""
    depth = np.zeros(1, dtype=int) if depth is None else depth
    smallest = 1e-10 * max(
        abs(mesh.vertices).max(), np.ptp(mesh.vertices, axis=0).max()
    )
    for done in range(max(levels.max(), depth.max())):
        wanted = (levels > 0) | np.isin(
            mesh.triangles, np.flatnonzero(depth > done)
        ).any(axis=1)
        wanted &= mesh.sizes > smallest
        if not wanted.any():
            break
        mesh, parents, cuts = _bisect(mesh, _marked_edges(mesh, wanted, periodic))
        levels = levels[parents] - cuts
    return mesh


def _marked_edges(mesh: Mesh, wanted: Array, periodic: bool) -> Array:
    """The edges to cut so that no node hangs, not even across the border of a cell."""
    marked = np.zeros(mesh.edges.max() + 1, dtype=bool)
    twins = opposite_edges(mesh) if periodic else np.empty((0, 2), dtype=int)
    count = -1
    while count != (count := int(marked.sum())):
        marked[mesh.edges[wanted, 0]] = True
        marked[twins[marked[twins].any(axis=1)]] = True
        wanted = marked[mesh.edges].any(axis=1)
    return marked


def _bisect(mesh: Mesh, marked: Array) -> tuple[Mesh, Array, Array]:
    """The new mesh, and for each of its triangles the parent and the number of cuts since."""
    midpoint = np.where(marked, len(mesh.vertices) + np.cumsum(marked) - 1, -1)[
        mesh.edges
    ]
    matrices = [triangle.restriction(mesh.order, child) for child in _CHILDREN]
    data = (
        mesh.nodes[..., None]
        if mesh.motion is None
        else np.concatenate([mesh.nodes[..., None], mesh.motion], axis=3)
    )
    data = data.reshape(*data.shape[:2], -1)
    triangles, parents, cuts = (
        mesh.triangles,
        np.arange(len(mesh)),
        np.zeros(len(mesh), dtype=int),
    )
    for _ in range(2):
        cut = midpoint[:, 0] >= 0
        (apex, left, right), (middle, right_side, left_side) = (
            triangles[cut].T,
            midpoint[cut].T,
        )
        none = np.full_like(middle, -1)
        triangles = np.vstack(
            [triangles[~cut], np.c_[middle, apex, left], np.c_[middle, right, apex]]
        )
        midpoint = np.vstack(
            [
                midpoint[~cut],
                np.c_[left_side, none, none],
                np.c_[right_side, none, none],
            ]
        )
        # Relative to a corner, so that rounding stays small against even the smallest triangle.
        base = data[cut][:, :1]
        data = np.concatenate(
            [data[~cut], *(base + matrix @ (data[cut] - base) for matrix in matrices)]
        )
        parents = np.r_[parents[~cut], parents[cut], parents[cut]]
        cuts = np.r_[cuts[~cut], cuts[cut] + 1, cuts[cut] + 1]
    data = data.reshape(*data.shape[:2], 2, -1)
    motion = None if mesh.motion is None else np.ascontiguousarray(data[..., 1:])
    return (
        Mesh(
            triangles, np.ascontiguousarray(data[..., 0]), mesh.regions[parents], motion
        ),
        parents,
        cuts,
    )
