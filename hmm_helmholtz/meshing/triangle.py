"""The reference triangle: Lagrange bases, quadrature, restriction and blending.

Polynomial blending carries curved edges into a triangle of degree p. With barycentric
coordinates λ and corners xᵢ, the triangle's map is

    F = Σᵢ λᵢ xᵢ + Σ_ab λ_a λ_b Σⱼ c_abj (λ_b − λ_a)ʲ,   j = 0, …, p − 2,

where the c_abj make it interpolate the nodes of the edge ab. On a smooth curve the k-th
derivatives of F are then O(hᵏ), as isoparametric elements need to converge at full
order (Lenoir 1986).
"""

import functools
import math
from typing import Any

from mpi4py import MPI  # noqa: F401 (MPI must load before compiled libraries)

import basix
import numpy as np

from hmm_helmholtz.arrays import Array

CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
EDGES = np.array([[1, 2], [0, 2], [0, 1]])  # edge i lies opposite corner i
VARIANT = basix.LagrangeVariant.gll_warped


@functools.cache
def _element(degree: int) -> Any:
    return basix.create_element(
        basix.ElementFamily.P, basix.CellType.triangle, degree, VARIANT
    )


def degree_of(node_count: int) -> int:
    """The degree of the Lagrange triangle that has `node_count` nodes."""
    return (math.isqrt(8 * node_count + 1) - 3) // 2


def nodes(degree: int) -> Array:
    """The Lagrange nodes (nodes, 2): corners, each edge's inner ones, the interior."""
    return _element(degree).points


def edge_nodes(degree: int) -> Array:
    """Node indices (3, degree + 1) along each edge, from first corner to second."""
    inner = 3 + np.arange(3 * (degree - 1)).reshape(3, degree - 1)
    return np.hstack([EDGES[:, :1], inner, EDGES[:, 1:]])


def edge_fractions(degree: int) -> Array:
    """How far along an edge its nodes lie (degree + 1,), from 0 to 1."""
    return nodes(degree)[edge_nodes(degree)[2], 0]


def basis(degree: int, points: Array, derivatives: bool = False) -> Array:
    """The basis at n points: (n, nodes), or with both derivatives (3, n, nodes)."""
    if len(points) == 0:
        table = np.empty((3, 0, len(nodes(degree))))
    else:
        points = np.ascontiguousarray(points, float)
        highest_derivative = 1 if derivatives else 0
        table = _element(degree).tabulate(highest_derivative, points)[..., 0]
    return table if derivatives else table[0]


def orthonormal(degree: int, points: Array) -> Array:
    """Polynomials (n, nodes) of rising degree at n points, orthonormal in the mean."""
    kind, cell = basix.PolynomialType.legendre, basix.CellType.triangle
    points = np.ascontiguousarray(points, float)
    return basix.tabulate_polynomials(kind, cell, degree, points).T / np.sqrt(2)


def jets(degree: int, points: Array, curved: Array | None) -> Array:
    """The basis (1, n, nodes) at n reference points.

    Given the nodes (n, ·, 2) of a `curved` triangle for each, also its derivatives by x
    and y: (3, n, nodes).
    """
    if curved is None:
        return basis(degree, points)[None]
    table = basis(degree, points, derivatives=True)
    slopes = basis(degree_of(curved.shape[1]), points, derivatives=True)[1:]
    jacobian = slopes.transpose(1, 0, 2) @ (curved - curved[:, :1])
    by_place = np.linalg.solve(jacobian, table[1:].transpose(1, 0, 2))
    table[1:] = by_place.transpose(1, 0, 2)
    return table


def barycentric(points: Array) -> Array:
    """The weights (n, 3) of the three corners at reference points (n, 2)."""
    return np.column_stack([1 - points.sum(axis=1), points])


@functools.cache
def quadrature(degree: int) -> tuple[Array, Array]:
    """Points (q, 2) and weights (q,); degree 2 is the three-point rule."""
    return basix.make_quadrature(basix.CellType.triangle, degree)


def restriction(degree: int, corners: Array) -> Array:
    """The matrix (nodes, nodes) from nodal values to those of a triangle inside.

    That triangle has the `corners` (3, 2), in reference coordinates.
    """
    return basis(degree, barycentric(nodes(degree)) @ corners)


@functools.cache
def blending(degree: int) -> Array:
    """The blending matrix (interior nodes, 3 × degree), from edge nodes to inner ones.

    Its columns are for the corners, then for each edge's inner nodes.
    """
    weights = barycentric(nodes(degree)).T
    bubbles = [
        weights[a] * weights[b] * (weights[b] - weights[a]) ** power
        for a, b in EDGES
        for power in range(degree - 1)
    ]
    table = np.array([*weights, *bubbles]).T
    on_edges, interior = table[: 3 * degree], table[3 * degree :]
    return interior @ np.linalg.inv(on_edges)


def subdivision(count: int) -> tuple[Array, Array]:
    """Points (p, 2) and triangles (count², 3) that cut the triangle in equal parts."""
    grid = [(i, j) for i in range(count + 1) for j in range(count + 1 - i)]
    number = {point: index for index, point in enumerate(grid)}
    upright = [((i, j), (i + 1, j), (i, j + 1)) for i, j in grid]
    inverted = [((i + 1, j), (i + 1, j + 1), (i, j + 1)) for i, j in grid]
    inside = [part for part in upright + inverted if set(part) <= number.keys()]
    triangles = [[number[corner] for corner in part] for part in inside]
    return np.array(grid) / count, np.array(triangles)
