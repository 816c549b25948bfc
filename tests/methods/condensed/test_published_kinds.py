"""E along the rods, other lattices, tables of rods, sources and beams."""

import pickle

import numpy as np
import pytest
from multipoles import Multipoles, square_block
from seeded_crystals import PUBLISHED_KINDS, published
from setups import deviation, scattered_points

import hmm_helmholtz as hh

RESOLVED, MESHED = hh.Solver(method="resolved"), hh.Solver(method="meshed")
POINTS = scattered_points(80, -3, 3)
SILICON = hh.Crystal(1, hh.Disk(0.2), permittivity=12)


@pytest.mark.parametrize("seed", range(1000, 1008), ids=PUBLISHED_KINDS)
def test_against_multiple_scattering(seed):
    (_, problem, k, probes), exact = published(seed, across=4)
    solution = hh.solve(problem, k, RESOLVED, probes=probes)
    error = deviation(solution.field(probes), exact.field(probes))
    assert error < solution.error_estimate <= 1e-3


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (
            hh.Problem(SILICON, hh.Rectangle((3, 3)), polarization="TM"),
            "not hold for E",
        ),
        (
            hh.Problem(SILICON, hh.Rectangle((2, 2)), incident=hh.LineSource((0, 0))),
            "inside",
        ),
        (
            hh.Problem(
                hh.Crystal(1, hh.Disk(0.2), permittivity=9, table=hh.RodTable([(0, 0)]))
            ),
            "table",
        ),
    ],
)
def test_the_hmm_is_refused_only_if_it_was_asked_for(problem, cause):
    assert hh.solve(problem, 1, hh.Solver(tolerance=0.01)).method == "resolved"
    with pytest.raises(hh.InputError, match=f'{cause}.*method = "auto"'):
        hh.solve(problem, 1, hh.Solver(method="hmm"))


def test_a_rod_that_leaves_its_cell_is_meshed_among_the_tiles():
    centres = square_block(5, 5)
    centres[12] += [0.45, 0.4]
    permittivity = np.linspace(20, 40, 25) + 1j
    table = hh.RodTable(centres, permittivity=permittivity)
    solution = hh.solve(hh.Problem(hh.Crystal(1, hh.Disk(0.2), table=table)), 1.2)
    exact = Multipoles(1.2, centres, 0.2, permittivity, 10)
    assert deviation(solution.field(POINTS), exact.field(POINTS)) < 1e-3
    assert len(solution.answer.field.space.tiling.meshed_rods) < 6
    copy = pickle.loads(pickle.dumps(solution))
    assert np.array_equal(copy.flux(POINTS), solution.flux(POINTS))


@pytest.mark.parametrize("polarization", ["H", "E"])
def test_a_source_in_a_dense_host_with_a_missing_hole(polarization):
    """Reciprocity, and the power that leaves against that which the source gives."""
    sites = np.array(
        [(i + j / 2, j * 0.75**0.5) for i in range(-2, 3) for j in (-1, 0, 1)]
    )
    holes = hh.Crystal(
        1,
        hh.Disk(0.3),
        permittivity=1,
        host_permittivity=6,
        lattice="hexagonal",
        table=hh.RodTable(np.delete(sites, 7, axis=0)),
    )
    inside, outside = (0.1, 0.05), (-4.5, 1.0)
    first, second = (
        hh.solve(
            hh.Problem(holes, incident=hh.LineSource(at), polarization=polarization),
            0.9,
        )
        for at in (inside, outside)
    )
    assert deviation(first.field([outside]), second.field([inside])) < 1e-3
    given = first.field([np.add(inside, 1e-5)])[0].imag / 0.9
    box = 4 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    assert first.power(box) == pytest.approx(given, rel=2e-3)


def test_turned_ellipses_from_a_table_agree_with_the_meshed_route():
    rng, centres = np.random.default_rng(0), square_block(3, 2)
    table = hh.RodTable(
        centres,
        semi_axes=rng.uniform(0.15, 0.35, (6, 2)),
        rotation=rng.uniform(0, 180, 6),
    )
    problem = hh.Problem(
        hh.Crystal(1, hh.Ellipse((0.3, 0.2)), permittivity=30, table=table)
    )
    fields = [hh.solve(problem, 1, each).field(POINTS) for each in (RESOLVED, MESHED)]
    assert deviation(*fields) < 1e-3


def test_a_source_in_a_rod_is_refused():
    problem = hh.Problem(
        SILICON, hh.Rectangle((3, 3)), incident=hh.LineSource((1.1, 0))
    )
    with pytest.raises(hh.InputError, match=r"\(1.1, 0\) is in a rod"):
        hh.solve(problem, 1)
