"""Cell surrogates: the matrices of many similar cells, from a few true solves.

A cell with the parameters p has the matrix S(p) ≈ Σ w_j(p) S_j, by polynomial
interpolation between true cells that `reduction.greedy` chooses. Where that fails, the
parameters are halved, and in the end each distinct cell is solved.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import Protocol

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.condensation import Condensed
from hmm_helmholtz.cell.condensed.discretisation import (
    CellDiscretisation,
    CellTolerances,
    compare,
)
from hmm_helmholtz.cell.condensed.materials import Cells
from hmm_helmholtz.cell.condensed.outliers import Outliers, may_have_outliers
from hmm_helmholtz.cell.condensed.stacks import Mismatch, in_norm, projected, weighted
from hmm_helmholtz.reduction.greedy import greedy, training_rows
from hmm_helmholtz.reduction.polynomial import LejaInterpolation
from hmm_helmholtz.reduction.sampling import Halving
from hmm_helmholtz.runtime.parallel import SELF, Comm, spread

_FEW_CELLS = 8  # so few are solved faster than a surrogate is trained
_FEW_COPIES = 100  # of a cell; reading so few costs less than summing its extension
_MOST_NODES = 160  # beyond so many true solves, halving the parameters is cheaper
_MOST_SPLITS = 3  # each failed surrogate wastes its true solves
_KEPT_EXTENSIONS = 24  # of cells that are solved one by one; others are solved again


class MatrixTerm(Enum):
    """A cell's matrix, or the step to a coarse comparison's, which shows its error."""

    MATRIX = auto()
    MESH_ERROR = auto()
    INTERPOLATION_ERROR = auto()


type Extensions = Iterator[tuple[Array, Array, Array]]
"""Rows of cells, their weights (rows, j), and the extensions (j, nodes, b) to weigh."""


class CellSurrogate(Protocol):
    """The matrices and extensions of cells that share a mesh, in b unknowns."""

    @property
    def mismatch(self) -> float:
        """The relative error that the interpolation has reached; 0 without one."""

    @property
    def has_jump(self) -> bool:
        """Whether a material jumps inside a triangle of any cell that was compared."""

    def prepare(self, cells: Cells, comm: Comm) -> None:
        """Do, over the ranks, what `matrices` will need for these cells."""

    def has(self, part: MatrixTerm) -> bool:
        """Whether that term of the matrices can be other than zero."""

    def matrices(self, cells: Cells, basis: Array, part: MatrixTerm) -> Array:
        """A term of the cells' matrices (n, m, m), in the real `basis` (b, m)."""

    def extensions(self, cells: Cells) -> Extensions:
        """The extensions that give the fields inside the cells."""

    def examples(self) -> list[Array]:
        """The matrices (b, b) of some unlike cells."""


def surrogate_for(
    discretisation: CellDiscretisation,
    cells: Cells,
    tolerances: CellTolerances,
    comm: Comm,
    splits: int = _MOST_SPLITS,
) -> CellSurrogate:
    """The cheapest surrogate within the tolerances at `cells`, a sample of all."""
    cells = cells[cells.distinct()[0]]
    if len(cells) <= _FEW_CELLS or not tolerances.interpolates:
        return OneByOne(discretisation)
    interpolated = Interpolated(discretisation, cells)
    if interpolated.converge(tolerances.matrix, comm):
        if not may_have_outliers(discretisation.condenser.materials):
            return interpolated
        return _Either(
            interpolated.outliers(len(cells)), interpolated, OneByOne(discretisation)
        )
    if splits == 0 or len(cells) < 3 * _MOST_NODES:
        return OneByOne(discretisation)
    halving = comm.bcast(Halving(cells.parameters))
    low, high = (
        surrogate_for(discretisation, cells[side], tolerances, comm, splits - 1)
        for side in halving.sides(cells.parameters)
    )
    return _Either(partial(_is_beyond, halving), low, high)


class OneByOne:
    """A cell surrogate that solves each distinct cell that is asked for."""

    def __init__(self, discretisation: CellDiscretisation) -> None:
        self._discretisation = discretisation
        self.mismatch, self.has_jump = 0.0, discretisation.has_jump
        self._solved: dict[bytes, tuple[Array, Array]] = {}
        self._extensions: dict[bytes, Array] = {}
        for cell, full, lower, _ in discretisation.training_cells:
            self._solved[cell.key] = full.matrix, lower.matrix - full.matrix
            self._extensions[cell.key] = full.extension

    def prepare(self, cells: Cells, comm: Comm) -> None:
        """Solve the new ones among the cells, and forget all others."""
        wanted = {cells[[i]].key: cells[[i]] for i in cells.distinct()[0]}
        training_cells = self._discretisation.training_cells
        kept = {*wanted, *(each.cell.key for each in training_cells)}
        self._solved = {key: self._solved[key] for key in kept & self._solved.keys()}
        new = comm.bcast([key for key in wanted if key not in self._solved])
        keeps_fields = len(wanted) <= _KEPT_EXTENSIONS

        def solve(key: bytes) -> tuple[Array, Array, Array | None, bool]:
            _, full, lower, sampled = compare(
                self._discretisation.condenser, wanted[key]
            )
            extension = full.extension if keeps_fields else None
            return full.matrix, lower.matrix - full.matrix, extension, sampled.has_jump

        solved = spread(comm, solve, new, "cells")
        for key, (matrix, error, field, has_jump) in zip(new, solved):
            self._solved[key] = matrix, error
            self.has_jump |= has_jump
            if field is not None:
                self._remember(key, field)

    def matrices(self, cells: Cells, basis: Array, part: MatrixTerm) -> Array:
        """A term of the cells' matrices (n, m, m), in the real `basis` (b, m)."""
        if part is MatrixTerm.INTERPOLATION_ERROR:
            return np.zeros((len(cells), basis.shape[1], basis.shape[1]), dtype=complex)
        first, inverse = cells.distinct()
        which = 0 if part is MatrixTerm.MATRIX else 1
        stack = np.array([self._solved[cells[[i]].key][which] for i in first])
        return projected(stack, basis)[inverse]

    def extensions(self, cells: Cells) -> Extensions:
        """The extension of each distinct cell."""
        first, inverse = cells.distinct()
        members = np.split(np.argsort(inverse), np.cumsum(np.bincount(inverse))[:-1])
        condenser = self._discretisation.condenser
        for index, rows in zip(first, members):
            cell = cells[[index]]
            if cell.key not in self._extensions:
                self._remember(cell.key, condenser.solve(cell).extension)
            yield rows, np.ones((len(rows), 1)), self._extensions[cell.key][None]

    def has(self, part: MatrixTerm) -> bool:
        """Whether the term can be other than zero; nothing is interpolated."""
        return part is not MatrixTerm.INTERPOLATION_ERROR

    def examples(self) -> list[Array]:
        """The matrices (b, b) of the training cells."""
        return [each.full.matrix for each in self._discretisation.training_cells]

    def _remember(self, key: bytes, extension: Array) -> None:
        if len(self._extensions) >= _KEPT_EXTENSIONS:
            del self._extensions[next(iter(self._extensions))]
        self._extensions[key] = extension


class Interpolated:
    """A cell surrogate of polynomials in the parameters, through true cells.

    The mesh's error is that of the nearest training cell. Unless it `keeps_fields`, it
    has no `extensions`, which take most of the memory.
    """

    def __init__(
        self,
        discretisation: CellDiscretisation,
        cells: Cells,
        keeps_fields: bool = True,
    ) -> None:
        self._discretisation, self._keeps_fields = discretisation, keeps_fields
        self._training = cells[training_rows(cells.parameters)]
        self._polynomials = LejaInterpolation(self._training.parameters)
        self._matrices = self._extensions = np.empty(0)
        self._rougher_count = 0
        self.mismatch, self.has_jump = np.inf, discretisation.has_jump

    def converge(
        self, accuracy: float, comm: Comm, measure: Mismatch = in_norm
    ) -> bool:
        """Add nodes until the last were predicted to `accuracy`; False if not."""
        nodes: list[Condensed] = []

        def enrich(rows: list[int]) -> bool:
            if not rows:  # the training points say nothing of other cells
                return False
            chosen = self._training[rows]
            singles = [self._training[[row]] for row in rows]
            new = spread(comm, self._solve, singles, "cells")
            truth = np.array([node.matrix for node in new])
            mismatch = np.inf
            if nodes:
                guess = weighted(self._weights(chosen, len(nodes)), self._matrices)
                mismatch = measure(guess - truth, truth)
            self._rougher_count = len(nodes)
            nodes.extend(new)
            self._matrices = np.array([node.matrix for node in nodes])
            self.mismatch = comm.bcast(mismatch)
            return self.mismatch <= accuracy

        is_met = greedy(self._polynomials, enrich, _MOST_NODES)
        if self._keeps_fields:
            self._extensions = np.array([node.extension for node in nodes])
        return is_met

    def outliers(self, cell_count: int) -> Outliers:
        """The test for cells that the polynomials miss, among about `cell_count`."""
        polynomials, rougher = self._polynomials, self._rougher_count
        nodes = self._training[polynomials.nodes]
        return Outliers(self._discretisation, polynomials, nodes, rougher, cell_count)

    @property
    def nodes(self) -> Array:
        """The matrices (j, b, b) of the true cells."""
        return self._matrices

    def weights(self, cells: Cells) -> Array:
        """The weights (n, j) of the `nodes` in each cell."""
        return self._weights(cells, len(self._matrices))

    def prepare(self, cells: Cells, comm: Comm) -> None:
        """Do nothing, since `converge` has solved all nodes."""

    def has(self, part: MatrixTerm) -> bool:
        """Whether the term can be other than zero, as all can here."""
        return True

    def matrices(self, cells: Cells, basis: Array, part: MatrixTerm) -> Array:
        """A term of the cells' matrices (n, m, m), in the real `basis` (b, m)."""
        if part is MatrixTerm.MESH_ERROR:
            training_cells = self._discretisation.training_cells
            stack = np.array([p.lower.matrix - p.full.matrix for p in training_cells])
            nearest = nearest_training_cell(self._discretisation, cells)
            weights = np.eye(len(training_cells))[nearest]
        else:
            stack, weights = self._matrices, self._weights(cells, len(self._matrices))
        if part is MatrixTerm.INTERPOLATION_ERROR:
            weights = -weights
            weights[:, : self._rougher_count] += self._weights(
                cells, self._rougher_count
            )
        if len(cells) < len(stack):
            return projected(weighted(weights, stack), basis)
        return weighted(weights, projected(stack, basis))

    def extensions(self, cells: Cells) -> Extensions:
        """The nodes' extensions; for many copies of one cell, that cell's own."""
        rows, count = np.arange(len(cells)), len(self._matrices)
        if len(cells) > _FEW_COPIES and len(cells.distinct()[0]) == 1:
            own = weighted(self._weights(cells[:1], count), self._extensions)
            yield rows, np.ones((len(cells), 1)), own
        else:
            yield rows, self._weights(cells, count), self._extensions

    def examples(self) -> list[Array]:
        """The matrices (b, b) of the first nodes."""
        return list(self._matrices[:_FEW_CELLS])

    def _weights(self, cells: Cells, count: int) -> Array:
        return self._polynomials.weights(cells.parameters, count)

    def _solve(self, cell: Cells) -> Condensed:
        for training_cell in self._discretisation.training_cells:
            if training_cell.cell.key == cell.key:
                return training_cell.full
        return self._discretisation.condenser.solve(cell)


def _is_beyond(halving: Halving, cells: Cells) -> Array:
    return halving.sides(cells.parameters)[1]


@dataclass(frozen=True, eq=False)
class _Either:
    """A pair of surrogates, of which `high` takes the cells that `is_beyond` marks."""

    is_beyond: Callable[[Cells], Array]
    low: CellSurrogate
    high: CellSurrogate

    @property
    def mismatch(self) -> float:
        return max(self.low.mismatch, self.high.mismatch)

    @property
    def has_jump(self) -> bool:
        return self.low.has_jump or self.high.has_jump

    def _split(self, cells: Cells) -> Iterator[tuple[CellSurrogate, Array]]:
        beyond = self.is_beyond(cells)
        for surrogate, side in ((self.low, ~beyond), (self.high, beyond)):
            if side.any():
                yield surrogate, np.flatnonzero(side)

    def prepare(self, cells: Cells, comm: Comm = SELF) -> None:
        for surrogate, rows in self._split(cells):
            surrogate.prepare(cells[rows], comm)

    def matrices(self, cells: Cells, basis: Array, part: MatrixTerm) -> Array:
        result = np.empty((len(cells), basis.shape[1], basis.shape[1]), dtype=complex)
        for surrogate, rows in self._split(cells):
            result[rows] = surrogate.matrices(cells[rows], basis, part)
        return result

    def extensions(self, cells: Cells) -> Extensions:
        for surrogate, rows in self._split(cells):
            for members, weights, stack in surrogate.extensions(cells[rows]):
                yield rows[members], weights, stack

    def has(self, part: MatrixTerm) -> bool:
        return self.low.has(part) or self.high.has(part)

    def examples(self) -> list[Array]:
        return self.low.examples() + self.high.examples()


def nearest_training_cell(discretisation: CellDiscretisation, cells: Cells) -> Array:
    """The index (n,) of the training cell that is most like each cell."""
    parameters = np.vstack(
        [each.cell.parameters for each in discretisation.training_cells]
    )
    return np.linalg.norm(cells.parameters[:, None] - parameters, axis=2).argmin(axis=1)
