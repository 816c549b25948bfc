"""Which method solves when none is given."""

import numpy as np
import pytest

import hmm_helmholtz as hh

ROUGH = hh.Solver(tolerance=1e-2)


def rods(permittivity, host, scatterer=None):
    crystal = hh.Crystal(
        1, hh.Disk(0.3), permittivity=permittivity, host_permittivity=host
    )
    return hh.Problem(crystal, scatterer or hh.Rectangle((2, 2)))


@pytest.mark.parametrize(
    ("permittivity", "host", "method"),
    [
        (1, 9, "resolved"),
        (4, 4, "resolved"),
        (-2 + 0.5j, 3, "resolved"),
        (lambda x: 2 + 0.1 * x, 9, "resolved"),
        (lambda xi, eta: 5 - 40 * (xi**2 + eta**2), 4, "resolved"),
        (lambda xi, eta: 1 + 900 * (xi**2 + eta**2), 4, "hmm"),
        (4.1, 4, "hmm"),
        (-30 + 1j, 2, "hmm"),
    ],
)
def test_holes_get_the_real_rods(permittivity, host, method):
    assert hh.solve(rods(permittivity, host), 0.4, ROUGH).method == method


def test_a_chosen_hmm_is_obeyed_and_has_a_checkpoint_of_its_own(tmp_path):
    holes, file = rods(1, 9, hh.Slab(3)), tmp_path / "points"
    chosen = hh.Solver(method="hmm", tolerance=1e-2)
    assert set(hh.sweep(holes, [0.3, 0.4], chosen, checkpoint=file).method) == {"hmm"}
    default = hh.sweep(holes, [0.3, 0.4], ROUGH, checkpoint=file)
    assert set(default.method) == {"resolved"}


def test_each_point_of_a_sweep_takes_its_own_method():
    problem, ks = rods(hh.Drude(1.0, 0.05), 1), [0.2, 0.3, 0.9]
    spectrum = hh.sweep(problem, ks, ROUGH)
    assert list(spectrum.method) == ["hmm", "hmm", "resolved"]
    singles = [hh.solve(problem, k, ROUGH).scattering_width for k in ks]
    assert np.allclose(spectrum.scattering_width, singles, rtol=2e-2)
