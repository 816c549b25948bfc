"""The vertices and edges of some cells of a lattice."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.problem.geometry.lattice import Lattice


def side_ends(cell: Array) -> Array:
    """The corners (sides, 2) of each side of a cell, as its edge runs between them.

    Side s leads on from corner s, and is parallel to side s + sides / 2. Edges run to
    the right, or else upwards, so that both cells at an edge see it alike.
    """
    corners = np.arange(len(cell))
    ends = np.column_stack([corners, np.roll(corners, -1)])
    along = (cell[ends[:, 1]] - cell[ends[:, 0]]).round(9)
    is_backwards = np.where(along[:, 0] == 0, along[:, 1], along[:, 0]) < 0
    return np.where(is_backwards[:, None], ends[:, ::-1], ends)


def translates(lattice: Lattice, points: Array) -> list[tuple[Array, Array]]:
    """The lattice translates of each of a cell's `points` (n, 2), among those points.

    The points are in periods.

    Returns:
        For each point, the indices (m,) of its translates, and the steps (m, 2) to the
        cells in which they fall on it.
    """
    to_steps = lattice.period * np.linalg.inv(lattice.vectors)
    found = []
    for point in points:
        steps = (point - points) @ to_steps
        same = np.flatnonzero(abs(steps - steps.round()).max(axis=1) < 1e-9)
        found.append((same, steps[same].round().astype(int)))
    return found


@dataclass(frozen=True, eq=False)
class Skeleton:
    """The vertices and edges of n cells with s sides each.

    Attributes:
        vertices: (v, 2), in the problem's length unit.
        edges: the vertices (e, 2) at which each starts and ends.
        directions: (e,), the lowest side of a cell that each is parallel to.
        corners: the cells' vertices (n, s).
        sides: the cells' edges (n, s).
    """

    vertices: Array
    edges: Array
    directions: Array
    corners: Array
    sides: Array

    @classmethod
    def of_cells(cls, lattice: Lattice, indices: Array) -> Self:
        """The skeleton of the cells with the whole-number `indices` (n, 2)."""
        cell, ends = lattice.cell, side_ends(lattice.cell)
        corners = _numbered(lattice, indices, cell)
        sides = _numbered(lattice, indices, cell[ends].mean(axis=1))
        vertices = np.empty((corners.max(initial=-1) + 1, 2))
        edges = np.empty((sides.max(initial=-1) + 1, 2), dtype=np.int32)
        directions = np.empty(len(edges), dtype=np.int8)
        centres = lattice.centres(indices)
        for side, corner in enumerate(cell):
            vertices[corners[:, side]] = centres + lattice.period * corner
            edges[sides[:, side]] = corners[:, ends[side]]
            directions[sides[:, side]] = side % (len(cell) // 2)
        return cls(vertices, edges, directions, corners, sides)

    @cached_property
    def cell_counts(self) -> Array:
        """How many of the cells each edge belongs to (e,)."""
        counts = np.bincount(self.sides.ravel(), minlength=len(self.edges))
        return counts.astype(np.int8)

    def with_lines(self, lines: list[Array]) -> tuple[Self, list[Array]]:
        """The skeleton with edges along each line (m + 1, 2), and their numbers (m,).

        Vertices and edges on the cells' outline are used again where they coincide.
        """
        shortest = min(np.linalg.norm(line[1] - line[0]) for line in lines)

        def key(point: Array) -> tuple[int, ...]:
            return tuple(np.rint((point - lines[0][0]) * (1e3 / shortest)).tolist())

        outline = np.flatnonzero(self.cell_counts == 1)
        vertex_of = {key(self.vertices[v]): v for v in np.unique(self.edges[outline])}
        edge_of = dict(zip(map(tuple, self.edges[outline].tolist()), outline.tolist()))
        points: list[Array] = []
        edges: list[tuple[int, int]] = []
        numbers = []
        for line in lines:
            for point in line:
                if key(point) not in vertex_of:
                    vertex_of[key(point)] = len(self.vertices) + len(points)
                    points.append(point)
            chain = [int(vertex_of[key(point)]) for point in line]
            pairs = list(pairwise(chain))
            for pair in pairs:
                if pair not in edge_of:
                    edge_of[pair] = len(self.edges) + len(edges)
                    edges.append(pair)
            numbers.append(np.array([edge_of[pair] for pair in pairs]))
        extended = replace(
            self,
            vertices=np.vstack([self.vertices, *points]),
            edges=np.vstack([self.edges, *edges]).astype(np.int32),
            directions=np.pad(self.directions, (0, len(edges))),
        )
        return extended, numbers


def _numbered(lattice: Lattice, indices: Array, points: Array) -> Array:
    """Numbers (n, m) for m points of each cell, equal where they coincide."""
    if len(indices) == 0:
        return np.empty((0, len(points)), dtype=np.int32)
    shifted = indices - indices.min(axis=0) + 1
    height = np.int64(shifted[:, 1].max() + 2)
    keys = np.empty((len(indices), len(points)), dtype=np.int64)
    for column, (same, steps) in enumerate(translates(lattice, points)):
        owners = shifted + steps[0]
        keys[:, column] = (owners[:, 0] * height + owners[:, 1]) * len(points) + same[0]
    return np.unique(keys, return_inverse=True)[1].reshape(keys.shape).astype(np.int32)


@dataclass(frozen=True, eq=False)
class Numbering:
    """The unknowns on a skeleton: one at each vertex, then `counts` (e,) by edge."""

    skeleton: Skeleton
    counts: Array

    @cached_property
    def starts(self) -> Array:
        """The first unknown of each edge (e,), and then the number of all."""
        totals = np.r_[0, np.cumsum(self.counts, dtype=np.int64)]
        return (len(self.skeleton.vertices) + totals).astype(np.int32)

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return int(self.starts[-1])

    def modes(self, edges: Array) -> Array:
        """The unknowns (n, m) inside n edges that have m each."""
        count = self.counts[edges[0]] if len(edges) else 0
        return self.starts[edges, None] + np.arange(count, dtype=np.int32)

    def of_edges(self, edges: Array) -> Array:
        """The unknowns (n, 2 + m) of n edges: at the start, the end, then inside."""
        return np.hstack([self.skeleton.edges[edges], self.modes(edges)])

    def of_cells(self, cells: Array) -> Array:
        """The unknowns of cells that are alike: at the corners, then on each side."""
        inner = [self.modes(edges) for edges in self.skeleton.sides[cells].T]
        return np.hstack([self.skeleton.corners[cells], *inner])
