"""xi and eta, and their counterparts in the problem's unit."""

import numpy as np
import pytest

import hmm_helmholtz as hh


def grating(profile):
    both = {"permittivity": profile, "host_permittivity": profile}
    crystal = hh.Crystal((0.5, 1.5), hh.Disk(0.1), **both)
    return hh.Problem(crystal, hh.Slab(0.5), polarization="E")


def test_eta_keeps_its_scale_and_y_cell_is_a_length(tmp_path):
    with pytest.warns(hh.InputWarning, match="from -1.5 to 1.5.*y_cell"):
        by_eta = hh.solve(grating(lambda eta: 3 + np.cos(2 * np.pi * eta / 3)), 2)
    by_y = hh.solve(grating(lambda y_cell: 3 + np.cos(2 * np.pi * y_cell / 1.5)), 2)
    assert by_y.r == pytest.approx(by_eta.r, rel=1e-6)
    assert len(by_eta.warnings) == 1 and not by_y.warnings
    by_y.save(tmp_path / "a.npz")
    again = hh.load_solution(tmp_path / "a.npz").problem
    assert hh.sweep(again, [2], checkpoint=tmp_path / "b").r[0] == pytest.approx(by_y.r)


def test_a_case_takes_x_cell_in_its_own_unit():
    def bands(formula):
        rod = {"shape": "disk", "radius": "100 nm", "permittivity": formula}
        case = hh.load_case({"lattice": {"period": "400 nm"}, "rod": rod, "bands": {}})
        return hh.solve_bands(case.crystal, 2, points=[(0.003, 0.001)]).wavenumbers

    assert np.allclose(bands("9 + x_cell / 40"), bands("9 + 10 * xi"), rtol=1e-9)


def test_a_default_named_like_a_new_variable_stays_the_functions_own():
    crystal = hh.Crystal(
        1, hh.Disk(0.3), permittivity=lambda k, x_cell=50: x_cell + 0 * k
    )
    plain = hh.Crystal(1, hh.Disk(0.3), permittivity=50)
    found, expected = (hh.solve_cell(each, 0.5).mu_eff for each in (crystal, plain))
    assert np.allclose(found, expected)
