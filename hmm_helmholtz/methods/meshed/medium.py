"""The heterogeneous problem, with every rod meshed."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.fem.quadrature import Quadrature, isotropic
from hmm_helmholtz.macro.estimate import Outcome
from hmm_helmholtz.macro.medium import Coefficients
from hmm_helmholtz.macro.sizing import Sizing
from hmm_helmholtz.meshing import refine
from hmm_helmholtz.meshing.cell_mesh import cell_figures
from hmm_helmholtz.meshing.drawing import Layer
from hmm_helmholtz.meshing.files import read_cell
from hmm_helmholtz.meshing.mesh import AIR, HOST, ROD, Mesh
from hmm_helmholtz.meshing.region import MeshRegion
from hmm_helmholtz.meshing.structured import check_on_grid
from hmm_helmholtz.methods.meshed.field import MeshedField
from hmm_helmholtz.methods.on_mesh.medium import answer_of
from hmm_helmholtz.methods.protocol import Answer
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem import coefficients as materials
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.coatings import with_coatings
from hmm_helmholtz.problem.figures import Figure, Outline, grid_inside, primitives
from hmm_helmholtz.problem.shapes import MeshFile
from hmm_helmholtz.runtime.parallel import Comm, machine_count, on_root, together


class MeshedRods:
    """The medium with a = 1/ε in rods and host. A rod takes its parameters from its cell's centre."""

    can_tighten = False

    def __init__(self, task: Task) -> None:
        layout, ks, comm = task.layout, task.ks, task.comm
        self.layout, self._ks, self._settings = layout, ks, task.settings.macro
        self._positions, self._wavenumbers = layout.survey_cells(ks)
        rod, self._meshed_rod = layout.problem.crystal.rod, None
        with together(comm):
            self._crystal = with_coatings(
                layout.problem.crystal, self._positions, self._wavenumbers
            )
            crystals.rod_parameters(self._crystal, self._positions)
        if isinstance(rod, MeshFile):
            cell = on_root(comm, lambda: read_cell(rod, layout.curving))
            self._meshed_rod = MeshRegion(cell, cell.regions == ROD)

    def tighten(self, excess: float, comm: Comm) -> bool:
        return False

    def hardest_wavenumbers(self) -> list[float]:
        return sorted(
            {float(k) for k in np.quantile(self._ks, [0, 0.5, 1], method="nearest")}
        )

    def answer(self, outcome: Outcome) -> Answer:
        """The finite element solution is the field."""
        return answer_of("resolved", self.layout, outcome, MeshedField(outcome.wave))

    def bands(self) -> None:
        """It knows of none."""

    def notes(self) -> list[Warning]:
        return []

    def largest_index(self, k: float) -> float:
        rod = self._figures(self._positions[0])[0]
        return (
            max(self._local_wavenumbers(grid_inside(rod, 32)[0]).values())
            / self._ks.max()
        )

    def _figures(self, centre: Array) -> tuple[Figure, ...]:
        """The rod, then the interfaces, in the unit cell."""
        if self._meshed_rod is not None:
            return (self._meshed_rod,)
        return cell_figures(
            self._crystal, crystals.rod_parameters(self._crystal, centre[None])[0]
        ).pieces

    def first_mesh(self, comm: Comm) -> tuple[Mesh, int]:
        machines = machine_count(comm)
        return on_root(comm, lambda: self._first_mesh(machines))

    def _first_mesh(self, machines: int) -> tuple[Mesh, int]:
        layout, period, rod = (
            self.layout,
            self._crystal.period,
            self._figures(self._positions[0])[0],
        )
        inside, rod_area = grid_inside(rod, 32)
        sizing = Sizing(layout, self._settings, self._local_wavenumbers(inside))
        count = layout.scatterer_area / layout.lattice.cell_area
        per_rod = sizing.unknowns(rod_area * period**2, ROD)
        if self._settings.divisions is None:
            sizing.sizes[HOST] = min(sizing.sizes[HOST], 2 * period)
            per_rod += (
                _triangles_around(rod, sizing.corner_rounds) * sizing.degree**2 / 2
            )
        cure = 'use method = "hmm", whose cost does not depend on their number'
        sizing.check(f"meshing all {count:.3g} rods", cure, machines, count * per_rod)
        centres = layout.rod_centres()
        if len(centres) == 0:
            raise InputError(
                "no lattice cell lies wholly inside the scatterer; check period and origin"
            )
        layers = [
            Layer(figure, None if index else ROD, period, centre)
            for centre in centres
            for index, figure in enumerate(self._figures(centre))
        ]
        mesh = sizing.mesh(self._region_at, "rods", layers)
        if divisions := self._settings.divisions:
            assert isinstance(layout.domain, Outline)
            for layer in layers:
                corners = (layout.domain.vertices - layer.offset) / period
                check_on_grid(
                    layer.figure, corners, divisions, "rods", "macro_divisions"
                )
        return mesh, sizing.degree

    def _local_wavenumbers(self, in_rod: Array) -> dict[int, float]:
        picks = np.arange(max(len(self._positions), len(in_rod)))
        positions, ks = (
            a[picks % len(self._positions)]
            for a in (self._positions, self._wavenumbers)
        )
        in_rod = in_rod[picks % len(in_rod)] if len(in_rod) else np.zeros((1, 2))
        rod = crystals.rod_permittivity(
            self._crystal, crystals.place(positions, in_rod, ks)
        )
        host = crystals.host_permittivity(
            self._crystal, crystals.place(positions, np.full((1, 2), 0.5), ks)
        )
        inner = {
            ROD: ks * abs(rod) ** 0.5 / self._crystal.period,
            HOST: ks * abs(host) ** 0.5,
        }
        return {AIR: self._ks.max()} | {
            region: float(values.max()) for region, values in inner.items()
        }

    def _region_at(self, points: Array) -> Array:
        regions = self.layout.region_at(points)
        centres, owner, in_cell = self.layout.lattice_cells(points)
        order = np.argsort(owner)
        groups = np.split(
            order, np.searchsorted(owner[order], np.arange(len(centres)))
        )[1:]
        for centre, rows in zip(centres, groups):
            regions[rows[self._figures(centre)[0].contains(in_cell[rows])]] = ROD
        return regions

    def coefficients(
        self, rule: Quadrature, k: float, comm: Comm, assembling: bool
    ) -> Coefficients:
        crystal, regions = self._crystal, rule.mesh.regions[rule.cells]
        varies = bool(crystals.material_variables(crystal) - {"k"})
        points = rule.points if varies else rule.mesh.centroids[rule.cells, None]
        a, m = (
            np.full(points.shape[:2], c, dtype=complex) for c in materials.in_vacuum(k)
        )
        with together(comm):
            for region in (HOST, ROD):
                here = points[regions == region].reshape(-1, 2)
                if len(here) == 0:
                    continue
                indices, in_cell = self.layout.lattice.locate(here)
                if region == HOST:
                    found = materials.in_host(crystal, crystals.place(here, in_cell, k))
                else:
                    centres = self.layout.lattice.centres(indices)
                    found = materials.in_rod(
                        crystal, crystals.place(centres, in_cell, k)
                    )
                a[regions == region] = found.a.reshape(-1, a.shape[1])
                m[regions == region] = found.m.reshape(-1, a.shape[1])
        return Coefficients(isotropic(a, m))


def _triangles_around(rod: Figure, corner_rounds: int) -> int:
    """About how many triangles one rod's outline and corners call for."""
    if isinstance(rod, MeshRegion):
        edges = sum(map(len, rod.loops()))
        return 6 * edges + 9 * corner_rounds * len(refine.corners(rod.mesh))
    parts = primitives(rod)
    return sum(
        len(p.vertices) * (4 + 9 * corner_rounds) if isinstance(p, Outline) else 45
        for p in parts
    )
