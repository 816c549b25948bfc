"""Crystals at the edge of what condensed cells can hold."""

import numpy as np
import pytest
from multipoles import Multipoles, square_block

import hmm_helmholtz as hh

RESOLVED = hh.Solver(method="resolved")


def test_a_scatterer_too_small_for_a_rod_is_refused():
    problem = hh.Problem(hh.Crystal(1, hh.Disk(0.3), permittivity=12), hh.Disk(0.4))
    with pytest.raises(hh.InputError, match="no lattice cell"):
        hh.solve(problem, 1, RESOLVED)


def test_a_rod_near_a_side_whose_mesh_is_a_copy():
    rod = hh.Disk(0.35, center=(0.14, 0.13))
    crystal = hh.Crystal(1, rod, permittivity=4)
    solution = hh.solve(hh.Problem(crystal, hh.Rectangle((2, 1)), polarization="E"), 1)
    exact = Multipoles(1, square_block(2, 1), 0.35, 4, order=8, polarization="E")
    assert solution.scattering_width == pytest.approx(exact.scattering_width, rel=1e-3)


def test_formulas_hold_at_the_centres_of_shifted_rods():
    centres = square_block(2, 2) + np.random.default_rng(0).uniform(-0.1, 0.1, (4, 2))
    x, y = centres.T
    crystal = hh.Crystal(
        1,
        hh.Disk(lambda x: 0.25 + 0.1 * x),
        permittivity=lambda y, k: 9 * k + 4 * y,
        table=hh.RodTable(centres),
    )
    solution = hh.solve(hh.Problem(crystal, polarization="E"), 1)
    exact = Multipoles(1, centres, 0.25 + 0.1 * x, 9 + 4 * y, polarization="E")
    assert solution.field(centres) == pytest.approx(exact.field(centres), rel=1e-3)


def test_a_stray_row_is_blamed_for_the_memory():
    table = hh.RodTable([(0, 0), (1, 0), (1e6, 1e6)])
    crystal = hh.Crystal(1, hh.Disk(0.3), permittivity=12, table=table)
    with pytest.raises(hh.InputError, match="stray"):
        hh.solve(hh.Problem(crystal), 1)
