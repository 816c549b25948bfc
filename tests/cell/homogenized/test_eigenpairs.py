"""The rod's eigenpairs are found once, and serve every later question."""

import numpy as np
import pytest
from scipy.special import jn_zeros
from setups import round_rods

import hmm_helmholtz as hh
from hmm_helmholtz.cell.homogenized import eigenpairs


@pytest.mark.parametrize("count", [3, 60])
def test_the_bands_and_the_warnings_share_one_eigenvalue_solve(monkeypatch, count):
    solves, lowest = [], eigenpairs.lowest
    monkeypatch.setattr(eigenpairs, "lowest", lambda *a: solves.append(1) or lowest(*a))
    epsilon = 1.6 + 0.001j
    dipole = jn_zeros(1, 1)[0] / (0.3 * np.sqrt(epsilon))
    ks = np.r_[np.linspace(5, 11, count), dipole.real]
    with pytest.warns(hh.ModelWarning) as caught:
        result = hh.solve_cell(round_rods(epsilon=epsilon), ks)
    assert any("mean zero" in str(warning.message) for warning in caught)
    assert result.mean_zero_modes[0].wavenumber == pytest.approx(dipole, rel=1e-3)
    assert len(solves) == 1
