"""A reduced basis for sweeps over k, whose residual is checked at every wavenumber."""

from collections.abc import Callable

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.macro.discretisation import Discretisation, Excitation

_MOST_VECTORS = 300
_MOST_BYTES = 2**30
_MOST_TERMS = 48


class _Expansion:
    """Some of the coefficients as sums of fixed arrays, which are found as the sweep goes.

    A uniform crystal needs two or three, whatever its dispersion; a graded one needs more.
    """

    def __init__(self, chosen: list[int]) -> None:
        self._mask = np.array(chosen)[:, None, None]
        self.terms: list[Array] = []
        self.projected: list[Array] = []

    def factors(self, coefficients: Array, tolerance: float) -> list[complex]:
        rest, factors = coefficients * self._mask, []
        size = np.linalg.norm(rest)
        for term in self.terms:
            factors.append(complex(np.vdot(term, rest)))
            rest = rest - factors[-1] * term
        if (left := np.linalg.norm(rest)) > tolerance * size and len(
            self.terms
        ) < _MOST_TERMS:
            self.terms.append(rest / left)
            self.projected.append(np.empty((0, 0), dtype=complex))
            factors.append(complex(left))
        return factors


class ReducedBasis:
    """Galerkin projection on true solutions, for a discretisation on one rank."""

    def __init__(self, grid: Discretisation) -> None:
        self._grid, self._tolerance = grid, grid.settings.tolerance
        self._rows = np.empty((0, grid.space.size), dtype=complex)
        self._traces: list[Array] = []
        self._expansions = _Expansion([1, 1, 1, 0]), _Expansion([0, 0, 0, 1])
        self.stability = 1.0
        """The error that a relative residual of 1 can mean, as true solves have shown it."""

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, solution: Array, corrections: list[Array]) -> None:
        """A true solution, and the vectors of its error estimate, which need only one digit."""
        least = min(1e-8, 1e-3 * self._tolerance)
        for vector, threshold in [
            (solution, least),
            *((vector, 0.1) for vector in corrections),
        ]:
            size = np.linalg.norm(vector)
            for _ in range(2):
                vector = vector - self._project(vector) @ self._rows
            has_room = len(self) < _MOST_VECTORS and self._rows.nbytes < _MOST_BYTES
            if has_room and np.linalg.norm(vector) > threshold * size:
                self._rows = np.vstack([self._rows, vector / np.linalg.norm(vector)])
                self._traces.append(
                    self._grid.boundary.trace(self._grid.field(self._rows[-1]))
                )
        if self._traces:
            self._outflow = self._grid.boundary.projected(np.array(self._traces))

    def _project(self, vector: Array) -> Array:
        return (self._rows @ vector.conj()).conj()

    def _projected(self, term: Array, known: Array) -> Array:
        """The matrix of one term, extended to the vectors that were added since."""
        grid, matrix = self._grid, np.pad(known, (0, len(self) - len(known)))

        def apply(vector: Array) -> Array:
            return grid.vector(
                grid.volume_action(grid.rule, term, grid.field(vector), grid.degree)
            )

        for index in range(len(known), len(self)):
            matrix[:, index] = self._project(apply(self._rows[index]))
            if len(known):
                matrix[index] = self._rows @ apply(self._rows[index].conj())
        return matrix

    def solver(self, coefficients: Array, k: float) -> Callable[[Array], Array]:
        matrix = -self._outflow(k)
        for expansion in self._expansions:
            for index, factor in enumerate(
                expansion.factors(coefficients, 1e-3 * self._tolerance)
            ):
                if len(expansion.projected[index]) < len(self):
                    expansion.projected[index] = self._projected(
                        expansion.terms[index], expansion.projected[index]
                    )
                matrix += factor * expansion.projected[index]
        return lambda load: np.linalg.solve(matrix, self._project(load)) @ self._rows

    def solve(
        self, coefficients: Array, excitation: Excitation
    ) -> tuple[Array, float, Callable[[Array], Array]]:
        """The reduced solution, the relative residual that it leaves in the full problem, and the solver."""
        grid, k = self._grid, excitation.k
        solve = self.solver(coefficients, k)
        load = grid.vector(grid.load(grid.rule, coefficients, excitation, grid.degree))
        vector = solve(load)
        residual = load - grid.vector(
            grid.action(grid.rule, coefficients, grid.field(vector), k, grid.degree)
        )
        return (
            vector,
            float(np.linalg.norm(residual) / max(np.linalg.norm(load), 1e-300)),
            solve,
        )
