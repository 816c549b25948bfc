"""Point location in curved triangles, by a hierarchical spatial hash and Newton steps.

A triangle of size h is entered in the grid of pitch 2^⌊log₂ h⌋, in each bucket that its
box meets (Eitz and Lixu 2007). So a bucket holds few triangles even on a graded mesh.
For each candidate, the map F from the reference triangle is inverted by

    ξ ← ξ + DF(ξ)⁻¹ (x − F(ξ)),

starting from the straight triangle's ξ. The point x lies in the triangle if its depth,
the smallest barycentric coordinate of ξ, is not negative.
"""

from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array, chunks, cross, ranges
from hmm_helmholtz.meshing import triangle

_INSIDE = -1e-11  # inside but for rounding, which ends the search
# A point on a true curve may just miss the polynomial one. A deeper limit accepts
# points that are truly outside.
_NEARLY_INSIDE = -1e-4

# Bulges below these shares of the size and of the coordinates are only rounding.
_STRAIGHT = 1e-11
_ROUNDING = 1e-14
# Boxes grow by these shares of the bulge and the size: curves overshoot their nodes.
# Larger boxes cost more candidates; smaller ones lose points.
_BULGE_MARGIN = 0.5
_SIZE_MARGIN = 1e-6
# A generous bound, in bulges, on how far outside the straight triangle a point lies.
# More sends more candidates into Newton's method.
_BULGE_REACH = 4

_KEY_WEIGHTS = np.array([2**32, 1])  # pack a bucket's column and row into one integer
_MOST_REMEMBERED = 2000  # points; more spares larger searches, and costs memory
_REMEMBERED_SEARCHES = 4  # besides the newest; each costs a copy of its result
_MOST_BUCKETS = 2**29  # along one axis, so that the keys fit into 64 bits
_POINTS_AT_ONCE = 50_000  # more costs memory for the work arrays, fewer Python's time

_NEWTON_STEPS = 12  # a point inside needs far fewer; more cost time on those outside
_NEWTON_TOLERANCE = 1e-7  # the error left is about the square of the last step
_NEWTON_RANGE = (-0.5, 1.5)  # far from its triangle, the polynomial map runs wild


class _Grid(NamedTuple):
    """Square buckets of side `pitch`, by sorted key, each with a run of `members`."""

    pitch: float
    keys: Array
    starts: Array
    counts: Array
    members: Array


class Locator:
    """Point location among the triangles that have the `nodes` (n, nodes, 2).

    Call it with the points. It remembers its last few small searches.
    """

    def __init__(self, nodes: Array) -> None:
        self._nodes = nodes
        low, high = nodes.min(axis=1), nodes.max(axis=1)
        size = (high - low).max(axis=1)

        order = triangle.degree_of(nodes.shape[1])
        straight = triangle.basis(1, triangle.nodes(order)) @ nodes[:, :3]
        bulge = abs(nodes - straight).max(axis=(1, 2))
        self._curved = bulge > _STRAIGHT * size + _ROUNDING * abs(nodes).max()

        sides = nodes[:, 1:3] - nodes[:, :1]
        self._to_reference = np.linalg.inv(sides.transpose(0, 2, 1))
        magnification = abs(self._to_reference).max(axis=(1, 2))
        self._slack = _BULGE_REACH * bulge * magnification - _NEARLY_INSIDE

        margin = (_BULGE_MARGIN * bulge + _SIZE_MARGIN * size)[:, None]
        low, high = low - margin, high + margin
        self._origin, self._far = low.min(axis=0), high.max(axis=0)
        finest = (self._far - self._origin).max() / _MOST_BUCKETS
        pitches = 2 ** np.floor(np.log2(np.maximum(size, finest)))
        self._remembered: dict[bytes, tuple[Array, Array]] = {}
        self._grids = []
        for pitch in np.unique(pitches)[::-1]:
            members = np.flatnonzero(pitches == pitch)
            self._grids.append(self._grid(members, low[members], high[members], pitch))

    def _grid(self, members: Array, low: Array, high: Array, pitch: float) -> _Grid:
        """Enter each triangle in all buckets that its box, `low` to `high`, meets."""
        first = self._bucket(low, pitch)
        span = self._bucket(high, pitch) - first + 1
        owner, index = ranges(np.zeros(len(members), dtype=int), span.prod(axis=1))
        offsets = np.column_stack(np.divmod(index, span[owner, 1]))
        keys = (first[owner] + offsets) @ _KEY_WEIGHTS
        by_key = np.argsort(keys, kind="stable")
        distinct, starts, counts = np.unique(
            keys[by_key], return_index=True, return_counts=True
        )
        return _Grid(pitch, distinct, starts, counts, members[owner[by_key]])

    def _bucket(self, points: Array, pitch: float) -> Array:
        return ((points - self._origin) / pitch).astype(np.int64)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """The triangles (n,) and reference coordinates (n, 2) of `points` (n, 2).

        A point outside the mesh gets the triangle −1.
        """
        # Estimates and sweeps ask for the same probes again and again.
        key = points.tobytes() if len(points) <= _MOST_REMEMBERED else None
        if key is not None and (known := self._remembered.get(key)):
            return known[0].copy(), known[1].copy()
        cells = np.full(len(points), -1)
        reference = np.zeros((len(points), 2))
        for part in chunks(len(points), _POINTS_AT_ONCE):
            self._search(points[part], cells[part], reference[part])
        if key is not None:
            recent = list(self._remembered.items())[-_REMEMBERED_SEARCHES:]
            self._remembered = dict([*recent, (key, (cells.copy(), reference.copy()))])
        return cells, reference

    def _search(self, points: Array, cells: Array, reference: Array) -> None:
        """Fill `cells` and `reference` from the triangle each point is deepest in."""
        depth = np.full(len(points), _NEARLY_INSIDE)
        in_box = (points >= self._origin) & (points <= self._far)
        missing = np.flatnonzero(in_box.all(axis=1))
        for pitch, buckets, starts, counts, members in self._grids:
            keys = self._bucket(points[missing], pitch) @ _KEY_WEIGHTS
            bucket = np.minimum(np.searchsorted(buckets, keys), len(buckets) - 1)
            hit = buckets[bucket] == keys
            active = missing[hit]
            slot = starts[bucket[hit]]
            untried = counts[bucket[hit]]
            while len(active):
                found = self._pull_back(points[active], members[slot])
                found_depth = _depth(found)
                better = found_depth > depth[active]
                rows = active[better]
                cells[rows] = members[slot[better]]
                reference[rows] = found[better]
                depth[rows] = found_depth[better]
                settled = found_depth >= _INSIDE
                going = (untried > 1) & ~settled
                active = active[going]
                slot = slot[going] + 1
                untried = untried[going] - 1
            missing = missing[depth[missing] < _INSIDE]
            if len(missing) == 0:
                return

    def _pull_back(self, points: Array, cells: Array) -> Array:
        """Reference coordinates (n, 2) of each point in its entry of `cells`."""
        offsets = points - self._nodes[cells, 0]
        reference = np.einsum("nij,nj->ni", self._to_reference[cells], offsets)
        near = _depth(reference) > -self._slack[cells]
        rows = np.flatnonzero(self._curved[cells] & near)
        for _ in range(_NEWTON_STEPS):
            if len(rows) == 0:
                return reference
            step = newton_step(self._nodes[cells[rows]], reference[rows], points[rows])
            reference[rows] = np.clip(reference[rows] + step, *_NEWTON_RANGE)
            converged = abs(step).max(axis=1) < _NEWTON_TOLERANCE
            rows = rows[~converged]
        reference[rows] = -1  # no convergence counts as outside
        return reference


def _depth(reference: Array) -> Array:
    x, y = reference.T
    return np.minimum(np.minimum(x, y), 1 - x - y)


def newton_step(nodes: Array, reference: Array, targets: Array) -> Array:
    """Newton's step DF⁻¹ (x − F(ξ)), (n, 2), from ξ = `reference` to x = `targets`.

    Each point has its own triangle, with the `nodes` (n, nodes, 2).
    """
    order = triangle.degree_of(nodes.shape[1])
    table = triangle.basis(order, reference, derivatives=True)
    image, along_x, along_y = (table.transpose(1, 0, 2) @ nodes).transpose(1, 0, 2)
    miss = targets - image
    with np.errstate(all="ignore"):
        # Cramer's rule. A singular map gets a step that cannot pass for converged.
        numerators = np.column_stack([cross(miss, along_y), cross(along_x, miss)])
        determinants = cross(along_x, along_y)
        return np.nan_to_num(numerators / determinants[:, None], nan=1.0)
