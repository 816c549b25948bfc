"""Real bands against the empty lattice, plane waves and finite differences."""

import csv
import pickle
from itertools import product

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.linalg import eigh
from scipy.special import j1

import hmm_helmholtz as hh

SILICON = hh.Crystal(1, hh.Disk(0.2), permittivity=12)
STEPS = np.array(list(product(range(-9, 10), repeat=2)))


def plane_waves(q, axes, degrees, permittivity, count):
    """k for E and an elliptic rod in air, on the square lattice of period 1."""
    waves = 2 * np.pi * STEPS
    turned = (waves @ [1, 1j]) * np.exp(-1j * np.radians(degrees))
    change = turned[:, None] - turned
    size = np.hypot(axes[0] * change.real, axes[1] * change.imag) + 1e-30
    rod = np.pi * axes[0] * axes[1] * 2 * j1(size) / size
    mass = np.eye(len(waves)) + (permittivity - 1) * rod
    stiffness = np.diag(((q + waves) ** 2).sum(axis=1))
    return np.sqrt(abs(eigh(stiffness, mass, subset_by_index=[0, count - 1])[0]))


@pytest.fixture(scope="module")
def silicon():
    return hh.solve_bands(SILICON, 5, hh.Solver(tolerance=1e-4), polarization="E")


@pytest.mark.parametrize(
    ("lattice", "period", "vectors", "polarization", "tour"),
    [
        ("square", 2, [[2, 0], [0, 2]], "H", "Γ X M Γ"),
        ("rectangular", (2, 3), [[2, 0], [0, 3]], "E", "Γ X S Y Γ S"),
        ("hexagonal", 2, [[2, 0], [1, 3**0.5]], "H", "Γ M K Γ"),
    ],
)
def test_the_empty_lattice(lattice, period, vectors, polarization, tour):
    crystal = hh.Crystal(
        period, hh.Disk(0.5), permittivity=4, host_permittivity=4, lattice=lattice
    )
    bands = hh.solve_bands(crystal, 7, polarization=polarization)
    waves = STEPS @ (2 * np.pi * np.linalg.inv(vectors).T)
    lengths = np.linalg.norm(bands.bloch_vectors[:, None] + waves, axis=2)
    exact = np.sort(lengths)[:, :7] / 2
    assert (
        abs(bands.wavenumbers - exact) <= (bands.error_estimate + 1e-8) * exact
    ).all()
    assert bands.error_estimate.max() <= 1e-3
    assert bands.light_line == pytest.approx(exact[:, 0])
    assert bands.band_gaps == []
    assert " ".join(bands.labels.values()) == tour


def test_silicon_rods_against_plane_waves(silicon):
    for q, ks in list(zip(silicon.bloch_vectors, silicon.wavenumbers))[5::12]:
        assert ks == pytest.approx(plane_waves(q, (0.2, 0.2), 0, 12, 5), rel=1e-3)
    at_m = plane_waves(np.pi * np.ones(2), (0.2, 0.2), 0, 12, 1)
    at_x = plane_waves(np.array([np.pi, 0]), (0.2, 0.2), 0, 12, 2)
    assert silicon.band_gaps[0] == pytest.approx((at_m[0], at_x[1]), rel=1e-3)


def test_a_turned_rod_gets_a_longer_path_that_meets_each_edge():
    crystal = hh.Crystal(1, hh.Ellipse((0.35, 0.15), rotation=25), permittivity=12)
    bands = hh.solve_bands(crystal, 6, polarization="E")
    assert {"Y", "M2"} <= set(bands.labels.values())
    anywhere = np.random.default_rng(0).uniform(-np.pi, np.pi, (200, 2))
    ks = hh.solve_bands(crystal, 6, polarization="E", points=anywhere).wavenumbers
    assert bands.band_gaps
    for gap, vectors in zip(bands.band_gaps, bands.gap_vectors):
        assert not ((ks > 1.001 * gap[0]) & (ks < 0.999 * gap[1])).any()
        for edge, q in zip(gap, vectors):
            assert abs(bands.wavenumbers / edge - 1).min() < 1e-3
            assert abs(plane_waves(q, (0.35, 0.15), 25, 12, 6) / edge - 1).min() < 2e-3


def test_long_waves_see_the_mean_permittivity():
    qs = np.array([[1e-8, 0], [0, 1e-5], [2 * np.pi, 0]])
    ks = hh.solve_bands(SILICON, 2, polarization="E", points=qs).wavenumbers[:, 0]
    index = np.sqrt(1 + 11 * np.pi * 0.2**2)
    assert ks == pytest.approx([1e-8 / index, 1e-5 / index, 0], rel=1e-6, abs=0)


def test_the_group_velocity_is_the_bands_slope(silicon):
    q, step = np.array([0.9, 0.4]), 1e-4
    for band in range(5):
        ahead, behind = (
            np.array([silicon.mode(q + d, band).wavenumber for d in side * np.eye(2)])
            for side in (step, -step)
        )
        slope = (ahead - behind) / (2 * step)
        assert silicon.mode(q, band).group_velocity == pytest.approx(slope, abs=1e-6)
    assert np.isnan(silicon.mode([np.pi, np.pi], 1).group_velocity).all()


def test_a_mode_and_a_contour_of_the_empty_lattice():
    crystal = hh.Crystal(2, hh.Disk(0.5), permittivity=1, lattice="hexagonal")
    bands = hh.solve_bands(crystal, 2, hh.Solver(tolerance=1e-5), points=[[0, 0]])
    bands = pickle.loads(pickle.dumps(bands))
    q = np.array([0.6, -0.8])
    points = np.vstack([[1, 0], np.random.default_rng(0).uniform(-9, 9, (50, 2))])
    envelope = bands.mode(q, 0).field(points) / np.exp(1j * points @ q)
    assert envelope == pytest.approx(envelope[0] / abs(envelope[0]), abs=1e-4)
    assert bands.mode(q, 0).group_velocity == pytest.approx(q, abs=1e-5)
    (circle,) = bands.contours(0.3)[0]
    assert np.linalg.norm(circle, axis=1) == pytest.approx(0.3, rel=1e-5)
    with pytest.raises(hh.InputError, match="raise count"):
        bands.contours(3)


def test_the_hmms_curve_follows_a_high_contrast():
    crystal = hh.Crystal(1, hh.Disk(0.3), permittivity=2000)
    bands = hh.solve_bands(crystal, 2, path="gamma-X")
    material = hh.solve_cell(crystal, np.linspace(0.001, 0.25, 1000))
    axes = bands.plot(ax=Figure().add_subplot(), material=material)
    (curve,) = (line for line in axes.lines if line.get_label() == "HMM")
    assert curve.get_ydata() == pytest.approx(bands.wavenumbers[:, 0], rel=0.02)


def test_a_coarse_fixed_mesh_is_reported():
    with pytest.warns(hh.AccuracyWarning, match="fixed mesh"):
        hh.solve_bands(SILICON, 4, hh.Solver(degree=2, cell_size=0.4), points=[1, 0])


@pytest.mark.parametrize(
    ("permittivity", "keywords", "message"),
    [
        (12 + 0.1j, {}, 'lossy.*"resolved"'),
        (-5, {}, 'metal.*"resolved"'),
        (lambda k: 12 + k, {}, 'frequency.*"resolved"'),
        (lambda x: 12 + x, {}, "position"),
        (12, {"count": 0}, "count"),
        (12, {"path": ["Gamma", "K"]}, "no point 'K'"),
        (12, {"path": ["X"]}, "two or more"),
        (12, {"path": ["X", "M"], "points": [0, 0]}, "only one"),
        (12, {"points": []}, "empty"),
        (12, {"points": [1e9, 0]}, "unit"),
    ],
)
def test_refusals(permittivity, keywords, message):
    crystal = hh.Crystal(1, hh.Disk(0.2), permittivity=permittivity)
    with pytest.raises(hh.InputError, match=message):
        hh.solve_bands(crystal, **keywords)


def test_a_case_gives_its_gaps_in_gigahertz(silicon, tmp_path):
    case = {
        "wave": {"polarization": "TM"},
        "lattice": {"period": "10 mm"},
        "rod": {"shape": "disk", "radius": "2 mm", "permittivity": 12},
        "bands": {"count": 2, "path": "G-X"},
    }
    hh.run_case(case, tmp_path, "bands")
    gap = np.array(silicon.band_gaps[0])
    assert hh.load_result(tmp_path)["band_gaps"][0] == pytest.approx(gap / 10, rel=1e-3)
    (row,) = csv.DictReader((tmp_path / "band_gaps.csv").read_text().splitlines())
    expected = gap[0] / (2 * np.pi) * 29.9792458
    assert float(row["from frequency (GHz)"]) == pytest.approx(expected, rel=1e-3)
    assert (tmp_path / "bands.png").exists()
    with pytest.raises(hh.InputError, match="run bands"):
        hh.run_case(tmp_path / "result.json", tmp_path, "cell")
