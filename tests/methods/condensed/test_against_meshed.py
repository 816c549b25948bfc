"""Condensed cells against a mesh of every rod, where there is no closed form."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from setups import ROOT, deviation, paper, scattered_points

import hmm_helmholtz as hh
from hmm_helmholtz.writing.vtk import mesh_grid

RESOLVED, MESHED = hh.Solver(method="resolved"), hh.Solver(method="meshed")
POINTS = scattered_points(60, -2.4, 2.4)
BLOCK = hh.Rectangle((3, 3))
ROD = hh.Disk(0.3)


def rods(rod=ROD, permittivity=60 + 2j, **more):
    return hh.Crystal(1, rod, permittivity=permittivity, **more)


def coated(xi, eta):
    return np.where(np.hypot(xi, eta) < 0.18, 120 + 1j, 10)


PROBLEMS = {
    "a host whose edge cuts cells": hh.Problem(
        rods(host_permittivity=2.5 + 0.1j), hh.Disk(2.9)
    ),
    "holes in a dense host": hh.Problem(
        rods(permittivity=1, host_permittivity=9), BLOCK
    ),
    "a ring": hh.Problem(rods(hh.Region([hh.Disk(0.4)], [hh.Disk(0.2)])), BLOCK),
    "a coating": hh.Problem(rods(permittivity=coated), BLOCK),
    "a graded host": hh.Problem(
        rods(host_permittivity=lambda x: 2 + 0.3 * x), hh.Rectangle((4, 3))
    ),
    "rods across the border": hh.Problem(
        rods(hh.MeshFile(ROOT / "meshes/corner_rod_cell.geo", "rod")),
        hh.Rectangle((2, 2)),
    ),
    "pieces far apart": hh.Problem(
        rods(),
        hh.Region([hh.Rectangle((2, 2)), hh.Rectangle((2, 2), center=(40, 30))]),
    ),
    "a source inside an impedance boundary": hh.Problem(
        rods(),
        BLOCK,
        incident=hh.LineSource((2.7, 0.4)),
        domain=hh.Disk(4.5),
        boundary="impedance",
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_two_routes_agree(name):
    condensed, meshed = (
        hh.solve(PROBLEMS[name], 0.6, solver, probes=POINTS)
        for solver in (RESOLVED, MESHED)
    )
    assert (condensed.method, meshed.method) == ("resolved", "meshed")
    assert condensed.error_estimate <= 1e-3
    allowed = condensed.error_estimate + meshed.error_estimate
    assert deviation(condensed.field(POINTS), meshed.field(POINTS)) < allowed
    if meshed.scattering_width is not None:
        widths = condensed.scattering_width, meshed.scattering_width
        assert deviation(*widths) < allowed


def test_norms_function_grids_and_pickle():
    problem = paper(4)
    condensed, meshed = (hh.solve(problem, 29, each) for each in (RESOLVED, MESHED))
    assert condensed.l2_norm() == pytest.approx(meshed.l2_norm(), rel=1e-3)
    assert condensed.h1_norm() == pytest.approx(meshed.h1_norm(), rel=2e-3)
    assert condensed.l2_norm(meshed) < 1e-3 * meshed.l2_norm()

    function = condensed.function()
    nodes = function.function_space.tabulate_dof_coordinates()[::37, :2]
    assert deviation(function.x.array[::37], meshed.field(nodes)) < 2e-3
    grid = mesh_grid(condensed)
    values = (grid["u_real"] + 1j * grid["u_imag"])[::101]
    assert deviation(values, meshed.field(grid.points[::101, :2])) < 2e-3
    assert set(grid["region"]) == {0, 1, 2}

    copy = pickle.loads(pickle.dumps(condensed))
    assert np.array_equal(copy.field(nodes), condensed.field(nodes))


def test_a_source_on_the_impedance_boundary_is_refused():
    problem = replace(paper(4), incident=hh.LineSource((0.25, 0.5)))
    for method in ("hmm", "resolved"):
        with pytest.raises(hh.InputError, match="on the boundary of G"):
            hh.solve(problem, 29, hh.Solver(method=method))


def test_too_many_rods_are_refused_with_what_would_fit():
    problem = hh.Problem(rods(), hh.Rectangle((1e5, 1e5)))
    with pytest.raises(hh.InputError, match=r"1e\+10 real rods.*GB.*enough for about"):
        hh.solve(problem, 1e-4, RESOLVED)
