"""Condensed cells against multiple scattering between round rods in vacuum."""

import numpy as np
import pytest
from multipoles import Multipoles, cells_in_disk, square_block
from setups import deviation, scattered_points

import hmm_helmholtz as hh
from hmm_helmholtz.superelements.nested_dissection import coarsen

RESOLVED = hh.Solver(method="resolved")
POINTS = scattered_points(80, -7, 7)
FAR = np.array([[40.0, -25.0], [-300.0, 10.0]])


def block(radius, permittivity, size=(8, 8), **more):
    crystal = hh.Crystal(1, hh.Disk(radius), permittivity=permittivity)
    return hh.Problem(crystal, hh.Rectangle(size), **more)


@pytest.mark.parametrize(
    ("radius", "permittivity", "k", "order"),
    [
        (0.4, 200 + 5j, 0.45, 8),  # in the gap
        (0.3, 12, 1.6, 6),
        (0.48, 200 + 5j, 0.3, 22),  # nearly touching
        (0.2, 1000 + 2j, 0.62, 5),  # near a mode of mean zero
        (0.3, -20 + 1j, 1.0, 6),
    ],
)
def test_field_widths_and_estimate(radius, permittivity, k, order):
    problem = block(radius, permittivity, (8, 5), incident=hh.PlaneWave(25))
    points = np.vstack([POINTS, FAR])
    solution = hh.solve(problem, k, RESOLVED, probes=points)
    exact = Multipoles(k, square_block(8, 5), radius, permittivity, order, angle=25)
    angles = np.arange(0, 360, 20)
    errors = [
        deviation(solution.field(points), exact.field(points)),
        deviation(solution.far_field(angles), exact.far_field(angles)),
        abs(solution.scattering_width / exact.scattering_width - 1),
    ]
    assert max(errors) < solution.error_estimate <= 1e-3
    assert solution.absorption_width == pytest.approx(
        exact.absorption_width, rel=1e-3, abs=1e-9
    )
    assert solution.method == "resolved"
    assert solution.model_error is None


def test_a_tight_tolerance():
    solver = hh.Solver(method="resolved", tolerance=1e-7)
    solution = hh.solve(block(0.3, 200 + 5j, (4, 4)), 0.5, solver, probes=POINTS)
    exact = Multipoles(0.5, square_block(4, 4), 0.3, 200 + 5j, 12)
    assert deviation(solution.field(POINTS), exact.field(POINTS)) < 1e-7


def test_a_wide_crystal_is_condensed_again_into_blocks(monkeypatch):
    merged = []

    def counting(tiles, touches):
        blocks, steps = coarsen(tiles, touches)
        merged.append((len(tiles.dofs), sum(len(each.dofs) for each in blocks)))
        return blocks, steps

    monkeypatch.setattr("hmm_helmholtz.superelements.cocg.coarsen", counting)
    points = scattered_points(60, -1, 1) * [70, 8]
    solution = hh.solve(block(0.25, 60, (128, 4)), 0.7, RESOLVED, probes=points)
    exact = Multipoles(0.7, square_block(128, 4), 0.25, 60, 3)
    cells, blocks = max(merged)
    assert cells > 200 and 4 * blocks < cells
    assert deviation(solution.field(points), exact.field(points)) < 1e-3


def test_cut_cells_hold_no_rod():
    crystal = hh.Crystal(1, hh.Disk(0.35), permittivity=200 + 5j, origin=(0, 0))
    solution = hh.solve(hh.Problem(crystal, hh.Disk(5.5)), 0.4, RESOLVED)
    exact = Multipoles(0.4, cells_in_disk(5.5), 0.35, 200 + 5j, 7)
    assert deviation(solution.field(POINTS), exact.field(POINTS)) < 1e-3


@pytest.mark.parametrize("cells", ["auto", "direct"])
def test_graded_rods(cells):
    def radius(x, y):
        return 0.28 + 0.02 * x + 0.011 * y

    def permittivity(x):
        return 150 + 9 * x + 3j

    solver = hh.Solver(method="resolved", cells=cells)
    solution = hh.solve(block(radius, permittivity, (7, 6)), 0.5, solver)
    centres = square_block(7, 6)
    exact = Multipoles(0.5, centres, radius(*centres.T), permittivity(centres[:, 0]), 7)
    assert deviation(solution.field(POINTS), exact.field(POINTS)) < 1e-3


@pytest.mark.parametrize("position", [(-3.2, 0.3), (-5.5, 3.1), (-30, 4)])
def test_line_sources(position):
    problem = block(0.3, 100 + 1j, (6, 6), incident=hh.LineSource(position))
    solution = hh.solve(problem, 0.6, RESOLVED)
    exact = Multipoles(0.6, square_block(6, 6), 0.3, 100 + 1j, 12, source=position)
    assert deviation(solution.field(POINTS), exact.field(POINTS)) < 1e-3
    angles = np.arange(0, 360, 30)
    assert deviation(solution.far_field(angles), exact.far_field(angles)) < 1e-3


def test_many_waves_and_sweeps():
    problem, centres = block(0.3, lambda k: 200 + 10j * k, (5, 5)), square_block(5, 5)
    waves = [hh.PlaneWave(0), hh.PlaneWave(70)]
    for wave, solution in zip(waves, hh.solve_many(problem, 0.5, waves, RESOLVED)):
        exact = Multipoles(0.5, centres, 0.3, 200 + 5j, 6, angle=wave.angle)
        assert deviation(solution.field(POINTS), exact.field(POINTS)) < 1e-3
    spectrum = hh.sweep(problem, np.linspace(0.33, 0.7, 70), RESOLVED, probes=POINTS)
    assert set(spectrum.method) == {"resolved"}
    assert spectrum.true_solves < 45
    for k, field in zip(spectrum.wavenumbers[::3], spectrum.field[::3]):
        exact = Multipoles(k, centres, 0.3, 200 + 10j * k, 6)
        assert deviation(field, exact.field(POINTS)) < 1e-3


def test_a_lossless_cell_at_a_pole_of_its_condensed_matrix():
    """The cell's lowest eigenvalue with a fixed border, on a rod that is a vacuum."""
    k = np.pi * np.sqrt(2)
    solution = hh.solve(block(0.3, 1, (4, 4)), k, RESOLVED)
    assert deviation(solution.field(POINTS), np.exp(1j * k * POINTS[:, 0])) < 1e-3


def test_lossless_ceramic_rods_at_the_resonance_that_the_hmm_refuses():
    k = 2.404825557695773 / (0.3 * np.sqrt(200))
    spectrum = hh.sweep(
        block(0.3, 200, (6, 6)),
        k * np.linspace(0.99, 1 - 1e-9, 9),
        RESOLVED,
        probes=POINTS,
    )
    assert not spectrum.skipped
    for k, field in zip(spectrum.wavenumbers, spectrum.field):
        exact = Multipoles(k, square_block(6, 6), 0.3, 200, 7)
        assert deviation(field, exact.field(POINTS)) < 1e-3


def test_gradients_are_those_of_the_field():
    solution = hh.solve(block(0.3, 60 + 1j, (4, 4)), 0.8, RESOLVED)
    exact = Multipoles(0.8, square_block(4, 4), 0.3, 60 + 1j, 8)
    steps = 1e-6 * np.eye(2)
    slopes = [(exact.field(POINTS + h) - exact.field(POINTS - h)) / 2e-6 for h in steps]
    assert deviation(solution.macro_gradient(POINTS).T, slopes) < 5e-3
