"""COCG, the conjugate gradients of complex symmetric matrices, on two levels.

COCG is CG with xᵀy in place of xᴴy (van der Vorst and Melissen 1990). Its
preconditioner B is the symmetric cycle

    I − BA = (I − DA) (I − CA) (I − DA),

where D is block Jacobi on the edge modes that act only nearby, and C solves for all
other unknowns by nested dissection and MUMPS. What C leaves out costs iterations and
not accuracy.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.linear import Factorisation, Options
from hmm_helmholtz.fem.sparse import distributed
from hmm_helmholtz.fem.unassembled import Superelements, TiledMatrix
from hmm_helmholtz.runtime.parallel import Comm
from hmm_helmholtz.superelements.nested_dissection import Step, coarsen

_MOST_ITERATIONS = 60  # more only delay the remedy, which is a larger coarse space


class Iterated(NamedTuple):
    """A solution, and its `last_step`, whose size by the caller's measure is `error`.

    That step only stands for the error that is left, so it has single precision.
    """

    vector: Array
    error: float
    last_step: Array


class TiledSolver:
    """The solver of a `TiledMatrix`, whose factors last as long as a `with` block.

    All ranks of `comm` hold the matrix and the vectors. Each array in `local` lists
    sets (n, m) of unknowns that act only nearby. They are solved set by set, and all
    others by the factorisation.
    """

    def __init__(
        self, matrix: TiledMatrix, local: Sequence[Array], options: Options, comm: Comm
    ) -> None:
        self._matrix, self._comm = matrix, comm
        local = [blocks for blocks in local if blocks.size]
        self._local = [(b, _inverted(matrix.diagonal_blocks(b))) for b in local]
        is_global = np.ones(matrix.size, dtype=bool)
        for blocks in local:
            is_global[blocks] = False
        coarse, self._steps = _coarsened(matrix, is_global)
        rows, columns, values = coarse.entries()
        is_used = np.zeros(matrix.size, dtype=bool)
        is_used[rows] = True
        self._used = np.flatnonzero(is_used)
        number = np.cumsum(is_used, dtype=np.int32) - 1
        self._top = distributed(
            len(self._used), number[rows], number[columns], values, comm
        )
        del rows, columns, values
        try:
            self._factors = Factorisation(self._top, options)
        except BaseException:
            self._top.destroy()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._factors.__exit__()
        self._top.destroy()

    def product(self, vector: Array) -> Array:
        """The product A `vector`. Collective."""
        return self._matrix.product(vector, self._comm)

    def coarse_solve(self, load: Array) -> Array:
        """The coarse solve C `load`: the part of the response that is not local."""
        vector = load.copy()
        asides = [step.reduce(vector) for step in self._steps]
        solution = self._factors.solve(vector[self._used])
        vector[:] = 0
        vector[self._used] = solution
        for step in reversed(self._steps):
            step.expand(vector, asides.pop())
        return vector

    def two_level_step(self, load: Array) -> Array:
        """The response to `load` to a digit: block Jacobi, then the coarse solve."""
        vector = np.zeros_like(load)
        self._relax(load, vector)
        vector += self.coarse_solve(load - self.product(vector))
        return vector

    def precondition(self, load: Array) -> Array:
        """The preconditioner B `load`, a symmetric approximation of the inverse."""
        vector = self.two_level_step(load)
        self._relax(load - self.product(vector), vector)
        return vector

    def solve(
        self,
        load: Array,
        measure_for: Callable[[Array], Callable[[Array], float]],
        tolerance: float,
        guess: Array | None = None,
    ) -> Iterated:
        """Solve A u = `load` by COCG, to the relative `tolerance`.

        `measure_for` takes a first solution, and gives the relative size of an error.
        A `guess` of the solution saves iterations.
        """
        if guess is None:
            vector = self.precondition(load)
        else:
            vector = guess + self.precondition(load - self.product(guess))
        measure = measure_for(vector)
        residual = load - self.product(vector)
        direction, previous = np.zeros_like(vector), 1 + 0j
        steps_left = _MOST_ITERATIONS
        while True:
            steps_left -= 1
            correction = self.precondition(residual)
            error = self._comm.bcast(measure(correction))
            product = residual @ correction
            if not (error > tolerance and product != 0 and steps_left):
                vector += correction
                return Iterated(vector, error, correction.astype(np.complex64))
            direction *= product / previous
            direction += correction
            del correction
            image = self.product(direction)
            length = product / (direction @ image)
            vector += length * direction
            residual -= length * image
            del image
            previous = product

    def _relax(self, residual: Array, vector: Array) -> None:
        for blocks, inverses in self._local:
            if blocks.shape[1] == 1:
                vector[blocks] += inverses[..., 0] * residual[blocks]
            else:
                vector[blocks] += (inverses @ residual[blocks][..., None])[..., 0]


def _inverted(blocks: Array) -> Array:
    return 1 / blocks if blocks.shape[1] == 1 else np.linalg.inv(blocks)


def _coarsened(matrix: TiledMatrix, is_global: Array) -> tuple[TiledMatrix, list[Step]]:
    """The matrix on the unknowns `is_global`, with equal superelements in blocks."""
    restricted = [tiles.restricted(is_global) for tiles in matrix.tiles]
    touches = np.zeros(matrix.size, dtype=np.int8)
    for tiles in restricted:
        np.add.at(touches, tiles.dofs.ravel(), np.int8(1))
    sparse = matrix.sparse
    if sparse is not None:
        kept = is_global[: sparse.shape[0]]
        sparse = sparse.multiply(kept).multiply(kept[:, None]).tocoo()
        sparse.eliminate_zeros()
        touches[np.unique(sparse.row)] += 1
    coarse: list[Superelements] = []
    steps: list[Step] = []
    while restricted:
        more_tiles, more_steps = coarsen(restricted.pop(), touches)
        coarse += more_tiles
        steps += more_steps
    return TiledMatrix(matrix.size, coarse, sparse), steps
