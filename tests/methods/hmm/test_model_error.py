"""The computed model error against the field of the real rods."""

import numpy as np
import pytest
from multipoles import Multipoles, cells_in_disk, square_block
from seeded_crystals import KINDS, crystal
from setups import ROOT, deviation, paper, scattered_points, structured

import hmm_helmholtz as hh

RESOLVED = hh.Solver(method="resolved")


def check(solution, points, truth):
    error = deviation(solution.field(points), truth)
    assert min(error, 1) / 3 <= solution.model_error <= 10 * error
    if error > 0.05:
        assert any('use method = "auto"' in text for text in solution.warnings)
    return error


@pytest.mark.parametrize("seed", range(2000, 2000 + len(KINDS)), ids=KINDS)
def test_seeded_crystals(seed):
    _, problem, k, points = crystal(seed, widest=20)
    check(hh.solve(problem, k), points, hh.solve(problem, k, RESOLVED).field(points))


@pytest.mark.parametrize(
    ("scatterer", "centres", "k", "cause"),
    [
        (hh.Disk(7), cells_in_disk(7), 0.2, "edge cuts"),
        (hh.Rectangle((14, 14)), square_block(14, 14), 0.37, "another speed"),
    ],
)
def test_the_warning_names_the_cause(scatterer, centres, k, cause):
    rods = hh.Crystal(1, hh.Disk(0.4), permittivity=200 + 5j, origin=(0, 0))
    solution, points = (
        hh.solve(hh.Problem(rods, scatterer), k),
        scattered_points(99, -9, 9),
    )
    assert (
        check(solution, points, Multipoles(k, centres, 0.4, 200 + 5j).field(points))
        > 0.05
    )
    assert cause in solution.warnings[0]


def test_rods_that_the_border_cuts():
    rod = hh.MeshFile(ROOT / "meshes/corner_rod_cell.geo", "rod")
    problem = hh.Problem(
        hh.Crystal(1, rod, permittivity=500 + 9j), hh.Rectangle((10, 8))
    )
    points = scattered_points(400, -6, 6)
    truth = hh.solve(problem, 0.25, hh.Solver(method="resolved", tolerance=0.01))
    check(hh.solve(problem, 0.25), points, truth.field(points))


def test_it_is_the_same_in_a_sweep_and_on_any_sound_mesh():
    ks = np.linspace(20, 40, 30)
    spectrum = hh.sweep(paper(), ks)
    for row in (4, 11, 27):
        alone = hh.solve(paper(), ks[row]).model_error
        assert spectrum.model_error[row] == pytest.approx(alone, rel=0.2)
    fixed = hh.solve(paper(), ks[27], structured(16, 16, degree=3))
    assert fixed.model_error == pytest.approx(alone, rel=0.2)


def test_it_keeps_falling_with_the_period():
    errors = [hh.solve(paper(rods), 29).model_error for rods in (1e2, 1e4, 1e7)]
    assert errors[0] > 50 * errors[1]
    assert errors[2] < 1e-5
