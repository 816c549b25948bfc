import numpy as np
import pytest
from closed_forms import disk_mu, rectangle_mu
from scipy import optimize, special
from setups import PAPER_EPSILON, paper, round_rods

import hmm_helmholtz as hh
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.cell.homogenized.modes import rod_modes
from hmm_helmholtz.cell.settings import CellSettings
from hmm_helmholtz.runtime.parallel import SELF

J0 = special.jn_zeros(0, 2)


def test_resonances_gaps_and_dark_modes_from_two_wavenumbers():
    material = hh.solve_cell(paper().crystal, [68, 15])

    def pole(m, n):
        return 2 * np.pi * np.sqrt((m**2 + n**2) / PAPER_EPSILON)

    assert [mode.wavenumber for mode in material.resonances] == pytest.approx(
        [pole(1, 1), pole(1, 3)], rel=1e-5
    )
    assert [mode.strength for mode in material.resonances] == pytest.approx(
        [16 / np.pi**4, 32 / 9 / np.pi**4], rel=1e-4
    )
    dark = [pole(1, 2), pole(2, 1), pole(2, 2), pole(1, 3)]
    assert [mode.wavenumber for mode in material.mean_zero_modes] == pytest.approx(
        dark, rel=1e-5
    )
    brackets = (28, 28.2), (30, 31), (62.8, 62.9), (64, 65)
    edges = [
        optimize.brentq(lambda k: rectangle_mu(0.5, 0.5, k, PAPER_EPSILON).real, *b)
        for b in brackets
    ]
    assert np.ravel(material.band_gaps) == pytest.approx(edges, rel=1e-5)
    assert material.resonances[0].values([[0.125, 0]]) == pytest.approx(
        np.sqrt(0.5), rel=0.01
    )


def test_the_modal_series_equals_the_cell_problem():
    family = CellFamily(
        paper().crystal, CellSettings(degree=2, divisions=8, estimate=False)
    )
    modes = rod_modes(family, np.zeros((1, 2)), 29, least=49)  # all that the mesh has
    for k in (20, 29, 50):
        spectral = k**2 * PAPER_EPSILON
        series = 1 + (spectral * modes.strengths / (modes.eigenvalues - spectral)).sum()
        assert series == pytest.approx(
            family.effective(np.zeros((1, 2)), k, SELF).mu[0], rel=1e-6
        )


@pytest.mark.parametrize(
    "model",
    [
        hh.Lorentz(100, 1.5, 0.02, 80),
        hh.Drude(3, 0.05, 220),
        lambda k: 150 + 40 * k + 3j,
    ],
)
def test_dispersive_rods(model):
    ks = np.linspace(0.3, 0.8, 40)
    material = hh.solve_cell(
        hh.Crystal(
            1, hh.Disk(0.4), permittivity=model, host_permittivity=lambda k: 1 + k
        ),
        ks,
    )
    assert material.mu_eff == pytest.approx(disk_mu(0.4, ks, model(ks)), rel=1e-3)
    assert material.a_eff[:, 0, 0] * (1 + ks) == pytest.approx(0.3220923, rel=1e-4)
    (mode,) = material.resonances
    assert mode.wavenumber * np.sqrt(model(mode.wavenumber)) * 0.4 == pytest.approx(
        J0[0], rel=1e-5
    )


def test_a_lossless_pole_loses_only_its_own_point():
    crystal, pole = round_rods(epsilon=1.6), J0[0] / 0.3 / np.sqrt(1.6)
    with pytest.raises(hh.InputError, match="resonance of the lossless rod"):
        hh.solve_cell(crystal, pole)
    ks = np.array([5, pole * (1 - 1e-4), 8])
    with pytest.warns(hh.AccuracyWarning, match="resonance of the lossless rod"):
        material = hh.solve_cell(crystal, [pole, *ks])
    assert list(material.skipped) == [pole]
    assert material.mu_eff == pytest.approx(disk_mu(0.3, ks, 1.6), rel=1e-3)
    end = optimize.brentq(lambda k: disk_mu(0.3, k, 1.6).real, 6.5, 8)
    assert np.ravel(material.band_gaps) == pytest.approx([pole, end], rel=1e-6)
