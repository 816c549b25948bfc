"""`auto` gives the field of the real rods, by the HMM only where that is true."""

import numpy as np
import pytest
from setups import deviation, scattered_points

import hmm_helmholtz as hh
from hmm_helmholtz.runtime import limits

AUTO = hh.Solver(method="auto")


def block(across, permittivity, rod=None):
    crystal = hh.Crystal(1, rod or hh.Disk(0.3), permittivity=permittivity)
    return hh.Problem(
        crystal, hh.Rectangle((across, across)), incident=hh.PlaneWave(15)
    )


def points(across):
    return across * scattered_points(100, -0.7, 0.7)


def test_the_hmm_serves_where_it_is_within_the_tolerance():
    problem, k, probes = block(160, 40_000 + 400j), 0.02, points(160)
    solution = hh.solve(
        problem, k, hh.Solver(method="auto", tolerance=5e-3), probes=probes
    )
    real = hh.solve(problem, k, hh.Solver(method="resolved"))
    assert (solution.method, solution.warnings) == ("hmm", [])
    assert deviation(solution.field(probes), real.field(probes)) < 5e-3
    assert solution.absorption_width == pytest.approx(real.absorption_width, rel=5e-3)


def test_a_true_field_with_a_false_absorption_is_not_enough():
    problem, k = block(160, 40_000 + 400j), 0.004
    model = hh.solve(problem, k)
    solution = hh.solve(problem, k, AUTO)
    assert model.model_error < 5e-4
    assert model.absorption_width < 0.99 * solution.absorption_width
    assert solution.method == "resolved"


@pytest.mark.parametrize(
    "rod",
    [hh.Disk(0.3), hh.Region([hh.Disk(0.4)], [hh.Disk(0.2)])],
    ids=["disk", "ring"],
)
def test_ceramic_rods_are_solved(rod):
    solution = hh.solve(block(128, 200 + 5j, rod), 0.2, AUTO)
    assert (solution.method, solution.model_error) == ("resolved", None)
    assert solution.error_estimate <= 1e-3


def test_a_hundred_million_rods():
    solution = hh.solve(block(10_000, 1.6e8 + 8e6j), 5e-4, AUTO)
    assert solution.method == "hmm"
    assert solution.model_error + solution.error_estimate <= 1e-3


def test_it_says_what_could_be_reached():
    problem, k = block(100_000, 200 + 5j), 5e-5
    with pytest.raises(hh.InputError, match=r"neither.*GB.*error of about") as refusal:
        hh.solve(problem, k, AUTO)
    reached = float(str(refusal.value).split("error of about ")[1].split()[0])
    assert hh.solve(problem, k).model_error <= 1.1 * reached
    with pytest.raises(hh.InputError, match="neither method"):
        hh.solve(problem, 0.3, AUTO)


def test_each_point_of_a_sweep_takes_its_own_method(monkeypatch):
    problem, ks = block(130, 40_000), [0.01, 0.012, 0.063]
    solver = hh.Solver(method="auto", tolerance=3e-3)
    spectrum = hh.sweep(problem, ks, solver, probes=points(130))
    real = hh.sweep(problem, ks, hh.Solver(method="resolved"), probes=points(130))
    assert list(spectrum.method) == ["hmm", "hmm", "resolved"]
    assert max(map(deviation, spectrum.field, real.field)) < 3e-3

    monkeypatch.setattr(limits, "memory_bytes", lambda: 2.5e8)
    spectrum = hh.sweep(problem, ks, solver)
    assert np.array_equal(spectrum.wavenumbers, ks[:2])
    assert "neither method" in spectrum.skipped[0.063]
