import numpy as np
import pytest
from setups import deviation, scattered_points

import hmm_helmholtz as hh


@pytest.mark.parametrize("waist", [1.1, 5, 400])
def test_a_beam_solves_the_helmholtz_equation(waist):
    beam, k, step = hh.GaussianBeam(waist, (1, -2), 35), 2.0, 1e-4
    points = waist * scattered_points(50, -2, 2)
    jet = beam.jet(points, k)
    slopes = [
        (beam.jet(points + h, k) - beam.jet(points - h, k)) / (2 * step)
        for h in step * np.eye(2)
    ]
    assert deviation([slope[0] for slope in slopes], jet[1:]) < 1e-5
    assert deviation(slopes[0][1] + slopes[1][2], -(k**2) * jet[0]) < 1e-5


def test_a_wide_beam_has_its_waist_and_its_rayleigh_length():
    points = np.array([(3, 1), (3, 11), (3 + 2 * 10**2 / 2, 1)])
    values = hh.GaussianBeam(10, (3, 1)).jet(points, 2.0)[0]
    assert np.allclose(abs(values), [1, 1 / np.e, 2**-0.25], rtol=2e-3)
    with pytest.raises(hh.InputError, match="at least 1,"):
        hh.GaussianBeam(0.5).jet(points, 2.0)
