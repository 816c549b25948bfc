"""Locally periodic crystals."""

import numpy as np
import pytest
from closed_forms import disk_a, disk_mu, graded_mie, radial_mu, rectangle_mu
from setups import (
    PAPER_EPSILON,
    RING,
    deviation,
    disk,
    paper,
    round_rods,
    scattered_points,
    structured,
)

import hmm_helmholtz as hh
from hmm_helmholtz.cell.homogenized.direct import DirectCells
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.cell.homogenized.system import CellProblems
from hmm_helmholtz.cell.settings import CellSettings
from hmm_helmholtz.methods.hmm.reconstruction import corrector_values
from hmm_helmholtz.runtime.parallel import SELF

POSITIONS = scattered_points(3000, -0.5, 0.5)


@pytest.fixture
def solves(monkeypatch):
    calls, solve = [], CellProblems.solve
    monkeypatch.setattr(CellProblems, "solve", lambda *a: calls.append(1) or solve(*a))
    return calls


def test_independent_radius_and_permittivity_through_a_resonance(solves):
    crystal = hh.Crystal(
        1, hh.Disk(lambda x: 0.3 + 0.2 * x), permittivity=lambda y: 200 + 150 * y + 0.5j
    )
    result = (
        CellFamily(crystal, CellSettings())
        .to_tolerance(POSITIONS, 0.55, 1e-3, SELF)
        .effective(POSITIONS, 0.55, SELF)
    )
    exact = disk_mu(
        0.3 + 0.2 * POSITIONS[:, 0], 0.55, 200 + 150 * POSITIONS[:, 1] + 0.5j
    )
    assert abs(exact).max() > 30
    assert abs(result.mu / exact - 1).max() < 1e-3
    assert result.a[:20, 0, 0] == pytest.approx(
        [disk_a(0.3 + 0.2 * x, 20) for x in POSITIONS[:20, 0]], rel=1e-4
    )
    assert len(solves) < 200


@pytest.mark.parametrize(
    ("rod", "permittivity"),
    [
        (
            hh.Ellipse((lambda x: 0.3 + 0.1 * x, 0.2), rotation=lambda y: 180 * y),
            200 + 5j,
        ),
        (
            hh.Rectangle(
                (0.5, 0.3), center=(lambda x: 0.1 * x, 0), rotation=lambda x: 40 * x
            ),
            200 + 5j,
        ),
        (hh.Disk(0.3), lambda x, y, xi: 200 + 5j + 100 * x * xi + 30 * y),
    ],
)
def test_the_reduced_model_equals_cells_that_are_meshed_on_their_own(rod, permittivity):
    crystal, y = (
        hh.Crystal(1, rod, permittivity=permittivity),
        scattered_points(400, -0.5, 0.5, seed=1),
    )
    family = CellFamily(crystal, CellSettings())
    result, owner = family.effective(POSITIONS, 0.55, SELF), np.arange(len(y)) % 4
    together = np.column_stack(
        corrector_values(family, 0.55, POSITIONS[:4], owner, y)[:2]
    )
    for index in range(4):
        alone, position, own = (
            CellFamily(crystal, CellSettings()),
            POSITIONS[[index]],
            owner == index,
        )
        truth = alone.effective(position, 0.55, SELF)
        assert deviation(result.a[index], truth.a[0]) < 1e-4
        assert deviation(result.mu[index], truth.mu) < 1e-3
        values = np.column_stack(
            corrector_values(alone, 0.55, position, 0 * owner[own], y[own])[:2]
        )
        assert deviation(together[own], values) < 2e-3


def test_cells_that_cannot_be_interpolated_go_the_direct_route():
    crystal = hh.Crystal(
        1,
        hh.Disk(0.3),
        permittivity=lambda x, xi: 150 + 5j + 80 * np.sin(997 * x) * (1 + xi),
    )
    family, positions = (
        CellFamily(crystal, CellSettings(degree=2, size=0.3)),
        POSITIONS[:300],
    )
    direct = CellFamily(crystal, CellSettings(degree=2, size=0.3, reduces=False))
    assert family.effective(positions, 0.4, SELF).mu == pytest.approx(
        direct.effective(positions, 0.4, SELF).mu, rel=1e-9
    )
    assert [type(group.model) for group in family._groups] == [DirectCells]


def test_equal_cells_are_solved_once(solves):
    crystal = hh.Crystal(
        1,
        hh.Disk(lambda x: np.where(x < 0, 0.3, 0.32)),
        permittivity=lambda y: 200 + (y > 0) + 5j,
    )
    family = CellFamily(crystal, CellSettings(reduces=False, estimate=False))
    assert len(set(family.effective(POSITIONS, 0.5, SELF).mu)) == len(solves) == 4


@pytest.mark.long
def test_the_two_routes_agree():
    crystal = hh.Crystal(
        0.01,
        hh.Disk(lambda x, y: 0.003 + 0.002 * x * y),
        scaled_permittivity=lambda x: 1.6 + x + 0.3j,
    )
    fast, direct = (
        hh.solve(
            hh.Problem(crystal, hh.Disk(0.3)), 6, hh.Solver(cells=c, tolerance=1e-2)
        )
        for c in ("auto", "direct")
    )
    points = np.vstack([RING, scattered_points(30, -0.2, 0.2)])
    assert 0 < deviation(fast.field(points), direct.field(points)) < 1e-4


def test_a_resonance_along_a_curve_against_an_ode():
    def epsilon(r):
        return (1 + 0.02j) * (1.2 + 3 * r**2)

    solution = hh.solve(disk(lambda x, y: epsilon(np.hypot(x, y))), 6.5)
    a = disk_a(0.3)
    exact = graded_mie(6.5, 0.5, lambda r: a, lambda r: disk_mu(0.3, 6.5, epsilon(r)))
    assert deviation(solution.field(RING), exact.field(RING)) < 1e-3
    assert solution.absorption_width == pytest.approx(exact.absorption_width, rel=1e-3)
    assert solution.effective([(0.3, 0), (0.6, 0)])[1] == pytest.approx(
        [disk_mu(0.3, 6.5, epsilon(0.3)), 1], rel=1e-3
    )


def test_a_function_that_is_constant_changes_nothing():
    plain, varying = (
        hh.solve(paper(host=h), 29, structured(8, 8, 2))
        for h in (0.1, lambda x, eta: 0.1 + 0 * x)
    )
    points = scattered_points(200, 0.3, 0.7)
    assert deviation(varying.field(points), plain.field(points)) < 1e-5


def test_the_resolved_method_agrees_for_a_graded_crystal():
    def error(n):
        rod = hh.Disk(lambda x, y: (0.3 + 0.15 * x) / n)
        crystal = hh.Crystal(
            1 / n,
            rod,
            scaled_permittivity=lambda y: 1.6 + y + 0.1j,
            host_permittivity=lambda x: 1.5 - x,
        )
        return hh.compare(
            hh.Problem(crystal, hh.Rectangle((1, 1))), 3, hh.Solver(tolerance=3e-3)
        ).error_order_1

    assert error(8) < min(0.04, error(4) / 3)


@pytest.mark.parametrize(
    ("radius", "epsilon", "message"),
    [
        (lambda x: 0.003 + 0.005 * x, 1 + 0.1j, r"does not fit its cell at \(0.5, 0\)"),
        (
            lambda y: 0.002 - 0.005 * y,
            1 + 0.1j,
            r"radius is not positive at x = .*, y = 0.4",
        ),
        (
            0.003,
            lambda x: np.where(x > 0.4, np.inf, 1),
            r"not finite at x = 0.4\d*, y =",
        ),
        (0.003, lambda x: 1.6 + x, r"resonance of the lossless rod at \(0.18"),
    ],
)
def test_refusals_name_the_position(radius, epsilon, message):
    with pytest.raises(hh.InputError, match=message):
        hh.solve(
            hh.Problem(
                hh.Crystal(0.01, hh.Disk(radius), scaled_permittivity=epsilon),
                hh.Disk(0.5),
            ),
            6,
        )


def test_a_coating_whose_radius_varies():
    def layers(x, r):
        return np.where(r < 0.2 + 0.1 * x, 3.2 + 0.04j, 0.8)

    crystal = round_rods(0.02, 0.35, lambda x, xi, eta: layers(x, np.hypot(xi, eta)))
    solution = hh.solve(hh.Problem(crystal, hh.Disk(0.5)), 3)
    for x in (-0.41, 0.13):
        exact = radial_mu(0.35, 3, lambda r, x=x: layers(x, r), [0.2 + 0.1 * x])
        assert solution.effective([(x, 0.1)])[1][0] == pytest.approx(exact, rel=1e-4)
    # The disk's edge cuts cells, which is the model's error and not the mesh's.
    assert all("edge cuts cells" in text for text in solution.warnings)


def test_another_jump_that_moves_must_be_named():
    crystal = round_rods(
        0.02, 0.35, lambda x, xi: np.where(xi < 0.2 + 0.1 * x, 3.2, 0.8)
    )
    with pytest.raises(hh.InputError, match="under interfaces"):
        hh.solve(hh.Problem(crystal, hh.Disk(0.5)), 3)


def test_a_resonance_refines_the_rod_but_not_the_host():
    first, origin, ks = (
        CellFamily(paper().crystal, CellSettings()),
        np.zeros((1, 2)),
        np.array([62.85]),
    )
    assert first.effective(origin, ks, SELF).error > 1e-3
    result = first.to_tolerance(origin, ks, 1e-3, SELF).effective(origin, ks, SELF)
    assert (
        abs(result.mu / rectangle_mu(0.5, 0.5, ks[0], PAPER_EPSILON) - 1)
        < result.error
        < 1e-3
    )
    assert result.a_error > 10 * result.pole_error
