"""Windows of many pixels."""

import numpy as np
import pytest
from setups import disk

import hmm_helmholtz as hh
from hmm_helmholtz.methods.protocol import View
from hmm_helmholtz.runtime import progress
from hmm_helmholtz.writing.pixels import Pixels


@pytest.fixture(scope="module")
def solution():
    return hh.solve(disk(), 6.7)


def grid(xs, ys):
    return np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)


def test_smooth_blocks_are_interpolated_and_others_are_not(solution):
    asked = []

    def wave(points):
        asked.append(len(points))
        x, y = points.T
        return np.exp(6.7j * (0.6 * x + 0.8 * y)) + np.log(np.hypot(x - 2.005, y - 1))

    xs, ys = 0.02 * np.arange(-160, 161), 0.02 * np.arange(-100, 115)
    view = View("wave", wave, averaged=lambda points: np.zeros(len(points), bool))
    values = Pixels(solution, view, xs, ys, 0.02).values()
    assert sum(asked) < len(values) / 2
    assert abs(values - wave(grid(xs, ys))).max() < 1e-4


def test_a_huge_window_says_its_cost_first(solution, monkeypatch, capsys):
    monkeypatch.setattr(progress, "LONG_SECONDS", 1)
    xs = np.linspace(-1, 1, 1100)
    view = View("x", lambda points: points[:, 0])
    values = Pixels(solution, view, xs, xs, xs[1] - xs[0]).values()
    assert capsys.readouterr().err.startswith("note: a window of 1,100 × 1,100 pixels")
    assert np.array_equal(values, grid(xs, xs)[:, 0])
