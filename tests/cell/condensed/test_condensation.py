"""Static condensation of one cell, against dense linear algebra."""

from functools import cache

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy.linalg import eigh
from setups import SQUARE_CELL, deviation

import hmm_helmholtz as hh
from hmm_helmholtz.cell.condensed.discretisation import (
    CellTolerances,
    discretised_on,
    meshes_for,
)
from hmm_helmholtz.cell.condensed.materials import CellMaterials, Kind

CENTRE = np.zeros((1, 2))
RADIUS = 0.3


@cache
def condenser_for(k, keeps_modes, epsilon=12, degree=3):
    crystal = hh.Crystal(1, hh.Disk(RADIUS), permittivity=epsilon)
    materials = CellMaterials(crystal, Kind.ROD, k, 1.0, "E")
    tolerances = CellTolerances(
        corners=SQUARE_CELL.cell,
        degree=degree,
        field=1e-2,
        matrix=1e-2,
        keeps_modes=keeps_modes,
    )
    cells = materials.describe(CENTRE, k)
    mesh, reference_rod, _ = next(meshes_for(materials, cells, tolerances))
    return discretised_on(materials, mesh, reference_rod, cells, tolerances).condenser


def assembled(condenser, k):
    cell = condenser.materials.describe(CENTRE, k)
    rule = condenser.rule(cell)
    return condenser.assemble(rule, condenser.materials.sampled(cell, rule).material)


def condensed(condenser, k):
    return condenser.solve(condenser.materials.describe(CENTRE, k))


def schur(matrix, kept):
    gone = np.setdiff1d(np.arange(len(matrix)), kept)
    inside = np.linalg.solve(matrix[np.ix_(gone, gone)], matrix[np.ix_(gone, kept)])
    return matrix[np.ix_(kept, kept)] - matrix[np.ix_(kept, gone)] @ inside


def first_pole(condenser):
    """The lowest k at which the cell resonates with its border fixed."""
    one, two = (assembled(condenser, k).matrix.toarray().real for k in (1.0, 2.0))
    mass, inner = (one - two) / 3, np.ix_(*2 * [condenser.space.inner])
    return np.sqrt(eigh((one + mass)[inner], mass[inner], eigvals_only=True)[0])


def test_the_matrix_of_a_cell_integrates_its_permittivity():
    k, epsilon = 1.3, 12 + 1j
    cell = assembled(condenser_for(k, False, epsilon), k)
    mean = 1 + (epsilon - 1) * np.pi * RADIUS**2
    assert cell.matrix.sum() == pytest.approx(-(k**2) * mean, rel=1e-4)
    assert deviation(cell.row_sums, cell.matrix.toarray().sum(axis=1)) < 1e-10


def test_without_modes_the_matrix_is_the_schur_complement():
    condenser = condenser_for(1.3, False, 12 + 1j)
    whole = assembled(condenser, 1.3).matrix.toarray()
    want = schur(whole, condenser.space.border)
    assert deviation(condensed(condenser, 1.3).matrix, want) < 1e-10


@pytest.mark.parametrize("keeps_modes", [False, True])
def test_a_load_on_the_border_gives_the_field_of_a_dense_solve(keeps_modes):
    condenser = condenser_for(1.3, keeps_modes, 12 + 1j)
    assert (condenser.own > 0) == keeps_modes
    whole, border = assembled(condenser, 1.3).matrix.toarray(), condenser.space.border
    load = np.zeros(len(whole))
    load[border] = np.random.default_rng(0).normal(size=len(border))
    cell = condensed(condenser, 1.3)
    unknowns = np.linalg.solve(cell.matrix, np.pad(load[border], (0, condenser.own)))
    assert deviation(cell.extension @ unknowns, np.linalg.solve(whole, load)) < 1e-9


def test_eliminating_the_kept_modes_leaves_the_schur_complement():
    condenser = condenser_for(2.0, True)
    border = condenser.space.border
    assert condenser.own > 0
    got = schur(condensed(condenser, 2.0).matrix, np.arange(len(border)))
    want = schur(assembled(condenser, 2.0).matrix.toarray(), border)
    assert deviation(got, want) < 1e-10


def test_the_plain_schur_complement_has_a_simple_pole():
    plain = condenser_for(2.0, False)
    pole = first_pole(plain)
    near, nearer, beyond = (
        condensed(plain, pole * (1 + offset)).matrix for offset in (1e-6, 1e-8, -1e-8)
    )
    assert deviation(nearer, 100 * near) < 1e-2
    assert deviation(beyond, -nearer) < 1e-2


def test_with_kept_modes_the_matrix_is_smooth_through_that_pole():
    condenser = condenser_for(2.0, True)
    pole = first_pole(condenser)

    def matrix_at(place):
        return condensed(condenser, pole * (1 + 0.1 * place)).matrix.ravel()

    nodes = chebyshev.chebpts1(8)
    series = chebyshev.chebfit(nodes, [matrix_at(node) for node in nodes], 7)
    for place in (-0.5, -1e-7, 0, 1e-7, 0.7):
        assert deviation(matrix_at(place), chebyshev.chebval(place, series)) < 1e-8
