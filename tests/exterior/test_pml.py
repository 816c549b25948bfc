"""The perfectly matched layer and Green's formula, against a point source."""

from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.special import hankel1
from setups import deviation

import hmm_helmholtz as hh
from hmm_helmholtz.exterior.box import SIDES, Box
from hmm_helmholtz.exterior.green import Contour, Radiation, Sources, flat
from hmm_helmholtz.exterior.pml import PML, PMLSettings
from hmm_helmholtz.fem.unassembled import TiledMatrix

K, DEGREE = 2.0, 8
AXES = np.array([[0.8, 0.6], [-0.6, 0.8]])
BOX = Box(np.array([0.3, -0.7]), AXES, np.array([8, 6]), np.array([0.4, 0.45]))
SOURCE = BOX.centre + np.array([0.2, -0.1])
ANGLES = 0.1 + np.linspace(0, 2 * np.pi, 17)[:-1]


def exact_jet(points):
    offsets = points - SOURCE
    r = np.linalg.norm(offsets, axis=1)
    slope = -K * hankel1(1, K * r) * offsets.T / r
    return 0.25j * np.array([hankel1(0, K * r), *slope])


def exact_far_field():
    """The limit of √r exp(−ikr) u, from the asymptotic form of H₀."""
    shift = np.exp(-1j * K * circle(1, ANGLES, 0) @ SOURCE)
    return 0.25j * np.sqrt(2 / (np.pi * K)) * np.exp(-0.25j * np.pi) * shift


def circle(radius, angles=ANGLES, centre=BOX.centre):
    return centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def around_box(gap):
    """Points at that distance from each side, and off each corner."""
    xs, ys = ([-gap, 0.23 * size, 0.58 * size, size + gap] for size in BOX.size)
    points = BOX.corner + np.array([(x, y) for x in xs for y in ys]) @ AXES
    return points[BOX.distance(points) > 0]


def numbered_edges():
    """Each side's unknowns (edges, degree + 1), ends first, and their count."""
    ends = np.vstack([np.rint(BOX.local(line) / BOX.steps) for line in BOX.lines()])
    vertices = np.unique(ends.astype(int), axis=0, return_inverse=True)[1].ravel()
    size, sides = vertices.max() + 1, []
    for line in np.split(vertices, np.cumsum([len(e) for e in BOX.lines()])[:-1]):
        modes = size + np.arange((len(line) - 1) * (DEGREE - 1)).reshape(-1, DEGREE - 1)
        sides.append(np.column_stack([line[:-1], line[1:], modes]))
        size += modes.size
    return sides, size


@cache
def solved_layer(strength):
    """The layer, and its wave that equals the point source's on the box."""
    edges, first = numbered_edges()
    layer = PML(BOX, edges, first, K, PMLSettings(strength, K, K))
    rows, columns, values = TiledMatrix(layer.size, layer.tiles).entries()
    matrix = sparse.csc_array((values, (rows, columns)))
    wave = layer.add_load(
        hh.LineSource(tuple(SOURCE)), False, np.zeros(layer.size, dtype=complex)
    )
    wave[first:] = spsolve(
        matrix[first:, first:], -matrix[first:, :first] @ wave[:first]
    )
    return layer, wave


def jet_in_strip(strength, points):
    layer, wave = solved_layer(strength)
    jet = np.zeros((3, len(points)), dtype=complex)
    for rows, dofs, factors in layer.rows(points, True):
        jet[:, rows] = (factors * wave[dofs]).sum(axis=2)
    return jet


@cache
def exact_radiation():
    """From the point source's own u and ∂u/∂n, under Gauss's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    contour, sources = Contour(BOX, (nodes + 1) / 2, K), Sources([], [])
    for side, points in enumerate(contour.points):
        jet = exact_jet(points.reshape(-1, 2)).reshape(3, *points.shape[:2])
        jet *= BOX.steps[SIDES[side][0]] * weights / 2
        sources.monopoles.append(-np.tensordot(BOX.normal(side), jet[1:], axes=1))
        sources.dipoles.append(jet[0])
    return Radiation(contour, sources, 1e-10)


def test_the_reflection_falls_exponentially_with_the_strength():
    strengths, points = np.array([3, 6, 9, 12]), around_box(0.3)
    want = exact_jet(points)[0]
    echoes = np.array([deviation(jet_in_strip(s, points)[0], want) for s in strengths])
    assert (echoes < 10 * np.exp(-strengths)).all(), echoes
    assert (echoes[1:] < echoes[:-1] / 5).all(), echoes


def test_the_strip_of_vacuum_holds_the_gradient_too():
    points = around_box(0.3)
    assert deviation(jet_in_strip(15, points), exact_jet(points)) < 1e-5


def test_the_sources_of_the_layer_radiate_the_point_source():
    layer, wave = solved_layer(15)
    radiation = Radiation(layer.contour, layer.sources(wave), 1e-10)
    assert deviation(radiation.far_field(ANGLES), exact_far_field()) < 1e-5
    assert deviation(radiation.jet(circle(4), True), exact_jet(circle(4))) < 1e-5


def test_greens_formula_gives_the_far_field_of_a_point_source():
    assert deviation(exact_radiation().far_field(ANGLES), exact_far_field()) < 1e-12


@pytest.mark.parametrize("gap", [0.5, 3, 40])
def test_greens_formula_by_panels_gives_the_field_of_a_point_source(gap):
    points = around_box(gap)
    assert deviation(exact_radiation().jet(points, True), exact_jet(points)) < 1e-9


def test_greens_formula_by_the_series_gives_it_at_many_far_points(monkeypatch):
    radiation, by_panels, counts = exact_radiation(), Radiation._by_panels, []

    def counted(self, targets, derivatives):
        counts.append(len(targets))
        return by_panels(self, targets, derivatives)

    monkeypatch.setattr(Radiation, "_by_panels", counted)
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 400)
    points = np.vstack([circle(3.1, angles), around_box(0.5), circle(30, angles)])
    assert deviation(radiation.jet(points, True), exact_jet(points)) < 1e-9
    assert sum(counts) < len(angles)


def test_greens_formula_gives_the_wave_outside_and_nothing_inside():
    radiation = exact_radiation()
    inside, outside = (
        radiation.contour.kernel(circle(radius)) @ flat(radiation.sources)
        for radius in (0.6, 3)
    )
    assert deviation(outside, exact_jet(circle(3))[0]) < 1e-12
    assert abs(inside).max() < 1e-12
