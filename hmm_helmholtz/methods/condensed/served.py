"""Which mesh serves which tiles, and refining those meshes by a solution."""

from dataclasses import dataclass, replace

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed import design as designs
from hmm_helmholtz.cell.condensed.design import Aims, Design
from hmm_helmholtz.cell.condensed.filling import Cells, Filling, Kind
from hmm_helmholtz.cell.condensed.model import CellModel
from hmm_helmholtz.cell.condensed.patches import nearest_pilot
from hmm_helmholtz.cell.families.interpolation import Landmarks
from hmm_helmholtz.macro.rods import RealRods
from hmm_helmholtz.macro.tiled.estimate import Errors
from hmm_helmholtz.macro.tiled.system import TiledSystem
from hmm_helmholtz.macro.tiled.tiling import Tiling
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.runtime.parallel import Comm, on_root, spread

_SAMPLED_PAIRS = 4000  # of a cell and a wavenumber, to train the interpolation on
_SAMPLED_WAVENUMBERS = 9  # that are paired with every extreme cell
_TELLING_FIELDS = 3  # of each of two kinds, by which a cell's mesh is judged


@dataclass(frozen=True, eq=False)
class Served:
    """A design, the numbers of its tiles, and a sample of their cells over all k."""

    design: Design
    tiles: Array
    sample: Cells


def first_designs(
    tiling: Tiling, rods: RealRods, ks: Array, aims: Aims, comm: Comm
) -> list[Served]:
    """Those of the rods, then those of the empty cells. Collective."""
    served: list[Served] = []
    for kind in (Kind.ROD, Kind.HOST, Kind.VACUUM):
        tiles = np.flatnonzero(tiling.kinds == kind)
        if len(tiles):
            filling = Filling(
                rods.crystal, kind, ks[-1], 2 * rods.layout.reach, rods.polarization
            )
            # With the border of the rods' mesh, empty cells fit those exactly.
            given = replace(served[0].design.mesh, motion=None) if served else None
            served += _serve(tiling, tiles, filling, given, ks, aims, comm)
    return served


def _serve(
    tiling: Tiling,
    tiles: Array,
    filling: Filling,
    given: Mesh | None,
    ks: Array,
    aims: Aims,
    comm: Comm,
) -> list[Served]:
    distinct = tiles[:1] if filling.is_uniform else tiles
    centres = tiling.lattice.centres(tiling.indices[distinct])

    def meshes() -> list[tuple[Mesh, Array, Array]]:
        if given is not None:
            return [(given, np.empty(0), np.arange(len(centres)))]
        cells = filling.describe(centres, ks[-1])
        return list(designs.meshes_for(filling, cells, aims))

    def serve(item: tuple[Mesh, Array, Array]) -> Served:
        mesh, anchor, rows = item
        sample = _sample(filling, centres[rows], ks)
        design = designs.first_design(filling, mesh, anchor, sample, aims)
        return Served(design, tiles if filling.is_uniform else tiles[rows], sample)

    return spread(comm, serve, on_root(comm, meshes), "cell meshes", filling.crystal)


def _sample(filling: Filling, centres: Array, ks: Array) -> Cells:
    """All pairs of a centre and a wavenumber, or the extreme ones and many others."""
    if len(ks) == 1 or len(centres) * len(ks) <= _SAMPLED_PAIRS:
        everywhere = np.tile(centres, (len(ks), 1))
        return filling.describe(everywhere, np.repeat(ks, len(centres)))
    extremes = centres[Landmarks(filling.describe(centres, ks[-1]).cloud).indices]
    levels = np.linspace(0, 1, _SAMPLED_WAVENUMBERS)
    some_ks = np.quantile(ks, levels, method="nearest")
    rng = np.random.default_rng(0)
    positions = [
        np.tile(extremes, (len(levels), 1)),
        rng.choice(centres, _SAMPLED_PAIRS),
    ]
    wavenumbers = [np.repeat(some_ks, len(extremes)), rng.choice(ks, _SAMPLED_PAIRS)]
    return filling.describe(np.vstack(positions), np.concatenate(wavenumbers))


def finer_designs(
    served: list[Served],
    aims: Aims,
    errors: Errors,
    share: float,
    system: TiledSystem,
    vector: Array,
) -> list[Served] | None:
    """Refined where the fields of this very solution are poor; None if none can be.

    Each of the cells' two `errors` is to fall below `share`.
    """
    found = [_misfits(model, system, vector) for model, _ in system.space.served]
    everywhere = [misfit for misfits in found for misfit in misfits]
    energy = max(misfit.energy for misfit in everywhere)
    field = max(misfit.field for misfit in everywhere)
    # Aim past the need, to save a round.
    energy *= share / (2 * errors.cell_mesh)
    field *= share / (1.5 * errors.inside_cells)
    result = []
    for each, misfits in zip(served, found):
        excess, shares = designs.excess_of(misfits, field, energy)
        finer = (
            designs.refined(each.design, shares, excess, aims) if excess > 1 else None
        )
        result.append(each if finer is None else replace(each, design=finer))
    return None if result == served else result


def _misfits(
    model: CellModel, system: TiledSystem, vector: Array
) -> list[designs.Misfit]:
    """For each pilot, those of the strongest fields in the cells that are like it."""
    cells, unknowns = system.space.some_cells(model, vector, system.k)
    nearest = nearest_pilot(model.design, cells)
    misfits = []
    for index in np.unique(nearest):
        pilot, own = model.design.pilots[index], unknowns[nearest == index]
        # The mixes of cells in which the two degrees differ most, and the largest.
        differences = own @ (pilot.lower.matrix - pilot.full.matrix)
        mixes = [
            np.linalg.svd(part, full_matrices=False)[0][:, :_TELLING_FIELDS]
            for part in (differences, own)
        ]
        fields = own.T @ np.hstack(mixes).conj()
        misfits.append(designs.misfit(model.design.condenser, pilot, fields))
    return misfits
