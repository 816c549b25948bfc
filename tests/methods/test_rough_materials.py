"""Permittivities that jump or peak between a mesh's points: right, or warned of."""

import numpy as np
import pytest
from closed_forms import radial_mu
from layered import stack
from multipoles import Multipoles
from seeded_profiles import KINDS
from setups import deviation

import hmm_helmholtz as hh

pytestmark = pytest.mark.filterwarnings("ignore::hmm_helmholtz.AccuracyWarning")


@pytest.mark.parametrize(
    ("kind", "polarization", "method"),
    [
        ("an inclusion in the rod", "E", "resolved"),
        ("an inclusion in the rod", "E", "meshed"),
        ("a narrow peak in the rod", "E", "resolved"),
        ("a narrow peak in the rod", "H", "meshed"),
        ("a slab of films", "E", "resolved"),
        ("the bands of films", "E", "resolved"),
        ("the bands of narrow peaks", "H", "resolved"),
    ],
)
def test_the_tolerance_is_met(kind, polarization, method):
    solver = hh.Solver(method=method, tolerance=3e-3)
    error, result = KINDS[kind](np.random.default_rng(7), polarization, solver)
    assert not result.warnings
    assert error < min(3 * np.max(result.error_estimate), solver.tolerance)


def test_a_kink_inside_the_triangles_is_named_with_its_cure():
    solver = hh.Solver(method="resolved")
    error, result = KINDS["a film in the rod"](np.random.default_rng(3), "H", solver)
    assert solver.tolerance < error < result.error_estimate
    assert "outline that place under interfaces" in result.warnings[0]


def test_a_speck_in_one_cell_of_a_graded_host_is_not_interpolated_away():
    def host(x, y):
        return np.where(np.hypot(x - 1.2, y + 0.9) < 0.1, 5, 1)

    rod = hh.Disk(0.1, center=(-0.3, 0.3))
    crystal = hh.Crystal(1, rod, permittivity=1, host_permittivity=host)
    problem = hh.Problem(crystal, hh.Rectangle((7, 7)), polarization="E")
    solution = hh.solve(problem, 1.1, hh.Solver(tolerance=1e-2))
    exact = Multipoles(1.1, [(1.2, -0.9)], 0.1, 5, polarization="E")
    assert solution.scattering_width == pytest.approx(exact.scattering_width, rel=1e-2)


def test_a_sweep_sees_a_narrow_line_of_a_material_that_varies_in_the_cell():
    ks = np.linspace(1, 1.3, 41)

    def permittivity(xi, k):
        return 2 + np.cos(2 * np.pi * xi) + 3j * np.exp(-(((k - ks[17]) / 2e-3) ** 2))

    both = {"permittivity": permittivity, "host_permittivity": permittivity}
    problem = hh.Problem(
        hh.Crystal(1, hh.Disk(0.2), **both), hh.Slab(2), polarization="E"
    )
    spectrum = hh.sweep(problem, ks)
    for row in (16, 17):
        k = ks[row]
        exact = stack(k, 0, 2, lambda xi, k=k: permittivity(xi, k), [-0.5, 0.5], "E")
        assert deviation([spectrum.r[row], spectrum.t[row]], exact) < 1e-3


def test_the_cell_problems_see_a_narrow_ring():
    def profile(r):
        return 100 + 900 * np.exp(-(((r - 0.21) / 0.008) ** 2))

    crystal = hh.Crystal(
        1, hh.Disk(0.35), permittivity=lambda xi, eta: profile(np.hypot(xi, eta))
    )
    found = hh.solve_cell(crystal, 0.5, hh.Solver(tolerance=1e-2))
    exact = radial_mu(0.35, 0.5, profile, [0.21])
    assert abs(found.mu_eff[0] / exact - 1) < found.error_estimate[0] < 1e-2


def test_an_objective_says_that_it_has_no_estimate_at_a_jump():
    crystal = hh.Crystal(
        1, hh.Disk(0.3), permittivity=lambda xi: np.where(xi > 0.05, 4, 6)
    )
    problem = hh.Problem(crystal, hh.Rectangle((2, 1)), polarization="E")
    vary, rough = {"radius": (0.29, 0.31)}, hh.Solver(tolerance=0.05)
    objective = hh.Objective(problem, 0.5, vary, "scattering_width", rough)
    assert "no error estimate" in objective.warnings[0]


def test_a_feature_that_hardly_any_sample_hits_is_warned_of():
    def sheet(xi):
        return np.where(abs(xi - 0.4123) < 2e-6, 2 + 5e3j, 2)

    def speck(x, y):
        return np.where(np.hypot(x - 7.3, y + 2.1) < 0.004, 12, 1.5)

    quick = hh.Solver(method="resolved", tolerance=0.1, estimate=False)
    for host, scatterer in ((sheet, hh.Slab(1)), (speck, hh.Rectangle((16, 6)))):
        crystal = hh.Crystal(1, hh.Disk(0.2), permittivity=3, host_permittivity=host)
        solution = hh.solve(hh.Problem(crystal, scatterer), 0.3, quick)
        assert "host_permittivity takes the position" in solution.warnings[0]


def test_an_objective_says_when_its_cells_are_poorly_interpolated(monkeypatch):
    monkeypatch.setattr("hmm_helmholtz.cell.condensed.surrogate._MOST_NODES", 2)
    monkeypatch.setattr("hmm_helmholtz.cell.condensed.surrogate_tree._MOST_SPLITS", 0)
    crystal = hh.Crystal(1, hh.Disk(0.3), permittivity=12)
    problem, vary = hh.Problem(crystal, hh.Rectangle((2, 1))), {"permittivity": (2, 40)}
    objective = hh.Objective(problem, 1, vary, "scattering_width")
    objective.value(objective.start)
    objective(objective.start)
    assert ["interpolated only" in text for text in objective.warnings] == [True]
