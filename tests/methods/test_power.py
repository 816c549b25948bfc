"""The balance of power round a closed curve."""

import numpy as np
import pytest

import hmm_helmholtz as hh

LOOP = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])


def block(permittivity, **more):
    crystal = hh.Crystal(1, hh.Disk(0.3), permittivity=permittivity)
    return hh.Problem(crystal, hh.Rectangle((6, 6)), incident=hh.PlaneWave(20), **more)


@pytest.mark.parametrize(
    ("method", "polarization"),
    [("hmm", "H"), ("resolved", "H"), ("resolved", "E"), ("meshed", "H")],
)
def test_what_enters_a_loop_is_absorbed_in_it(method, polarization):
    solver = hh.Solver(method=method)
    lossy = hh.solve(block(100 + 20j, polarization=polarization), 0.6, solver)
    assert -lossy.power(4 * LOOP) == pytest.approx(lossy.absorption_width, rel=2e-3)
    lossless = hh.solve(block(100, polarization=polarization), 0.6, solver)
    through_rods = 1.6 * LOOP + 0.05
    passing = sum(abs(lossless.power(through_rods[i : i + 2])) for i in range(4))
    assert abs(lossless.power(through_rods)) < 3e-3 * passing


def test_a_plane_wave_carries_one_and_a_sweep_keeps_the_power():
    solver = hh.Solver(method="resolved")
    direction = np.cos(np.radians(20)), np.sin(np.radians(20))
    flux = hh.solve(block(1), 0.6, solver).flux([(0.4, 0.5), (9, 9)])
    assert np.allclose(flux, [direction] * 2, atol=1e-3)
    spectrum = hh.sweep(block(1), [0.4, 0.5], solver, lines=[[(0, -1), (0, 2)]])
    assert np.allclose(spectrum.power, 3 * direction[0], rtol=1e-3)


def test_a_line_along_the_edge_of_a_dense_host():
    crystal = hh.Crystal(1, hh.Disk(0.3), permittivity=30 + 9j, host_permittivity=4)
    solution = hh.solve(
        hh.Problem(crystal, hh.Rectangle((2, 2))), 0.6, hh.Solver(method="auto")
    )
    assert -solution.power(LOOP) == pytest.approx(solution.absorption_width, rel=0.03)
