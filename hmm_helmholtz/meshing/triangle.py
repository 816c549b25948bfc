"""The reference triangle: Lagrange bases, quadrature rules and maps onto parts of itself."""

import functools
import math
from typing import Any

from mpi4py import MPI  # noqa: F401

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
    return (math.isqrt(8 * node_count + 1) - 3) // 2


def nodes(degree: int) -> Array:
    """The corners, then the inner nodes of each edge, then those of the interior."""
    return _element(degree).points


def edge_nodes(degree: int) -> Array:
    """The indices (3, degree + 1) of the nodes along each edge, from its first corner to its second."""
    inner = 3 + np.arange(3 * (degree - 1)).reshape(3, degree - 1)
    return np.hstack([EDGES[:, :1], inner, EDGES[:, 1:]])


def edge_fractions(degree: int) -> Array:
    return nodes(degree)[edge_nodes(degree)[2], 0]


def basis(degree: int, points: Array, derivatives: bool = False) -> Array:
    """The basis at n points: (n, nodes), or with both derivatives (3, n, nodes)."""
    if len(points) == 0:
        table = np.empty((3, 0, len(nodes(degree))))
    else:
        table = _element(degree).tabulate(
            int(derivatives), np.ascontiguousarray(points, float)
        )[..., 0]
    return table if derivatives else table[0]


def barycentric(points: Array) -> Array:
    return np.column_stack([1 - points.sum(axis=1), points])


@functools.cache
def quadrature(degree: int) -> tuple[Array, Array]:
    """Points and weights; degree 2 is the three-point rule."""
    return basix.make_quadrature(basix.CellType.triangle, degree)


def restriction(degree: int, corners: Array) -> Array:
    """The matrix that takes nodal values to those of the triangle with the given reference corners."""
    return basis(degree, barycentric(nodes(degree)) @ corners)


@functools.cache
def blending(degree: int) -> Array:
    """The matrix from nodes on the edges to interior nodes that keeps curved elements at full order."""
    weights = barycentric(nodes(degree)).T
    bubbles = [
        weights[a] * weights[b] * (weights[b] - weights[a]) ** power
        for a, b in EDGES
        for power in range(degree - 1)
    ]
    table = np.array([*weights, *bubbles]).T
    return table[3 * degree :] @ np.linalg.inv(table[: 3 * degree])


def subdivision(count: int) -> tuple[Array, Array]:
    """The points and triangles of the reference triangle cut into count² equal parts."""
    index = {(i, j): 0 for i in range(count + 1) for j in range(count + 1 - i)}
    index = {key: number for number, key in enumerate(index)}
    parts = [((i, j), (i + 1, j), (i, j + 1)) for i, j in index]
    parts += [((i + 1, j), (i + 1, j + 1), (i, j + 1)) for i, j in index]
    inside = [
        [index[corner] for corner in part]
        for part in parts
        if all(c in index for c in part)
    ]
    return np.array(list(index)) / count, np.array(inside)
