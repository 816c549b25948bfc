"""Finding the curved triangle, and the place in it, of many points at once."""

import numpy as np

from hmm_helmholtz.arrays import Array, chunks, cross, ranges
from hmm_helmholtz.meshing import triangle

_INSIDE = -1e-11
_NEARLY_INSIDE = -1e-4  # a point on a true curve may just miss the polynomial one
_ROW = 2**32


class Locator:
    """Triangles are hashed into one grid for each size class, so that graded meshes stay fast."""

    def __init__(self, nodes: Array) -> None:
        self._nodes, self._order = nodes, triangle.degree_of(nodes.shape[1])
        low, high = nodes.min(axis=1), nodes.max(axis=1)
        size = (high - low).max(axis=1)
        straight = triangle.basis(1, triangle.nodes(self._order)) @ nodes[:, :3]
        bulge = abs(nodes - straight).max(axis=(1, 2))
        self._curved = bulge > 1e-11 * size + 1e-14 * abs(nodes).max()
        margin = (0.5 * bulge + 1e-6 * size)[:, None]
        self._origin, self._far = (
            (low - margin).min(axis=0),
            (high + margin).max(axis=0),
        )
        self._to_reference = np.linalg.inv(
            (nodes[:, 1:3] - nodes[:, :1]).transpose(0, 2, 1)
        )
        self._slack = (
            4 * bulge * abs(self._to_reference).max(axis=(1, 2)) - _NEARLY_INSIDE
        )
        level = np.floor(
            np.log2(np.maximum(size, (self._far - self._origin).max() / 2**29))
        )
        self._grids = []
        for pitch in 2 ** np.unique(level)[::-1]:
            members = np.flatnonzero(2**level == pitch)
            first = self._bucket((low - margin)[members], pitch)
            span = self._bucket((high + margin)[members], pitch) - first + 1
            owner, index = ranges(np.zeros(len(members), dtype=int), span.prod(axis=1))
            keys = (
                first[owner] + np.column_stack(np.divmod(index, span[owner, 1]))
            ) @ [_ROW, 1]
            order = np.argsort(keys, kind="stable")
            buckets, starts, counts = np.unique(
                keys[order], return_index=True, return_counts=True
            )
            self._grids.append((pitch, buckets, starts, counts, members[owner[order]]))

    def _bucket(self, points: Array, pitch: float) -> Array:
        return ((points - self._origin) / pitch).astype(np.int64)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Triangles (n,), −1 for a point outside the mesh, and reference coordinates (n, 2)."""
        cells, reference = np.full(len(points), -1), np.zeros((len(points), 2))
        for part in chunks(len(points), 50_000):
            self._search(points[part], cells[part], reference[part])
        return cells, reference

    def _search(self, points: Array, cells: Array, reference: Array) -> None:
        depth = np.full(len(points), _NEARLY_INSIDE)
        missing = np.flatnonzero(
            ((points >= self._origin) & (points <= self._far)).all(axis=1)
        )
        for pitch, buckets, starts, counts, members in self._grids:
            keys = self._bucket(points[missing], pitch) @ [_ROW, 1]
            bucket = np.minimum(np.searchsorted(buckets, keys), len(buckets) - 1)
            hit = buckets[bucket] == keys
            active, slot, left = missing[hit], starts[bucket[hit]], counts[bucket[hit]]
            while len(active):
                found = self._pull_back(points[active], members[slot])
                found_depth = _depth(found)
                better = found_depth > depth[active]
                rows = active[better]
                cells[rows], reference[rows] = members[slot[better]], found[better]
                depth[rows] = found_depth[better]
                going = (left > 1) & ~(found_depth >= _INSIDE)
                active, slot, left = active[going], slot[going] + 1, left[going] - 1
            missing = missing[depth[missing] < _INSIDE]
            if len(missing) == 0:
                return

    def _pull_back(self, points: Array, cells: Array) -> Array:
        reference = np.einsum(
            "nij,nj->ni", self._to_reference[cells], points - self._nodes[cells, 0]
        )
        rows = np.flatnonzero(
            self._curved[cells] & (_depth(reference) > -self._slack[cells])
        )
        for _ in range(12):
            if len(rows) == 0:
                return reference
            step = newton_step(self._nodes[cells[rows]], reference[rows], points[rows])
            reference[rows] = np.clip(reference[rows] + step, -0.5, 1.5)
            rows = rows[~(abs(step).max(axis=1) < 1e-7)]
        reference[rows] = -1
        return reference


def _depth(reference: Array) -> Array:
    x, y = reference.T
    return np.minimum(np.minimum(x, y), 1 - x - y)


def newton_step(nodes: Array, reference: Array, targets: Array) -> Array:
    """The change of reference coordinates that moves each triangle's point towards its target."""
    table = triangle.basis(
        triangle.degree_of(nodes.shape[1]), reference, derivatives=True
    )
    image, along_x, along_y = (table.transpose(1, 0, 2) @ nodes).transpose(1, 0, 2)
    miss = targets - image
    with np.errstate(all="ignore"):
        step = np.column_stack([cross(miss, along_y), cross(along_x, miss)])
        return np.nan_to_num(step / cross(along_x, along_y)[:, None], nan=1.0)
