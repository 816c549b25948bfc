"""Outputs far below the field's own size: right, or said to lie under a floor."""

import numpy as np
import pytest
from multipoles import Multipoles, square_block
from setups import deviation

import hmm_helmholtz as hh

ANGLES = np.arange(0, 360, 30)
REAL = hh.Solver(method="resolved")


def block(size, radius, permittivity, **more):
    crystal = hh.Crystal(1, hh.Disk(radius), permittivity=permittivity)
    return hh.Problem(crystal, hh.Rectangle(size), **more)


@pytest.mark.parametrize("polarization", ["H", "E"])
def test_the_far_field_of_a_source_is_that_of_the_scattered_wave(polarization):
    source, k = (0.1, 0.05), 4e-3
    wave = {"incident": hh.LineSource(source), "polarization": polarization}
    solution = hh.solve(block((4, 2), 0.25, 9, **wave), k, REAL)
    exact = Multipoles(k, square_block(4, 2), 0.25, 9, 10, 0, source, polarization)
    assert deviation(solution.far_field(ANGLES), exact.far_field(ANGLES)) < 1e-3
    assert not solution.warnings


def test_each_probe_in_shadow_has_its_own_relative_error():
    probes = [(-6, 0), (-1.5, 0.4), (1.5, 0.3), (2.6, -0.5), (4.5, 0.2)]
    problem = block((7, 13), 0.2, 12, polarization="E")
    solution = hh.solve(problem, 2.1, probes=probes)
    exact = Multipoles(2.1, square_block(7, 13), 0.2, 12, 6, polarization="E")
    truth = exact.field(probes)
    assert abs(truth).min() < 3e-3 and not solution.warnings
    assert abs(solution.field(probes) / truth - 1).max() < 1e-3


def test_a_probe_on_a_zero_is_said_to_lie_under_the_floor():
    odd = hh.IncidentWave(
        lambda x, y, k: np.sin(k * y), lambda x, y, k: (0, k * np.cos(k * y))
    )
    for method in ("resolved", "meshed"):
        with pytest.warns(
            hh.AccuracyWarning, match="absolute for the field at a probe"
        ):
            solution = hh.solve(
                block((2, 2), 0.3, 6, incident=odd),
                0.8,
                hh.Solver(method=method),
                probes=[(0.3, 0), (0.3, 0.7)],
            )
        assert solution.error_estimate < 1e-3


def test_a_scattered_wave_under_the_floor_is_said_to_be():
    with pytest.warns(hh.AccuracyWarning, match="absolute for the far field"):
        hh.solve(block((3, 2), 0.3, 1 + 3e-7), 0.9, REAL)


@pytest.mark.parametrize("method", ["resolved", "meshed"])
def test_thin_wires(method):
    solution = hh.solve(block((3, 2), 0.002, 9), 0.7, hh.Solver(method=method))
    exact = Multipoles(0.7, square_block(3, 2), 0.002, 9, 2)
    assert deviation(solution.far_field(ANGLES), exact.far_field(ANGLES)) < 1e-3
    assert not solution.warnings and solution.unknowns < 30_000


def test_rounding_ends_the_refinement_at_once_and_its_cure_works(monkeypatch):
    problem, k = block((2, 3), 0.25, 8 + 1j), 2e-6
    exact = Multipoles(k, square_block(2, 3), 0.25, 8 + 1j, 6).far_field(ANGLES)
    monkeypatch.delattr(
        "hmm_helmholtz.methods.condensed.discretisation.LatticeDiscretisation.finer"
    )
    with pytest.warns(hh.AccuracyWarning, match="rounding is the limit.*meshed"):
        solution = hh.solve(problem, k, REAL)
    assert deviation(solution.far_field(ANGLES), exact) < solution.error_estimate
    meshed = hh.solve(problem, k, hh.Solver(method="meshed"))
    assert deviation(meshed.far_field(ANGLES), exact) < 1e-3


def test_a_weak_loss_of_a_slab_has_its_relative_error():
    crystal = hh.Crystal(1, hh.Rectangle((0.5, 0.4)), permittivity=12 + 1e-4j)
    found, tighter = (
        hh.solve(
            hh.Problem(crystal, hh.Slab(3)), 1.3, hh.Solver(method="auto", tolerance=t)
        )
        for t in (1e-2, 1e-4)
    )
    assert abs(found.absorptance / tighter.absorptance - 1) < found.error_estimate


def test_a_sweep_adds_nodes_until_its_interpolation_holds():
    ks, probes = np.linspace(0.0238, 0.0465, 16), [(0.1, 0.2), (0.6, 0.55), (7, 0)]
    solver = hh.Solver(method="resolved", tolerance=1e-2)
    spectrum = hh.sweep(block((12, 12), 0.3, 20_000 + 100j), ks, solver, probes=probes)
    assert not spectrum.warnings


@pytest.mark.parametrize(("radius", "polarization"), [(6e-4, "E"), (1.8e-3, "H")])
def test_the_iteration_goes_on_until_a_weak_far_field_is_right(radius, polarization):
    solution = hh.solve(
        block((3, 4), radius, 10, polarization=polarization), 0.011, REAL
    )
    exact = Multipoles(
        0.011, square_block(3, 4), radius, 10, 2, polarization=polarization
    )
    assert deviation(solution.far_field(ANGLES), exact.far_field(ANGLES)) < 3e-4
