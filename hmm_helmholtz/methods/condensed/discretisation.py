"""The lattice's discretisation: a first guess, and the step to a finer one.

Each cause of error gets an equal share of the tolerance. An error of a cell's matrix
adds up along the wave's path, so its share is divided by 1 + k × the crystal's width.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.discretisation import CellTolerances
from hmm_helmholtz.cell.condensed.groups import CellGroup
from hmm_helmholtz.cell.condensed.materials import Kind
from hmm_helmholtz.cell.condensed.model import CellModel
from hmm_helmholtz.cell.condensed.port_reduction import train
from hmm_helmholtz.cell.condensed.surrogate import surrogate_for
from hmm_helmholtz.exterior.pml import PMLSettings
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.macro.rods import RealRods
from hmm_helmholtz.meshing import refine
from hmm_helmholtz.meshing.mesh import HOST, Mesh
from hmm_helmholtz.methods.condensed.groups import finer_groups, first_groups
from hmm_helmholtz.methods.settings import Settings
from hmm_helmholtz.runtime.parallel import Comm, on_root, together
from hmm_helmholtz.superelements.estimate import Errors
from hmm_helmholtz.superelements.region_mesh import region_mesh
from hmm_helmholtz.superelements.space import EdgeTolerances, TiledSpace
from hmm_helmholtz.superelements.system import TiledSystem
from hmm_helmholtz.superelements.tiling import Tiling

_PARTS = 4  # about so many causes of error share the tolerance; fewer cost rounds
_STEP_OF_PLAIN = 4.5  # one more degree on a plain edge gains this
_MOST_PLAIN_DEGREE = 14  # more cost unknowns on every plain edge, for little gain
_MOST_STRENGTH = 30.0  # of the PML; more costs layers, and exp(−30) is near rounding


@dataclass(frozen=True, eq=False)
class LatticeDiscretisation:
    """The meshes, edge modes and PML for one range of wavenumbers.

    Attributes:
        interpolation: the relative error allowed to an interpolated matrix.
        phase: by which the wave in the host turns in a period.
    """

    tiling: Tiling
    rods: RealRods
    settings: Settings
    cell_groups: list[CellGroup]
    tolerances: CellTolerances
    interpolation: float
    edges: EdgeTolerances
    meshed: Mesh | None
    pml: PMLSettings
    phase: float

    @classmethod
    def first(
        cls,
        tiling: Tiling,
        rods: RealRods,
        ks: Array,
        settings: Settings,
        comm: Comm,
        group_rods: Callable[[CellTolerances], list[CellGroup]] | None = None,
    ) -> Self:
        """The first discretisation for the rising wavenumbers `ks`. Collective.

        `group_rods` gives the rods' meshes, where those are to serve other rods too.
        """
        tolerance = max(settings.tolerance, resolution.TIGHTEST)
        layout, period = rods.layout, rods.crystal.period
        degree = settings.macro.degree or resolution.default_degree(tolerance) + 1
        lowest, highest = map(layout.medium.background.wavenumber, (ks[0], ks[-1]))
        with together(comm):
            in_host = max(rods.local_wavenumbers()[HOST], highest)
        # An error of the cell's matrix is one of the phase, which adds up on the way.
        path = 1 + 2 * layout.reach * in_host
        tolerances = CellTolerances(
            corners=layout.lattice.cell,
            degree=degree,
            field=tolerance / 2,
            matrix=tolerance / (_PARTS * path),
            adapts=settings.macro.estimate,
            interpolates=settings.cell.reduces,
        )
        step = period if tiling.box is None else max(tiling.box.steps.max(), period)
        edges = _edge_tolerances(tolerance, path, max(highest * step, in_host * period))
        meshed = on_root(comm, lambda: region_mesh(tiling, rods, degree - 1, tolerance))
        of_rods = group_rods(tolerances) if group_rods else []
        cell_groups = first_groups(tiling, rods, ks, tolerances, comm, of_rods)
        strength = min(np.log(100 / tolerance), _MOST_STRENGTH)
        pml = PMLSettings(strength, lowest, highest)
        phase = in_host * period
        return cls(
            tiling,
            rods,
            settings,
            cell_groups,
            tolerances,
            tolerances.matrix,
            edges,
            meshed,
            pml,
            phase,
        )

    def space(self, comm: Comm) -> TiledSpace:
        """The unknowns of this discretisation. Collective."""
        tolerances = replace(self.tolerances, matrix=self.interpolation)
        models = [
            CellModel(
                each.discretisation,
                surrogate_for(each.discretisation, each.sample, tolerances, comm),
            )
            for each in self.cell_groups
        ]
        rods = [model for model in models if model.materials.kind == Kind.ROD]
        others = [model for model in models if model.materials.kind != Kind.ROD]
        lattice = self.tiling.lattice
        modes = on_root(comm, lambda: train(rods, others, lattice, self.phase))
        cell_groups = [
            (model, each.tiles) for model, each in zip(models, self.cell_groups)
        ]
        with together(comm):
            return TiledSpace(
                self.tiling,
                self.rods,
                cell_groups,
                modes,
                self.edges,
                self.meshed,
                tolerances.degree,
            )

    def finer(
        self, errors: Errors, system: TiledSystem, vector: Array, comm: Comm
    ) -> Self | None:
        """A finer discretisation against a solution's large `errors`, or None."""
        share = max(self.settings.tolerance, resolution.TIGHTEST) / _PARTS
        changes: dict[str, object] = {}
        if max(errors.cell_mesh, errors.inside_cells) > share:
            refine_cells = partial(
                finer_groups,
                self.cell_groups,
                self.tolerances,
                errors,
                share,
                system,
                vector,
            )
            cell_groups = on_root(comm, refine_cells, [self.rods.crystal])
            if cell_groups is not None:
                changes["cell_groups"] = cell_groups
        if errors.interpolation > share and self.interpolation > resolution.ROUNDING:
            # From what was reached, which may lie far below what was asked.
            reached = max(
                model.surrogate.mismatch for model, _ in system.space.cell_groups
            )
            changes["interpolation"] = reached * share / (3 * errors.interpolation)
        if errors.edges > share and self.edges.plain_degree < _MOST_PLAIN_DEGREE:
            changes["edges"] = _finer_edges(self.edges, 2 * errors.edges / share)
        if errors.pml > share and self.pml.strength < _MOST_STRENGTH:
            strength = self.pml.strength + np.log(5 * errors.pml / share)
            changes["pml"] = self.pml._replace(strength=strength)
        if errors.iteration > share and self.edges.coarse > self.edges.smallest:
            edges = changes.get("edges", self.edges)
            assert isinstance(edges, EdgeTolerances)
            changes["edges"] = replace(
                edges, coarse=edges.coarse / 30, plain_coarse=edges.plain_degree
            )
        if errors.meshed > share:
            meshed = on_root(
                comm, lambda: self._finer_meshed(errors.meshed / share, system, vector)
            )
            if meshed is not None:
                changes["meshed"] = meshed
        return replace(self, **changes) if changes else None  # type: ignore[arg-type]

    def _finer_meshed(
        self, excess: float, system: TiledSystem, vector: Array
    ) -> Mesh | None:
        meshed, sampled = system.space.meshed, system.meshed_sampled
        degree = self.tolerances.degree
        assert meshed is not None and sampled is not None
        energies = meshed.indicators(system.space.meshed_values(vector), sampled)
        gain = min((1.5 * excess) ** (2 * (degree - 1) / degree), 4.0**degree, 1e3)
        step = resolution.refinement(gain, degree - 1, sampled.has_kink)
        mesh = refine.adapted(meshed.mesh, energies, *step)
        most: float = self.settings.macro.max_unknowns
        if sampled.has_jump:
            most = min(most, resolution.most_unknowns_at_jumps(meshed.cell_count))
        fits = mesh.unknowns(degree) <= most
        return mesh if fits and len(mesh) > len(meshed.mesh) else None


def _edge_tolerances(tolerance: float, path: float, phase: float) -> EdgeTolerances:
    """The edges' tolerances, if the wave turns by `phase` on the longest plain edge."""

    def degree_for(size: float, rods_felt: float) -> int:
        """The lowest degree whose last polynomial is below `size`."""
        degree, of_wave = 2, phase**2 / 16
        while (
            degree < _MOST_PLAIN_DEGREE
            and max(of_wave, rods_felt / _STEP_OF_PLAIN**degree) > size
        ):
            degree += 1
            of_wave *= phase / (4 * degree)
        return degree

    # The iteration gains about `path` times the square of what is not coarse.
    coarse = min(0.15 / np.sqrt(path), 0.02)
    plain_degree = degree_for(tolerance / _PARTS, 0.1)
    return EdgeTolerances(
        smallest=min(tolerance / _PARTS, coarse),
        coarse=coarse,
        plain_degree=plain_degree,
        plain_coarse=min(degree_for(coarse, 0.0), plain_degree),
    )


def _finer_edges(edges: EdgeTolerances, gain: float) -> EdgeTolerances:
    more = int(np.ceil(np.log(gain) / np.log(_STEP_OF_PLAIN)))
    degree = min(edges.plain_degree + more, _MOST_PLAIN_DEGREE)
    return replace(edges, smallest=edges.smallest / gain, plain_degree=degree)
