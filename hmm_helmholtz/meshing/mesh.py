"""A mesh of curved triangles as plain arrays, the same on every rank."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hmm_helmholtz.arrays import Array, cross, distinct_rows
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.locate import Locator

AIR, PADDING, HOST, ROD = range(4)
"""Regions: G outside Ω; from G to the open boundary; Ω, or its host; a rod."""

# A Jacobian that falls to this share of its largest value is close to folding over.
_LEAST_JACOBIAN = 0.15  # more refines at curves sooner; less admits worse triangles
# Of equally long edges the first counts as longest: ties must not hang on rounding.
_TIE_BREAK = np.array([1, 1 - 1e-9, 1 - 2e-9])


# of the extent: above rounding, and below the smallest edge
_SAME_VERTEX = 1e-10 * np.e


@dataclass(frozen=True, eq=False)
class Mesh:
    """Counter-clockwise triangles, each to be bisected next along its edge 0.

    Lengths are in the problem's unit on G, and in periods in a cell.

    Attributes:
        triangles: vertex numbers (n, 3).
        nodes: each triangle's own Lagrange nodes (n, nodes, 2), corners first.
        regions: (n,).
        motion: the derivative (n, nodes, 2, m) of `nodes` by the rod's
            parameters, if they vary, and then by the amplitudes of `slides`.
        slides: where shapes cross, further amplitudes (k, r) of the motion, for k
            changes of the parameters.
    """

    triangles: Array
    nodes: Array
    regions: Array
    motion: Array | None = None
    slides: Callable[[Array], Array] | None = None

    def __len__(self) -> int:
        return len(self.triangles)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        arrays = self.triangles, self.nodes, self.regions, self.motion
        return Mesh, (*arrays, self.slides)

    @property
    def order(self) -> int:
        """The polynomial degree of the geometry; 1 for straight triangles."""
        return triangle.degree_of(self.nodes.shape[1])

    @cached_property
    def vertices(self) -> Array:
        """The coordinates (v, 2) of the vertices."""
        vertices = np.zeros((self.triangles.max() + 1, 2))
        vertices[self.triangles] = self.nodes[:, :3]
        return vertices

    @cached_property
    def edges(self) -> Array:
        """Edge numbers (n, 3), counted from 0 without gaps."""
        keys = self.edge_keys(self.triangles[:, triangle.EDGES])
        return np.unique(keys, return_inverse=True)[1].reshape(-1, 3)

    def edge_keys(self, ends: Array) -> Array:
        """A key (...,) for each pair of vertices (..., 2), the same in either order."""
        first, second = ends[..., 0], ends[..., 1]
        lower, higher = np.minimum(first, second), np.maximum(first, second)
        return lower * np.int64(len(self.vertices)) + higher

    @cached_property
    def centroids(self) -> Array:
        """The image (n, 2) of the reference centroid in each triangle."""
        return self.map(np.array([[1 / 3, 1 / 3]]))[:, 0]

    @cached_property
    def sizes(self) -> Array:
        """The length (n,) of each triangle's longest side."""
        corners = self.nodes[:, :3]
        sides = corners - np.roll(corners, 1, axis=1)
        return np.linalg.norm(sides, axis=2).max(axis=1)

    @cached_property
    def locator(self) -> Locator:
        """The search structure that finds which triangle holds a point."""
        return Locator(self.nodes)

    def unknowns(self, degree: int) -> int:
        """About how many unknowns Lagrange elements of `degree` have on the mesh."""
        return len(self) * degree**2 // 2

    def map(self, points: Array, cells: Array | slice = slice(None)) -> Array:
        """The images (n, q, 2) of q reference points."""
        return triangle.basis(self.order, points) @ self.nodes[cells]

    def boundary(self, inside: Array | None = None) -> tuple[Array, Array]:
        """The triangles (e,) and their local edges (e,) along the boundary.

        With the mask `inside` (n,), it is the boundary of that part of the mesh.
        """
        inside = np.ones(len(self), dtype=bool) if inside is None else inside
        owners = np.bincount(self.edges[inside].ravel(), minlength=self.edges.max() + 1)
        cells, sides = np.nonzero((owners[self.edges] == 1) & inside[:, None])
        return cells, sides

    def edge_curves(self, cells: Array, sides: Array) -> tuple[Array, Array]:
        """End vertices (e, 2) and nodes (e, order + 1, 2) of edges.

        Edge i is the local edge `sides[i]` of the triangle `cells[i]`, and runs
        with that triangle to its left.
        """
        along = triangle.edge_nodes(self.order)
        along[1] = along[1, ::-1].copy()  # edge 1 alone is numbered clockwise
        rows, local = cells[:, None], along[sides]
        ends = self.triangles[rows, local[:, [0, -1]]]
        return ends, self.nodes[rows, local]

    def tangled(self, least: float = _LEAST_JACOBIAN) -> Array:
        """A mask (n,) of nearly folded triangles: min det DF ≤ `least` max |det DF|."""
        points = triangle.nodes(self.order)
        _, along_x, along_y = triangle.basis(self.order, points, derivatives=True)
        jacobians = cross(along_x @ self.nodes, along_y @ self.nodes)
        return jacobians.min(axis=1) <= least * abs(jacobians).max(axis=1)

    def amplitudes(self, changes: Array) -> Array:
        """The factors (k, m) of `motion`, for k `changes` of the rod's parameters."""
        if self.slides is None or len(changes) == 0:
            return changes
        return np.hstack([changes, self.slides(changes)])

    def moved(self, change: Array) -> "Mesh":
        """The mesh after the rod's parameters have changed by `change` (m,)."""
        if self.motion is None or not change.any():
            return self
        amplitudes = self.amplitudes(change[None])[0]
        return replace(self, nodes=self.nodes + self.motion @ amplitudes)

    def with_order(self, order: int) -> "Mesh":
        """The mesh with its geometry interpolated by polynomials of `order`."""
        if order == self.order:
            return self
        return replace(self, nodes=self.map(triangle.nodes(order)))

    def bent(self, ends: Array, curves: Array) -> "Mesh":
        """The mesh with some of its edges curved, and blended into their triangles.

        The edges between the vertices `ends` (e, 2) pass through the points
        `curves` (e, order + 1, 2).
        """
        order = curves.shape[1] - 1
        keys = self.edge_keys(ends)
        own_keys = self.edge_keys(self.triangles[:, triangle.EDGES])
        cells, sides = np.nonzero(np.isin(own_keys, keys))
        by_key = np.argsort(keys)
        match = by_key[np.searchsorted(keys, own_keys[cells, sides], sorter=by_key)]

        starts = self.triangles[cells, triangle.EDGES[sides, 0]]
        forward = starts == ends[match, 0]
        oriented = np.where(forward[:, None, None], curves[match], curves[match, ::-1])

        nodes = self.with_order(order).nodes.copy()
        inner = triangle.edge_nodes(order)[sides, 1:-1]
        nodes[cells[:, None], inner] = oriented[:, 1:-1]
        on_edges = 3 * order
        nodes[cells, on_edges:] = triangle.blending(order) @ nodes[cells, :on_edges]
        return replace(self, nodes=nodes)


def build_mesh(triangles: Array, nodes: Array, regions: Array) -> Mesh:
    """A mesh from triangles in any orientation, whose vertex numbers may have gaps.

    The arrays have the shapes of `Mesh`. The longest edge becomes edge 0.
    """
    corners = nodes[:, :3]
    sides = corners[:, triangle.EDGES[:, 0]] - corners[:, triangle.EDGES[:, 1]]
    lengths = np.linalg.norm(sides, axis=2)
    apex = (lengths * _TIE_BREAK).argmax(axis=1)
    twice_area = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    turn = np.where(twice_area > 0, 1, -1)

    triangles = np.unique(triangles, return_inverse=True)[1].reshape(-1, 3)
    nodes = nodes.copy()
    order = triangle.degree_of(nodes.shape[1])
    for first in range(3):
        for step in (1, -1):
            chosen = (apex == first) & (turn == step)
            new_corners = (first + step * np.arange(3)) % 3
            permutation = triangle.restriction(order, triangle.CORNERS[new_corners])
            triangles[chosen] = triangles[chosen][:, new_corners]
            nodes[chosen] = permutation.round() @ nodes[chosen]
    return Mesh(triangles, nodes, regions)


def joined(meshes: Sequence[Mesh]) -> Mesh:
    """The union of the `meshes`, in their order; vertices that coincide become one."""
    order = max(mesh.order for mesh in meshes)
    nodes = np.concatenate([mesh.with_order(order).nodes for mesh in meshes])
    corners = nodes[:, :3].reshape(-1, 2)
    # Off the grid of round numbers, where rounding would part equal points.
    step = _SAME_VERTEX * np.ptp(corners, axis=0).max()
    _, numbers = distinct_rows(np.floor((corners - corners[0]) / step + 1 / np.pi))
    regions = np.concatenate([mesh.regions for mesh in meshes])
    return Mesh(numbers.reshape(-1, 3), nodes, regions)


def components(links: Array, count: int) -> Array:
    """Connected components of the graph with `count` items and the `links` (k, 2).

    Returns the lowest item of each item's component, (count,).
    """
    label = np.arange(count)
    while (label[links[:, 0]] != label[links[:, 1]]).any():
        ends = label[links]
        np.minimum.at(label, ends.max(axis=1), ends.min(axis=1))
        while (label[label] != label).any():
            label = label[label]
    return label
