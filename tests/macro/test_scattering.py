from dataclasses import replace

import numpy as np
import pytest
from closed_forms import multiple_scattering
from setups import (
    ELL,
    RING,
    deviation,
    disk,
    mie,
    paper,
    round_rods,
    scattered_points,
    slope,
)

import hmm_helmholtz as hh
from hmm_helmholtz.fem.linear import Factorisation

ODD = hh.Problem(
    hh.Crystal(
        0.01,
        hh.Ellipse((0.004, 0.002), rotation=30),
        scaled_permittivity=1.6 + 0.1j,
        host_permittivity=2 + 0.2j,
    ),
    hh.Region(
        [hh.Polygon(ELL, center=(3, 1)), hh.Ellipse((0.2, 0.1), center=(3.4, 1.4))],
        [hh.Disk(0.08, center=(2.85, 0.9))],
    ),
)


@pytest.mark.parametrize("k", [0.01, 6.7, 25])
def test_open_space_against_the_mie_series(k):
    solution, exact = hh.solve(disk(), k), mie(k)
    points = np.vstack([scattered_points(300, -1, 1), 1000 * RING])
    assert deviation(solution.macro(points), exact.field(points)) < 1e-3
    assert (
        deviation(solution.far_field(np.arange(360)), exact.far_field(np.arange(360)))
        < 1e-3
    )
    assert solution.scattering_width == pytest.approx(exact.scattering_width, rel=1e-3)
    assert solution.absorption_width == pytest.approx(exact.absorption_width, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-9, 1e6])
def test_the_unit_of_length_does_not_matter(scale):
    crystal = round_rods(0.01 * scale, epsilon=(1.6 + 0.08j) * scale**2)
    solution = hh.solve(hh.Problem(crystal, hh.Disk(0.5 * scale)), 6.7 / scale)
    assert deviation(solution.macro(scale * RING), mie(6.7).field(RING)) < 1e-3
    assert solution.absorption_width / scale == pytest.approx(
        mie(6.7).absorption_width, rel=1e-3
    )


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_orders_of_convergence_in_the_macro_mesh_size(degree):
    problem, points = (
        disk(domain=hh.Disk(0.9), boundary="impedance"),
        scattered_points(3000, -0.6, 0.6),
    )
    sizes = np.array([0.2, 0.1, 0.05]) / (2 if degree == 1 else 1)
    found = [
        hh.solve(
            problem,
            4,
            hh.Solver(
                degree=degree,
                macro_size=h,
                tolerance=1e-7,
                estimate=False,
                cell_size=0.01 * h,
            ),
        )
        for h in sizes
    ]
    errors = [
        deviation(solution.macro(points), mie(4, wall=0.9).field(points))
        for solution in found
    ]
    assert (
        slope([np.sqrt(solution.unknowns) for solution in found], errors) > degree + 0.7
    )
    assert errors[-1] < 10.0 ** -(degree + 1)


def test_optical_theorem_and_reciprocity_on_one_factorisation(monkeypatch):
    sizes, set_up = [], Factorisation._set_up
    monkeypatch.setattr(
        Factorisation,
        "_set_up",
        lambda f, s: sizes.append(f._matrix.getSize()[0]) or set_up(f, s),
    )
    angles = np.array([0, 70, 215])
    solutions = hh.solve_many(ODD, 7, [hh.PlaneWave(angle) for angle in angles])
    assert sizes.count(solutions[0].unknowns) == 1
    for angle, solution in zip(angles, solutions):
        forward = (
            -np.sqrt(8 * np.pi / 7)
            * (np.exp(0.25j * np.pi) * solution.far_field(angle)).real
        )
        assert solution.extinction_width == pytest.approx(forward, rel=1e-3)
    matrix = np.array([solution.far_field(angles + 180) for solution in solutions])
    assert deviation(matrix, matrix.T) < 1e-3


def test_line_sources_are_reciprocal_to_each_other_and_to_plane_waves():
    near, far = (3.1, 1.1), (-4, 2)
    first, second, plane = hh.solve_many(
        ODD, 7, [hh.LineSource(near), hh.LineSource(far), hh.PlaneWave(40)]
    )
    assert first.macro(far) == pytest.approx(second.macro(near), rel=1e-3)
    scattered = plane.macro(near)[0] - np.exp(
        7j * (complex(*near) * np.exp(-1j * np.radians(40))).real
    )
    assert first.far_field(220) == pytest.approx(
        np.sqrt(1j / (8 * np.pi * 7)) * scattered, rel=1e-3
    )
    assert first.scattering_width is None


def test_energy_balance_at_the_impedance_boundary():
    solution = hh.solve(paper(), 29, hh.Solver(tolerance=1e-4))
    nodes, weights = np.polynomial.legendre.leggauss(100)
    inflow = 0
    for normal in np.array([[1, 0], [0, 1], [-1, 0], [0, -1]]):
        points = 0.5 + 0.25 * (normal + np.outer(nodes, normal[::-1]))
        data, u = (
            -29j * (normal[0] + 1) * np.exp(-29j * points[:, 0]),
            solution.macro(points),
        )
        inflow -= 0.25 * weights @ ((data + 29j * u) * u.conj()).imag
    inside = 0.5 + 0.125 * np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    absorbed = (
        29**2
        * solution.mu_eff.imag
        * 0.125**2
        * np.outer(weights, weights).ravel()
        @ abs(solution.macro(inside)) ** 2
    )
    assert inflow == pytest.approx(absorbed, rel=2e-3)


def test_without_loss_nothing_is_absorbed():
    solution = hh.solve(disk(1.6), 5)
    assert solution.absorption_width == 0
    assert solution.scattering_width == pytest.approx(
        mie(5, 1.6).scattering_width, rel=1e-3
    )


@pytest.mark.parametrize("box", [{}, {"domain": hh.Disk(0.9), "boundary": "impedance"}])
def test_a_users_incident_wave(box):
    standing = hh.IncidentWave(
        lambda x, y, k: np.cos(k * x), lambda x, y, k: (-k * np.sin(k * x), 0)
    )
    exact = mie(5, wall=0.9 if box else None)
    solution = hh.solve(disk(incident=standing, **box), 5)
    assert (
        deviation(solution.macro(RING), (exact.field(RING) + exact.field(-RING)) / 2)
        < 1e-3
    )
    with pytest.raises(hh.InputError, match="not the derivative"):
        hh.solve(
            disk(
                incident=replace(
                    standing, gradient=lambda x, y, k: (k * np.sin(k * x), 0)
                )
            ),
            5,
        )


def test_a_given_domain_and_a_structured_mesh_leave_open_space_open():
    free = replace(paper(), domain=None, boundary="open")
    boxed, points = replace(paper(), boundary="open"), scattered_points(100, 0, 1)
    reference = hh.solve(free, 29).macro(points)
    assert deviation(hh.solve(boxed, 29).macro(points), reference) < 1e-3
    assert (
        deviation(
            hh.solve(boxed, 29, hh.Solver(macro_divisions=24)).macro(points), reference
        )
        < 1e-3
    )


def test_the_resolved_method_against_treams():
    ring = hh.Region(
        [hh.Rectangle((0.75, 0.75))], [hh.Disk(0.01)]
    )  # the hole takes the middle rod away
    hole_free = hh.Region(
        [
            hh.Rectangle((0.75, 0.25), center=(0, -0.25)),
            hh.Rectangle((0.25, 0.75), center=(0.25, 0)),
        ]
    )
    cells = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)])
    for shape, kept in (
        (ring, cells.any(axis=1)),
        (hole_free, (cells[:, 0] == 1) | (cells[:, 1] == -1)),
    ):
        problem = hh.Problem(
            hh.Crystal(0.25, hh.Disk(0.075), permittivity=25.6 + 1.3j), shape
        )
        solution = hh.solve(problem, 5, hh.Solver(method="resolved", degree=5))
        field, scattering, extinction = multiple_scattering(
            5, 0.25 * cells[kept], 0.075, 25.6 + 1.3j, RING, 5
        )
        assert deviation(solution.field(RING), field) < 1e-3
        assert (solution.scattering_width, solution.extinction_width) == pytest.approx(
            (scattering, extinction), rel=1e-3
        )
