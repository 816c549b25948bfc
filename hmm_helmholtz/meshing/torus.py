"""The unit cell, a rectangle or hexagon around (0, 0), with opposite sides joined."""

from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing.mesh import HOST, ROD, Mesh, components

_SLANT = 1e-6  # radians by which rounding may turn a side
_SAME = 1e-12  # in periods; positions that are closer differ only by rounding


class Side(NamedTuple):
    """The e edges on one side of the cell, sorted along it.

    Attributes:
        cells: their triangles (e,).
        edges: their local numbers (e,) in those triangles.
        spans: where each begins and ends along the side (e, 2), in periods.
        middle: the side's midpoint (2,), which also is its normal.
    """

    cells: Array
    edges: Array
    spans: Array
    middle: Array

    @property
    def tangent(self) -> Array:
        """The unit vector along which `spans` count: upwards, else to the right."""
        x, y = self.middle / np.linalg.norm(self.middle)
        return np.array([-y, x]) * np.sign(x) if abs(x) > _SLANT else np.array([1.0, 0])

    def covering(self, positions: Array) -> Array:
        """The index (n,) of the edge at each of the `positions` (n,), in periods."""
        return np.searchsorted(self.spans[1:, 0], positions, side="right")


def opposite_sides(mesh: Mesh) -> list[tuple[Side, Side]]:
    """The cell's pairs of opposite sides, counter-clockwise from left and right."""
    cells, edges = mesh.boundary()
    _, curves = mesh.edge_curves(cells, edges)
    ends = curves[:, [0, -1]]
    normals = (ends[:, 1] - ends[:, 0]) @ [-1j, 1]
    sixths = np.rint(np.angle(normals) / (np.pi / 6)).astype(int) % 12

    def side(direction: int) -> Side:
        on = np.flatnonzero(sixths == direction)
        normal = np.exp(1j * np.pi / 6 * np.array([direction])).round(15).view(float)
        found = Side(
            cells[on], edges[on], np.empty(0), normal * (ends[on[0], 0] @ normal)
        )
        spans = np.sort(ends[on] @ found.tangent, axis=1)
        order = np.argsort(spans[:, 0])
        return Side(cells[on[order]], edges[on[order]], spans[order], found.middle)

    return [(side(each + 6), side(each)) for each in np.unique(sixths[sixths < 6])]


def opposite_edges(mesh: Mesh) -> Array:
    """Pairs (k, 2) of edge numbers that are one edge on the torus."""
    pairs = []
    for low, high in opposite_sides(mesh):
        across = low.covering(high.spans.mean(axis=1))
        same = (abs(low.spans[across] - high.spans) < _SAME).all(axis=1)
        low_edges = mesh.edges[low.cells, low.edges]
        high_edges = mesh.edges[high.cells, high.edges]
        pairs.append(np.c_[low_edges[across], high_edges][same])
    return np.concatenate(pairs)


def rod_shifts(mesh: Mesh) -> Array:
    """Whole periods (n, 2) that put together each rod that the border cuts.

    Raises:
        InputError: where the model does not hold: rods that join across cells, or
            a host in pieces.
    """
    is_rod = mesh.regions == ROD
    if is_rod.all() or not is_rod.any():
        raise InputError(
            "the rod must fill a part of the cell, not all or none of it; "
            "check its groups"
        )
    links, steps = _links_across_border(mesh)
    in_rod = is_rod[links[:, 0]]
    shifts = np.zeros((len(mesh), 2))
    if in_rod.any():
        rod_pieces = _pieces(mesh.triangles, is_rod)
        shifts = _unwrap(rod_pieces, links[in_rod], steps[in_rod])
    _check_host_connected(mesh, ~is_rod, links[~in_rod])
    return shifts


def _check_host_connected(mesh: Mesh, is_host: Array, links: Array) -> None:
    in_cell = _pieces(mesh.edges, is_host)
    merged = components(in_cell[links], len(mesh))
    on_torus = merged[in_cell[is_host]]
    labels, counts = np.unique(on_torus, return_counts=True)
    if len(labels) > 1:
        in_smallest = on_torus == labels[counts.argmin()]
        place = format_point(mesh.centroids[is_host][in_smallest][0])
        raise InputError(
            f"the host is not connected: the rod encloses a part of it near {place} "
            "in the unit cell, and the model does not hold there; split the ring, or "
            "fill it"
        )


def _pieces(entities: Array, inside: Array) -> Array:
    """Labels (n,), equal for triangles of `inside` that `entities` (n, 3) connect."""
    cells = np.flatnonzero(inside)
    holder = np.zeros(entities.max() + 1, dtype=int)
    holder[entities[cells]] = cells[:, None]
    neighbours = holder[entities[cells]].ravel()
    links = np.c_[np.repeat(cells, 3), neighbours]
    return components(links, len(inside))


def _links_across_border(mesh: Mesh) -> tuple[Array, Array]:
    """Facing triangles (k, 2), and the period (k, 2) from the first to the second."""
    links, steps = [], []
    for low, high in opposite_sides(mesh):
        breaks = np.unique(np.r_[low.spans.ravel(), high.spans.ravel()])
        middles = (breaks[1:] + breaks[:-1]) / 2
        middles = middles[np.diff(breaks) > _SAME]
        low_cells = low.cells[low.covering(middles)]
        high_cells = high.cells[high.covering(middles)]
        pairs = np.c_[low_cells, high_cells]
        is_host = mesh.regions[pairs] == HOST
        differ = is_host[:, 0] != is_host[:, 1]
        if differ.any():
            place = format_point(high.middle + middles[differ][0] * high.tangent)
            raise InputError(
                f"the cell is not periodic: a rod meets its border at {place} "
                "periods from the centre but does not go on "
                "at the opposite side; add that part, or keep the rod off the border"
            )
        step = low.middle - high.middle
        links.append(pairs)
        steps.append(np.tile(step, (len(pairs), 1)))
    return np.concatenate(links), np.concatenate(steps)


def _unwrap(pieces: Array, links: Array, steps: Array) -> Array:
    """Shifts (n, 2) of the triangles, so that linked pieces come to touch."""
    shifts = np.zeros((len(pieces), 2))
    group = np.arange(len(pieces))
    for (first, second), step in zip(pieces[links], steps, strict=True):
        mismatch = shifts[first] + step - shifts[second]
        if group[first] != group[second]:
            moving = group == group[second]
            shifts[moving] += mismatch
            group[moving] = group[first]
        elif abs(mismatch).max() > _SLANT:
            raise InputError(
                "the rods join across cells into endless strips, which cut the host "
                "apart, and the model does not hold; leave a gap between neighbouring "
                "rods"
            )
    return shifts[pieces]
