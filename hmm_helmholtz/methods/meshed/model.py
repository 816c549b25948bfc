"""The heterogeneous problem, with every rod meshed."""

import numpy as np

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.macro.estimate import Outcome
from hmm_helmholtz.macro.model import Coefficients
from hmm_helmholtz.macro.sizing import Sizing
from hmm_helmholtz.meshing import refine
from hmm_helmholtz.meshing.layout import NO_RODS
from hmm_helmholtz.meshing.mesh import HOST, ROD, Mesh
from hmm_helmholtz.meshing.region import MeshRegion
from hmm_helmholtz.meshing.structured import check_on_grid
from hmm_helmholtz.methods.meshed.field import MeshedField
from hmm_helmholtz.methods.on_mesh.model import answer_of
from hmm_helmholtz.methods.protocol import Answer
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.crystal import material_variables
from hmm_helmholtz.problem.geometry.figures import (
    Figure,
    Outline,
    Traced,
    grid_inside,
    primitives,
)
from hmm_helmholtz.problem.medium import Material
from hmm_helmholtz.runtime.parallel import Comm, machine_count, on_root, together

_ROD_GRID = 32  # points across; enough for a rod's area
_COARSEST_HOST = 2  # periods; the rods allow no larger elements between them
# Rough counts of triangles, which only serve to refuse a mesh that cannot fit.
_TRIANGLES_PER_EDGE = 6
_TRIANGLES_PER_VERTEX = 4
_TRIANGLES_PER_ROUND = 9  # of refinement, at one corner
_TRIANGLES_PER_CURVE = 45


class MeshedRods:
    """The medium of the real rods and their host, at wavenumbers in 1/length.

    Its answers carry the `name` of the method that the user asked for.
    """

    can_tighten = False

    def __init__(self, task: Task, name: str) -> None:
        self.layout = task.layout
        self._name = name
        self._ks = task.ks
        self._solves = task.solves
        self._settings = task.settings.macro
        self._rods = task.real_rods()
        self._last: tuple[Quadrature, float, Material] | None = None

    def model_error(self, *_: object) -> None:
        """No model error, since the rods are meshed as they are."""

    def tighten(self, excess: float, comm: Comm) -> bool:
        """Decline to tighten, since the coefficients are exact."""
        return False

    def hardest_wavenumbers(self) -> list[float]:
        """The lowest, the median and the highest wavenumber of a sweep."""
        ks = np.quantile(self._ks, [0, 0.5, 1], method="nearest")
        return sorted({float(k) for k in ks})

    def answer(self, outcome: Outcome) -> Answer:
        """The answer whose field is the finite element solution itself."""
        return answer_of(
            self._name, self.layout, outcome, MeshedField(outcome.wave, self._rods)
        )

    def bands(self) -> None:
        """No resonances or gaps, which only a homogenized medium knows."""

    def notes(self, *_: object) -> list[Warning]:
        """No warnings, since no model stands between the problem and the mesh."""
        return []

    def largest_index(self, k: float) -> float:
        """The largest |refractive index| of any material, over all wavenumbers."""
        return max(self._rods.local_wavenumbers().values()) / self._ks.max()

    def first_mesh(self, comm: Comm) -> tuple[Mesh, int]:
        """A mesh of G that follows every rod, and a degree. Collective."""
        machines = machine_count(comm)
        return on_root(comm, lambda: self._first_mesh(machines))

    def _first_mesh(self, machines: int) -> tuple[Mesh, int]:
        layout = self.layout
        period = layout.lattice.period
        sizing = self._sizing(machines)
        centres = layout.rod_centres()
        if len(centres) == 0:
            raise InputError(NO_RODS)
        layers = self._rods.layers(centres)
        mesh = sizing.mesh(self._rods.regions, "rods", layers)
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
        period = layout.lattice.period
        rod = self._rods.figures(self._rods.positions[0])[0]
        _, rod_area = grid_inside(rod, _ROD_GRID)
        sizing = Sizing(layout, self._settings, self._rods.local_wavenumbers())
        count = layout.rod_count
        per_rod = sizing.unknowns(rod_area * period**2, ROD)
        if self._settings.divisions is None:
            sizing.sizes[HOST] = min(sizing.sizes[HOST], _COARSEST_HOST * period)
            per_triangle = sizing.degree**2 / 2
            per_rod += _triangles_around(rod, sizing.corner_rounds) * per_triangle
        cure = (
            'use method = "resolved" without a fixed mesh or a degree below 3, '
            'or method = "hmm", whose cost does not depend on their number'
        )
        what = f"meshing all {count:.3g} rods"
        sizing.check(what, cure, machines, count * per_rod, self._solves)
        return sizing

    def coefficients(
        self, rule: Quadrature, k: float, comm: Comm, assembling: bool
    ) -> Coefficients:
        """The coefficients at the points of this rank's `rule`. Collective."""
        with together(comm):
            if assembling:
                return Coefficients(self._material(rule, k).entries)
            sampled = self._rods.sampled(rule, k)
            return Coefficients(sampled.material.entries, sampled=sampled)

    def _material(self, rule: Quadrature, k: float) -> Material:
        """The matrix's coefficients; without dispersion m goes with k², so is kept."""
        is_dispersive = "k" in material_variables(self._rods.crystal)
        if is_dispersive or self._last is None or self._last[0] is not rule:
            self._last = rule, k, self._rods.sampled(rule, k).material
        _, sampled_k, (a, m) = self._last
        return Material(a, m * (k / sampled_k) ** 2)


def _triangles_around(rod: Figure, corner_rounds: int) -> int:
    """About how many triangles one rod's outline and corners call for."""
    per_corner = _TRIANGLES_PER_ROUND * corner_rounds
    if isinstance(rod, MeshRegion):
        edges = sum(map(len, rod.loops()))
        corners = len(refine.corners(rod.mesh))
        return _TRIANGLES_PER_EDGE * edges + per_corner * corners
    count = 0
    for part in primitives(rod):
        if isinstance(part, Outline) and not isinstance(part, Traced):
            count += len(part.vertices) * (_TRIANGLES_PER_VERTEX + per_corner)
        else:
            count += _TRIANGLES_PER_CURVE
    return count
