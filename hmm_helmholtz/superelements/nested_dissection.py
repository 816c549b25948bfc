"""Nested dissection of equal superelements (George 1973), with compressed edges.

Neighbours are merged in pairs, again and again, by the Schur complement

    S = A_bb − A_bi A_ii⁻¹ A_ib.

Equal superelements make equal blocks, so each level costs one small dense computation.
An edge e between two of the last blocks keeps the leading left singular vectors of the
transfer operator A_ee⁻¹ A_eb (Smetana and Patera 2016). What is left for the sparse
solver grows like the crystal's perimeter.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from hmm_helmholtz.arrays import Array, distinct_rows
from hmm_helmholtz.fem.unassembled import Superelements

_FEWEST_BLOCKS = 4  # with fewer, a dense step costs more than it saves MUMPS
# Two squares have 1.5 times the border of one. A strip gains nothing beyond that.
_MOST_GROWTH = 1.55
_NARROWEST_COMPRESSED = 24  # unknowns on an edge; a shorter one has full rank
# The least singular value kept: less costs unknowns, and more costs iterations. The
# error of a Galerkin step is its square.
_EDGE_THRESHOLD = 1e-3
# The largest condition number of a block with a fixed border; more costs digits, and
# less keeps more unknowns.
_NEAR_POLE = 1e7


class Step(Protocol):
    """A change of unknowns, applied in place to a whole vector."""

    def reduce(self, vector: Array) -> Array:
        """Turn a load into that of the remaining unknowns; return what is put aside."""

    def expand(self, vector: Array, aside: Array) -> None:
        """Turn the solution for the remaining unknowns into that for all."""


@dataclass(frozen=True, eq=False)
class _Elimination:
    inner: Array
    border: Array
    inverse: Array
    extension: Array

    def reduce(self, vector: Array) -> Array:
        load = vector[self.inner]
        np.add.at(vector, self.border.ravel(), (load @ self.extension).ravel())
        return load @ self.inverse

    def expand(self, vector: Array, aside: Array) -> None:
        vector[self.inner] = aside + vector[self.border] @ self.extension.T


@dataclass(frozen=True, eq=False)
class _Compression:
    """The step that puts the weights of `shapes` in an edge's first unknowns."""

    edges: Array
    shapes: Array
    local_inverse: Array

    def reduce(self, vector: Array) -> Array:
        load = vector[self.edges]
        vector[self.edges[:, : self.shapes.shape[1]]] = load @ self.shapes
        return load @ self.local_inverse

    def expand(self, vector: Array, aside: Array) -> None:
        weights = vector[self.edges[:, : self.shapes.shape[1]]]
        vector[self.edges] = aside + weights @ self.shapes.T


@dataclass(frozen=True, eq=False)
class _Blocks:
    """Equal blocks; `touches` counts a block's superelements at each unknown."""

    matrix: Array
    dofs: Array
    places: Array
    touches: Array

    def subset(self, rows: Array) -> "_Blocks":
        return replace(self, dofs=self.dofs[rows], places=self.places[rows])

    def neighbours(self, axis: int) -> tuple[Array, Array]:
        """The rows of the blocks that have a next one along `axis`, and of those."""
        order = np.lexsort((self.places[:, axis], self.places[:, 1 - axis]))
        adjacent = (np.diff(self.places[order], axis=0) == np.eye(2)[axis]).all(axis=1)
        return order[:-1][adjacent], order[1:][adjacent]


class _Pair:
    """Pairs of neighbouring blocks as one; `slots` (2, m) place their unknowns."""

    def __init__(
        self, blocks: _Blocks, first: Array, second: Array, touches: Array
    ) -> None:
        both = np.hstack([blocks.dofs[first], blocks.dofs[second]])
        _, kept, slots = np.unique(both[0], return_index=True, return_inverse=True)
        self.slots = slots.reshape(2, -1)
        self.dofs = both[:, kept]
        self.touches = np.bincount(slots, np.tile(blocks.touches, 2)).astype(int)
        self.is_inner = (touches[self.dofs] == self.touches).all(axis=0)
        self.matrix = np.zeros((len(kept), len(kept)), dtype=complex)
        for own in self.slots:
            self.matrix[own[:, None], own] += blocks.matrix


def coarsen(
    tiles: Superelements, touches: Array
) -> tuple[list[Superelements], list[Step]]:
    """Fewer and larger superelements, and the steps that lead to their unknowns.

    `touches` counts, for each global unknown, the parts of the matrix that hold it.
    """
    if tiles.places is None or len(tiles.dofs) < 2 * _FEWEST_BLOCKS:
        return [tiles], []
    places = tiles.places - tiles.places.min(axis=0)
    own = np.ones(tiles.dofs.shape[1], dtype=int)
    blocks = _Blocks(tiles.matrices[0], tiles.dofs, places, own)
    # This balances the work on the blocks' borders against that on the crystal's.
    fewest = max(np.sqrt(len(places)) / 3, _FEWEST_BLOCKS)
    left: list[Superelements] = []
    steps: list[Step] = []
    axis, failures = 0, 0
    while failures < 2:
        merged = _merge(blocks, axis, touches, fewest)
        axis, failures = 1 - axis, failures + 1
        if merged is not None:
            blocks, single, step = merged
            if len(single.dofs):
                left.append(Superelements(single.matrix[None], single.dofs))
            steps.append(step)
            failures = 0
    compressed, more = _compress(blocks, touches)
    return left + compressed, steps + more


def _merge(
    blocks: _Blocks, axis: int, touches: Array, fewest: float
) -> tuple[_Blocks, _Blocks, Step] | None:
    """Pairs along `axis`, the blocks left single, and the step; None if no gain."""
    first, second = blocks.neighbours(axis)
    is_even = blocks.places[first, axis] % 2 == 0
    first, second = first[is_even], second[is_even]
    if len(first) < max(fewest, len(blocks.dofs) / 4):
        return None
    pair = _Pair(blocks, first, second, touches)
    if np.count_nonzero(~pair.is_inner) > _MOST_GROWTH * len(blocks.matrix):
        return None
    inner, inverse = _away_from_poles(pair.matrix, np.flatnonzero(pair.is_inner))
    border = np.setdiff1d(np.arange(len(pair.matrix)), inner)
    coupling = pair.matrix[inner[:, None], border]
    extension = -inverse @ coupling
    matrix = pair.matrix[border[:, None], border] + coupling.T @ extension
    places = blocks.places[first]
    places[:, axis] //= 2
    dofs = np.ascontiguousarray(pair.dofs[:, border])
    merged = _Blocks((matrix + matrix.T) / 2, dofs, places, pair.touches[border])
    is_single = np.ones(len(blocks.dofs), dtype=bool)
    is_single[first] = is_single[second] = False
    step = _Elimination(pair.dofs[:, inner], dofs, inverse, extension)
    return merged, blocks.subset(is_single), step


def _away_from_poles(matrix: Array, inner: Array) -> tuple[Array, Array]:
    """The unknowns among `inner` that are safe to eliminate, and their inverse block.

    A lossless block with a fixed border can resonate. That is no pole of the whole
    problem, so the unknown at the peak of such a mode is kept.
    """
    while len(inner):
        block = matrix[inner[:, None], inner]
        scale = abs(matrix[inner]).max(axis=1) ** -0.5
        _, sizes, vectors = np.linalg.svd(scale[:, None] * block * scale)
        if _NEAR_POLE * sizes[-1] > max(sizes[0], 1):
            return inner, np.linalg.inv(block)
        inner = np.delete(inner, abs(vectors[-1]).argmax())
    return inner, np.zeros((0, 0))


def _compress(
    blocks: _Blocks, touches: Array
) -> tuple[list[Superelements], list[Step]]:
    """Keep on each edge between two blocks only what their other edges can excite."""
    steps: list[Step] = []
    sides: list[tuple[Array, Array]] = []
    has_side = np.zeros((len(blocks.dofs), 4), dtype=bool)
    for axis in (0, 1):
        first, second = blocks.neighbours(axis)
        if len(first) < _FEWEST_BLOCKS:
            continue
        pair = _Pair(blocks, first, second, touches)
        is_shared = np.bincount(pair.slots.ravel()) == 2
        edge = np.flatnonzero(pair.is_inner & is_shared)
        if len(edge) < _NARROWEST_COMPRESSED:
            continue
        if len(_away_from_poles(pair.matrix, edge)[0]) < len(edge):
            continue
        shapes, local_inverse = _edge_shapes(pair.matrix, edge)
        steps.append(_Compression(pair.dofs[:, edge], shapes, local_inverse))
        for rows, slots in zip((first, second), pair.slots):
            column_of = np.zeros(len(pair.matrix), dtype=int)
            column_of[slots] = np.arange(len(slots))
            has_side[rows, len(sides)] = True
            sides.append((column_of[edge], shapes))
    examples, kinds = distinct_rows(has_side)
    tiles = []
    for kind, example in enumerate(examples):
        own = [sides[side] for side in np.flatnonzero(has_side[example])]
        tiles.append(_with_shapes(blocks.subset(kinds == kind), own))
    return tiles, steps


def _edge_shapes(matrix: Array, edge: Array) -> tuple[Array, Array]:
    """The shapes that matter on an edge, and the inverse on all that is left out."""
    block = matrix[edge[:, None], edge]
    transfer = np.linalg.solve(block, np.delete(matrix[edge], edge, axis=1))
    vectors, sizes, _ = np.linalg.svd(transfer, full_matrices=False)
    shapes = vectors[:, sizes > _EDGE_THRESHOLD]
    # Orthogonal to the shapes in the matrix's own product, so that it decouples.
    others = np.linalg.svd(shapes.T @ block)[2][shapes.shape[1] :].conj().T
    return shapes, others @ np.linalg.solve(others.T @ block @ others, others.T)


def _with_shapes(blocks: _Blocks, sides: list[tuple[Array, Array]]) -> Superelements:
    matrix = blocks.matrix.copy()
    is_kept = np.ones(len(matrix), dtype=bool)
    for columns, shapes in sides:
        leading = columns[: shapes.shape[1]]
        matrix[:, leading] = matrix[:, columns] @ shapes
        matrix[leading] = shapes.T @ matrix[columns]
        is_kept[columns[shapes.shape[1] :]] = False
    return Superelements(matrix[is_kept][:, is_kept][None], blocks.dofs[:, is_kept])
