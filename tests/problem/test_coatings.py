import pickle

import numpy as np
import pytest

import hmm_helmholtz as hh
from hmm_helmholtz.problem.coatings import with_coatings
from hmm_helmholtz.problem.crystal import rod_parameters

POSITIONS = np.column_stack([np.linspace(0, 1, 5), np.zeros(5)])


def two_layers(x, xi, eta):
    radius = np.hypot(xi, eta)
    return np.select([radius < 0.1 + 0.05 * x, radius < 0.25 - 0.02 * x], [50, 20], 90)


def test_graded_layers_are_found_again_after_pickling():
    crystal = hh.Crystal(0.5, hh.Disk(0.15), permittivity=two_layers)
    coated = with_coatings(crystal, POSITIONS, np.ones(5))
    for copy in (coated, pickle.loads(pickle.dumps(coated))):
        for x in (np.array([0.3, 0.9]), np.array([0.1, 0.6])):
            parameters = rod_parameters(copy, np.column_stack([x, x]))
            _, inner, outer = parameters[:, 2::5].T
            assert inner == pytest.approx(0.1 + 0.05 * x)
            assert outer == pytest.approx(0.25 - 0.02 * x)


def test_moving_layers_in_a_square_rod_are_refused():
    crystal = hh.Crystal(0.5, hh.Rectangle((0.3, 0.3)), permittivity=two_layers)
    with pytest.raises(hh.InputError, match="name the jump under interfaces"):
        with_coatings(crystal, POSITIONS, np.ones(5))
