"""The cell groups: which mesh serves which tiles, and its refinement by a solution."""

from dataclasses import replace

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed import discretisation as discretisations
from hmm_helmholtz.cell.condensed.discretisation import CellTolerances
from hmm_helmholtz.cell.condensed.groups import CellGroup, group_cells
from hmm_helmholtz.cell.condensed.materials import CellMaterials, Kind
from hmm_helmholtz.cell.condensed.model import CellModel
from hmm_helmholtz.cell.condensed.surrogate import nearest_training_cell
from hmm_helmholtz.macro.rods import RealRods
from hmm_helmholtz.runtime.parallel import Comm
from hmm_helmholtz.superelements.estimate import Errors
from hmm_helmholtz.superelements.system import TiledSystem
from hmm_helmholtz.superelements.tiling import Tiling

_TELLING_FIELDS = 3  # of each of two kinds, that judge a mesh; each costs time


def first_groups(
    tiling: Tiling,
    rods: RealRods,
    ks: Array,
    tolerances: CellTolerances,
    comm: Comm,
    of_rods: list[CellGroup],
) -> list[CellGroup]:
    """The rods' cell groups, unless given, then the empty cells'. Collective."""
    cell_groups = list(of_rods)
    empty = (Kind.HOST, Kind.VACUUM)
    for kind in empty if of_rods else (Kind.ROD, *empty):
        tiles = np.flatnonzero(tiling.kinds == kind)
        if len(tiles):
            materials = CellMaterials(
                rods.crystal, kind, ks[-1], 2 * rods.layout.reach, rods.polarization
            )
            # With the border of the rods' mesh, empty cells fit those exactly.
            given = (
                replace(cell_groups[0].discretisation.mesh, motion=None)
                if cell_groups
                else None
            )
            distinct = tiles[:1] if materials.is_uniform else tiles
            centres = tiling.lattice.centres(tiling.indices[distinct])
            for each in group_cells(materials, centres, ks, tolerances, comm, given):
                own = tiles if materials.is_uniform else tiles[each.tiles]
                cell_groups.append(replace(each, tiles=own))
    return cell_groups


def finer_groups(
    cell_groups: list[CellGroup],
    tolerances: CellTolerances,
    errors: Errors,
    share: float,
    system: TiledSystem,
    vector: Array,
) -> list[CellGroup] | None:
    """The groups, refined where this solution's fields are poor; None if none can be.

    Each of the cells' two `errors` is to fall below `share`.
    """
    if any(
        m.surrogate.has_jump and not m.discretisation.has_jump
        for m, _ in system.space.cell_groups
    ):
        return None  # no training cell has that jump, to lead the refinement to it
    found = [_misfits(model, system, vector) for model, _ in system.space.cell_groups]
    everywhere = [misfit for misfits in found for misfit in misfits]
    energy = max(misfit.energy for misfit in everywhere)
    field = max(misfit.field for misfit in everywhere)
    # Aim past the need, to save a round.
    energy *= share / (2 * errors.cell_mesh)
    field *= share / (1.5 * errors.inside_cells)
    result = []
    for each, misfits in zip(cell_groups, found):
        excess, shares = discretisations.excess_of(misfits, field, energy)
        finer = (
            discretisations.refined(each.discretisation, shares, excess, tolerances)
            if excess > 1
            else None
        )
        result.append(each if finer is None else replace(each, discretisation=finer))
    return None if result == cell_groups else result


def _misfits(
    model: CellModel, system: TiledSystem, vector: Array
) -> list[discretisations.Misfit]:
    """Each training cell's misfit, for the strongest fields in the cells like it."""
    cells, unknowns = system.space.some_cells(model, vector, system.k)
    nearest = nearest_training_cell(model.discretisation, cells)
    condenser, misfits = model.discretisation.condenser, []
    for index in np.unique(nearest):
        training_cell = model.discretisation.training_cells[index]
        own = unknowns[nearest == index]
        # The mixes of cells in which the two degrees differ most, and the largest.
        differences = own @ (training_cell.lower.matrix - training_cell.full.matrix)
        mixes = [
            np.linalg.svd(part, full_matrices=False)[0][:, :_TELLING_FIELDS]
            for part in (differences, own)
        ]
        fields = own.T @ np.hstack(mixes).conj()
        misfits.append(discretisations.misfit(condenser, training_cell, fields))
    return misfits
