"""Each transpose of the tiled problem, by the dot product w·(Av) = (Aᵀw)·v."""

from functools import cache

import numpy as np
import pytest

import hmm_helmholtz as hh
from hmm_helmholtz.exterior.green import FarField, flat
from hmm_helmholtz.macro.rods import RealRods
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.methods.condensed.discretisation import LatticeDiscretisation
from hmm_helmholtz.methods.settings import Settings
from hmm_helmholtz.runtime.parallel import SELF
from hmm_helmholtz.superelements.readings import Readings
from hmm_helmholtz.superelements.sampling import Sampler
from hmm_helmholtz.superelements.system import TiledSystem
from hmm_helmholtz.superelements.tiling import Tiling

K, TOLERANCE = 0.9, 3e-2
ANGLES = np.array([0.1, 1.3, 2.9, 4.0, 5.5])
OPEN = ["square", "hexagonal"]
KINDS = [*OPEN, "impedance"]


@cache
def system_of(kind):
    """Cells fill the box of a square lattice; the other kinds have a meshed region."""
    lattice = "hexagonal" if kind == "hexagonal" else "square"
    crystal = hh.Crystal(1, hh.Disk(0.3), permittivity=4 + 0.2j, lattice=lattice)
    closed = {"domain": hh.Rectangle((6.6, 5.6)), "boundary": "impedance"}
    more = closed if kind == "impedance" else {}
    problem = hh.Problem(crystal, hh.Rectangle((3, 2)), polarization="E", **more)
    layout, ks = Layout(problem, K, Curving.for_tolerance(TOLERANCE), None), np.r_[K]
    tiling, rods = Tiling.of(layout, np.empty((0, 2)), K), RealRods.of(layout, ks, SELF)
    settings = Settings.of(hh.Solver(tolerance=TOLERANCE), 1)
    discretisation = LatticeDiscretisation.first(tiling, rods, ks, settings, SELF)
    return TiledSystem(discretisation.space(SELF), K, discretisation.pml, SELF)


def points_for(kind):
    reach = (3.2, 2.7) if kind == "impedance" else (6, 6)
    return np.random.default_rng(0).uniform(-1, 1, (300, 2)) * reach


def noise(seed, size):
    return np.random.default_rng(seed).normal(size=(size, 2)) @ [1, 1j]


def strength_count(contour):
    return 2 * sum(points[..., 0].size for points in contour.points)


def assert_agree(forward, backward):
    assert abs(forward) > 1e-3
    assert backward == pytest.approx(forward, rel=1e-10)


@pytest.mark.parametrize("kind", OPEN)
def test_the_far_field_has_its_transpose(kind):
    contour = system_of(kind).exterior.contour
    far_field = FarField(contour, ANGLES)
    strengths, weights = noise(1, strength_count(contour)), noise(2, len(ANGLES))
    assert_agree(
        weights @ far_field(contour.unflattened(strengths)),
        far_field.transposed(weights) @ strengths,
    )


@pytest.mark.parametrize("kind", OPEN)
def test_the_sources_on_the_box_have_their_transpose(kind):
    layer = system_of(kind).exterior
    wave, weights = noise(1, len(layer.dofs)), noise(2, strength_count(layer.contour))
    assert_agree(
        weights @ flat(layer.sources(wave)),
        layer.sources_transposed(layer.contour.unflattened(weights)) @ wave,
    )


@pytest.mark.parametrize("kind", KINDS)
def test_sampling_at_points_has_its_transpose(kind):
    system, points = system_of(kind), points_for(kind)
    sampler = Sampler(system.space, system.exterior, K, points, False)
    in_meshed = len(sampler.in_meshed[0])
    assert in_meshed + len(sampler.outside) < len(points)
    assert (in_meshed > 0) == (kind != "square")
    assert (len(sampler.outside) > len(sampler.beyond) > 0) == (kind in OPEN)

    vector, weights = noise(1, system.matrix.size), noise(2, len(points))
    outgoing = noise(3, len(system.exterior.dofs))
    load, on_layer = np.zeros_like(vector), np.zeros_like(outgoing)
    sampler.transposed(weights, load, on_layer)
    assert_agree(
        weights @ sampler(vector, outgoing)[0], load @ vector + on_layer @ outgoing
    )


@pytest.mark.parametrize("kind", KINDS)
def test_the_change_of_the_readings_has_its_transpose(kind):
    system, points = system_of(kind), points_for(kind)
    angles = ANGLES if kind in OPEN else ANGLES[:0]
    readings = Readings(system, points, angles)
    excitation = system.excited_by(hh.PlaneWave(20))[1]
    start, step = noise(1, system.matrix.size), noise(2, system.matrix.size)
    weights = noise(3, len(points) + len(angles))
    change = readings(start + step, excitation) - readings(start, excitation)
    assert_agree(weights @ change, readings.transposed(weights) @ step)


def test_an_impedance_boundary_refuses_all_outputs_beyond_it():
    exterior, point = system_of("impedance").exterior, np.array([[9.0, 0.0]])
    for request in (
        lambda: exterior.locate(point, False),
        lambda: exterior.output_map(point[:0], ANGLES),
        lambda: exterior.outgoing(np.empty(0), TOLERANCE),
    ):
        with pytest.raises(hh.InputError, match="use an open boundary"):
            request()
