"""Functions along one straight edge, whose points are the fractions from 0 to 1."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh

_SAME_BREAK = 1e-9


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Points and weights on [0, 1]."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@cache
def lobatto(degree: int) -> Array:
    """The degree + 1 Lagrange nodes on [0, 1], which the triangles' edges have too."""
    inner = legendre.Legendre.basis(degree).deriv().roots().real
    return np.r_[0, (np.sort(inner) + 1) / 2, 1]


@cache
def _lagrange_series(degree: int, derivative: bool) -> Array:
    series = np.linalg.inv(legendre.legvander(2 * lobatto(degree) - 1, degree))
    return 2 * legendre.legder(series) if derivative else series


@dataclass(frozen=True, eq=False)
class Trace:
    """Continuous polynomials of `degree` between rising `breaks`, by nodal values."""

    breaks: Array
    degree: int

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trace) and self.key == other.key

    @cached_property
    def key(self) -> tuple[int, bytes]:
        """Equal for those that differ by rounding alone."""
        return self.degree, self.breaks.round(12).tobytes()

    @classmethod
    def whole(cls, degree: int) -> Self:
        """The trace that is one polynomial on all of the edge."""
        return cls(np.array([0.0, 1.0]), degree)

    @classmethod
    def holding(cls, traces: list[Self]) -> Self:
        """The smallest one that holds all of `traces`."""
        breaks = np.sort(np.concatenate([trace.breaks for trace in traces]))
        breaks = breaks[np.r_[True, np.diff(breaks) > _SAME_BREAK]]
        return cls(breaks, max(trace.degree for trace in traces))

    @property
    def size(self) -> int:
        """The number of nodes, with both ends."""
        return (len(self.breaks) - 1) * self.degree + 1

    @cached_property
    def nodes(self) -> Array:
        """The rising fractions (size,) of the edge at which its nodes lie."""
        steps = np.outer(np.diff(self.breaks), lobatto(self.degree)[:-1])
        return np.append(self.breaks[:-1, None] + steps, 1.0)

    def table(self, points: Array, derivative: bool = False) -> Array:
        """The basis, or its derivative, at n fractions: (n, size)."""
        piece = np.searchsorted(self.breaks[1:-1], points, side="right")
        length = np.diff(self.breaks)[piece]
        series = _lagrange_series(self.degree, derivative)
        local = 2 * (points - self.breaks[piece]) / length - 1
        values = legendre.legvander(local, len(series) - 1) @ series
        if derivative:
            values /= length[:, None]
        table = np.zeros((len(points), self.size))
        columns = self.degree * piece[:, None] + np.arange(self.degree + 1)
        np.put_along_axis(table, columns, values, axis=1)
        return table

    def gram(self, other: Self, derivative: bool = False) -> Array:
        """The integrals (size, other.size) of products of both bases, or of slopes."""
        return _gram(self, other, derivative)

    def projection(self, source: Self) -> Array:
        """The matrix (size, source.size) that keeps end values and fits the slope.

        It keeps the values at all breaks too, and the moments between them. So two
        sides that differ in their breaks meet at the full order, as mortars do.
        """
        return _projection(self, source)

    @cached_property
    def energy(self) -> Array:
        """The H^½ product of the inner nodes: the energy that they cause beside it."""
        root = np.linalg.cholesky(self.gram(self)[1:-1, 1:-1])
        inverse = np.linalg.inv(root)
        stiffness = inverse @ self.gram(self, derivative=True)[1:-1, 1:-1] @ inverse.T
        squares, vectors = np.linalg.eigh(stiffness)
        return root @ (vectors * np.sqrt(abs(squares))) @ (root @ vectors).T


@lru_cache(maxsize=256)
def _gram(first: Trace, second: Trace, derivative: bool) -> Array:
    common = Trace.holding([first, second])
    points, weights = gauss(common.degree + 1)
    lengths = np.diff(common.breaks)[:, None]
    points = (common.breaks[:-1, None] + lengths * points).ravel()
    weighted = first.table(points, derivative).T * (lengths * weights).ravel()
    return weighted @ second.table(points, derivative)


@lru_cache(maxsize=256)
def _projection(target: Trace, source: Trace) -> Array:
    result = np.zeros((target.size, source.size))
    result[0, 0] = result[-1, -1] = 1
    stiffness = target.gram(target, derivative=True)
    load = target.gram(source, derivative=True) - stiffness @ result
    result[1:-1] = np.linalg.solve(stiffness[1:-1, 1:-1], load[1:-1])
    return result


@dataclass(frozen=True, eq=False)
class EdgeBasis:
    """`shapes` (nodes, 2 + m): those of the start and the end, then m modes."""

    trace: Trace
    shapes: Array

    @classmethod
    def polynomials(cls, degree: int) -> Self:
        """The hierarchical basis: two hats, then bubbles about 1 high, by degree."""
        trace = Trace.whole(degree)
        series = legendre.legvander(2 * trace.nodes - 1, degree)
        bubbles = series[:, 2:] - series[:, :-2]
        return cls(trace, np.column_stack([1 - trace.nodes, trace.nodes, bubbles]))

    @property
    def modes(self) -> int:
        """The number of shapes that vanish at both ends."""
        return self.shapes.shape[1] - 2

    def leading(self, modes: int) -> Self:
        """The basis with its first few modes."""
        return type(self)(self.trace, self.shapes[:, : 2 + modes])


def trace_along(
    mesh: Mesh, dofs: Array, edges: tuple[Array, Array], start: Array, end: Array
) -> tuple[Trace, Array]:
    """The trace of a Lagrange space on a straight line, and its unknowns in order.

    `edges` are the triangles, and their local edges, that make up the line.
    """
    cells, sides = edges
    degree = triangle.degree_of(dofs.shape[1])
    along = (end - start) / ((end - start) @ (end - start))
    spans = (mesh.nodes[cells[:, None], triangle.EDGES[sides]] - start) @ along
    listed = dofs[cells[:, None], triangle.edge_nodes(degree)[sides]]
    listed = np.where(spans[:, :1] < spans[:, 1:], listed, listed[:, ::-1])
    order = np.argsort(spans.min(axis=1))
    breaks = np.r_[0, spans.min(axis=1)[order][1:], 1]
    return Trace(breaks, degree), np.append(listed[order, :-1], listed[order[-1], -1])
