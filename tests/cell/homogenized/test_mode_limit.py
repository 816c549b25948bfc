"""Rods with very many modes."""

import re

import numpy as np
import pytest
from scipy.special import jn_zeros
from setups import disk, round_rods

import hmm_helmholtz as hh
from hmm_helmholtz.cell.homogenized import modes
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.meshing import refine
from hmm_helmholtz.runtime import limits


def never(*_, **__):
    raise AssertionError("this solve is not needed")


@pytest.mark.parametrize(
    ("study", "subject"),
    [(hh.solve_cell, round_rods(epsilon=400)), (hh.sweep, disk(400))],
)
def test_too_many_are_refused_before_any_cell_is_solved(study, subject, monkeypatch):
    monkeypatch.setattr(CellFamily, "assign", never)
    with pytest.raises(hh.InputError, match="limit of 200") as refusal:
        study(subject, [1, 7])
    below = [(jn_zeros(order, 20) < 7 * 20 * 0.3).sum() for order in range(45)]
    counted = int(re.search(r"about (\d+) modes", str(refusal.value))[1])
    assert counted == pytest.approx(2 * np.sum(below) - below[0], rel=0.1)


def test_a_cell_of_many_waves_says_its_cost_before_it_is_meshed(monkeypatch, capsys):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 10**11)
    monkeypatch.setattr(refine, "limited", never)
    with pytest.raises(AssertionError, match="not needed"):
        hh.solve_cell(round_rods(epsilon=3e5), [1])
    assert capsys.readouterr().err.startswith("note: the wave inside a rod")


def test_dense_modes_are_warned_of_without_finding_them(monkeypatch):
    monkeypatch.setattr(modes, "eigenpairs", never)
    with pytest.warns(hh.ModelWarning) as caught:
        hh.solve_cell(round_rods(epsilon=400 + 4j), [2.5], hh.Solver(tolerance=0.05))
    assert any("mean zero" in str(warning.message) for warning in caught)
