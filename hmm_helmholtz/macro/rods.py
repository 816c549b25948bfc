"""The real rods, where they are meshed: outlines, wavelengths and coefficients."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.quadrature import Quadrature, isotropic
from hmm_helmholtz.meshing.cell_mesh import cell_figures
from hmm_helmholtz.meshing.drawing import Layer
from hmm_helmholtz.meshing.files import read_cell
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import AIR, HOST, ROD
from hmm_helmholtz.meshing.region import MeshRegion
from hmm_helmholtz.problem import coefficients
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.coatings import with_coatings
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.figures import Figure, grid_inside
from hmm_helmholtz.problem.shapes import MeshFile
from hmm_helmholtz.runtime.parallel import Comm, on_root, together

_SAMPLES_ACROSS_ROD = 32


@dataclass(frozen=True, eq=False)
class RealRods:
    """A rod takes its numbers at its cell's centre, and the host where it stands.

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
        """For the wavenumbers `ks`; collective."""
        positions, wavenumbers = layout.survey_cells(ks)
        with together(comm):
            crystal = with_coatings(layout.problem.crystal, positions, wavenumbers)
            crystals.varying_parameters(crystal, positions)
        rod, drawn = crystal.rod, None
        if isinstance(rod, MeshFile):
            cell = on_root(comm, lambda: read_cell(rod, layout.curving))
            drawn = MeshRegion(cell, cell.regions == ROD)
        return cls(layout, crystal, drawn, positions, wavenumbers)

    def figures(self, centre: Array) -> tuple[Figure, ...]:
        """The rod, then the interfaces, in the unit cell of the cell at `centre`."""
        if self.drawn is not None:
            return (self.drawn,)
        parameters = crystals.varying_parameters(self.crystal, centre[None])[0]
        return cell_figures(self.crystal, parameters).pieces

    def layers(self, centres: Array) -> list[Layer]:
        """The drawing of the rods in the cells at `centres` (n, 2)."""
        return [
            Layer(figure, ROD if index == 0 else None, self.crystal.period, centre)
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
        ks, corner = np.resize(self.wavenumbers, count), self.layout.lattice.cell[2:3]
        rod = coefficients.in_rod(self.crystal, crystals.place(positions, in_rod, ks))
        host = coefficients.in_host(self.crystal, crystals.place(positions, corner, ks))
        return {
            AIR: float(ks.max()),
            HOST: float(abs(host.m / host.a).max() ** 0.5),
            ROD: float(abs(rod.m / rod.a).max() ** 0.5),
        }

    def coefficients(self, rule: Quadrature, k: float) -> Array:
        """Those of the form (4, triangles, points or 1), by the mesh's regions."""
        crystal, lattice = self.crystal, self.layout.lattice
        regions = rule.mesh.regions[rule.cells]
        varies = bool(crystals.material_variables(crystal) - {"k"})
        points = rule.points if varies else rule.mesh.centroids[rule.cells, None]
        a, m = (
            np.full(points.shape[:2], value, dtype=complex)
            for value in coefficients.in_vacuum(k)
        )
        for region in (HOST, ROD):
            here = points[regions == region].reshape(-1, 2)
            if len(here) == 0:
                continue
            indices, in_cell = lattice.locate(here)
            if region == HOST:
                found = coefficients.in_host(crystal, crystals.place(here, in_cell, k))
            else:
                where = crystals.place(lattice.centres(indices), in_cell, k)
                found = coefficients.in_rod(crystal, where)
            a[regions == region] = found.a.reshape(-1, a.shape[1])
            m[regions == region] = found.m.reshape(-1, a.shape[1])
        return isotropic(a, m)
