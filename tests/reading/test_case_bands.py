"""Bloch vectors on another scale than 1/length."""

import numpy as np
import pytest

import hmm_helmholtz as hh
from hmm_helmholtz.reading.case.loading import read_case


def warnings_for(period, points, lattice="square"):
    case = {
        "lattice": {"type": lattice, "period": period},
        "rod": {"shape": "disk", "radius": "period / 5", "permittivity": 9},
        "bands": {"points": points},
    }
    return read_case(case).warnings


@pytest.mark.parametrize(
    ("period", "points", "lattice"),
    [
        (600, [[0.1, 0.2]], "square"),
        (6e-7, [[0.1, 0.2]], "square"),
        (1, [[0, 0], [0.25, 0], [0.5, 0]], "square"),
        (5, [[0.5, 0.5]], "square"),
        (0.4, [[0.333, 0.667]], "hexagonal"),
    ],
)
def test_fractions_give_a_warning(period, points, lattice):
    assert "f₁b₁ + f₂b₂" in "".join(warnings_for(period, points, lattice))


def test_the_cure_has_the_reciprocal_vectors():
    (text,) = warnings_for("2 mm", [[0.5, 0]])
    assert f"b₁ = ({np.pi:.6g}, 0) and b₂ = (0, {np.pi:.6g}) 1/mm" in text


@pytest.mark.parametrize(
    ("period", "points"),
    [
        (1, [[0, 0]]),
        (1, [[0.5, 0], [1, 0], [3, 0]]),
        (1, [[0.5, 0.2], [0.01, 0]]),
        (1, [[0.3 + 4 * np.pi, 0]]),
        (2 * np.pi, [[0.5, 0.5]]),
        ("600 nm", [["pi / period", 0]]),
    ],
)
def test_cartesian_points_give_none(period, points):
    assert warnings_for(period, points) == []


def test_python_is_warned_too():
    crystal = hh.Crystal(300, hh.Disk(60), permittivity=4)
    with pytest.warns(hh.InputWarning, match="23.9 reciprocal vectors"):
        bands = hh.solve_bands(crystal, 1, hh.Solver(tolerance=0.05), points=[(0.5, 0)])
    assert len(bands.warnings) == 1
