"""One mesh serves graded rods whose shapes cross."""

import pickle

import numpy as np
import pytest

import hmm_helmholtz as hh
from hmm_helmholtz.cell.homogenized import family
from hmm_helmholtz.cell.settings import CellSettings
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.meshing.cell_mesh import cell_figures, cell_mesh
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.mesh import ROD
from hmm_helmholtz.meshing.motion.morph import morph
from hmm_helmholtz.problem.crystal import rod_parameters
from hmm_helmholtz.runtime.parallel import SELF

RODS = {
    "disks": hh.Region(
        [
            hh.Disk(lambda x: 0.2 + 0.02 * x, center=(-0.1, 0)),
            hh.Disk(0.2, center=(0.1, 0)),
        ]
    ),
    "slot": hh.Region(
        [hh.Disk(lambda x: 0.3 + 0.03 * x)],
        holes=[hh.Rectangle((0.4, 0.15), center=(0.25, 0))],
    ),
    "cross": hh.Region(
        [hh.Rectangle((0.7, 0.2)), hh.Rectangle((0.2, 0.6), rotation=lambda x: 9 * x)]
    ),
    "ell": hh.Region(
        [
            hh.Rectangle((0.6, 0.2), center=(0, -0.2)),
            hh.Rectangle((0.2, 0.6), center=(lambda x: 0.03 * x, 0)),
        ]
    ),
}


def _moving(rod):
    crystal = hh.Crystal(1, rod, permittivity=200)
    rows = rod_parameters(crystal, np.c_[np.linspace(-1, 1, 21), np.zeros(21)])
    reference = rows[10]
    mesh = cell_mesh(crystal, reference, 4, Curving.for_tolerance(1e-5))
    drawing = cell_figures(crystal, reference)
    return crystal, reference, morph(mesh, drawing, rows - reference, 1e-5)


@pytest.mark.parametrize("name", RODS)
def test_the_moved_mesh_has_the_area_of_the_rod(name):
    crystal, reference, mesh = _moving(RODS[name])
    parameters = rod_parameters(crystal, np.array([[0.87, 0]]))[0]
    moved = pickle.loads(pickle.dumps(mesh)).moved(parameters - reference)
    area = Quadrature(moved, np.flatnonzero(moved.regions == ROD), 10).weights.sum()
    exact = cell_figures(crystal, parameters).polygon(1e-9).area
    assert area == pytest.approx(exact, rel=1e-6)


def test_a_shape_that_comes_out_of_another_needs_a_new_mesh():
    bump = hh.Disk(lambda x: 0.09 + 0.02 * x, center=(0.2, 0))
    assert _moving(hh.Region([hh.Disk(0.3), bump]))[2] is None


def test_real_rods_that_cross_agree_with_a_mesh_of_each():
    crystal = hh.Crystal(1, RODS["disks"], permittivity=12)
    problem = hh.Problem(crystal, hh.Rectangle((3, 1)), incident=hh.PlaneWave(20))
    points = np.random.default_rng(0).uniform(-1, 1, (100, 2)) * (1.5, 0.5)
    condensed, meshed = (
        hh.solve(problem, 1.5, hh.Solver(method=method, tolerance=3e-3))
        for method in ("resolved", "meshed")
    )
    assert condensed.field(points) == pytest.approx(meshed.field(points), abs=6e-3)
    assert condensed.flux(points) == pytest.approx(meshed.flux(points), abs=0.05)


def test_rods_that_share_no_mesh_say_their_cost(monkeypatch):
    said = []
    monkeypatch.setattr(family, "_TIMED_MESHES", 2)
    monkeypatch.setattr(family, "forewarn", lambda what, _: said.append(what))
    rod = hh.Disk(lambda x: 0.04 * 10**x)
    crystal = hh.Crystal(1, rod, permittivity=200)
    cells = family.CellFamily(crystal, CellSettings(tolerance=0.1))
    cells.effective(np.array([[0.0, 0], [1, 0]]), 0.1, SELF)
    assert len(said) == 1
