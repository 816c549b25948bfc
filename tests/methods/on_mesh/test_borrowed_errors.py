"""The errors that a sweep's points take from their neighbours."""

import numpy as np
import pytest
from setups import RING, deviation, disk, mie

import hmm_helmholtz as hh
from hmm_helmholtz.macro.estimate import Estimate
from hmm_helmholtz.macro.model import ModelMisfit
from hmm_helmholtz.methods.on_mesh.error_samples import (
    AmplificationFactors,
    ErrorSample,
    MeshErrors,
    ModelErrors,
)
from hmm_helmholtz.methods.on_mesh.sweep import coarse_to_fine

PLAIN = AmplificationFactors(0, 0, 0, 0, 0)


def test_the_estimate_covers_the_error_at_sharp_lossless_resonances():
    ks = np.linspace(5, 6, 150)
    spectrum = hh.sweep(disk(1.6), ks, probes=RING)
    exact = [mie(k, 1.6).field(RING) for k in ks]
    errors = np.array([deviation(*pair) for pair in zip(spectrum.field, exact)])
    assert spectrum.true_solves < 30
    assert (errors <= spectrum.error_estimate).all()
    assert spectrum.error_estimate.max() <= 1e-3


def test_the_model_error_peaks_at_a_mode_that_the_solution_does_not_show():
    problem, ks = disk(1.6 + 0.002j), np.linspace(9.3, 10.9, 50)
    errors = hh.sweep(problem, ks).model_error
    assert errors.max() > 3 * errors.min()
    for index in (7, int(errors.argmax()), 43):
        computed = hh.solve(problem, ks[index]).model_error
        assert errors[index] == pytest.approx(computed, rel=0.3)


def test_an_interpolated_model_error_follows_a_peak_from_few_points():
    ks = np.linspace(4, 9, 500)
    curve = 0.002 * ks + 0.2 / (1 + ((ks - 6.1) / 0.1) ** 2)
    errors, computed = ModelErrors(warned=0.025), 0
    for index in coarse_to_fine(len(ks)):
        k, exact = ks[index], curve[index]
        misfit = errors.between(k, PLAIN)
        if misfit is None:
            errors.add(ErrorSample(k, PLAIN, ModelMisfit(exact, exact, "")))
            computed += 1
        else:
            assert 0.9 < misfit.field / exact < 1.4
    assert computed < 50


def test_an_estimate_grows_with_a_resonance_and_is_withheld_at_a_strong_one():
    errors = MeshErrors(degree=4)
    for k in np.linspace(4, 5, 5):
        errors.add(ErrorSample(k, PLAIN, Estimate(1e-4, 0, 0, np.empty(0))))
    plain, _ = errors.bound(4.1, PLAIN)
    resonant, _ = errors.bound(4.1, PLAIN._replace(response=np.log(1.4)))
    assert resonant.total == pytest.approx(1.4 * plain.total)
    assert errors.bound(4.1, PLAIN._replace(response=np.log(10))) is None
    assert errors.bound(5.1, PLAIN) is None
