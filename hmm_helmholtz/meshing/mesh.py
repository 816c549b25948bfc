"""A mesh of curved triangles as plain arrays, the same on every rank."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hmm_helmholtz.arrays import Array, cross
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.locate import Locator

AIR, PADDING, HOST, ROD = range(4)
"""Regions: G outside Ω; between G and the open boundary; Ω, or the host in it; a rod."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """Counter-clockwise triangles, each to be bisected next along its edge 0.

    Attributes:
        triangles: vertex numbers (n, 3).
        nodes: each triangle's own Lagrange nodes (n, nodes, 2), corners first.
        regions: (n,).
        motion: the derivative of `nodes` by the rod's m parameters (n, nodes, 2, m), if they vary.
    """

    triangles: Array
    nodes: Array
    regions: Array
    motion: Array | None = None

    def __len__(self) -> int:
        return len(self.triangles)

    def __reduce__(self) -> tuple[type, tuple[Array | None, ...]]:
        return Mesh, (self.triangles, self.nodes, self.regions, self.motion)

    @property
    def order(self) -> int:
        return triangle.degree_of(self.nodes.shape[1])

    @cached_property
    def vertices(self) -> Array:
        vertices = np.zeros((self.triangles.max() + 1, 2))
        vertices[self.triangles] = self.nodes[:, :3]
        return vertices

    @cached_property
    def edges(self) -> Array:
        """Edge numbers (n, 3), counted from 0 without gaps."""
        keys = self.edge_keys(self.triangles[:, triangle.EDGES])
        return np.unique(keys, return_inverse=True)[1].reshape(-1, 3)

    def edge_keys(self, ends: Array) -> Array:
        first, second = ends[..., 0], ends[..., 1]
        return np.minimum(first, second) * np.int64(len(self.vertices)) + np.maximum(
            first, second
        )

    @cached_property
    def centroids(self) -> Array:
        return self.map(np.array([[1 / 3, 1 / 3]]))[:, 0]

    @cached_property
    def sizes(self) -> Array:
        """The longest side of each triangle."""
        corners = self.nodes[:, :3]
        return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.nodes)

    def unknowns(self, degree: int) -> int:
        return len(self) * degree**2 // 2

    def map(self, points: Array, cells: Array | slice = slice(None)) -> Array:
        """The images (n, q, 2) of q reference points."""
        return triangle.basis(self.order, points) @ self.nodes[cells]

    def boundary(self, inside: Array | None = None) -> tuple[Array, Array]:
        """The triangles, and their local edges, along the boundary of the mesh or of a part of it."""
        inside = np.ones(len(self), dtype=bool) if inside is None else inside
        owners = np.bincount(self.edges[inside].ravel(), minlength=self.edges.max() + 1)
        cells, sides = np.nonzero((owners[self.edges] == 1) & inside[:, None])
        return cells, sides

    def edge_curves(self, cells: Array, sides: Array) -> tuple[Array, Array]:
        """End vertices (e, 2) and nodes (e, order + 1, 2) of edges, with their triangle to the left."""
        along = triangle.edge_nodes(self.order)
        along[1] = along[1, ::-1].copy()
        rows = cells[:, None]
        return self.triangles[rows, along[sides][:, [0, -1]]], self.nodes[
            rows, along[sides]
        ]

    def tangled(self) -> Array:
        """Which triangles are folded over, or nearly so, by their curved edges."""
        points = triangle.nodes(self.order)
        _, along_x, along_y = triangle.basis(self.order, points, derivatives=True)
        jacobians = cross(along_x @ self.nodes, along_y @ self.nodes)
        return jacobians.min(axis=1) <= 0.15 * abs(jacobians).max(axis=1)

    def moved(self, change: Array) -> "Mesh":
        """The mesh after the rod's parameters have changed by `change`."""
        if self.motion is None or not change.any():
            return self
        return replace(self, nodes=self.nodes + self.motion @ change)

    def with_order(self, order: int) -> "Mesh":
        if order == self.order:
            return self
        return replace(self, nodes=self.map(triangle.nodes(order)))

    def bent(self, ends: Array, curves: Array) -> "Mesh":
        """The mesh whose edges between the vertices `ends` (e, 2) pass through `curves` (e, nodes, 2)."""
        order = curves.shape[1] - 1
        nodes = self.with_order(order).nodes.copy()
        keys, own_keys = (
            self.edge_keys(ends),
            self.edge_keys(self.triangles[:, triangle.EDGES]),
        )
        cells, sides = np.nonzero(np.isin(own_keys, keys))
        by_key = np.argsort(keys)
        match = by_key[np.searchsorted(keys, own_keys[cells, sides], sorter=by_key)]
        forward = self.triangles[cells, triangle.EDGES[sides, 0]] == ends[match, 0]
        inner = np.where(forward[:, None, None], curves[match], curves[match, ::-1])[
            :, 1:-1
        ]
        nodes[cells[:, None], triangle.edge_nodes(order)[sides, 1:-1]] = inner
        nodes[cells, 3 * order :] = triangle.blending(order) @ nodes[cells, : 3 * order]
        return replace(self, nodes=nodes)


def build_mesh(triangles: Array, nodes: Array, regions: Array) -> Mesh:
    """A mesh from triangles in any orientation, whose vertex numbers may have gaps."""
    corners = nodes[:, :3]
    lengths = np.linalg.norm(
        corners[:, triangle.EDGES[:, 0]] - corners[:, triangle.EDGES[:, 1]], axis=2
    )
    apex = (lengths * [1, 1 - 1e-9, 1 - 2e-9]).argmax(
        axis=1
    )  # ties must not hang on rounding
    turn = np.where(
        cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) > 0, 1, -1
    )
    triangles, nodes = (
        np.unique(triangles, return_inverse=True)[1].reshape(-1, 3),
        nodes.copy(),
    )
    for first in range(3):
        for step in (1, -1):
            chosen, order = (
                (apex == first) & (turn == step),
                (first + step * np.arange(3)) % 3,
            )
            matrix = triangle.restriction(
                triangle.degree_of(nodes.shape[1]), triangle.CORNERS[order]
            )
            triangles[chosen], nodes[chosen] = (
                triangles[chosen][:, order],
                matrix.round() @ nodes[chosen],
            )
    return Mesh(triangles, nodes, regions)


def components(links: Array, count: int) -> Array:
    """For each of `count` items, the lowest item that the pairs in `links` connect it to."""
    label = np.arange(count)
    while (label[links[:, 0]] != label[links[:, 1]]).any():
        ends = label[links]
        np.minimum.at(label, ends.max(axis=1), ends.min(axis=1))
        while (label[label] != label).any():
            label = label[label]
    return label
