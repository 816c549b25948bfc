"""Putting the rods of a table into their cells, and checking that none overlap."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely

from hmm_helmholtz.arrays import Array, distinct_rows
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.geometry import shapes
from hmm_helmholtz.problem.geometry.lattice import Lattice
from hmm_helmholtz.problem.geometry.shapes import MeshFile
from hmm_helmholtz.problem.table import Places, RodTable, at_rods, shifted, with_numbers
from hmm_helmholtz.problem.table_lattice import fitted_site

_OWN = ("rod", "interfaces", "permittivity", "scaled_permittivity")
# All in periods.
_NO_SHIFT = 1e-9  # a smaller shift is rounding, and would make equal cells distinct
_GAP_IF_CENTRED = 1e-5  # from a rod to its cell's border, as without a table
_GAP_IF_SHIFTED = 0.01  # a narrower one would cost a fine mesh for one rod's sake
_TOUCHING = 1e-5  # a narrower gap between rods counts as none; less costs vertices
_AROUND = np.exp(1j * np.pi * np.arange(8) / 4)[:, None].view(float)
_OVER_REACH = 1 / np.cos(np.pi / 8)  # of the farthest point, between those directions


@dataclass(frozen=True, eq=False)
class Placement:
    """The n rods of a table, each placed in a cell of the lattice or left loose.

    Attributes:
        crystal: its numbers are functions that give each rod at its cell centre.
        cell_centres: the centre of each rod's cell; for a loose rod, its own centre.
        is_loose: (n,), whether a rod has no cell of its own, and so must be meshed.
        boxes: each rod's lower left and upper right corner (n, 2, 2).
    """

    crystal: Crystal
    lattice: Lattice
    cell_centres: Places
    is_loose: Array
    boxes: Array

    @classmethod
    def of(cls, crystal: Crystal) -> Self:
        """Place the rods of a crystal that has a table."""
        table, lattice = crystal.table, crystals.lattice_of(crystal)
        assert table is not None
        if crystal.site is None and crystal.origin is None:
            lattice = fitted_site(lattice, table.centers)
        indices, shifts = lattice.locate(table.centers)
        shifts[abs(shifts) < _NO_SHIFT] = 0
        centred = _with_table(crystal, table, Places(table.centers), 0 * shifts)
        is_loose = _is_loose(centred, table, lattice, indices, shifts)
        shifts[is_loose] = 0
        cell_centres = Places(
            np.where(is_loose[:, None], table.centers, lattice.centres(indices))
        )
        placed = _with_table(crystal, table, cell_centres, lattice.period * shifts)
        reach = lattice.period * _reach(placed, cell_centres.points, _AROUND, lattice)
        boxes = cell_centres.points[:, None] + np.stack(
            [-reach[:, [4, 6]], reach[:, [0, 2]]], axis=1
        )
        if is_loose.any():
            _refuse_overlaps(
                placed, table, cell_centres, is_loose, _OVER_REACH * reach.max(axis=1)
            )
        return cls(placed, lattice, cell_centres, is_loose, boxes)

    @property
    def bounds(self) -> Array:
        """The box (2, 2) around the cells of all rods, and around the loose ones."""
        half = self.lattice.period * self.lattice.cell.max(axis=0)
        margin = np.where(self.is_loose[:, None], half / 10, 0)
        low = np.minimum(self.boxes[:, 0] - margin, self.cell_centres.points - half)
        high = np.maximum(self.boxes[:, 1] + margin, self.cell_centres.points + half)
        return np.array([low.min(axis=0), high.max(axis=0)])

    def holds_rod(self, centres: Array) -> Array:
        """Whether a rod fits the cell at each of the `centres` (n, 2)."""
        near = _TOUCHING * self.lattice.period
        distances, rows = self.cell_centres.tree.query(
            centres, distance_upper_bound=near
        )
        return np.isfinite(distances) & ~np.append(self.is_loose, True)[rows]

    def loose_rods_at(self, points: Array) -> tuple[Array, Array]:
        """Which of the points (n, 2) lie in a loose rod or on it, and in which."""
        loose = np.flatnonzero(self.is_loose)
        near = 2 * _TOUCHING * self.lattice.period
        rows, rods = self._loose_tree.query_nearest(
            shapely.points(points), near, all_matches=False
        )
        return rows, loose[rods]

    @cached_property
    def _loose_tree(self) -> shapely.STRtree:
        return shapely.STRtree(
            _polygons(self.crystal, self.cell_centres.points[self.is_loose])
        )


def _with_table(
    crystal: Crystal, table: RodTable, places: Places, shifts: Array
) -> Crystal:
    if shifts.any():  # formulas hold at a rod's own centre, wherever its cell lies
        own = {name: at_rods(getattr(crystal, name), table, places) for name in _OWN}
        crystal = replace(crystal, **own)
    rod, interfaces = with_numbers(crystal.rod, table, places), crystal.interfaces
    if shifts.any():
        assert not isinstance(rod, MeshFile)
        rod = shifted(rod, shifts, places)
        interfaces = tuple(shifted(each, shifts, places) for each in interfaces)
    crystal = replace(crystal, rod=rod, interfaces=interfaces)
    if "permittivity" not in table.numbers:
        return crystal
    permittivity = places.lookup(table.numbers["permittivity"])
    return replace(crystal, permittivity=permittivity, scaled_permittivity=None)


def _reach(
    crystal: Crystal, cell_centres: Array, directions: Array, lattice: Lattice
) -> Array:
    """How far (n, d) each rod reaches from its cell centre, in periods."""
    drawing = crystals.cell_drawing(crystal)
    if drawing is None:
        return np.tile(
            (lattice.cell @ directions.T).max(axis=0), (len(cell_centres), 1)
        )
    return shapes.reach_of(
        drawing, crystals.rod_parameters(crystal, cell_centres), directions
    )


def _is_loose(
    centred: Crystal, table: RodTable, lattice: Lattice, indices: Array, shifts: Array
) -> Array:
    _, cells = distinct_rows(indices)
    is_shifted, shares_cell = shifts.any(axis=1), np.bincount(cells)[cells] > 1
    if isinstance(centred.rod, MeshFile):
        cure = (
            "a rod from a mesh file fills its cell, so give each one a site of its own"
        )
        table.refuse(is_shifted | shares_cell, cure)
        return shares_cell
    normals, distances = lattice.walls
    reach = _reach(centred, table.centers, normals, lattice) + shifts @ normals.T
    gaps = (distances - reach).min(axis=1)
    is_loose = shares_cell | (
        gaps < np.where(is_shifted, _GAP_IF_SHIFTED, _GAP_IF_CENTRED)
    )
    # A pattern in xi and eta is to move with its rod, which a cell's would not.
    if values.variables_of(crystals.rod_material(centred)[1]) & values.IN_CELL:
        is_loose |= is_shifted
    return is_loose | (centred.lattice == crystals.NO_LATTICE)


def _polygons(crystal: Crystal, cell_centres: Array) -> Array:
    rod, period = crystal.rod, crystal.period
    assert not isinstance(rod, MeshFile)
    parameters = rod.parameters({"x": cell_centres[:, 0], "y": cell_centres[:, 1]})
    error = _TOUCHING * period / 2
    return np.array(
        [
            shapely.transform(
                shapes.figure_of(rod, row).polygon(error), cell_centre.__add__
            )
            for row, cell_centre in zip(parameters, cell_centres)
        ]
    )


def _refuse_overlaps(
    crystal: Crystal,
    table: RodTable,
    cell_centres: Places,
    is_loose: Array,
    radii: Array,
) -> None:
    """Refuse a loose rod that meets another; rods in their own cells cannot."""
    pairs = cell_centres.tree.query_pairs(2 * radii.max(), output_type="ndarray")
    apart = np.linalg.norm(np.diff(cell_centres.points[pairs], axis=1)[:, 0], axis=1)
    pairs = pairs[is_loose[pairs].any(axis=1) & (apart <= radii[pairs].sum(axis=1))]
    rows, slots = np.unique(pairs, return_inverse=True)
    first, second = _polygons(crystal, cell_centres.points[rows])[
        slots.reshape(-1, 2).T
    ]
    pairs = pairs[shapely.dwithin(first, second, _TOUCHING * crystal.period)]
    if len(pairs):
        one, other = table.rows[min(pairs.tolist())]
        more = f", as do {len(pairs) - 1} more pairs" if len(pairs) > 1 else ""
        raise InputError(
            f"the rods in rows {one} and {other} of the table overlap or touch{more}; "
            "move them apart, or make them smaller"
        )
