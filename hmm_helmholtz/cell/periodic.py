"""Periodicity as a multipoint constraint: a matrix P from master unknowns to all unknowns."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.space import Space
from hmm_helmholtz.fem.sparse import Sparse
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import HOST
from hmm_helmholtz.meshing.torus import Side, opposite_sides


def constraints(space: Space, coordinates: Array) -> tuple[Sparse, Sparse]:
    """P for the host, with one unknown pinned, and P for the rod, which is zero on its edge."""
    is_master, ties = np.ones(space.size, dtype=bool), []
    for axis, (low, high) in enumerate(opposite_sides(space.mesh)):
        slaves, tie = _tie(space, coordinates[:, 1 - axis], low, high)
        is_master[slaves] = False
        ties.append(tie)
    # The top takes values from the bottom, whose right end is itself tied to the left.
    periodic = ties[0].times(ties[1]).times(ties[0])
    in_host = np.zeros(space.size, dtype=bool)
    in_host[space.dofs[space.mesh.regions == HOST]] = True

    def select(masters: Array) -> Sparse:
        count = len(masters)
        return periodic.times(
            Sparse.from_entries(
                (space.size, count), masters, np.arange(count), np.ones(count)
            )
        )

    return select(np.flatnonzero(is_master & in_host)[1:]), select(
        np.flatnonzero(is_master & ~in_host)
    )


def _tie(space: Space, along: Array, low: Side, high: Side) -> tuple[Array, Sparse]:
    """The unknowns on `high`, and the identity with their rows interpolating the trace on `low`.

    Vertices take the trace's values, and the inner nodes of an edge its moments. Values alone would let a
    finer master side swing freely between the slave nodes, at the cost of all but the first order.
    """
    degree = space.degree
    masters, slaves = (_rising(space, side, along) for side in (low, high))

    def trace(side: Side, edges: Array, positions: Array) -> Array:
        """The basis of each edge at its positions (edges, points): (edges, points, degree + 1)."""
        fractions = (
            (positions - side.spans[edges, :1]) / np.diff(side.spans[edges])
        ).ravel()
        table = triangle.basis(degree, np.c_[fractions, 0 * fractions])[
            :, triangle.edge_nodes(degree)[2]
        ]
        return table.reshape(*positions.shape, -1)

    vertices = np.r_[slaves[:, 0], slaves[-1, -1]]
    positions = np.r_[high.spans[:, 0], high.spans[-1, 1]]
    covering = low.covering(positions)
    at_vertices = trace(low, covering, positions[:, None])
    others = np.setdiff1d(np.arange(space.size), slaves)
    entries = [
        (others, others, np.ones(1)),
        (vertices[:, None, None], masters[covering, None], at_vertices),
    ]
    if degree > 1:
        breaks = np.unique(np.r_[low.spans, high.spans])
        middles, halves = (breaks[1:] + breaks[:-1]) / 2, np.diff(breaks)[:, None] / 2
        own, across = high.covering(middles), low.covering(middles)
        nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
        # The polynomials of degree − 2 whose moments pick out one inner node each, on [0, 1].
        unit = trace(
            high,
            np.arange(1),
            high.spans[0, 0] + np.diff(high.spans[:1]) * (nodes + 1) / 2,
        )[0]
        moments = (
            np.polynomial.legendre.legvander(nodes, degree - 2).T * (weights / 2) @ unit
        )
        inverse = np.linalg.inv(moments[:, 1:-1])
        points, lengths = middles[:, None] + halves * nodes, np.diff(high.spans[own])
        tests = np.polynomial.legendre.legvander(
            2 * (points - high.spans[own, :1]) / lengths - 1, degree - 2
        )
        tests = inverse @ (tests * (halves * weights / lengths)[..., None]).transpose(
            0, 2, 1
        )
        entries.append(
            (
                slaves[own, 1:-1, None],
                masters[across, None],
                tests @ trace(low, across, points),
            )
        )
        for end, column in ((slice(None, -1), 0), (slice(1, None), -1)):
            lift = -(inverse @ moments[:, [column]]) * at_vertices[end]
            entries.append((slaves[:, 1:-1, None], masters[covering[end], None], lift))
    return np.unique(slaves), _summed(entries, space.size)


def _rising(space: Space, side: Side, along: Array) -> Array:
    """The unknowns (edges, degree + 1) of a side, in the order of their positions."""
    dofs = space.dofs[
        side.cells[:, None], triangle.edge_nodes(space.degree)[side.edges]
    ]
    return np.take_along_axis(dofs, np.argsort(along[dofs], axis=1), axis=1)


def _summed(entries: list[tuple[Array, Array, Array]], size: int) -> Sparse:
    """A matrix from rows, columns and values; where nodes match, all but one weight cancel."""
    rows, columns, values = np.hstack(
        [[a.ravel() for a in np.broadcast_arrays(*entry)] for entry in entries]
    )
    keys, slots = np.unique(
        rows.astype(np.int64) * size + columns.astype(np.int64), return_inverse=True
    )
    sums = np.bincount(slots, values)
    sums = np.where(abs(sums - sums.round()) < 1e-9, sums.round(), sums)
    return Sparse.from_entries(
        (size, size), keys[sums != 0] // size, keys[sums != 0] % size, sums[sums != 0]
    )
