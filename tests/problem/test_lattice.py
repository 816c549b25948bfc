import numpy as np
import pytest
from setups import scattered_points

from hmm_helmholtz.problem.geometry.lattice import Lattice

LATTICE = Lattice.rectangular(0.5, 0.5).at_corner(np.array([1.0, -2.0]))


def test_the_first_cell_has_its_lower_left_at_the_corner():
    corners = LATTICE.centres(np.zeros((1, 2))) + LATTICE.period * LATTICE.cell
    assert corners.tolist() == [[1, -2], [1.5, -2], [1.5, -1.5], [1, -1.5]]
    assert LATTICE.cell_area == pytest.approx(0.25)


@pytest.mark.parametrize(
    "lattice", [LATTICE, Lattice.rectangular(0.5, 0.8), Lattice.hexagonal(0.7)]
)
def test_a_point_belongs_to_the_nearest_centre(lattice):
    points = scattered_points(200, -3, 3, 0)
    centres = lattice.centres(lattice.covering(np.array([[-3, -3], [3, 3]])))
    nearest = centres[np.linalg.norm(points[:, None] - centres, axis=2).argmin(axis=1)]
    indices, in_cell = lattice.locate(points)
    assert lattice.centres(indices) == pytest.approx(nearest)
    assert nearest + lattice.period * in_cell == pytest.approx(points)
    assert (lattice.distance_to_border(points) >= 0).all()


def test_a_far_point_does_not_overflow():
    indices, _ = LATTICE.locate(np.array([[1e30, -1e30]]))
    assert indices[0] == pytest.approx([2e30, -2e30])


def test_distance_to_the_border_is_in_periods():
    points = np.array([[1.25, -1.75], [1.05, -1.75], [0.3, 0.5]])
    assert LATTICE.distance_to_border(points) == pytest.approx([0.5, 0.1, 0])


def test_covering_lists_the_cells_that_meet_a_box():
    indices = LATTICE.covering(np.array([[0.9, -1.9], [1.6, -1.4]]))
    assert sorted(indices.tolist()) == [[i, j] for i in (-1, 0, 1) for j in (0, 1)]
