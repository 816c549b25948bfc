"""How finely each part is resolved: a first guess, and the step to a better one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.discretisation import Aims
from hmm_helmholtz.cell.condensed.groups import Served
from hmm_helmholtz.cell.condensed.materials import Kind
from hmm_helmholtz.cell.condensed.model import CellModel
from hmm_helmholtz.cell.condensed.port_reduction import train
from hmm_helmholtz.cell.condensed.surrogate import patch_for
from hmm_helmholtz.exterior.pml import Absorption
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.macro.rods import RealRods
from hmm_helmholtz.meshing import refine
from hmm_helmholtz.meshing.mesh import HOST, Mesh
from hmm_helmholtz.methods.condensed.groups import finer_designs, first_designs
from hmm_helmholtz.methods.settings import Settings
from hmm_helmholtz.runtime.parallel import Comm, on_root, together
from hmm_helmholtz.superelements.estimate import Errors
from hmm_helmholtz.superelements.region_mesh import rest_mesh
from hmm_helmholtz.superelements.space import EdgeAims, TiledSpace
from hmm_helmholtz.superelements.system import TiledSystem
from hmm_helmholtz.superelements.tiling import Tiling

_PARTS = 4  # about so many causes of error share the tolerance
_STEP_OF_PLAIN = 4.5  # one more degree on a plain edge gains this
_MOST_PLAIN_DEGREE = 14
_MOST_STRENGTH = 30.0


@dataclass(frozen=True, eq=False)
class Plan:
    """All choices for one range of wavenumbers.

    Attributes:
        interpolation: the relative error allowed to an interpolated matrix.
        phase: by which the wave in the host turns in a period.
    """

    tiling: Tiling
    rods: RealRods
    settings: Settings
    served: list[Served]
    aims: Aims
    interpolation: float
    edges: EdgeAims
    rest: Mesh | None
    absorption: Absorption
    phase: float

    @classmethod
    def first(
        cls,
        tiling: Tiling,
        rods: RealRods,
        ks: Array,
        settings: Settings,
        comm: Comm,
        serve_rods: Callable[[Aims], list[Served]] | None = None,
    ) -> Self:
        """For the rising wavenumbers `ks`; collective.

        `serve_rods` gives the rods' meshes, where those are to serve other rods too.
        """
        tolerance = max(settings.tolerance, resolution.TIGHTEST)
        layout, period = rods.layout, rods.crystal.period
        degree = settings.macro.degree or resolution.default_degree(tolerance) + 1
        with together(comm):
            in_host = max(rods.local_wavenumbers()[HOST], ks[-1])
        # An error of the cell's matrix is one of the phase, which adds up on the way.
        path = 1 + 2 * layout.reach * in_host
        aims = Aims(
            corners=layout.lattice.cell,
            degree=degree,
            field=tolerance / 2,
            matrix=tolerance / (_PARTS * path),
            adapts=settings.macro.estimate,
            interpolates=settings.cell.reduces,
        )
        step = period if tiling.box is None else max(tiling.box.steps.max(), period)
        edges = _edge_aims(tolerance, path, max(ks[-1] * step, in_host * period))
        rest = on_root(comm, lambda: rest_mesh(tiling, rods, degree - 1, tolerance))
        served = first_designs(
            tiling, rods, ks, aims, comm, serve_rods(aims) if serve_rods else []
        )
        strength = min(np.log(100 / tolerance), _MOST_STRENGTH)
        absorption = Absorption(strength, ks[0], ks[-1])
        phase = in_host * period
        return cls(
            tiling,
            rods,
            settings,
            served,
            aims,
            aims.matrix,
            edges,
            rest,
            absorption,
            phase,
        )

    def space(self, comm: Comm) -> TiledSpace:
        """The unknowns that it leads to; collective."""
        aims = replace(self.aims, matrix=self.interpolation)
        models = [
            CellModel(each.design, patch_for(each.design, each.sample, aims, comm))
            for each in self.served
        ]
        rods = [model for model in models if model.filling.kind == Kind.ROD]
        others = [model for model in models if model.filling.kind != Kind.ROD]
        lattice = self.tiling.lattice
        modes = on_root(comm, lambda: train(rods, others, lattice, self.phase))
        served = [(model, each.tiles) for model, each in zip(models, self.served)]
        with together(comm):
            return TiledSpace(
                self.tiling,
                self.rods,
                served,
                modes,
                self.edges,
                self.rest,
                aims.degree,
            )

    def finer(
        self, errors: Errors, system: TiledSystem, vector: Array, comm: Comm
    ) -> Self | None:
        """One that removes the large `errors` of a solution; None if there is none."""
        share = max(self.settings.tolerance, resolution.TIGHTEST) / _PARTS
        changes: dict[str, object] = {}
        if max(errors.cell_mesh, errors.inside_cells) > share:
            refine_cells = partial(
                finer_designs, self.served, self.aims, errors, share, system, vector
            )
            served = on_root(comm, refine_cells, [self.rods.crystal])
            if served is not None:
                changes["served"] = served
        if errors.interpolation > share and self.interpolation > resolution.ROUNDING:
            # From what was reached, which may lie far below what was asked.
            reached = max(model.patch.mismatch for model, _ in system.space.served)
            changes["interpolation"] = reached * share / (3 * errors.interpolation)
        if errors.edges > share and self.edges.plain_degree < _MOST_PLAIN_DEGREE:
            changes["edges"] = _finer_edges(self.edges, 2 * errors.edges / share)
        if errors.frame > share and self.absorption.strength < _MOST_STRENGTH:
            strength = self.absorption.strength + np.log(5 * errors.frame / share)
            changes["absorption"] = self.absorption._replace(strength=strength)
        if errors.iteration > share and self.edges.far_reaching > self.edges.smallest:
            edges = changes.get("edges", self.edges)
            assert isinstance(edges, EdgeAims)
            changes["edges"] = replace(
                edges,
                far_reaching=edges.far_reaching / 30,
                plain_reaching=edges.plain_degree,
            )
        if errors.rest > share:
            rest = on_root(
                comm, lambda: self._finer_rest(errors.rest / share, system, vector)
            )
            if rest is not None:
                changes["rest"] = rest
        return replace(self, **changes) if changes else None  # type: ignore[arg-type]

    def _finer_rest(
        self, excess: float, system: TiledSystem, vector: Array
    ) -> Mesh | None:
        rest, sampled, degree = system.space.rest, system.rest_sampled, self.aims.degree
        assert rest is not None and sampled is not None
        energies = rest.indicators(system.space.rest_values(vector), sampled)
        gain = min((1.5 * excess) ** (2 * (degree - 1) / degree), 4.0**degree, 1e3)
        step = resolution.refinement(gain, degree - 1, sampled.has_kink)
        mesh = refine.adapted(rest.mesh, energies, *step)
        most: float = self.settings.macro.max_unknowns
        if sampled.has_jump:
            most = min(most, resolution.most_unknowns_at_jumps(rest.cell_count))
        fits = mesh.unknowns(degree) <= most
        return mesh if fits and len(mesh) > len(rest.mesh) else None


def _edge_aims(tolerance: float, path: float, phase: float) -> EdgeAims:
    """For a wave that turns by `phase` along the longest plain edge."""

    def degree_for(size: float, rods_felt: float) -> int:
        """The lowest whose last polynomial is below `size`."""
        degree, of_wave = 2, phase**2 / 16
        while (
            degree < _MOST_PLAIN_DEGREE
            and max(of_wave, rods_felt / _STEP_OF_PLAIN**degree) > size
        ):
            degree += 1
            of_wave *= phase / (4 * degree)
        return degree

    # The iteration gains about `path` times the square of what is not far-reaching.
    far_reaching = min(0.15 / np.sqrt(path), 0.02)
    plain_degree = degree_for(tolerance / _PARTS, 0.1)
    return EdgeAims(
        smallest=min(tolerance / _PARTS, far_reaching),
        far_reaching=far_reaching,
        plain_degree=plain_degree,
        plain_reaching=min(degree_for(far_reaching, 0.0), plain_degree),
    )


def _finer_edges(edges: EdgeAims, gain: float) -> EdgeAims:
    more = int(np.ceil(np.log(gain) / np.log(_STEP_OF_PLAIN)))
    degree = min(edges.plain_degree + more, _MOST_PLAIN_DEGREE)
    return replace(edges, smallest=edges.smallest / gain, plain_degree=degree)
