"""Large problems on one rank, with the threshold lowered; mpi_checks.py has more."""

import numpy as np
import pytest
from setups import RING, deviation, disk, paper, scattered_points, structured

import hmm_helmholtz as hh
from hmm_helmholtz.fem import elements, linear, parts
from hmm_helmholtz.fem.quadrature import Quadrature, isotropic
from hmm_helmholtz.fem.serial import assemble_serial
from hmm_helmholtz.fem.sparse import upper_triangle
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.meshing.triangle import CORNERS

POINTS = scattered_points(99, 0.25, 0.75)
pytestmark = pytest.mark.filterwarnings("ignore::hmm_helmholtz.AccuracyWarning")


@pytest.mark.parametrize("degree", [1, 2, 4, 8])
def test_condensed_triangles_agree_with_the_compiled_form(monkeypatch, degree):
    problem = paper(epsilon=lambda x: 0.1 * x + 0.01j)
    solver = structured(8, 8, degree, estimate=True)
    whole = hh.solve(problem, 29, solver)
    monkeypatch.setattr(parts, "_FEWEST_UNKNOWNS", 0)
    monkeypatch.setattr(linear, "_LARGE", whole.unknowns - 1)  # with scratch files
    monkeypatch.setattr(Discretisation, "_whole", lambda *_: pytest.fail("fell back"))
    parted = hh.solve(problem, 29, solver)
    assert deviation(parted.field(POINTS), whole.field(POINTS)) < 1e-10
    assert parted.error_estimate == pytest.approx(whole.error_estimate, rel=1e-3)


def test_a_sweep_projects_the_matrix_of_a_part(monkeypatch):
    ks, solver = np.linspace(10, 12, 20), structured(8, 8, 4, estimate=True)
    whole = hh.sweep(paper(), ks, solver, probes=POINTS)
    monkeypatch.setattr(parts, "_FEWEST_UNKNOWNS", 0)
    assemble, calls = parts.Part.assemble, []
    monkeypatch.setattr(
        parts.Part, "assemble", lambda *a, **k: calls.append(1) or assemble(*a, **k)
    )
    parted = hh.sweep(paper(), ks, solver, probes=POINTS)
    assert calls
    assert deviation(parted.field, whole.field) < 1e-8


def test_a_triangle_that_resonates_is_refused():
    mesh = Mesh(np.array([[0, 1, 2]]), CORNERS[None], np.zeros(1, int))
    one, skeleton = np.ones((1, 1)), np.arange(9, dtype=np.int32)[None]
    stiffness = assemble_serial(mesh, 3, isotropic(one, 0))[9, 9]
    mass = assemble_serial(mesh, 3, isotropic(0, one))[9, 9]
    rule, matrix = Quadrature(mesh, np.arange(1), 6), upper_triangle(skeleton)
    m = -stiffness / mass
    elements.Condensation(rule, isotropic(one, 0.99 * m), skeleton, matrix)
    with pytest.raises(hh.SolveError, match="resonates"):
        elements.Condensation(rule, isotropic(one, m), skeleton, matrix)


def test_open_space_and_petsc_options_keep_the_whole_matrix(monkeypatch):
    exact = hh.solve(disk(), 6.7).macro(RING)
    monkeypatch.setattr(parts, "_FEWEST_UNKNOWNS", 0)
    assert deviation(hh.solve(disk(), 6.7).macro(RING), exact) < 1e-10
    with pytest.raises(hh.InputError, match="petsc_options"):
        hh.solve(paper(), 29, hh.Solver(petsc_options={"pc_type": "nonsense"}))


@pytest.mark.parametrize("ranks", [1, 2, 3, 7])
def test_ranks_get_equal_shares(ranks):
    points = np.random.default_rng(0).random((1000, 2)) ** 3
    counts = np.bincount(parts.owners(points, ranks))
    assert len(counts) == ranks
    assert np.ptp(counts) <= 1
