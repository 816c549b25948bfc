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

_ROD_GRID = 32  # points across; enough for a rod's area and largest permittivity
_COARSEST_HOST = 2  # periods; the rods allow no larger elements between them
_CELL_CORNER = np.full((1, 2), 0.5)  # where the host is most likely to be
# Rough counts of triangles, which only serve to refuse a mesh that cannot fit.
_TRIANGLES_PER_EDGE = 6
_TRIANGLES_PER_VERTEX = 4
_TRIANGLES_PER_ROUND = 9  # of refinement, at one corner
_TRIANGLES_PER_CURVE = 45


class MeshedRods:
    """The medium with a = 1/ε in rods and host, at wavenumbers in 1/length.

    A rod takes its parameters from its cell's centre.
    """

    can_tighten = False

    def __init__(self, task: Task) -> None:
        layout, ks, comm = task.layout, task.ks, task.comm
        self.layout = layout
        self._ks = ks
        self._settings = task.settings.macro
        self._positions, self._wavenumbers = layout.survey_cells(ks)
        rod = layout.problem.crystal.rod
        self._meshed_rod: MeshRegion | None = None
        with together(comm):
            self._crystal = with_coatings(
                layout.problem.crystal, self._positions, self._wavenumbers
            )
            crystals.rod_parameters(self._crystal, self._positions)
        if isinstance(rod, MeshFile):
            cell = on_root(comm, lambda: read_cell(rod, layout.curving))
            self._meshed_rod = MeshRegion(cell, cell.regions == ROD)

    def tighten(self, excess: float, comm: Comm) -> bool:
        """False, since the coefficients are exact."""
        return False

    def hardest_wavenumbers(self) -> list[float]:
        """The lowest, the median and the highest of a sweep."""
        ks = np.quantile(self._ks, [0, 0.5, 1], method="nearest")
        return sorted({float(k) for k in ks})

    def answer(self, outcome: Outcome) -> Answer:
        """The finite element solution is the field."""
        return answer_of("resolved", self.layout, outcome, MeshedField(outcome.wave))

    def bands(self) -> None:
        """It knows of none."""

    def notes(self) -> list[Warning]:
        """None, since no model stands between the problem and the mesh."""
        return []

    def largest_index(self, k: float) -> float:
        """The largest |refractive index| of any material, over all wavenumbers."""
        rod = self._figures(self._positions[0])[0]
        inside, _ = grid_inside(rod, _ROD_GRID)
        return max(self._local_wavenumbers(inside).values()) / self._ks.max()

    def _figures(self, centre: Array) -> tuple[Figure, ...]:
        """The rod, then the interfaces, in the unit cell."""
        if self._meshed_rod is not None:
            return (self._meshed_rod,)
        parameters = crystals.rod_parameters(self._crystal, centre[None])[0]
        return cell_figures(self._crystal, parameters).pieces

    def first_mesh(self, comm: Comm) -> tuple[Mesh, int]:
        """A mesh of G that follows every rod, and a degree. Collective."""
        machines = machine_count(comm)
        return on_root(comm, lambda: self._first_mesh(machines))

    def _first_mesh(self, machines: int) -> tuple[Mesh, int]:
        layout = self.layout
        period = self._crystal.period
        sizing = self._sizing(machines)
        centres = layout.rod_centres()
        if len(centres) == 0:
            raise InputError(
                "no lattice cell lies wholly inside the scatterer; "
                "check period and origin"
            )
        layers = []
        for centre in centres:
            rod, *interfaces = self._figures(centre)
            layers.append(Layer(rod, ROD, period, centre))
            layers += [Layer(figure, None, period, centre) for figure in interfaces]
        mesh = sizing.mesh(self._region_at, "rods", layers)
        if divisions := self._settings.divisions:
            assert isinstance(layout.domain, Outline)
            for layer in layers:
                corners = (layout.domain.vertices - layer.offset) / period
                check_on_grid(
                    layer.figure, corners, divisions, "rods", "macro_divisions"
                )
        return mesh, sizing.degree

    def _sizing(self, machines: int) -> Sizing:
        """The sizes of the elements; it refuses a crystal with too many rods."""
        layout = self.layout
        period = self._crystal.period
        rod = self._figures(self._positions[0])[0]
        inside, rod_area = grid_inside(rod, _ROD_GRID)
        sizing = Sizing(layout, self._settings, self._local_wavenumbers(inside))
        count = layout.scatterer_area / layout.lattice.cell_area
        per_rod = sizing.unknowns(rod_area * period**2, ROD)
        if self._settings.divisions is None:
            sizing.sizes[HOST] = min(sizing.sizes[HOST], _COARSEST_HOST * period)
            per_triangle = sizing.degree**2 / 2
            per_rod += _triangles_around(rod, sizing.corner_rounds) * per_triangle
        cure = 'use method = "hmm", whose cost does not depend on their number'
        sizing.check(f"meshing all {count:.3g} rods", cure, machines, count * per_rod)
        return sizing

    def _local_wavenumbers(self, in_rod: Array) -> dict[int, float]:
        """The largest |k √ε| of each region, given points (n, 2) in the cell's rod."""
        crystal = self._crystal
        # Cells are paired with points, and the shorter list repeats.
        pairs = np.arange(max(len(self._positions), len(in_rod)))
        cells = pairs % len(self._positions)
        positions, ks = self._positions[cells], self._wavenumbers[cells]
        in_rod = in_rod[pairs % len(in_rod)] if len(in_rod) else np.zeros((1, 2))
        at_rod = crystals.place(positions, in_rod, ks)
        at_host = crystals.place(positions, _CELL_CORNER, ks)
        rod = crystals.rod_permittivity(crystal, at_rod)
        host = crystals.host_permittivity(crystal, at_host)
        return {
            AIR: self._ks.max(),
            ROD: float((ks * abs(rod) ** 0.5 / crystal.period).max()),
            HOST: float((ks * abs(host) ** 0.5).max()),
        }

    def _region_at(self, points: Array) -> Array:
        regions = self.layout.region_at(points)
        centres, owner, in_cell = self.layout.lattice_cells(points)
        order = np.argsort(owner)
        starts = np.searchsorted(owner[order], np.arange(len(centres)))
        _in_no_cell, *groups = np.split(order, starts)
        for centre, rows in zip(centres, groups, strict=True):
            rod = self._figures(centre)[0]
            regions[rows[rod.contains(in_cell[rows])]] = ROD
        return regions

    def coefficients(
        self, rule: Quadrature, k: float, comm: Comm, assembling: bool
    ) -> Coefficients:
        """The exact coefficients at the points of this rank's `rule`. Collective."""
        regions = rule.mesh.regions[rule.cells]
        varies = bool(crystals.material_variables(self._crystal) - {"k"})
        points = rule.points if varies else rule.mesh.centroids[rule.cells, None]
        vacuum = materials.in_vacuum(k)
        a = np.full(points.shape[:2], vacuum.a, dtype=complex)
        m = np.full(points.shape[:2], vacuum.m, dtype=complex)
        with together(comm):
            for region in (HOST, ROD):
                here = regions == region
                if here.any():
                    found = self._material(region, points[here].reshape(-1, 2), k)
                    a[here] = found.a.reshape(-1, a.shape[1])
                    m[here] = found.m.reshape(-1, m.shape[1])
        return Coefficients(isotropic(a, m))

    def _material(self, region: int, points: Array, k: float) -> materials.Material:
        """At points (n, 2) that all lie in the host, or all in rods."""
        crystal, lattice = self._crystal, self.layout.lattice
        indices, in_cell = lattice.locate(points)
        if region == HOST:
            return materials.in_host(crystal, crystals.place(points, in_cell, k))
        centres = lattice.centres(indices)
        return materials.in_rod(crystal, crystals.place(centres, in_cell, k))


def _triangles_around(rod: Figure, corner_rounds: int) -> int:
    """About how many triangles one rod's outline and corners call for."""
    per_corner = _TRIANGLES_PER_ROUND * corner_rounds
    if isinstance(rod, MeshRegion):
        edges = sum(map(len, rod.loops()))
        corners = len(refine.corners(rod.mesh))
        return _TRIANGLES_PER_EDGE * edges + per_corner * corners
    count = 0
    for part in primitives(rod):
        if isinstance(part, Outline):
            count += len(part.vertices) * (_TRIANGLES_PER_VERTEX + per_corner)
        else:
            count += _TRIANGLES_PER_CURVE
    return count
