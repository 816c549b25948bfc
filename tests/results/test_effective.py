"""The sign of the effective index."""

import numpy as np
import pytest

import hmm_helmholtz as hh


@pytest.mark.parametrize("loss", [0, 1e-9, -1e-9, 1e-5, 1e-2])
def test_the_index_is_the_limit_of_vanishing_loss(loss):
    """A negative `loss` stands for noise."""
    eps, mu = np.array([[2, -2, 2, -2], [3, 3, -3, -3]]) + 1j * loss
    a = np.eye(2) / eps[:, None, None]
    index = hh.EffectiveMaterial(np.arange(1.0, 5), a, mu, None, 0).index
    expected = 6**0.5 * np.array([1, 1j, 1j, -1])
    assert index == pytest.approx(np.c_[expected, expected], rel=1e-6 + abs(loss))


def test_real_rods_below_their_dirac_point_agree_with_their_slab():
    crystal, k = hh.Crystal(2, hh.Disk(0.4), permittivity=12.5), 0.51 * np.pi
    cell = hh.solve_cell(crystal, k, hh.Solver(method="resolved"), polarization="E")
    slab = hh.solve(hh.Problem(crystal, hh.Slab(8), polarization="E"), k)
    assert slab.retrieved_index.real < 0
    assert cell.index[0, 0] == pytest.approx(slab.retrieved_index, rel=0.02)


def test_a_homogenized_slab_of_rods_in_a_lossless_metal():
    """Above the rod's resonance μ_eff is negative, and the host makes ε so."""
    crystal = hh.Crystal(1, hh.Disk(0.3), permittivity=400, host_permittivity=-2)
    cell = hh.solve_cell(crystal, 0.42)
    index = -np.sqrt(cell.mu_eff[0] / cell.a_eff[0, 0, 0])
    slab = hh.solve(hh.Problem(crystal, hh.Slab(12)), 0.42, hh.Solver(method="hmm"))
    found = cell.index[0, 0], slab.retrieved_index, slab.bloch_wavenumber / 0.42
    assert found == pytest.approx([index] * 3, rel=1e-3)
