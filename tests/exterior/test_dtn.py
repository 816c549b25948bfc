"""The DtN map against a line source, at the wavenumber of the background."""

from dataclasses import replace

import numpy as np
import pytest
from setups import deviation

import hmm_helmholtz as hh
from hmm_helmholtz.exterior.dtn import DtNMap
from hmm_helmholtz.meshing.domain_mesh import domain_mesh
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import AIR, HOST
from hmm_helmholtz.problem.medium import Background

K, TOLERANCE = 0.9, 1e-6


@pytest.mark.parametrize("index", [1, 1.5])
def test_an_outgoing_wave_has_no_load_and_goes_on_beyond_the_circle(index, monkeypatch):
    problem = hh.Problem(hh.Crystal(1, hh.Disk(0.3), permittivity=4), hh.Disk(2))
    layout = Layout(problem, K, Curving.for_tolerance(TOLERANCE), None)
    medium = replace(layout.medium, background=Background(index**2))
    monkeypatch.setattr(Layout, "medium", medium)
    mesh = domain_mesh(layout, {AIR: 0.5, HOST: 0.5}, ())
    exterior, source = DtNMap(layout, mesh, 3, K, TOLERANCE), hh.LineSource((0.4, -0.7))
    trace = source.jet(exterior.rule.points.reshape(-1, 2), index * K)[0]
    assert abs(exterior.load(source, K)).max() < 1e-4 * abs(trace).max()

    points = np.array([[9.0, 2.0], [-5.0, 30.0]])
    found = exterior.outgoing(trace, K).jet(points, True)
    assert deviation(found, source.jet(points, index * K)) < 1e-5
