"""The coefficients of the equation, for each polarization."""

import numpy as np
import pytest

import hmm_helmholtz as hh
from hmm_helmholtz.problem.crystal import place
from hmm_helmholtz.problem.medium import Background, Medium

CRYSTAL = hh.Crystal(0.5, hh.Disk(0.1), scaled_permittivity=3, host_permittivity=2)
WHERE = place(np.zeros((1, 2)), np.zeros((1, 2)), 1.5)


@pytest.mark.parametrize(("polarization", "a"), [("H", 1 / 12), ("E", 1)])
def test_each_part_carries_a_wave_of_its_own_index(polarization, a):
    medium = Medium(CRYSTAL, polarization, Background(permittivity=4))
    parts = (
        medium.in_rod(WHERE),
        medium.in_host(WHERE),
        medium.in_background(WHERE["k"]),
    )
    assert np.allclose([-m / a for a, m in parts], 1.5**2 * np.array([[12], [2], [4]]))
    assert medium.background.wavenumber(1.5) == 3
    assert np.allclose(parts[0].entries[:3, 0], [a, 0, a])
    assert np.allclose(parts[0].flow(np.array([[1], [2j]])), [[a], [2j * a]])
