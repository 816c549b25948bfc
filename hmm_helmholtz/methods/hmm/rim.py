"""Quadrature along the edge of Ω, and on the cells there that hold no rod."""

from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.macro.wavefield import WaveField
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import HOST, Mesh

_EDGE_POINTS = 400  # more follow a shorter wave along the edge, and cost time
_BAND_POINTS = 2500  # more find thinner slivers of cut cells, and cost time
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples fall in step with no lattice
_CUT_ROD_DEPTH = 0.25  # periods; about what a rod that the edge halves is worth


class Points(NamedTuple):
    """A quadrature rule of n points in a mesh, with their `weights`.

    Attributes:
        table: the jets (3, n, nodes) of the Lagrange functions of their `triangles`.
    """

    places: Array
    weights: Array
    triangles: Array
    table: Array

    def jet(self, wave: WaveField) -> Array:
        """The jet (3, n) of the total wave."""
        nodal = wave.unknown.values[self.triangles]
        return (self.table * nodal).sum(axis=2) + wave.excitation.offset(self.places)


class Rim:
    """Quadrature rules at Ω's edge, for elements of `degree` on a mesh of G.

    Attributes:
        edge: points along the edge of Ω; their weights are lengths.
        normals: the outward ones there (n, 2).
        band: points at which only one of model and crystal has rods. Their weights
            are areas, and negative where that is the crystal.
        band_cells: for each of those, the nearest point (n, 2) of Ω.
    """

    def __init__(
        self, layout: Layout, mesh: Mesh, degree: int, cuts_rods: bool
    ) -> None:
        self.mesh, self.degree = mesh, degree
        places, self.normals, length, located = self._along_edge(_EDGE_POINTS)
        self.edge = self._points(places, length, *located)

        lattice = layout.lattice
        inner = 2 * lattice.cell_radius
        outer = lattice.cell_radius if layout.crystal.keep == "centres" else 0.0
        on_edge, normals, length, _ = self._along_edge(_BAND_POINTS)
        depths = (inner + outer) * (_GOLDEN * np.arange(len(on_edge)) % 1) - outer
        places = on_edge - depths[:, None] * normals
        has_rod = layout.lattice_cells(places)[1] >= 0
        if cuts_rods:
            has_rod &= abs(depths) > _CUT_ROD_DEPTH * lattice.period
        rows = np.flatnonzero(has_rod == (depths < 0))
        triangles, reference = mesh.locator(places[rows])
        on_its_side = (mesh.regions[triangles] == HOST) == (depths[rows] > 0)
        kept = (triangles >= 0) & on_its_side
        rows, located = rows[kept], (triangles[kept], reference[kept])
        areas = length * (inner + outer) * np.sign(depths[rows])
        self.band = self._points(places[rows], areas, *located)
        self.band_cells = np.where(depths[:, None] > 0, places, on_edge)[rows]

    def serves(self, mesh: Mesh, degree: int) -> bool:
        """Whether the rules were made for this mesh and degree."""
        return mesh is self.mesh and degree == self.degree

    def _points(
        self, places: Array, weight: Array | float, triangles: Array, reference: Array
    ) -> Points:
        table = triangle.jets(self.degree, reference, self.mesh.nodes[triangles])
        return Points(places, np.full(len(places), weight), triangles, table)

    def _along_edge(
        self, count: int
    ) -> tuple[Array, Array, float, tuple[Array, Array]]:
        """Even points, their normals and spacing, and their triangles and places."""
        mesh = self.mesh
        cells, sides = mesh.boundary(mesh.regions == HOST)
        ends = mesh.nodes[cells[:, None], triangle.EDGES[sides]]
        lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        spacing = lengths.sum() / count
        steps = spacing * (np.arange(count) + 0.5)
        edge = np.searchsorted(np.cumsum(lengths), steps)
        from_end = (np.cumsum(lengths)[edge] - steps)[:, None] / lengths[edge, None]
        start, end = triangle.CORNERS[triangle.EDGES[sides[edge]]].transpose(1, 0, 2)
        reference = end + from_end * (start - end)
        table = triangle.basis(mesh.order, reference, derivatives=True)
        places, *slopes = (table[:, :, None] @ mesh.nodes[cells[edge]])[:, :, 0]
        tangents = sum(step[:, None] * s for step, s in zip((end - start).T, slopes))
        turn = np.where(sides[edge] == 1, -1, 1)[:, None]  # edge 1 runs clockwise
        normals = turn * tangents @ [[0, -1], [1, 0]]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return places, normals, spacing, (cells[edge], reference)
