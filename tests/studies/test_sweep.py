import tomllib

import numpy as np
import pytest
from closed_forms import Mie, disk_a, disk_mu
from scipy.special import jn_zeros
from setups import DISK_CASE, RING, deviation, disk, mie, paper, round_rods

import hmm_helmholtz as hh
from hmm_helmholtz.studies.checkpoint import Checkpoint


def test_a_spectrum_through_a_resonance_against_the_mie_series():
    ks = np.random.default_rng(0).permutation(np.r_[np.linspace(4, 9, 120), 4])
    spectrum = hh.sweep(disk(1.6 + 0.02j), ks, probes=RING)
    exact = [mie(k, 1.6 + 0.02j) for k in ks]
    assert spectrum.true_solves < 45
    assert spectrum.error_estimate.max() <= 1e-3
    assert spectrum.scattering_width == pytest.approx(
        [e.scattering_width for e in exact], rel=1e-3
    )
    assert spectrum.absorption_width == pytest.approx(
        [e.absorption_width for e in exact], rel=1e-3
    )
    assert (
        max(deviation(row, e.field(RING)) for row, e in zip(spectrum.field, exact))
        < 1e-3
    )


def test_dispersive_rods_and_host():
    rod, host, ks = (
        hh.Lorentz(8000, 12, 0.3, 4000),
        hh.Drude(2, 0.5, 3),
        np.linspace(4, 7, 25),
    )
    crystal = hh.Crystal(0.01, hh.Disk(0.003), permittivity=rod, host_permittivity=host)
    exact = [
        Mie(
            k, 0.5, disk_a(0.3, 20) / host(k), disk_mu(0.3, k, 1e-4 * rod(k))
        ).absorption_width
        for k in ks
    ]
    assert hh.sweep(
        hh.Problem(crystal, hh.Disk(0.5)), ks
    ).absorption_width == pytest.approx(exact, rel=1e-3)


GRADED = hh.Crystal(
    0.01, hh.Disk(lambda x: 0.003 + 0.001 * x), scaled_permittivity=1.6 + 0.2j
)


@pytest.mark.parametrize(
    ("problem", "ks", "method"),
    [
        (paper(), np.linspace(27, 32, 21), "hmm"),
        (hh.Problem(GRADED, hh.Disk(0.5)), np.linspace(4, 6.5, 21), "hmm"),
        (
            hh.Problem(round_rods(0.25), hh.Rectangle((0.5, 0.5))),
            np.linspace(4, 6, 21),
            "resolved",
        ),
    ],
)
def test_a_sweep_equals_separate_solves(problem, ks, method):
    solver, probes = (
        hh.Solver(method=method),
        [(0.61, 0.545), (0.3, 0.3), (0.255, 0.255)],
    )
    spectrum = hh.sweep(problem, ks, solver, probes=probes)
    for index in (7, 15, 19):
        assert (
            deviation(
                spectrum.field[index],
                hh.solve(problem, ks[index], solver, probes=probes).field(probes),
            )
            < 1e-3
        )


def test_a_pole_loses_only_its_own_point():
    pole = 2.404825557695773 / 0.3 / np.sqrt(1.6)
    with pytest.warns(hh.AccuracyWarning, match="resonance of the lossless rod"):
        spectrum = hh.sweep(disk(1.6), [5, pole, 6.2, 7])
    assert list(spectrum.skipped) == [pole]
    assert spectrum.scattering_width == pytest.approx(
        [mie(k, 1.6).scattering_width for k in (5, 6.2, 7)], rel=1e-3
    )


def test_an_interrupted_sweep_goes_on_but_not_from_another_problems_points(
    tmp_path, monkeypatch
):
    ks, path, append = (
        np.linspace(2, 5, 9),
        tmp_path / "points.jsonl",
        Checkpoint.append,
    )

    def interrupt(store, records):
        append(store, records)
        if path.exists() and len(path.read_text().splitlines()) >= 7:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "append", interrupt)
        hh.sweep(disk(), ks, probes=RING, checkpoint=path)
    path.write_text(path.read_text()[:-30])  # as if killed in the middle of a line
    resumed = hh.sweep(disk(), ks, probes=RING, checkpoint=path)
    assert resumed.true_solves <= 3
    assert deviation(resumed.field, [mie(k).field(RING) for k in ks]) < 1e-3
    assert hh.sweep(disk(), ks, probes=RING, checkpoint=path).true_solves == 0
    other = hh.sweep(
        disk(lambda k: 1.2 + 0.08j + 0 * k), ks, probes=RING, checkpoint=path
    )
    assert deviation(other.field, [mie(k, 1.2 + 0.08j).field(RING) for k in ks]) < 1e-3


def test_a_sweep_finds_the_gap_between_its_points():
    spectrum = hh.sweep(disk(), [4, 9])
    (resonance,), (gap,) = spectrum.resonances, spectrum.band_gaps
    assert resonance.wavenumber == pytest.approx(
        jn_zeros(0, 1)[0] / 0.3 / np.sqrt(1.6 + 0.08j), rel=1e-4
    )
    assert [disk_mu(0.3, k, 1.6 + 0.08j).real for k in gap] == pytest.approx(
        [0, 0], abs=1e-3
    )


def test_a_material_that_fails_between_the_points_loses_none():
    problem = disk(lambda k: np.where(abs(k - 3) < 0.5, np.nan, 1.6 + 0.08j))
    with pytest.warns(hh.AccuracyWarning, match="band gaps are left out"):
        spectrum = hh.sweep(problem, [2, 4])
    assert spectrum.band_gaps is None
    assert spectrum.scattering_width == pytest.approx(
        [mie(k).scattering_width for k in (2, 4)], rel=1e-3
    )


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (
            {"pieces": [{"shape": "disk", "radius": 0.1}]},
            {"holes": [{"shape": "disk", "radius": 0.1}]},
        ),
        (
            {"scaled_permittivity": "1 + 0.1i * (hypot(xi, eta) < 0.2)"},
            {"scaled_permittivity": "1 + 0.1i * (hypot(xi, eta) < 0.2001)"},
        ),
    ],
)
def test_any_edit_of_the_case_starts_the_sweep_afresh(tmp_path, before, after):
    def true_solves(edit):
        tables = tomllib.loads(DISK_CASE)
        tables["rod" if "scaled_permittivity" in edit else "scatterer"] |= edit
        return hh.sweep(
            hh.load_case(tables).problem, [2], checkpoint=tmp_path / "points"
        ).true_solves

    assert [true_solves(edit) for edit in (before, before, after)] == [1, 0, 1]


def test_points_that_failed_are_no_bad_input_and_are_tried_again(tmp_path):
    solver = hh.Solver(
        estimate=False, petsc_options={"pc_type": "none", "ksp_max_it": 1}
    )
    with pytest.raises(hh.SolveError, match="did not converge"):
        hh.sweep(disk(), [2, 3], solver, checkpoint=tmp_path / "points")
    assert not (tmp_path / "points").exists()
