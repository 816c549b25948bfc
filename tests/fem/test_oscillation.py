"""The projection of rough coefficients, against areas and moments in closed form."""

import numpy as np
import pytest

from hmm_helmholtz.fem.oscillation import sample_material
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.meshing.structured import structured_mesh
from hmm_helmholtz.problem.medium import Medium

CORNERS = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])


def sampled(permittivity, polarization="E", divisions=3):
    mesh = structured_mesh(CORNERS, divisions, lambda p: np.zeros(len(p), int), "", "")
    rule = Quadrature(mesh, np.arange(len(mesh)), 8)

    def material_at(_, points):
        values = permittivity(points[..., 0], points[..., 1]) + 0j
        return Medium(None, polarization).uniform(values, 1.0)

    return rule, sample_material(rule, material_at, np.ones(len(mesh), bool), 1.0)


def test_a_polynomial_is_left_as_it_is():
    rule, found = sampled(lambda x, y: 3 + x * y**3)
    x, y = np.moveaxis(rule.points, -1, 0)
    assert found.perturbation is None
    assert np.array_equal(found.material.m, -(3 + x * y**3))


@pytest.mark.parametrize("seed", range(6))
def test_a_speck_keeps_its_area_and_its_place(seed):
    rng = np.random.default_rng(seed)
    (a, b), radius = rng.uniform(-0.35, 0.35, 2), 0.01 * 1.6**seed
    rule, found = sampled(lambda x, y: 1 + (np.hypot(x - a, y - b) < radius))
    excess = rule.weights * (-found.material.m.real - 1)
    allowed = (rule.weights * found.perturbation.m.real).sum()
    assert abs(excess.sum() - np.pi * radius**2) < 2 * allowed < 0.01 * radius
    centroid = np.tensordot(excess, rule.points) / excess.sum()
    assert np.allclose(centroid, (a, b), atol=1e-3)
    assert found.has_jump and not found.has_kink


def test_a_film_that_no_quadrature_point_hits_is_found_all_along():
    def film(x, y):
        return 1 + (abs(y - 0.31 * x - 0.02) < 3e-4)

    rule, found = sampled(film)
    assert (film(*np.moveaxis(rule.points, -1, 0)) == 1).all()
    area = (rule.weights * (-found.material.m.real - 1)).sum()
    assert area == pytest.approx(6e-4, rel=0.1)


def test_the_doubt_on_a_film_is_its_resistance_across():
    width, permittivity = 0.002, 12
    rule, found = sampled(lambda x, y: np.where(abs(x - 0.03) < width / 2, 12, 1), "H")
    resistance = width * (permittivity - 1) ** 2 / permittivity
    doubt = (rule.weights * found.perturbation.a.real).sum()
    assert found.has_kink and 0.7 < doubt / resistance < 1.5
