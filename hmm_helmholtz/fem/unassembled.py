"""An unassembled complex symmetric matrix: dense superelements and one sparse part.

    A = Σ_e P_eᵀ S_e P_e + A_sparse,

where P_e picks the unknowns of superelement e. Equal ones share one S_e, so their
product with a vector is one product of dense matrices.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.runtime.parallel import SELF, Comm, total

_WORTH_SHARING = 100_000  # unknowns; below it, the ranks' sum costs more than it saves
_ENTRIES_AT_ONCE = 100_000  # of a gathered vector, which then stays in the cache


@dataclass(frozen=True, eq=False)
class Superelements:
    """A batch of n dense elements with the same pattern of m unknowns.

    Attributes:
        matrices: (n, m, m), or (1, m, m) if all are equal.
        dofs: the global unknowns of each superelement (n, m).
        places: for equal ones, whole-number positions (n, 2) on a lattice.
    """

    matrices: Array
    dofs: Array
    places: Array | None = None

    def add_product(self, vector: Array, result: Array, comm: Comm = SELF) -> None:
        """Add this rank's share of the product with `vector` to `result`."""
        parts = list(chunks(len(self.dofs), 1 + _ENTRIES_AT_ONCE // self.dofs.shape[1]))
        for rows in parts[comm.rank :: comm.size]:
            dofs = self.dofs[rows]
            if len(self.matrices) == 1:
                local = vector[dofs] @ self.matrices[0]
            else:
                local = self.matrices[rows] @ vector[dofs][..., None]
            np.add.at(result, dofs.ravel(), local.ravel())

    def restricted(self, kept: Array) -> Self:
        """The rows and columns of the global unknowns that `kept` marks."""
        columns = np.flatnonzero(kept[self.dofs[0]])
        matrices = self.matrices[:, columns[:, None], columns]
        return replace(self, matrices=matrices, dofs=self.dofs[:, columns])


@dataclass(frozen=True, eq=False)
class TiledMatrix:
    """The sum of the superelements `tiles` and of a SciPy matrix `sparse`, if any."""

    size: int
    tiles: Sequence[Superelements]
    sparse: Any = None

    def __matmul__(self, vector: Array) -> Array:
        return self.product(vector, SELF)

    def product(self, vector: Array, comm: Comm) -> Array:
        """The product with a vector that all ranks hold; they share a large one."""
        if self.size < _WORTH_SHARING:
            comm = SELF
        result = np.zeros(self.size, dtype=complex)
        for tiles in self.tiles:
            tiles.add_product(vector, result, comm)
        total(comm, result)
        if self.sparse is not None:
            count = self.sparse.shape[0]
            result[:count] += self.sparse @ vector[:count]
        return result

    def entries(self) -> tuple[Array, Array, Array]:
        """Rows, columns and values; those at one place are to be summed."""
        parts = []
        for tiles in self.tiles:
            count, width = tiles.dofs.shape
            values = np.broadcast_to(tiles.matrices, (count, width, width))
            rows = np.repeat(tiles.dofs, width, axis=1)
            columns = np.tile(tiles.dofs, width)
            parts.append((rows.ravel(), columns.ravel(), values.ravel()))
        if self.sparse is not None:
            listed = self.sparse.tocoo()
            parts.append((listed.row, listed.col, listed.data))
        rows, columns, values = map(np.concatenate, zip(*parts))
        return rows, columns, values

    def diagonal_blocks(self, blocks: Array) -> Array:
        """The submatrices (n, m, m) of n disjoint sets of m unknowns (n, m)."""
        count, width = blocks.shape
        position = np.full(self.size, -1, dtype=np.int32)
        position[blocks.ravel()] = np.arange(blocks.size)
        result = np.zeros(count * width * width, dtype=complex)

        def add(rows: Array, columns: Array, values: Array) -> None:
            slots = position[rows] * np.int64(width) + position[columns] % width
            values = np.broadcast_to(values, slots.shape)
            np.add.at(result, slots.ravel(), values.ravel())

        for tiles in self.tiles:
            owner = position[tiles.dofs[0]] // width
            first, second = np.nonzero((owner[:, None] == owner) & (owner >= 0))
            values = tiles.matrices[:, first, second]
            add(tiles.dofs[:, first], tiles.dofs[:, second], values)
        if self.sparse is not None:
            listed = self.sparse.tocoo()
            owner = position[listed.row] // width
            same = (owner == position[listed.col] // width) & (owner >= 0)
            add(listed.row[same], listed.col[same], listed.data[same])
        return result.reshape(count, width, width)
