"""The unit cell [−½, ½]² with opposite sides identified."""

from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing.mesh import HOST, ROD, Mesh, components

_SAME = 1e-12


class Side(NamedTuple):
    """The edges on one side of the cell, sorted along it, and where each begins and ends."""

    cells: Array
    edges: Array
    spans: Array

    def covering(self, positions: Array) -> Array:
        return np.searchsorted(self.spans[1:, 0], positions, side="right")


def opposite_sides(mesh: Mesh) -> list[tuple[Side, Side]]:
    """Left and right, then bottom and top."""
    cells, edges = mesh.boundary()
    ends = mesh.edge_curves(cells, edges)[1][:, [0, -1]]

    def side(axis: int, at: float) -> Side:
        on = np.flatnonzero((abs(ends[..., axis] - at) < _SAME).all(axis=1))
        spans = np.sort(ends[on, :, 1 - axis], axis=1)
        order = np.argsort(spans[:, 0])
        return Side(cells[on[order]], edges[on[order]], spans[order])

    return [(side(axis, -0.5), side(axis, 0.5)) for axis in (0, 1)]


def opposite_edges(mesh: Mesh) -> Array:
    """Pairs of edge numbers that are one edge on the torus."""
    pairs = []
    for low, high in opposite_sides(mesh):
        across = low.covering(high.spans.mean(axis=1))
        same = (abs(low.spans[across] - high.spans) < _SAME).all(axis=1)
        pairs.append(
            np.c_[
                mesh.edges[low.cells, low.edges][across],
                mesh.edges[high.cells, high.edges],
            ][same]
        )
    return np.concatenate(pairs)


def rod_shifts(mesh: Mesh) -> Array:
    """Whole periods (n, 2) that put the parts of each rod that the border cuts back together.

    Raises:
        InputError: where the model does not hold: rods that join across cells, or a host in pieces.
    """
    is_rod = mesh.regions == ROD
    if is_rod.all() or not is_rod.any():
        raise InputError(
            "the rod must fill a part of the cell, not all or none of it; check its groups"
        )
    links, steps = _links_across_border(mesh)
    shifts = np.zeros((len(mesh), 2))
    if (joined := is_rod[links[:, 0]]).any():
        shifts = _unwrap(_pieces(mesh.triangles, is_rod), links[joined], steps[joined])
    host = _pieces(mesh.edges, ~is_rod)
    host = components(host[links[~joined]], len(mesh))[host][~is_rod]
    labels, counts = np.unique(host, return_counts=True)
    if len(labels) > 1:
        place = mesh.centroids[~is_rod][host == labels[counts.argmin()]][0]
        raise InputError(
            f"the host is not connected: the rod encloses a part of it near {format_point(place)} in the "
            "unit cell, and the model does not hold there; split the ring, or fill it"
        )
    return shifts


def _pieces(entities: Array, inside: Array) -> Array:
    """Labels of the triangles, equal for those of `inside` that hang together by `entities`."""
    cells = np.flatnonzero(inside)
    holder = np.zeros(entities.max() + 1, dtype=int)
    holder[entities[cells]] = cells[:, None]
    return components(
        np.c_[np.repeat(cells, 3), holder[entities[cells]].ravel()], len(inside)
    )


def _links_across_border(mesh: Mesh) -> tuple[Array, Array]:
    """Pairs of triangles that face each other, and the period that leads from the first to the second."""
    links, steps = [], []
    for axis, (low, high) in enumerate(opposite_sides(mesh)):
        breaks = np.unique(np.r_[low.spans.ravel(), high.spans.ravel()])
        middles = ((breaks[1:] + breaks[:-1]) / 2)[np.diff(breaks) > _SAME]
        pairs = np.c_[
            low.cells[low.covering(middles)], high.cells[high.covering(middles)]
        ]
        differ = (mesh.regions[pairs] == HOST).sum(axis=1) == 1
        if differ.any():
            raise InputError(
                f"the cell is not periodic: a rod meets its border at {'yx'[axis]} = "
                f"{middles[differ][0]:.4g} periods from the centre but does not go on at the opposite "
                "side; add that part, or keep the rod off the border"
            )
        links.append(pairs)
        steps.append(np.tile(-np.eye(2)[axis], (len(pairs), 1)))
    return np.concatenate(links), np.concatenate(steps)


def _unwrap(pieces: Array, links: Array, steps: Array) -> Array:
    shifts = np.zeros((len(pieces), 2))
    group = np.arange(len(pieces))
    for (first, second), step in zip(pieces[links], steps):
        mismatch = shifts[first] + step - shifts[second]
        if group[first] != group[second]:
            moving = group == group[second]
            shifts[moving] += mismatch
            group[moving] = group[first]
        elif mismatch.any():
            raise InputError(
                "the rods join across cells into endless strips, which cut the host apart, and the model "
                "does not hold; leave a gap between neighbouring rods"
            )
    return shifts[pieces]
