"""The two-scale reconstruction u (1 + k²w) + δ ∇u·c, from the macro field u.

The monopole corrector k²w lives in the rod. The dipole correctors c_j are w_j in the
host, and continue into the rod.
"""

from collections.abc import Callable

import numpy as np

from hmm_helmholtz.arrays import Array, ranges
from hmm_helmholtz.cell.homogenized.correctors import CorrectorValues
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.meshing.layout import Layout


def corrector_values(
    family: CellFamily, k: float, positions: Array, owner: Array, y: Array
) -> CorrectorValues:
    """The correctors at points y (n, 2) of the unit cell, with k in 1/length.

    Each point lies in the cell at its `owner` (n,) among the `positions` (cells, 2).
    """
    result = CorrectorValues(
        monopole=np.zeros(len(y), dtype=complex),
        dipole=np.zeros(y.shape, dtype=complex),
        in_rod=np.zeros(len(y), dtype=bool),
    )
    if len(y) == 0:
        return result
    order = np.argsort(owner, kind="stable")
    counts = np.bincount(owner, minlength=len(positions))
    starts = np.cumsum(counts) - counts
    for cells, slots, correctors in family.correctors(positions, k):
        member, places = ranges(starts[cells], counts[cells])
        rows = order[places]
        for whole, part in zip(
            result, correctors.at(slots[member], y[rows]), strict=True
        ):
            whole[rows] = part
    return result


def with_detail(
    jet_at: Callable[[Array, bool], Array],
    k: float,
    family: CellFamily,
    layout: Layout,
    points: Array,
    order: int,
) -> tuple[Array, Array]:
    """The macro field u (n,) at points (n, 2), and its reconstruction (n,).

    `jet_at` gives u, with its gradient if asked.
    That is u (1 + k²w), and at order 1 also δ ∇u·c, in the cells that hold a rod.
    """
    low, high = layout.bounds
    near = np.flatnonzero(((points >= low) & (points <= high)).all(axis=1))
    if len(near) == 0:
        macro = jet_at(points, False)[0]
        return macro, macro
    centres, owner, in_cell = layout.lattice_cells(points[near])
    has_rod = owner >= 0
    in_cells = np.zeros(len(points), dtype=bool)
    in_cells[near[has_rod]] = True
    jet = jet_at(points[in_cells], order == 1)
    macro = np.empty(len(points), dtype=complex)
    macro[in_cells] = jet[0]
    macro[~in_cells] = jet_at(points[~in_cells], False)[0]
    cell = corrector_values(family, k, centres, owner[has_rod], in_cell[has_rod])
    field = macro.copy()
    field[in_cells] *= 1 + cell.monopole
    if order == 1:
        gradient = jet[1:].T
        field[in_cells] += layout.lattice.period * (gradient * cell.dipole).sum(axis=1)
    return macro, field
