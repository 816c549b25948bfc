"""A part of a mesh, as a figure."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.figures import segment_witnesses


@dataclass(frozen=True, eq=False)
class MeshRegion:
    mesh: Mesh
    inside: Array

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        return self.mesh.edge_curves(*self.mesh.boundary(self.inside))

    def contains(self, points: Array) -> Array:
        cells, _ = self.mesh.locator(points)
        return (cells >= 0) & self.inside[cells]

    def bounds(self) -> Array:
        return np.array([self.outline().min(axis=0), self.outline().max(axis=0)])

    def outline(self) -> Array:
        nodes = self._edges[1]
        steps = np.linspace(0, 1, 2 + 400 // nodes[..., 0].size, endpoint=False)[
            :, None, None, None
        ]
        return (
            ((1 - steps) * nodes[:, :-1] + steps * nodes[:, 1:])
            .transpose(1, 2, 0, 3)
            .reshape(-1, 2)
        )

    def witnesses(self, centres: Array, half: float) -> tuple[Array, Array]:
        return segment_witnesses(self._edges[1][:, [0, -1]], centres, half)

    def loops(self) -> list[Array]:
        """Closed chains of edges (e, nodes, 2), with the region to their left."""
        ends, curves = self._edges
        leaving: dict[int, list[int]] = {}
        for edge, start in enumerate(ends[:, 0].tolist()):
            leaving.setdefault(start, []).append(edge)
        loops = []
        for vertex in leaving:
            while leaving[vertex]:
                chain = [leaving[vertex].pop()]
                while (here := int(ends[chain[-1], 1])) != vertex:
                    chain.append(leaving[here].pop())
                loops.append(curves[chain])
        return loops
