"""Outlines as CAD programs and tracing give them."""

import numpy as np
import pytest
from setups import deviation

import hmm_helmholtz as hh
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.meshing.smoothing import smoothed
from hmm_helmholtz.methods.settings import Settings
from hmm_helmholtz.problem.geometry.shapes import figure_of
from hmm_helmholtz.runtime.parallel import SELF

SQUARE = np.array([[-0.3, -0.3], [0.3, -0.3], [0.3, 0.3], [-0.3, 0.3]])


def ellipse(count, a, b, closed=False):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=closed)
    return np.column_stack([a * np.cos(angles), b * np.sin(angles)])


def along_edges(corners, count):
    steps = np.linspace(0, 1, count, endpoint=False)[:, None, None]
    points = corners + steps * (np.roll(corners, -1, axis=0) - corners)
    return points.swapaxes(0, 1).reshape(-1, 2)


def material(rod):
    found = hh.solve_cell(hh.Crystal(1, rod, permittivity=80 + 1j), [0.7])
    return np.r_[found.a_eff.ravel(), found.mu_eff]


def test_repeated_vertices_are_dropped():
    assert len(hh.Polygon(ellipse(9, 0.3, 0.2, closed=True)).vertices) == 8
    doubled = np.repeat(SQUARE, 2, axis=0) + 1e-9 * np.arange(8)[:, None]
    assert len(hh.Polygon(doubled).vertices) == 4


@pytest.mark.parametrize("count", [3, 300])
def test_collinear_vertices_change_nothing(count):
    traced = material(hh.Polygon(along_edges(SQUARE, count)))
    assert deviation(traced, material(hh.Rectangle((0.6, 0.6)))) < 1e-4


def test_corners_stay_and_arcs_become_few_curves():
    arc = ellipse(2000, 0.4, 0.4)[:1001].round(6)
    chain = smoothed(figure_of(hh.Polygon(arc)), 1e-4)
    assert len(chain) <= 5
    for corner in arc[[0, -1]]:
        assert (chain[:, 0] == corner).all(axis=1).any()


def test_a_traced_rod_and_a_traced_scatterer_cost_what_round_ones_do():
    def solve(rod, scatterer, method):
        crystal = hh.Crystal(
            1, rod, permittivity=80 + 1j, host_permittivity=2, origin=(0, 0)
        )
        return hh.solve(hh.Problem(crystal, scatterer), 0.4, hh.Solver(method=method))

    for method in ("hmm", "resolved"):
        exact = solve(hh.Ellipse((0.35, 0.2)), hh.Ellipse((3.3, 2.6)), method)
        traced = solve(
            hh.Polygon(ellipse(1500, 0.35, 0.2)),
            hh.Polygon(ellipse(1500, 3.3, 2.6)),
            method,
        )
        assert deviation(traced.scattering_width, exact.scattering_width) < 3e-4
        assert traced.unknowns < 3 * exact.unknowns


def test_a_traced_rod_may_turn_with_the_position():
    def a_eff(shape, size):
        crystal = hh.Crystal(1, shape(size, rotation=lambda x: 4 * x), permittivity=80)
        family = CellFamily(crystal, Settings.of(hh.Solver(), 1).cell)
        found = family.effective(np.array([(-2.5, 0), (1.7, 1)]), 0.2, SELF)
        assert len(family.discretisations) == 1
        return found.a

    traced = a_eff(hh.Polygon, ellipse(200, 0.35, 0.2))
    assert deviation(traced, a_eff(hh.Ellipse, (0.35, 0.2))) < 3e-4
