"""Which mesh serves which tiles, and refining those meshes by a solution."""

from dataclasses import replace

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed import discretisation as designs
from hmm_helmholtz.cell.condensed.discretisation import Aims
from hmm_helmholtz.cell.condensed.groups import Served, serve
from hmm_helmholtz.cell.condensed.materials import Filling, Kind
from hmm_helmholtz.cell.condensed.model import CellModel
from hmm_helmholtz.cell.condensed.surrogate import nearest_pilot
from hmm_helmholtz.macro.rods import RealRods
from hmm_helmholtz.runtime.parallel import Comm
from hmm_helmholtz.superelements.estimate import Errors
from hmm_helmholtz.superelements.system import TiledSystem
from hmm_helmholtz.superelements.tiling import Tiling

_TELLING_FIELDS = 3  # of each of two kinds, by which a cell's mesh is judged


def first_designs(
    tiling: Tiling,
    rods: RealRods,
    ks: Array,
    aims: Aims,
    comm: Comm,
    of_rods: list[Served],
) -> list[Served]:
    """Those of the rods, unless given, then those of the empty cells. Collective."""
    served = list(of_rods)
    empty = (Kind.HOST, Kind.VACUUM)
    for kind in empty if of_rods else (Kind.ROD, *empty):
        tiles = np.flatnonzero(tiling.kinds == kind)
        if len(tiles):
            filling = Filling(
                rods.crystal, kind, ks[-1], 2 * rods.layout.reach, rods.polarization
            )
            # With the border of the rods' mesh, empty cells fit those exactly.
            given = replace(served[0].design.mesh, motion=None) if served else None
            distinct = tiles[:1] if filling.is_uniform else tiles
            centres = tiling.lattice.centres(tiling.indices[distinct])
            for each in serve(filling, centres, ks, aims, comm, given):
                own = tiles if filling.is_uniform else tiles[each.tiles]
                served.append(replace(each, tiles=own))
    return served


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
    if any(m.patch.has_jump and not m.design.has_jump for m, _ in system.space.served):
        return None  # no pilot has that jump, so none would lead the refinement to it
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
