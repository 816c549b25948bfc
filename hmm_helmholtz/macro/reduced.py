"""A reduced basis for sweeps over k, whose residual is checked at each of them."""

from collections.abc import Callable

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.macro.discretisation import Discretisation, Excitation
from hmm_helmholtz.macro.estimate import TINY

_MOST_VECTORS = 300  # bounds the cost of the dense solve at each wavenumber
_MOST_BYTES = 2**30  # bounds the memory of the basis
_MOST_TERMS = 48  # each holds an array of coefficients and a dense matrix
_NEGLIGIBLE_SHARE = 1e-3  # of the tolerance; resonances amplify what is left out
_NEW_IN_SOLUTION = 1e-8  # a solution with this share outside the basis always joins it
_NEW_IN_CORRECTION = 0.1  # an estimate needs only one digit
_GRAM_SCHMIDT_PASSES = 2  # one loses orthogonality to rounding
_ROWS_OF_A = [0, 1, 2]
_ROWS_OF_M = [3]


class _Expansion:
    """Some rows of the coefficients as sums of fixed arrays, found as the sweep goes.

    A uniform crystal needs two or three, whatever its dispersion; a graded one more.

    Attributes:
        terms: orthonormal arrays (4, cells, points or 1), zero in the other rows.
        projected: each term's matrix on the vectors that it has met so far.
    """

    def __init__(self, rows: list[int]) -> None:
        self._rows = rows
        self.terms: list[Array] = []
        self.projected: list[Array] = []

    def factors(self, coefficients: Array, tolerance: float) -> list[complex]:
        """One for each term. A rest above the relative `tolerance` becomes a term."""
        rest = np.zeros_like(coefficients)
        rest[self._rows] = coefficients[self._rows]
        size = np.linalg.norm(rest)
        factors = []
        for term in self.terms:
            factor = complex(np.vdot(term, rest))
            factors.append(factor)
            rest = rest - factor * term
        left = np.linalg.norm(rest)
        if left > tolerance * size and len(self.terms) < _MOST_TERMS:
            self.terms.append(rest / left)
            self.projected.append(np.empty((0, 0), dtype=complex))
            factors.append(complex(left))
        return factors


class ReducedBasis:
    """Galerkin projection on true solutions, for a discretisation on one rank.

    Attributes:
        stability: the error that a relative residual of 1 can mean, as true solves
            have shown it.
    """

    def __init__(self, grid: Discretisation) -> None:
        self._grid = grid
        self._negligible = _NEGLIGIBLE_SHARE * grid.settings.tolerance
        self._rows = np.empty((0, grid.space.size), dtype=complex)
        self._traces: list[Array] = []
        self._expansions = _Expansion(_ROWS_OF_A), _Expansion(_ROWS_OF_M)
        self.stability = 1.0

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, solution: Array, corrections: list[Array]) -> None:
        """Take in a true solution and the vectors of its estimate, each (unknowns,)."""
        self._extend(solution, min(_NEW_IN_SOLUTION, self._negligible))
        for correction in corrections:
            self._extend(correction, _NEW_IN_CORRECTION)
        if self._traces:
            self._outflow = self._grid.boundary.projected(np.array(self._traces))

    def _extend(self, vector: Array, threshold: float) -> None:
        """Add what is new in `vector`, if its share exceeds `threshold`."""
        size = np.linalg.norm(vector)
        for _ in range(_GRAM_SCHMIDT_PASSES):
            vector = vector - self._project(vector) @ self._rows
        left = np.linalg.norm(vector)
        has_room = len(self) < _MOST_VECTORS and self._rows.nbytes < _MOST_BYTES
        if has_room and left > threshold * size:
            row = vector / left
            self._rows = np.vstack([self._rows, row])
            self._traces.append(self._grid.boundary.trace(self._grid.field(row)))

    def _project(self, vector: Array) -> Array:
        # Conjugating the vector twice saves a copy of the whole basis.
        return (self._rows @ vector.conj()).conj()

    def _projected(self, term: Array, known: Array) -> Array:
        """The matrix of one term, extended to the vectors that were added since."""
        grid = self._grid

        def apply(vector: Array) -> Array:
            dual = grid.volume_action(grid.rule, term, grid.field(vector), grid.degree)
            return grid.vector(dual)

        matrix = np.pad(known, (0, len(self) - len(known)))
        for index in range(len(known), len(self)):
            matrix[:, index] = self._project(apply(self._rows[index]))
            if len(known):  # the old columns lack this row; the form is symmetric
                matrix[index] = self._rows @ apply(self._rows[index].conj())
        return matrix

    def solver(self, coefficients: Array, k: float) -> Callable[[Array], Array]:
        """A function from a load to its reduced solution, both (unknowns,).

        `coefficients` (4, cells, points or 1) are at the grid's rule; k is in 1/length.
        """
        matrix = -self._outflow(k)
        for expansion in self._expansions:
            factors = expansion.factors(coefficients, self._negligible)
            projected = expansion.projected
            for index, term in enumerate(expansion.terms):
                if len(projected[index]) < len(self):
                    projected[index] = self._projected(term, projected[index])
                matrix += factors[index] * projected[index]

        def solve(load: Array) -> Array:
            weights = np.linalg.solve(matrix, self._project(load))
            return weights @ self._rows

        return solve

    def solve(
        self, coefficients: Array, excitation: Excitation
    ) -> tuple[Array, float, Callable[[Array], Array]]:
        """The reduced solution (unknowns,), its relative residual, and the `solver`.

        The residual is that of the full problem.
        """
        grid, k = self._grid, excitation.k
        solve = self.solver(coefficients, k)
        load = grid.vector(grid.load(grid.rule, coefficients, excitation, grid.degree))
        vector = solve(load)
        dual = grid.action(grid.rule, coefficients, grid.field(vector), k, grid.degree)
        residual = load - grid.vector(dual)
        relative = np.linalg.norm(residual) / max(np.linalg.norm(load), TINY)
        return vector, float(relative), solve
