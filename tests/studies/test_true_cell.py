"""Complex bands."""

import numpy as np
import pytest
from setups import deviation

import hmm_helmholtz as hh

REAL = hh.Solver(method="resolved")


@pytest.mark.parametrize("angle", [0, 20, 90])
@pytest.mark.parametrize("lattice", ["square", "hexagonal"])
def test_the_empty_lattice(lattice, angle):
    same = {"permittivity": 4 + 0.4j, "host_permittivity": 4 + 0.4j}
    ks = np.array([0.02, 1.2])
    found = hh.solve_cell(
        hh.Crystal(1, hh.Disk(0.3), lattice=lattice, **same), ks, REAL, angle=angle
    )
    assert np.allclose(found.bloch_wavenumber, ks * (4 + 0.4j) ** 0.5, rtol=1e-6)
    assert np.allclose(found.permittivity, (4 + 0.4j) * np.eye(2), atol=1e-4)
    assert np.allclose(found.mu_eff, 1, atol=1e-4)


def test_long_waves_see_the_classical_mixture():
    share, rod = np.pi * 0.15**2, 4 + 3j
    crystal = hh.Crystal(1, hh.Disk(0.15), permittivity=rod)
    strength = share * (rod - 1) / (rod + 1)
    across = hh.solve_cell(crystal, 0.005, REAL)
    assert (
        deviation(across.permittivity[0], (1 + strength) / (1 - strength) * np.eye(2))
        < 1e-4
    )
    along = hh.solve_cell(crystal, 0.005, polarization="E")
    assert along.permittivity[0, 0, 0] == pytest.approx(1 + share * (rod - 1), rel=1e-4)
    with pytest.raises(hh.InputError, match="not hold for E"):
        hh.solve_cell(crystal, 0.005, hh.Solver(method="hmm"), polarization="E")


def test_they_agree_with_the_real_bands_and_decay_in_their_gap():
    crystal = hh.Crystal(1, hh.Disk(0.2), permittivity=12)
    along = 1.3 * np.array([np.cos(0.3), np.sin(0.3)])
    k = hh.solve_bands(crystal, 1, polarization="E", points=[along]).wavenumbers[0, 0]
    found = hh.solve_cell(crystal, [k, 2.2], polarization="E", angle=np.degrees(0.3))
    assert found.bloch_wavenumber[0] == pytest.approx(1.3, rel=1e-3)
    assert found.bloch_wavenumber[1].imag > 0.3
    assert found.band_gaps[0][0] < 2.2
