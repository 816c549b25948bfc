"""The functions that the next degree adds: one on each edge, and some inside each triangle."""

import functools

import numpy as np

from hmm_helmholtz.arrays import Array, scatter_add
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.runtime.parallel import total

_EQUILATERAL = np.array(
    [[2, -1], [-1, 2]]
)  # the metric of the reference triangle made equilateral
_SWEEPS = 6


@functools.cache
def embedding(degree: int) -> Array:
    """The basis of `degree` in that of the next: (nodes, nodes of degree + 1)."""
    return triangle.basis(degree, triangle.nodes(degree + 1)).T


@functools.cache
def _surplus(degree: int) -> Array:
    """The added functions in the basis of degree + 1, as far from the old ones as can be: edges first."""
    higher = degree + 1
    points, weights = triangle.quadrature(2 * higher)
    slopes = triangle.basis(higher, points, derivatives=True)[1:]
    stiffness = np.einsum("ij,iqa,q,jqb->ab", _EQUILATERAL, slopes, weights, slopes)
    inner = slice(3 * higher, None)
    lobatto = np.polynomial.Legendre.basis(degree).integ(lbnd=-1)(
        2 * triangle.edge_fractions(higher) - 1
    )
    edges = np.zeros((3, len(stiffness)))
    np.put_along_axis(edges, triangle.edge_nodes(higher), lobatto[None], axis=1)
    edges[:, inner] = -np.linalg.solve(
        stiffness[inner, inner], stiffness[inner] @ edges.T
    ).T
    old_bubbles = embedding(degree)[3 * degree :]
    bubbles = np.zeros((degree - 1, len(stiffness)))
    if degree > 1:
        bubbles[:, inner] = np.linalg.svd(old_bubbles @ stiffness[:, inner])[2][
            len(old_bubbles) :
        ]
    return np.vstack([edges, bubbles])


class Surplus:
    """The problem in the added functions alone. It is well conditioned, so a few Jacobi sweeps solve it."""

    def __init__(self, grid: Discretisation, coefficients: Array) -> None:
        self._grid, self._functions = grid, _surplus(grid.degree)
        cells, count = grid.space.cells, len(self._functions)
        table = (
            triangle.basis(grid.degree + 1, grid.fine_rule.reference, True)
            @ self._functions.T
        )
        products = np.einsum("iqa,jqb->ijqab", table, table).reshape(3, 3, -1, count**2)
        local: Array = np.empty((len(cells), count**2), dtype=complex)
        for rows, part in grid.fine_rule.parts():
            a11, a12, a22, m = coefficients[:, rows]
            # Only a decaying medium's mass term is kept; the other sign could make the block singular.
            local[rows] = (part.weights * np.maximum(m.real, 0)) @ products[0, 0]
            for i, j in ((0, 0), (0, 1), (1, 1)):
                (ix, iy), (jx, jy) = part.inverse[i], part.inverse[j]
                metric = a11 * (ix * jx) + a12 * (ix * jy + iy * jx) + a22 * (iy * jy)
                both = products[i + 1, j + 1] + (i != j) * products[j + 1, i + 1]
                local[rows] += (part.weights * metric) @ both
        self._local = local = local.reshape(-1, count, count)
        self._bubble_inverse = np.linalg.inv(local[:, 3:, 3:])
        self._extension = -self._bubble_inverse @ local[:, 3:, :3]
        ends = grid.mesh.triangles[cells][:, triangle.EDGES]
        self._signs = np.where(
            ends[..., 0] < ends[..., 1], 1, (-1) ** (grid.degree + 1)
        )
        self._edges, self._edge_count = (
            grid.mesh.edges[cells],
            grid.mesh.edges.max() + 1,
        )
        self._condensed = local[:, :3, :3] + local[:, :3, 3:] @ self._extension
        diagonal = np.diagonal(self._condensed, axis1=1, axis2=2)
        # Row sums in place of the diagonal keep the sweeps convergent on thin triangles too.
        self._diagonal = self._sum(
            diagonal / abs(diagonal) * abs(self._condensed).sum(axis=2)
        )

    def _sum(self, on_edges: Array) -> Array:
        return total(
            self._grid.comm, scatter_add(self._edges, on_edges, self._edge_count)
        )[self._edges]

    def solve(self, dual: Array) -> tuple[Array, Array]:
        """For a dual of degree + 1: the solution in that basis, and its energy on each triangle."""
        load = dual @ self._functions.T
        edge_load = load[:, :3] + np.einsum("cbe,cb->ce", self._extension, load[:, 3:])
        edges = np.zeros_like(edge_load)
        for _ in range(_SWEEPS):
            residual = edge_load - np.einsum("cef,cf->ce", self._condensed, edges)
            edges += self._signs * self._sum(self._signs * residual) / self._diagonal
        bubbles = np.einsum("cab,cb->ca", self._bubble_inverse, load[:, 3:])
        solution = np.hstack(
            [edges, bubbles + np.einsum("cbe,ce->cb", self._extension, edges)]
        )
        energy = abs(
            np.einsum(
                "ca,ca->c",
                solution.conj(),
                np.einsum("cab,cb->ca", self._local, solution),
            )
        )
        return solution @ self._functions, energy
