import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import special
from setups import deviation, disk, mie, paper, scattered_points, slope, structured

import hmm_helmholtz as hh

pytestmark = pytest.mark.filterwarnings("ignore::hmm_helmholtz.AccuracyWarning")


@pytest.mark.long
def test_the_model_error_is_of_second_order():
    counts = (4, 8, 16)
    found = [
        hh.compare(paper(n), 29, hh.Solver(tolerance=1e-3 if n > 8 else 2e-3))
        for n in counts
    ]
    assert slope(counts, [c.error_order_1 for c in found]) >= 1.7
    assert 0.8 < slope(counts, [c.error_order_0 for c in found]) < 1.3
    assert found[-1].error_order_1 < 0.005
    assert all(1 / 4 < c.hmm.model_error / c.error_order_1 < 4 for c in found)


def test_the_energy_norm_converges_at_first_order_in_both_meshes():
    sizes, reference = (24, 48, 96), hh.solve(paper(), 20, hh.Solver(tolerance=1e-4))
    found = [hh.solve(paper(), 20, structured(n, n)) for n in sizes]
    assert (
        0.8
        < slope(sizes, [solution.energy_norm(minus=reference) for solution in found])
        < 1.2
    )
    assert reference.energy_norm(minus=reference) < 1e-6 * reference.energy_norm()


def test_norms_against_the_series():
    solution, exact = (
        hh.solve(disk(domain=hh.Disk(0.9), boundary="impedance"), 5),
        mie(5, wall=0.9),
    )
    nodes, weights = np.polynomial.legendre.leggauss(30)
    r, weights = (
        np.r_[0.25 + 0.25 * nodes, 0.7 + 0.2 * nodes],
        np.r_[0.25 * weights, 0.2 * weights],
    )
    points = (
        np.outer(r, np.exp(2j * np.pi * np.arange(64) / 64)).reshape(-1, 1).view(float)
    )
    weights = np.repeat(r * weights, 64) * 2 * np.pi / 64
    gradient = (
        np.array(
            [
                exact.field(points + d) - exact.field(points - d)
                for d in 1e-6 * np.eye(2)
            ]
        )
        / 2e-6
    )
    l2 = np.sqrt(weights @ abs(exact.field(points)) ** 2)
    assert solution.l2_norm() == pytest.approx(l2, rel=1e-4)
    assert solution.h1_norm() == pytest.approx(
        np.sqrt(25 * l2**2 + (abs(gradient) ** 2 @ weights).sum()), rel=1e-4
    )
    assert deviation(solution.macro_gradient(points), gradient.T) < 5e-3


def test_rods_appear_only_in_whole_cells_and_have_the_bessel_profile():
    solution = hh.solve(disk(), 6.7)
    centres = 0.005 + 0.01 * np.array(
        [(i, j) for i in range(-52, 52) for j in range(-52, 52)]
    )
    whole = np.hypot(*(abs(centres) + 0.005).T) <= 0.5 + 1e-9
    kappa, points = 6.7 * np.sqrt(1.6 + 0.08j), centres + np.array([0.001, 0])
    expected = np.where(
        whole, special.jv(0, 0.1 * kappa) / special.jv(0, 0.3 * kappa), 1
    )
    assert solution.field(points, 0) / solution.macro(points) == pytest.approx(
        expected, rel=1e-3
    )


def test_the_first_order_field_is_continuous_across_a_rods_edge():
    solution = hh.solve(disk(), 6.7)
    around = np.exp(1j * np.arange(20))[:, None].view(float)
    inner, outer = (
        solution.field((0.105, -0.205) + r * around)
        for r in (0.003 - 1e-8, 0.003 + 1e-8)
    )
    assert (
        deviation(inner, outer)
        < 1e-4
        < deviation(outer, solution.macro((0.105, -0.205) + 0.003 * around))
    )


def test_points_keep_their_order_and_may_lie_on_edges_or_repeat():
    solution = hh.solve(paper(), 29)
    points = np.vstack(
        [
            scattered_points(50, 0.25, 0.75),
            [(0.25, 0.25), (0.75, 0.5), (0.375, 0.625), (0.5, 0.5)] * 2,
        ]
    )
    assert solution.field(points) == pytest.approx(
        np.concatenate([solution.field(p) for p in points]), rel=1e-12
    )
    assert solution.field([]).shape == (0,)
    with pytest.raises(hh.InputError, match="outside the domain"):
        solution.field([(0.5, 0.5), (0.76, 0.5)])


def test_the_dolfinx_function_is_the_macro_field():
    solution = hh.solve(replace(paper(), boundary="open"), 29)
    function = solution.function()
    assert (
        deviation(
            function.x.array,
            solution.macro(function.function_space.tabulate_dof_coordinates()[:, :2]),
        )
        < 1e-9
    )


def test_the_h1_norm_around_a_line_source_warns_that_it_is_infinite():
    rods = hh.Crystal(1, hh.Disk(0.3), permittivity=200)
    lit = hh.Problem(
        rods, hh.Disk(4), domain=hh.Disk(7), incident=hh.LineSource((5, 0))
    )
    solution = hh.solve(lit, 0.2, hh.Solver(tolerance=1e-2))
    with pytest.warns(hh.AccuracyWarning, match="infinite"):
        solution.h1_norm()
    with warnings.catch_warnings(action="error"):
        assert solution.h1_norm(minus=solution) < 1e-6
