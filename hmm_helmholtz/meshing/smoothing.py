"""Piecewise polynomial fitting of a traced outline, so its vertices cost no triangles.

A run of vertices is a polygon P(t), with t in [0, 1] proportional to its length. It is
replaced by the quintic γ with the same ends that minimises ∫ |γ − P|² dt, by two Gauss
points on each edge. If γ strays too far, the run is split at a corner, or else in the
middle, and each part is fitted again. This is fitting and splitting (Schneider 1990),
without reparametrisation or continuous tangents.

The residual is orthogonal to the quintics that vanish at both ends, so its mean is
small and the area is nearly kept. Real corners fail the fit, and stay.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.problem.geometry.figures import Figure, Traced

_ORDER = 5  # higher needs fewer curves, but triangles of lower order follow them worse
_FEWEST_EDGES = 6  # of a curve; fewer could be fitted whatever they are
_STRAIGHT = 1e-10  # of a run's length
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
# In deviations. Less takes a crossing for a shared edge, and keeps every vertex; more
# leaves slivers along short shared edges.
_SHARED_LENGTH = 300


def smoothed(figure: Traced, deviation: float) -> Array:
    """The nodes (curves, order + 1, 2) of curves within `deviation` of the figure."""
    vertices = figure.vertices
    steps = np.diff(np.vstack([vertices[-1], vertices, vertices[0]]), axis=0) @ [1, 1j]
    turns = abs(np.angle(steps[1:] / steps[:-1]))
    order = np.roll(np.arange(len(vertices)), -int(turns.argmax()))
    order = np.append(order, order[0])
    points, turns = vertices[order], turns[order]
    curves, waiting = [], [(0, len(points) - 1)]
    while waiting:
        first, last = waiting.pop()
        curve = _fitted(points[first : last + 1], deviation)
        if curve is not None:
            curves.append(curve)
            continue
        inner = turns[first + 1 : last]
        # At a corner if there is one, else in the middle.
        is_corner = inner.max() > 3 * np.mean(inner)
        cut = first + 1 + (int(inner.argmax()) if is_corner else len(inner) // 2)
        waiting += [(cut, last), (first, cut)]
    return np.array(curves)


def shares_an_edge(figure: Traced, others: Sequence[Figure], deviation: float) -> bool:
    """Whether `figure` runs along one of `others`, where a fit would leave slivers."""
    own = figure.polygon().boundary
    for other in others:
        near = other.polygon(deviation).boundary.buffer(4 * deviation, quad_segs=2)
        if own.intersection(near).length > _SHARED_LENGTH * deviation:
            return True
    return False


def _fitted(points: Array, deviation: float) -> Array | None:
    """The least-squares curve of a run of vertices (n, 2), or None if it strays."""
    ends = points[[0, -1]]
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    if (ends[0] == ends[1]).all():
        return None
    fractions = triangle.edge_fractions(_ORDER)
    straight = np.column_stack([1 - fractions, fractions]) @ ends
    off_line = shapely.distance(shapely.points(points), shapely.linestrings(ends))
    if off_line.max() <= _STRAIGHT * lengths.sum() or len(points) == 2:
        return straight
    if len(lengths) < _FEWEST_EDGES:
        return None
    along = np.r_[0, np.cumsum(lengths)] / lengths.sum()
    samples = (along[:-1, None] + np.diff(along)[:, None] * _GAUSS).ravel()
    wanted = np.column_stack([np.interp(samples, along, axis) for axis in points.T])
    table, weights = _basis(samples), np.sqrt(np.repeat(lengths, 2))[:, None]
    bulge = np.linalg.lstsq(
        weights * table[:, 1:-1], weights * (wanted - table @ straight)
    )[0]
    nodes = straight + np.pad(bulge, [(1, 1), (0, 0)])
    misses = np.vstack([_basis(along) @ nodes - points, table @ nodes - wanted])
    return nodes if np.linalg.norm(misses, axis=1).max() <= deviation else None


def _basis(fractions: Array) -> Array:
    on_bottom_edge = np.column_stack([fractions, np.zeros(len(fractions))])
    return triangle.basis(_ORDER, on_bottom_edge)[:, triangle.edge_nodes(_ORDER)[2]]
