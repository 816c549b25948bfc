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
            Sparse.from_entries((space.size, count), masters, np.arange(count), np.ones(count))
        )

    return select(np.flatnonzero(is_master & in_host)[1:]), select(np.flatnonzero(is_master & ~in_host))


def _tie(space: Space, along: Array, low: Side, high: Side) -> tuple[Array, Sparse]:
    """The unknowns on `high`, and the identity with their rows interpolating the trace on `low`."""
    nodes = triangle.edge_nodes(space.degree)
    slaves = np.unique(space.dofs[high.cells[:, None], nodes[high.edges]])
    masters = space.dofs[low.cells[:, None], nodes[low.edges]][low.covering(along[slaves])]
    start, end = along[masters[:, 0]], along[masters[:, -1]]
    fractions = (along[slaves] - start) / (end - start)
    weights = triangle.basis(space.degree, np.c_[fractions, 0 * fractions])[:, nodes[2]]
    distance = abs(along[masters] - along[slaves, None])
    matching = distance.min(axis=1) < 1e-13
    weights[matching] = np.eye(space.degree + 1)[distance.argmin(axis=1)[matching]]
    others, used = np.setdiff1d(np.arange(space.size), slaves), weights != 0
    rows = np.r_[others, np.broadcast_to(slaves[:, None], used.shape)[used]]
    entries = (rows, np.r_[others, masters[used]], np.r_[np.ones(len(others)), weights[used]])
    return slaves, Sparse.from_entries((space.size, space.size), *entries)
