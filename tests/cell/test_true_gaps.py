"""Gaps of μ_eff against those of the real crystal."""

import warnings

import numpy as np
import pytest

import hmm_helmholtz as hh


def doubts(found):
    return [text for text in found.warnings if "band gap of μ_eff" in text]


@pytest.mark.parametrize(
    ("radius", "permittivity", "ks", "is_false"),
    [(0.25, 12, [0.3, 3.7], True), (0.4, 200 + 5j, [0.3, 0.6], False)],
)
def test_only_a_false_gap_is_doubted(radius, permittivity, ks, is_false):
    crystal = hh.Crystal(1, hh.Disk(radius), permittivity=permittivity)
    with warnings.catch_warnings(action="ignore"):
        material = hh.solve_cell(crystal, ks)
    assert len(material.band_gaps) == 1
    assert bool(doubts(material)) == is_false


def test_a_sweep_doubts_it_too():
    crystal = hh.Crystal(1, hh.Disk(0.25), permittivity=12 + 0.1j)
    problem = hh.Problem(crystal, hh.Rectangle((2, 2)))
    with warnings.catch_warnings(action="ignore"):
        spectrum = hh.sweep(problem, np.array([2.5, 3.2]), hh.Solver(tolerance=0.03))
    assert doubts(spectrum)
