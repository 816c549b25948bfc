import gmsh
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from setups import ELL, round_rods, scattered_points

import hmm_helmholtz as hh
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.meshing import refine
from hmm_helmholtz.meshing.cell_mesh import cell_mesh
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.mesh import ROD
from hmm_helmholtz.meshing.torus import opposite_edges
from hmm_helmholtz.problem.crystal import rod_parameters


def mesh_of(rod):
    crystal = hh.Crystal(1, rod, permittivity=9)
    return cell_mesh(
        crystal,
        rod_parameters(crystal, np.zeros((1, 2)))[0],
        4,
        Curving(4, 8),
    )


def rod_area(mesh):
    return Quadrature(mesh, np.flatnonzero(mesh.regions == ROD), 8).weights.sum()


@pytest.mark.parametrize(
    ("rod", "area"),
    [
        (hh.Disk(0.4999), np.pi * 0.4999**2),
        (hh.Disk(0.002), np.pi * 0.002**2),
        (hh.Ellipse((0.45, 0.05), rotation=30), np.pi * 0.45 * 0.05),
        (hh.Polygon(ELL[::-1]), 0.285),
        (hh.Region([hh.Disk(0.1, center=(x, 0)) for x in (-0.2, 0.2)]), 0.02 * np.pi),
    ],
)
def test_curved_meshes_have_the_exact_area(rod, area):
    assert rod_area(mesh_of(rod)) == pytest.approx(area, rel=1e-7)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_refinement_keeps_the_geometry_conforming_and_periodic(seed):
    coarse = mesh_of(hh.Ellipse((0.4, 0.2), rotation=seed))
    fine = refine.refine(
        coarse,
        np.random.default_rng(seed).choice([0, 0, 0, 1, 4], len(coarse)),
        periodic=True,
    )
    assert len(fine) > len(coarse)
    assert rod_area(fine) == pytest.approx(rod_area(coarse), rel=1e-12)
    assert 2 * len(opposite_edges(fine)) == len(fine.boundary()[0])


def test_points_are_located_in_graded_curved_meshes():
    mesh = refine.graded(
        mesh_of(hh.Region([hh.Disk(0.4)], [hh.Rectangle((0.5, 0.1), center=(0.3, 0))])),
        30,
        True,
    )
    points = np.vstack(
        [scattered_points(5000, -0.5, 0.5), mesh.vertices, mesh.centroids]
    )
    assert abs(Field(mesh, mesh.nodes).at(*mesh.locator(points)) - points).max() < 1e-11
    assert mesh.locator(np.array([[0.51, 0], [-3, 9]]))[0].tolist() == [-1, -1]


def test_a_callers_gmsh_state_is_left_alone():
    gmsh.initialize(interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.RecombineAll", 1)
        hh.solve_cell(round_rods(), 3)
        assert (gmsh.model.getCurrent(), gmsh.model.getEntities(2)) == (
            "mine",
            [(2, 1)],
        )
        assert gmsh.option.getNumber("Mesh.RecombineAll") == 1
    finally:
        gmsh.finalize()
