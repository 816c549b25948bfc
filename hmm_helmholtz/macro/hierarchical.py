"""The hierarchical space W in V_(p+1) = V_p ⊕ W, in which the local error is solved.

W has one function on each edge, and p − 1 bubbles in each triangle.
"""

import functools

import numpy as np

from hmm_helmholtz.arrays import Array, scatter_add
from hmm_helmholtz.fem.elements import ElementForm
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.runtime.parallel import total

# The metric of the reference triangle made equilateral, which favours no edge.
_EQUILATERAL = np.array([[2, -1], [-1, 2]])
_SWEEPS = 6  # of Jacobi, each a sum over the ranks; an estimate needs only one digit
# Where the two kinds stand among a triangle's added functions.
_EDGES = slice(0, 3)
_BUBBLES = slice(3, None)


@functools.cache
def embedding(degree: int) -> Array:
    """The basis of `degree` in that of the next: (nodes, nodes of degree + 1)."""
    return triangle.basis(degree, triangle.nodes(degree + 1)).T


@functools.cache
def _hierarchical(degree: int) -> Array:
    """The added functions in the basis of degree + 1: (functions, nodes).

    Those of the edges come first. All are as far from the old ones as can be.
    """
    higher = degree + 1
    points, weights = triangle.quadrature(2 * higher)
    slopes = triangle.basis(higher, points, derivatives=True)[1:]
    stiffness = np.einsum("ij,iqa,q,jqb->ab", _EQUILATERAL, slopes, weights, slopes)
    inner = slice(3 * higher, None)  # the nodes that lie on no edge

    # A Lobatto polynomial along each edge, continued inwards with the least energy.
    lobatto = np.polynomial.Legendre.basis(degree).integ(lbnd=-1)
    along = lobatto(2 * triangle.edge_fractions(higher) - 1)
    edges = np.zeros((3, len(stiffness)))
    np.put_along_axis(edges, triangle.edge_nodes(higher), along[None], axis=1)
    coupling = stiffness[inner] @ edges.T
    edges[:, inner] = -np.linalg.solve(stiffness[inner, inner], coupling).T

    # The new bubbles are orthogonal in energy to the old ones.
    bubbles = np.zeros((degree - 1, len(stiffness)))
    if degree > 1:
        old_bubbles = embedding(degree)[3 * degree :]
        _, _, directions = np.linalg.svd(old_bubbles @ stiffness[:, inner])
        bubbles[:, inner] = directions[len(old_bubbles) :]
    return np.vstack([edges, bubbles])


@functools.cache
def _form(degree: int, rule_degree: int) -> ElementForm:
    points, _ = triangle.quadrature(rule_degree)
    basis = triangle.basis(degree + 1, points, derivatives=True)
    return ElementForm(basis @ _hierarchical(degree).T, rule_degree)


def _local_matrices(grid: Discretisation, coefficients: Array) -> Array:
    """The form on each triangle's added functions: (cells, functions, functions)."""
    rule, functions = grid.fine_rule, _hierarchical(grid.degree)
    count = len(functions)
    form = _form(grid.degree, rule.degree)
    local: Array = np.empty((len(rule.cells), count, count), dtype=complex)
    for rows, part in rule.parts():
        decaying = coefficients[:, rows].copy()
        # Only a decaying medium's mass is kept: the other sign could make it singular.
        decaying[3] = np.maximum(decaying[3].real, 0)
        local[rows] = form.matrices(part, decaying)
    return local


def _edge_signs(grid: Discretisation) -> Array:
    """±1 (cells, 3), with which two neighbours agree on their edge's function."""
    ends = grid.mesh.triangles[grid.space.cells][:, triangle.EDGES]
    ascends = ends[..., 0] < ends[..., 1]
    is_odd = grid.degree % 2 == 0  # the edge's function has the next degree
    return np.where(~ascends & is_odd, -1, 1)


class HierarchicalSpace:
    """The problem in the added functions alone.

    It is well conditioned, so a few Jacobi sweeps solve it, with the bubbles condensed.
    `coefficients` (4, cells, points or 1) are at the grid's fine rule.
    """

    def __init__(self, grid: Discretisation, coefficients: Array) -> None:
        self._comm = grid.comm
        self._functions = _hierarchical(grid.degree)
        self._signs = _edge_signs(grid)
        self._edges = grid.mesh.edges[grid.space.cells]
        self._edge_count = grid.mesh.edges.max() + 1

        local = _local_matrices(grid, coefficients)
        self._local = local
        self._bubble_inverse = np.linalg.inv(local[:, _BUBBLES, _BUBBLES])
        self._extension = -self._bubble_inverse @ local[:, _BUBBLES, _EDGES]
        through_bubbles = local[:, _EDGES, _BUBBLES] @ self._extension
        self._condensed = local[:, _EDGES, _EDGES] + through_bubbles

        # Row sums in place of the diagonal let the sweeps converge on thin triangles.
        diagonal = np.diagonal(self._condensed, axis1=1, axis2=2)
        phases = diagonal / abs(diagonal)
        row_sums = abs(self._condensed).sum(axis=2)
        self._diagonal = self._sum(phases * row_sums)

    def _sum(self, on_edges: Array) -> Array:
        """Each edge's sum over its triangles on all ranks, from and to (cells, 3)."""
        own = scatter_add(self._edges, on_edges, self._edge_count)
        return total(self._comm, own)[self._edges]

    def solve(self, dual: Array) -> tuple[Array, Array]:
        """The solution for a dual of degree + 1, and its energies (cells,).

        The dual and the solution are both (cells, nodes of degree + 1).
        """
        load = dual @ self._functions.T
        bubble_load = load[:, _BUBBLES]
        passed_on = np.einsum("cbe,cb->ce", self._extension, bubble_load)
        edge_load = load[:, _EDGES] + passed_on

        edges = np.zeros_like(edge_load)
        for _ in range(_SWEEPS):
            residual = edge_load - _apply(self._condensed, edges)
            shared = self._signs * self._sum(self._signs * residual)
            edges += shared / self._diagonal

        bubbles = _apply(self._bubble_inverse, bubble_load)
        bubbles += _apply(self._extension, edges)
        solution = np.hstack([edges, bubbles])
        energies = np.einsum("ca,ca->c", solution.conj(), _apply(self._local, solution))
        return solution @ self._functions, abs(energies)


def _apply(matrices: Array, vectors: Array) -> Array:
    """Each triangle's matrix (cells, m, n) times its vector (cells, n)."""
    return np.einsum("cab,cb->ca", matrices, vectors)
