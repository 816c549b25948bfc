"""The greedy loop, the halving and the POD, on functions known in closed form."""

import numpy as np
import pytest

from hmm_helmholtz.reduction.greedy import greedy, training_rows
from hmm_helmholtz.reduction.pod import leading_by_energy, leading_directions
from hmm_helmholtz.reduction.polynomial import LejaInterpolation
from hmm_helmholtz.reduction.sampling import Halving, halves

POINTS = np.random.default_rng(0).uniform(-1, 1, (4000, 2))


def trained(function, points, most_nodes):
    """Whether the loop succeeded, its polynomials, and the rows of each round."""
    polynomials, rounds = LejaInterpolation(points), []

    def enrich(rows):
        known = [row for earlier in rounds for row in earlier]
        rounds.append(rows)
        if not known or not rows:
            return False
        guess = polynomials.weights(points[rows], len(known)) @ function(points[known])
        return abs(guess - function(points[rows])).max() < 1e-8

    return greedy(polynomials, enrich, most_nodes), polynomials, rounds


def smooth(points):
    return np.exp(points @ [0.5, 0.3j])


def test_a_confirmed_surrogate_holds_away_from_its_training_points():
    points = POINTS[training_rows(POINTS)]
    is_met, polynomials, _ = trained(smooth, points, 160)
    nodes = points[polynomials.nodes]
    assert is_met
    got = polynomials.weights(POINTS, len(nodes)) @ smooth(nodes)
    assert got == pytest.approx(smooth(POINTS), abs=1e-8)


def test_the_loop_gives_up_on_a_kink():
    is_met, _, rounds = trained(lambda points: abs(points[:, 0]), POINTS[:500], 40)
    assert not is_met
    assert sum(map(len, rounds[:-1])) <= 40 < sum(map(len, rounds))


def test_the_last_round_is_empty_once_the_points_are_used_up():
    is_met, _, rounds = trained(smooth, POINTS[:5], 40)
    assert not is_met
    assert [len(rows) for rows in rounds] == [2, 2, 1, 0]


def test_a_halving_cuts_the_extent_of_skewed_points_and_places_others():
    along = np.linspace(0, 1, 100) ** 3
    points = np.outer(along, [3, -4])
    assert {tuple(side) for side in halves(points)} == {
        tuple(along < 0.5),
        tuple(along > 0.5),
    }
    others = np.outer([0, 0.49, 0.51], [3, -4]) + np.array([4, 3])
    before, _ = Halving(points).sides(others)
    assert before[0] == before[1] != before[2]


def test_the_method_of_snapshots_agrees_with_the_svd():
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(30, 4)) * [1, 1, 1e-2, 1e-6] @ rng.normal(size=(4, 9))
    root = rng.uniform(1, 2, (30, 1))
    basis = leading_directions(root * columns, 1e-4)
    scaled = root * leading_by_energy(columns, np.diagflat(root**2), 1e-8)
    assert basis.shape == scaled.shape == (30, 3)
    assert basis @ (basis.T @ scaled) == pytest.approx(scaled, abs=1e-10)
