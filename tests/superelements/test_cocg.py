"""The tiled solver against a sparse direct solve, on lattices of random equal tiles."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve
from setups import deviation

from hmm_helmholtz.fem.unassembled import Superelements, TiledMatrix
from hmm_helmholtz.runtime.parallel import SELF
from hmm_helmholtz.superelements.cocg import TiledSolver

STIFFNESS = (
    np.array([[4, -1, -1, -2], [-1, 4, -2, -1], [-1, -2, 4, -1], [-2, -1, -1, 4]]) / 6
)
MASS = np.eye(4) / 4


def bilinear(places, squared_k, rng):
    """Squares at `places`, and random losses on the vertices of their outline."""
    corners = places[:, None] + [[0, 0], [1, 0], [0, 1], [1, 1]]
    _, dofs, counts = np.unique(
        corners @ [1, 1000], return_inverse=True, return_counts=True
    )
    losses = sparse.diags_array(-1j * rng.random(len(counts)) * (counts < 4)).tocsr()
    tiles = Superelements((STIFFNESS - squared_k * MASS + 0j)[None], dofs, places)
    return TiledMatrix(len(counts), [tiles], losses)


# The second is an eigenvalue of a block of 2 × 2 squares with a fixed border.
@pytest.mark.parametrize("squared_k", [0.2, 8 / 3])
@pytest.mark.parametrize("missing", [0, 0.003])
def test_blocks_and_compressed_edges_leave_the_solution(squared_k, missing):
    rng = np.random.default_rng(1)
    places = np.argwhere(rng.random((130, 99)) >= missing)
    matrix = bilinear(places, squared_k, rng)
    load = rng.normal(size=matrix.size) + 0j
    rows, columns, values = matrix.entries()
    exact = spsolve(sparse.coo_array((values, (rows, columns))).tocsc(), load)

    def measure_for(vector):
        return lambda error: np.linalg.norm(error) / np.linalg.norm(vector)

    with TiledSolver(matrix, [], {}, SELF) as solver:
        vector, left, _ = solver.solve(load, measure_for, 1e-8)
        from_guess = solver.solve(load, measure_for, 1e-8, guess=exact * 1.01).vector
    assert deviation(from_guess, exact) < 1e-7
    assert left <= 1e-8
    assert deviation(vector, exact) < 1e-7
