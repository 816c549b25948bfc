"""Graded crystals with features far below a wavelength, against radial ODEs."""

import numpy as np
import pytest
from closed_forms import disk_a, disk_mu, graded_mie
from setups import round_rods

import hmm_helmholtz as hh

K, RADIUS, A = 2.5, 0.35, disk_a(0.35, 20)


def errors(epsilon, host=lambda r: 1 + 0 * r, scatterer=None):
    crystal = round_rods(
        0.005,
        RADIUS,
        lambda x, y: epsilon(np.hypot(x, y)),
        host_permittivity=lambda x, y: host(np.hypot(x, y)),
    )
    solution = hh.solve(hh.Problem(crystal, scatterer or hh.Disk(0.5)), K)
    exact = graded_mie(
        K, 0.5, lambda r: A / host(r), lambda r: disk_mu(RADIUS, K, epsilon(r))
    )
    widths = ("scattering_width", "absorption_width")
    return max(
        abs(getattr(solution, name) / getattr(exact, name) - 1) for name in widths
    ), solution


@pytest.mark.parametrize(
    ("width", "height"), [(0.008, 4.2 + 0.4j), (0.04, 4.2 + 0.1j), (0.05, 6 + 0.1j)]
)
def test_a_narrow_bump_near_a_resonance(width, height):
    error, solution = errors(
        lambda r: 3.2 + 0.004j + height * np.exp(-((r / width) ** 2))
    )
    assert error <= solution.error_estimate <= 1e-3


def test_a_small_defect_is_found_and_its_jump_is_named():
    with pytest.warns(hh.AccuracyWarning, match="the crystal jumps"):
        error, _ = errors(lambda r: np.where(r < 0.01, 7.4 + 0.4j, 3.2 + 0.004j))
    assert error < 3e-3


def test_the_mesh_follows_a_jump_between_pieces():
    pieces = hh.Region([hh.Disk(0.5), hh.Disk(0.2)])
    error, solution = errors(
        lambda r: 3.2 + 0.004j + 0 * r, lambda r: np.where(r < 0.2, 4 + 1j, 1), pieces
    )
    assert error < 1e-4
    assert solution.warnings == []
