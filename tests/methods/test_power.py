"""The balance of power round a closed curve."""

import numpy as np
import pytest
from multipoles import Multipoles, square_block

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
    sides = sum(lossy.power(4 * LOOP[i : i + 2]) for i in range(4))
    assert -sides == pytest.approx(lossy.absorption_width, rel=2e-3)
    assert lossy.power(4 * LOOP[::-1]) == pytest.approx(-sides, rel=2e-3)
    lossless = hh.solve(block(100, polarization=polarization), 0.6, solver)
    through_rods = 1.6 * LOOP + 0.05
    sides = np.array([lossless.power(through_rods[i : i + 2]) for i in range(4)])
    assert abs(sides.sum()) < 3e-3 * abs(sides).sum()
    assert abs(lossless.power(through_rods)) < 1e-10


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
    sides = sum(solution.power(LOOP[i : i + 2]) for i in range(4))
    assert -sides == pytest.approx(solution.absorption_width, rel=0.03)
    assert -solution.power(LOOP) == pytest.approx(solution.absorption_width, rel=1e-9)


def in_gap(size, **more):
    crystal = hh.Crystal(1, hh.Disk(0.18), permittivity=11.56)
    return hh.Problem(crystal, hh.Rectangle(size), polarization="E", **more)


def test_a_source_deep_in_a_gap_gives_off_its_tiny_power():
    source, k = (0.45, 0.55), 2.2
    solution = hh.solve(in_gap((9, 9), incident=hh.LineSource(source)), k)
    exact = Multipoles(k, square_block(9, 9), 0.18, 11.56, 6, 0, source, "E")
    ring = 8 * np.exp(2j * np.pi * np.arange(120) / 120)[:, None].view(float)
    truth = exact.power(np.vstack([ring, ring[:1]]))
    loop = 0.5 + 1.2 * LOOP
    assert truth < 1e-3 / (4 * k)
    assert solution.power(loop) == pytest.approx(truth, rel=1e-3)
    sides = sum(solution.power(loop[i : i + 2]) for i in range(4))
    assert sides == pytest.approx(truth, rel=1e-3)


def test_a_line_in_shadow_is_warned_of_or_solved_for():
    line, ks = np.array([(3.2, -1), (3.2, 1.3)]), [2.15, 2.2]
    truth = [
        Multipoles(k, square_block(5, 13), 0.18, 11.56, 6, polarization="E").power(line)
        for k in ks
    ]
    afterwards = hh.solve(in_gap((5, 13)), ks[0])
    with pytest.warns(hh.AccuracyWarning, match="give it to solve under lines"):
        afterwards.power(line)
    assert len(afterwards.warnings) == 1
    named = hh.solve(in_gap((5, 13)), ks[0], lines=[line])
    assert named.power(line) == pytest.approx(truth[0], rel=1e-3)
    spectrum = hh.sweep(in_gap((5, 13)), ks, lines=[line])
    assert np.allclose(spectrum.power[:, 0], truth, rtol=1e-3, atol=0)
    assert not named.warnings and not spectrum.warnings


@pytest.mark.parametrize("seed", [2, 4, 12])
def test_a_line_well_behind_a_mirror_meets_the_tolerance(seed):
    rng = np.random.default_rng(seed)
    radius, k = rng.uniform(0.17, 0.22), rng.uniform(1.95, 2.35)
    size = int(rng.integers(4, 8)), 11
    probes = rng.uniform(-0.7, 0.7, (12, 2)) * size
    line = np.c_[np.full(2, size[0] / 2 + rng.uniform(0.2, 2)), [-1.5, 1]]
    rods = hh.Crystal(1, hh.Disk(radius), permittivity=12)
    problem = hh.Problem(rods, hh.Rectangle(size), polarization="E")
    found = hh.solve(problem, k, probes=probes, lines=[line])
    exact = Multipoles(k, square_block(*size), radius, 12, 9, polarization="E")
    assert found.power(line) == pytest.approx(exact.power(line), rel=1e-3)


def test_a_loop_around_the_source_of_a_users_own_wave():
    source = hh.LineSource((-6, 0))

    def jet(x, y, k):
        return source.jet(np.column_stack([x, y]), k)

    own = hh.IncidentWave(
        lambda x, y, k: jet(x, y, k)[0], lambda x, y, k: jet(x, y, k)[1:]
    )
    found, expected = (
        hh.solve(in_gap((2, 2), incident=wave), 1).power(LOOP + source.position)
        for wave in (own, source)
    )
    assert found == pytest.approx(expected, rel=1e-3)
