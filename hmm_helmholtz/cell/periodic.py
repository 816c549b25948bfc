"""Periodic and Bloch boundary conditions, as multipoint constraints.

A periodic function is u = P ũ, for its values ũ at the master nodes. A Bloch wave is
u = D P ũ with D = diag(exp(iq·y)), and a matrix A becomes Pᵀ D⁻¹ A D P. For a real q
that is (DP)ᴴ A (DP); unlike that form, it is analytic in q.

Where the meshes of opposite sides differ, P matches vertex values and edge moments.
"""

from functools import reduce
from operator import matmul
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.numbering import dof_coordinates
from hmm_helmholtz.fem.sparse import from_entries
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import HOST, Mesh
from hmm_helmholtz.meshing.torus import Side, opposite_sides

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ROUNDING = 1e-9  # where nodes match, weights are 0 or 1 but for this

_Entries = tuple[Array, Array, Array]
"""Rows, columns and values of a matrix, which broadcast against each other."""


class BlochConstraint(NamedTuple):
    """The constraint u = D P ũ on m nodes, with D = diag(exp(iq·y)) and ũ periodic.

    Attributes:
        points: the nodes' places y (m, 2), in periods.
        periodic: P (m, r), real and dense.
    """

    points: Array
    periodic: Array

    def phases(self, vectors: Array) -> Array:
        """D's diagonals (..., m), for Bloch vectors (..., 2) in 1/period."""
        return bloch_phases(self.points, vectors)

    def matrix(self, vector: Array) -> Array:
        """D P (m, r), for one Bloch vector (2,)."""
        return self.phases(vector)[:, None] * self.periodic

    def reduced(self, matrices: Array, vectors: Array) -> Array:
        """Pᵀ D⁻¹ A D P (..., r, r), for matrices A (..., m, m) and vectors (..., 2)."""
        shifted = bloch_shifted(matrices, self.points, vectors)
        return self.periodic.T @ shifted @ self.periodic


def bloch_phases(points: Array, vectors: Array) -> Array:
    """exp(iq·y) (..., m), at the points y (m, 2) and for Bloch vectors q (..., 2)."""
    return np.exp(1j * vectors @ points.T)


def bloch_shifted(matrices: Array, points: Array, vectors: Array) -> Array:
    """D⁻¹ A D (..., m, m), which acts on the periodic part of a Bloch wave."""
    phases = bloch_phases(points, vectors)
    return matrices * phases[..., None, :] * (1 / phases)[..., :, None]


class _Trace(NamedTuple):
    """A side of the cell, with its unknowns (edges, degree + 1) in rising order."""

    side: Side
    dofs: Array

    @property
    def degree(self) -> int:
        """The degree of the elements."""
        return self.dofs.shape[1] - 1

    def fractions(self, edges: Array, positions: Array) -> Array:
        """How far along its edge each of the positions (edges, points) lies."""
        spans = self.side.spans[edges]
        return (positions - spans[:, :1]) / np.diff(spans)

    def basis(self, edges: Array, positions: Array) -> Array:
        """Each edge's basis at its positions, as (edges, points, degree + 1)."""
        return _edge_basis(self.degree, self.fractions(edges, positions))


def periodic_constraint(mesh: Mesh, dofs: Array) -> tuple["csr_array", Array]:
    """A square matrix whose masters' columns are P, and the mask of the masters."""
    coordinates = dof_coordinates(mesh, dofs)
    size = len(coordinates)
    is_master = np.ones(size, dtype=bool)
    couplings = []
    for sides in opposite_sides(mesh):
        along = coordinates @ sides[0].tangent
        low, high = (_trace(side, dofs, along) for side in sides)
        is_master[high.dofs] = False
        couplings.append(_coupling(low, high, size))
    # A side takes values from its opposite, whose end may be a slave itself.
    once = reduce(matmul, couplings)
    return once @ once, is_master


def constraints(mesh: Mesh, dofs: Array) -> tuple["csr_array", "csr_array"]:
    """P for the host, with one unknown pinned, and for the rod, zero on its edge.

    Each is real, and (unknowns, masters) for the unknowns `dofs` (triangles, nodes).
    """
    periodic, is_master = periodic_constraint(mesh, dofs)
    in_host = np.zeros_like(is_master)
    in_host[dofs[mesh.regions == HOST]] = True
    host_masters = np.flatnonzero(is_master & in_host)[1:]
    rod_masters = np.flatnonzero(is_master & ~in_host)
    return periodic[:, host_masters], periodic[:, rod_masters]


def _trace(side: Side, dofs: Array, along: Array) -> _Trace:
    """`along` is each unknown's coordinate in the direction of the side."""
    degree = triangle.degree_of(dofs.shape[1])
    on_side = dofs[side.cells[:, None], triangle.edge_nodes(degree)[side.edges]]
    order = np.argsort(along[on_side], axis=1)
    return _Trace(side, np.take_along_axis(on_side, order, axis=1))


def _edge_basis(degree: int, fractions: Array) -> Array:
    """The Lagrange basis on [0, 1] at `fractions` (...), as (..., degree + 1)."""
    on_bottom_edge = np.c_[fractions.ravel(), np.zeros(fractions.size)]
    table = triangle.basis(degree, on_bottom_edge)[:, triangle.edge_nodes(degree)[2]]
    return table.reshape(*fractions.shape, degree + 1)


def _coupling(low: _Trace, high: _Trace, size: int) -> "csr_array":
    """The identity, but with the rows of `high` interpolating the trace on `low`.

    Vertices take the trace's values, and the inner nodes of an edge its moments. Values
    alone would let a finer master side swing freely between the slave nodes, at the
    cost of all but the first order.
    """
    vertices = np.r_[high.dofs[:, 0], high.dofs[-1, -1]]
    positions = np.r_[high.side.spans[:, 0], high.side.spans[-1, 1]]
    covering = low.side.covering(positions)
    masters = low.dofs[covering, None]
    weights = low.basis(covering, positions[:, None])
    is_free = np.ones(size, dtype=bool)
    is_free[high.dofs] = False
    free = np.flatnonzero(is_free)
    entries = [(free, free, np.ones(1)), (vertices[:, None, None], masters, weights)]
    if high.degree > 1:
        entries += _inner_nodes(low, high, masters, weights)
    return _summed(entries, size)


def _inner_nodes(
    low: _Trace, high: _Trace, vertex_masters: Array, vertex_weights: Array
) -> list[_Entries]:
    """The rows that give each edge of `high` the moments of the trace on `low`.

    The masters and weights of the vertices of `high` are (vertices, 1, degree + 1).
    """
    degree = high.degree
    nodes, weights = leggauss(degree + 1)
    # Legendre moments of the basis on [0, 1]; `dual` picks out one inner node each.
    legendre = legvander(nodes, degree - 2)
    moments = legendre.T * (weights / 2) @ _edge_basis(degree, (nodes + 1) / 2)
    dual = np.linalg.inv(moments[:, 1:-1])

    # Between the vertices of both sides, both traces are polynomials.
    breaks = np.unique(np.r_[low.side.spans, high.side.spans])
    middles = (breaks[1:] + breaks[:-1]) / 2
    half_widths = np.diff(breaks)[:, None] / 2
    own = high.side.covering(middles)
    across = low.side.covering(middles)
    points = middles[:, None] + half_widths * nodes
    shares = half_widths * weights / np.diff(high.side.spans[own])
    tests = legvander(2 * high.fractions(own, points) - 1, degree - 2)
    weighted_tests = (tests * shares[..., None]).transpose(0, 2, 1)
    from_trace = dual @ weighted_tests @ low.basis(across, points)

    inner = high.dofs[:, 1:-1, None]
    entries = [(inner[own], low.dofs[across, None], from_trace)]
    # The two ends of an edge already supply a part of each moment.
    for ends, column in ((slice(None, -1), 0), (slice(1, None), -1)):
        supplied = (dual @ moments[:, [column]]) * vertex_weights[ends]
        entries.append((inner, vertex_masters[ends], -supplied))
    return entries


def _summed(entries: list[_Entries], size: int) -> "csr_array":
    """The matrix of the entries; where nodes match, all but one weight cancel."""
    flat = [[part.ravel() for part in np.broadcast_arrays(*each)] for each in entries]
    rows, columns, values = (np.concatenate(parts) for parts in zip(*flat))
    matrix = from_entries((size, size), rows, columns, values)
    whole = matrix.data.round()
    matrix.data = np.where(abs(matrix.data - whole) < _ROUNDING, whole, matrix.data)
    matrix.eliminate_zeros()
    return matrix
