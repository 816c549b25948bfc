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


def test_quick_pixels_hold_the_mean_of_their_cell(solution):
    def ripple(points):
        return 1 + np.cos(2 * np.pi * points / 0.01).sum(axis=1) + points[:, 0]

    xs = 0.003 * np.arange(-10, 11) + 1e-4
    view = View("field averaged over pixels", ripple, lambda p: np.ones(len(p), bool))
    pixels = Pixels(solution, view, xs, xs, 0.003, quick=True)
    centres = 0.01 * (np.floor(grid(xs, xs)[:, 0] / 0.01) + 0.5)
    assert pixels.values() == pytest.approx(1 + centres)
    assert pixels.name == "field averaged over cells"
