"""A reduced basis for sweeps over k, with a sketched residual at each of them.

    Vᴴ A(k) V y = Vᴴ b(k),   u ≈ V y,   A(k) ≈ Σ_j θ_j(k) A_j − the exterior's term.

V holds true solutions. The terms A_j are found as the sweep goes, by Gram–Schmidt on
the coefficients. A few random sums Θ give the residual: ‖Θ(b − AVy)‖ ≈ ‖b − AVy‖.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.macro.discretisation import Discretisation, Excitation
from hmm_helmholtz.macro.estimate import TINY

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_VECTORS = 300  # bounds the cost of the dense solve at each wavenumber
_MOST_BYTES = 2**30  # bounds the memory of the basis
_MOST_ENTRIES = 10**7  # of the terms' sparse matrices; more are assembled anew
_MOST_TERMS = 48  # each holds an array of coefficients and a dense matrix
_NEGLIGIBLE_SHARE = 1e-3  # of the tolerance; resonances amplify what is left out
_NEW_IN_SOLUTION = 1e-8  # a solution with this share outside the basis always joins it
_NEW_IN_RESPONSE = 1e-2  # likewise for responses, which only help; less costs vectors
_GRAM_SCHMIDT_PASSES = 2  # one loses orthogonality to rounding
_SKETCHES = 4  # so that no two large entries of a residual cancel in all of them
_SUMS_PER_SKETCH = 16  # 64 random sums give a norm to about 6%
_ROWS_OF_A = slice(0, 3)
_ROWS_OF_M = slice(3, 4)


class Guess(NamedTuple):
    """A reduced solution.

    Attributes:
        vector: (unknowns,).
        residual: that of the full problem, relative to the load.
        response: the norm of the `mass_response`, relative to the vector's.
        left_out: the share of the coefficients that the reduced matrix lacks.
        solve: from any load to its reduced solution, both (unknowns,).
    """

    vector: Array
    residual: float
    response: float
    left_out: float
    solve: Callable[[Array], Array]


def mass_response(
    grid: Discretisation,
    coefficients: Array,
    vector: Array,
    solve: Callable[[Array], Array],
) -> Array:
    """The change (unknowns,) of a solution for each relative change of m.

    It is large at a resonance of G, which magnifies every other error alike.
    """
    mass = np.zeros_like(coefficients)
    mass[_ROWS_OF_M] = coefficients[_ROWS_OF_M]
    dual = grid.volume_action(grid.rule, mass, grid.field(vector), grid.degree)
    return solve(grid.vector(dual))


def _sketch(size: int) -> "csr_array":
    """A few sums (sums, size) with random phases, which keep a vector's norm."""
    from scipy.sparse import csr_array

    random = np.random.default_rng(0)
    rows = random.integers(_SUMS_PER_SKETCH, size=(_SKETCHES, size))
    rows += _SUMS_PER_SKETCH * np.arange(_SKETCHES)[:, None]
    columns = np.tile(np.arange(size), _SKETCHES)
    entries = np.exp(2j * np.pi * random.random(rows.size)) / np.sqrt(_SKETCHES)
    shape = _SKETCHES * _SUMS_PER_SKETCH, size
    return csr_array((entries, (rows.ravel(), columns)), shape=shape)


class _Expansion:
    """Some rows of the coefficients as sums of fixed arrays, found as the sweep goes.

    A uniform crystal needs two or three, whatever its dispersion; a graded one more.
    """

    def __init__(self, grid: Discretisation, sketch: "csr_array", rows: slice) -> None:
        self._grid, self._sketch, self._rows = grid, sketch, rows
        self._negligible = _NEGLIGIBLE_SHARE * grid.settings.tolerance
        self._terms: Array = np.empty((0, 0))  # orthonormal, and flat
        self._sparse: dict[int, csr_array] = {}
        # Each term's matrix on the basis: the sketch's rows, then the basis's own.
        self._tested: Array = np.empty((0, sketch.shape[0], 0), dtype=complex)

    def matrix(self, coefficients: Array, basis: Array) -> tuple[Array, float]:
        """The matrix (sums + n, n) on n vectors, and the share that it leaves out."""
        factors, left_out = self._factors(coefficients[self._rows].ravel())
        if self._tested.shape[::2] != (len(self._terms), len(basis)):
            self._catch_up(coefficients.shape, basis)
        flat = self._tested.reshape(len(factors), self._tested[:1].size)
        return (factors @ flat).reshape(self._tested.shape[1:]), left_out

    def _factors(self, remainder: Array) -> tuple[Array, float]:
        """Each term's factor, and the relative remainder; a large one is a term."""
        terms = self._terms.reshape(-1, len(remainder))
        size = np.linalg.norm(remainder)
        factors = _project(terms, remainder)
        left = np.linalg.norm(remainder - factors @ terms)
        if left <= self._negligible * size or len(terms) == _MOST_TERMS:
            return factors, float(left / size)
        factors, remainder = _split(terms, remainder)
        left = np.linalg.norm(remainder)
        self._terms = np.vstack([terms, remainder / left])
        return np.append(factors, left), 0.0

    def _catch_up(self, shape: tuple[int, ...], basis: Array) -> None:
        """Extend `_tested` to the terms and the vectors that were added since."""
        known, sums = self._tested, self._sketch.shape[0]
        count = len(basis)
        tested = np.zeros((len(self._terms), sums + count, count), dtype=complex)
        tested[: len(known), : known.shape[1], : known.shape[2]] = known
        for index, block in enumerate(tested):
            old = known.shape[2] if index < len(known) else 0
            if old == count:
                continue
            matrix = self._assembled(index, shape)
            for column in range(old, count):
                image = matrix @ basis[column]
                block[:sums, column] = self._sketch @ image
                block[sums:, column] = _project(basis, image)
                # The old columns lack this row; the form is symmetric.
                mirrored = matrix @ basis[column].conj()
                block[sums + column, :old] = basis[:old] @ mirrored
        self._tested = tested

    def _assembled(self, index: int, shape: tuple[int, ...]) -> "csr_array":
        from scipy.sparse import csr_array

        if index in self._sparse:
            return self._sparse[index]
        term = np.zeros(shape, dtype=complex)
        term[self._rows] = self._terms[index].reshape(-1, *shape[1:])
        assembled = self._grid.space.assemble(term, robin=0)
        try:
            matrix = csr_array(assembled.getValuesCSR()[::-1], shape=assembled.size)
        finally:
            assembled.destroy()
        if (len(self._sparse) + 1) * matrix.nnz < _MOST_ENTRIES:
            self._sparse[index] = matrix
        return matrix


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
        self._sketch = _sketch(grid.space.size)
        # As test functions, which the form conjugates.
        sums = (self._sketch[[row]] for row in range(self._sketch.shape[0]))
        self._sketch_traces = [self._trace(row.toarray()[0].conj()) for row in sums]
        self._a = _Expansion(grid, self._sketch, _ROWS_OF_A)
        self._m = _Expansion(grid, self._sketch, _ROWS_OF_M)
        self.stability = 1.0

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, solution: Array, responses: list[Array]) -> None:
        """Take in a true solution, and solves with the same matrix; all (unknowns,)."""
        self._extend(solution, min(_NEW_IN_SOLUTION, self._negligible))
        for response in responses:
            self._extend(response, _NEW_IN_RESPONSE)
        if self._traces:
            traces, exterior = np.array(self._traces), self._grid.exterior
            self._outflow = exterior.projected(traces, traces)
            self._sketched = exterior.projected(np.array(self._sketch_traces), traces)

    def _trace(self, vector: Array) -> Array:
        return self._grid.boundary.trace(self._grid.field(vector))

    def _extend(self, vector: Array, threshold: float) -> None:
        """Add what is new in `vector`, if its share exceeds `threshold`."""
        _, remainder = _split(self._rows, vector)
        left = np.linalg.norm(remainder)
        has_room = len(self) < _MOST_VECTORS and self._rows.nbytes < _MOST_BYTES
        if has_room and left > threshold * np.linalg.norm(vector):
            self._rows = np.vstack([self._rows, remainder / left])
            self._traces.append(self._trace(self._rows[-1]))

    def solve(self, coefficients: Array, excitation: Excitation) -> Guess:
        """The reduced solution, for `coefficients` (4, cells, points or 1)."""
        from scipy.linalg.lapack import zgetrf, zgetrs

        grid, rows, k = self._grid, self._rows, excitation.k
        sums = len(self._sketch_traces)
        stiffness, without_a = self._a.matrix(coefficients, rows)
        mass, without_m = self._m.matrix(coefficients, rows)
        volume = stiffness + mass
        factors, pivots, _ = zgetrf(volume[sums:] - self._outflow(k, None))

        def inverse(projected: Array) -> Array:
            return zgetrs(factors, pivots, projected)[0]

        load = grid.vector(grid.load(grid.rule, coefficients, excitation, grid.degree))
        weights = inverse(_project(rows, load))
        action = volume[:sums] @ weights - self._sketched(k, weights)
        residual = self._sketch @ load - action
        return Guess(
            vector=weights @ rows,
            residual=relative(residual, load),
            response=relative(inverse(mass[sums:] @ weights), weights),
            left_out=without_a + without_m,
            solve=lambda other: inverse(_project(rows, other)) @ rows,
        )


def relative(vector: Array, reference: Array) -> float:
    """The ratio ‖vector‖ / ‖reference‖."""
    return float(np.linalg.norm(vector) / max(np.linalg.norm(reference), TINY))


def _project(rows: Array, vector: Array) -> Array:
    # Conjugating the vector twice saves a copy of all rows.
    return (rows @ vector.conj()).conj()


def _split(rows: Array, vector: Array) -> tuple[Array, Array]:
    """A vector's factors along orthonormal rows, and the remainder."""
    factors = np.zeros(len(rows), dtype=complex)
    for _ in range(_GRAM_SCHMIDT_PASSES):
        step = _project(rows, vector)
        factors, vector = factors + step, vector - step @ rows
    return factors, vector
