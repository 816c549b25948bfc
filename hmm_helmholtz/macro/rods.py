"""The real rods, where they are meshed: outlines, wavelengths and coefficients."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array, distinct_rows
from hmm_helmholtz.fem.oscillation import Sampled, sample_material
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.meshing.cell_mesh import cell_figures
from hmm_helmholtz.meshing.files import read_cell
from hmm_helmholtz.meshing.gmsh.drawing import Overlay
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import AIR, HOST, ROD
from hmm_helmholtz.meshing.region import MeshRegion
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.coatings import with_coatings
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.geometry.figures import Figure, grid_inside
from hmm_helmholtz.problem.geometry.shapes import MeshFile
from hmm_helmholtz.problem.medium import Material, Medium
from hmm_helmholtz.runtime.parallel import Comm, on_root, together

_SAMPLES_ACROSS_ROD = 32  # for its largest wavenumber; fewer may miss a thin layer


@dataclass(frozen=True, eq=False)
class RealRods:
    """The real rods; each takes its numbers at its cell's centre, the host in place.

    Attributes:
        crystal: the problem's, with the interfaces of its coatings.
        drawn: the rod of a mesh file, else None.
        positions, wavenumbers: pairs that stand for all cells and all k.
    """

    layout: Layout
    crystal: Crystal
    drawn: MeshRegion | None
    positions: Array
    wavenumbers: Array

    @classmethod
    def of(cls, layout: Layout, ks: Array, comm: Comm) -> Self:
        """The rods of a layout, for the wavenumbers `ks`. Collective."""
        positions, wavenumbers = layout.survey_cells(ks)
        with together(comm):
            crystal = with_coatings(layout.crystal, positions, wavenumbers)
            crystals.varying_parameters(crystal, positions)
        rod, drawn = crystal.rod, None
        if isinstance(rod, MeshFile):
            cell = on_root(comm, lambda: read_cell(rod, layout.curving, layout.lattice))
            drawn = MeshRegion(cell, cell.regions == ROD)
        return cls(layout, crystal, drawn, positions, wavenumbers)

    @property
    def medium(self) -> Medium:
        """The layout's medium, with the interfaces of the coatings."""
        return replace(self.layout.medium, crystal=self.crystal)

    @property
    def polarization(self) -> str:
        """The field along the rods."""
        return self.layout.problem.polarization

    def figures(self, centre: Array) -> tuple[Figure, ...]:
        """The rod, then the interfaces, in the unit cell of the cell at `centre`."""
        if self.drawn is not None:
            return (self.drawn,)
        parameters = crystals.varying_parameters(self.crystal, centre[None])[0]
        return cell_figures(self.crystal, parameters).pieces

    def layers(self, centres: Array) -> list[Overlay]:
        """The drawing of the rods in the cells at `centres` (n, 2)."""
        return [
            Overlay(figure, ROD if index == 0 else None, self.crystal.period, centre)
            for centre in centres
            for index, figure in enumerate(self.figures(centre))
        ]

    def local_wavenumbers(self) -> dict[int, float]:
        """The largest |k √ε| in each region."""
        in_rod = grid_inside(self.figures(self.positions[0])[0], _SAMPLES_ACROSS_ROD)[0]
        if len(in_rod) == 0:
            in_rod = np.zeros((1, 2))
        count = max(len(self.positions), len(in_rod))
        positions, in_rod = (np.resize(p, (count, 2)) for p in (self.positions, in_rod))
        ks, corner = np.resize(self.wavenumbers, count), self.layout.lattice.cell[:1]
        rod = self.medium.in_rod(crystals.place(positions, in_rod, ks))
        host = self.medium.in_host(crystals.place(positions, corner, ks))
        return {
            AIR: self.medium.background.wavenumber(float(ks.max())),
            HOST: float(abs(host.m / host.a).max() ** 0.5),
            ROD: float(abs(rod.m / rod.a).max() ** 0.5),
        }

    def regions(self, points: Array) -> Array:
        """The region (n,) of each of the points (n, 2): AIR, HOST or ROD."""
        regions = np.where(self.layout.scatterer.contains(points), HOST, AIR)
        cell_centres, has_rod = self._cell_centres(points)
        rows = np.flatnonzero(has_rod)
        in_cell = (points - cell_centres)[rows] / self.crystal.period
        shapes = crystals.varying_parameters(self.crystal, cell_centres[rows])
        examples, alike = distinct_rows(shapes)
        members = np.split(np.argsort(alike), np.cumsum(np.bincount(alike))[:-1])
        for example, own in zip(rows[examples], members):
            rod = self.figures(cell_centres[example])[0]
            regions[rows[own][rod.contains(in_cell[own])]] = ROD
        return regions

    def sampled(self, rule: Quadrature, k: float) -> Sampled:
        """The form's a and m (triangles, points or 1), by the mesh's regions."""
        centroids, regions = (
            each[rule.cells] for each in (rule.mesh.centroids, rule.mesh.regions)
        )
        in_host, in_rod = crystals.varying_materials(self.crystal)
        if not (in_host or in_rod):
            return Sampled(self.material(centroids[:, None], centroids, regions, k))

        def material_at(rows: Array, points: Array) -> Material:
            return self.material(points, centroids[rows], regions[rows], k)

        varies = (regions == HOST) & in_host | (regions == ROD) & in_rod
        return sample_material(rule, material_at, varies, self.crystal.period**2)

    def material(
        self, points: Array, middles: Array, regions: Array, k: float
    ) -> Material:
        """a and m (n, q) at groups of points (n, q, 2) around `middles`, by region."""
        crystal, count = self.crystal, points.shape[1]
        a, m = (
            np.full(points.shape[:2], value, dtype=complex)
            for value in self.medium.in_background(k)
        )
        for region in (HOST, ROD):
            chosen = regions == region
            here = points[chosen].reshape(-1, 2)
            if len(here) == 0:
                continue
            if region == HOST:
                where = crystals.place(here, self.layout.lattice.locate(here)[1], k)
                found = self.medium.in_host(where)
            else:
                centres = self._cell_centres(middles[chosen])[0].repeat(count, axis=0)
                where = crystals.place(centres, (here - centres) / crystal.period, k)
                found = self.medium.in_rod(where)
            a[chosen], m[chosen] = (part.reshape(-1, count) for part in found)
        return Material(a, m)

    def material_at(self, points: Array, k: float) -> Material:
        """a and m (n,) at any points (n, 2)."""
        a, m = self.material(points[:, None], points, self.regions(points), k)
        return Material(a[:, 0], m[:, 0])

    def _cell_centres(self, points: Array) -> tuple[Array, Array]:
        """The cell centre (n, 2) of the rod that may hold each point, and if any."""
        layout, placement = self.layout, self.layout.placement
        cell_centres = layout.lattice.centres(layout.lattice.locate(points)[0])
        has_rod = layout.lattice_cells(points)[1] >= 0
        if placement is not None and placement.is_loose.any():
            rows, rods = placement.loose_rods_at(points)
            cell_centres[rows] = placement.cell_centres.points[rods]
            has_rod[rows] = True
        return cell_centres, has_rod
