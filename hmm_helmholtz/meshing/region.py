"""A part of a mesh, as a figure."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import shapely
from numpy.polynomial import polynomial

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.geometry.figures import OUTLINE_POINTS, box_around

_MOST_CHORDS = 256  # of one edge: they leave 1.5e-5 of its bulge; more cost vertices


@dataclass(frozen=True, eq=False)
class MeshRegion:
    """The triangles of `mesh` for which `inside` (n,) is true."""

    mesh: Mesh
    inside: Array

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        """The boundary's end vertices (e, 2) and nodes (e, order + 1, 2)."""
        return self.mesh.edge_curves(*self.mesh.boundary(self.inside))

    def contains(self, points: Array) -> Array:
        """Whether each of the points (n, 2) is inside."""
        cells, _ = self.mesh.locator(points)
        return (cells >= 0) & self.inside[cells]

    def bounds(self) -> Array:
        """The lower left and upper right corner (2, 2) of the bounding box."""
        return box_around(self.outline())

    def outline(self) -> Array:
        """Points (n, 2) on the chords between the boundary's nodes."""
        _, nodes = self._edges
        per_chord = 2 + OUTLINE_POINTS // nodes[..., 0].size
        steps = np.linspace(0, 1, per_chord, endpoint=False)[:, None]
        start, end = nodes[:, :-1, None], nodes[:, 1:, None]
        return ((1 - steps) * start + steps * end).reshape(-1, 2)

    def polygon(self, error: float) -> shapely.Geometry:
        """Polygons within about the length `error` of the curved boundary."""
        rings = [shapely.polygons(_along(loop, error)) for loop in self.loops()]
        # A loop may touch itself, and one that lies in another is a hole in it.
        areas = shapely.make_valid(rings)
        return reduce(shapely.symmetric_difference, areas)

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


def _along(loop: Array, error: float) -> Array:
    """Points (n, 2) on a loop's edges, whose chords stay within `error` of them."""
    order = loop.shape[1] - 1
    at_nodes = polynomial.polyvander(triangle.edge_fractions(order), order)
    coefficients = np.linalg.solve(at_nodes, loop)
    bending = np.linalg.norm(polynomial.polyder(coefficients, 2, axis=1), axis=2)
    # Each of n chords strays by at most the second derivative over 8n².
    needed = np.sqrt(bending.sum(axis=1).max() / (8 * error))
    chords = int(np.clip(np.ceil(needed), 1, _MOST_CHORDS))
    points = polynomial.polyvander(np.arange(chords) / chords, order) @ coefficients
    points[:, 0] = loop[:, 0]  # exactly, for loops that share a vertex
    return points.reshape(-1, 2)
