"""Slabs against layered media, lattice sums, and the laws that they must obey."""

import pickle

import numpy as np
import pytest
import skrf
import treams
from setups import deviation, scattered_points

import hmm_helmholtz as hh

REAL = hh.Solver(method="resolved", tolerance=1e-4)
LATTICES = {
    "square": {"period": 1},
    "rectangular": {"period": (1, 1.3)},
    "hexagonal": {"period": 1, "lattice": "hexagonal"},
}


def slab(
    thickness,
    permittivity=12,
    radius=0.25,
    angle=0,
    polarization="H",
    substrate=1,
    **crystal,
):
    rods = hh.Crystal(
        rod=crystal.pop("rod", hh.Disk(radius)),
        permittivity=permittivity,
        **{"period": 1} | crystal,
    )
    return hh.Problem(
        rods,
        hh.Slab(thickness, substrate),
        incident=hh.PlaneWave(angle),
        polarization=polarization,
    )


def grating(k, angle, radius, permittivity, polarization):
    """r and t of one row of round rods, by lattice sums."""
    beta = k * np.sin(np.radians(angle))
    rod = treams.TMatrixC.cylinder(0, 8, k, radius, [permittivity, 1]).changepoltype()
    own = rod.basis.pol == (polarization == "E")
    lattice = treams.Lattice(1, "x")
    coupled = np.asarray(rod.latticeinteraction.solve(lattice, beta))[np.ix_(own, own)]
    orders, kappa = rod.basis.m[own], k * np.cos(np.radians(angle))
    # In treams the row lies along x, and the wave comes from below.
    outgoing = coupled @ (1j * k / (beta + 1j * kappa)) ** orders
    back, on = (
        outgoing @ (-1j * (beta + way * kappa) / k) ** orders for way in (-1j, 1j)
    )
    return np.exp(1j * kappa) * np.array([2 * back / kappa, 1 + 2 * on / kappa])


def airy(k, angle, thickness, layer, substrate, polarization):
    """r, t and the field's profile in one uniform layer."""
    kappas = k * np.sqrt(
        np.array([1, layer, substrate]) - np.sin(np.radians(angle)) ** 2 + 0j
    )
    y = kappas / ([1, layer, substrate] if polarization == "H" else np.ones(3))
    first, second = (y[:2] - y[1:]) / (y[:2] + y[1:])
    phase = np.exp(1j * kappas[1] * thickness)
    onwards = (1 + first) / (1 + first * second * phase**2)

    def profile(x):
        wave = np.exp(1j * kappas[1] * x)
        return onwards * (wave + second * phase**2 / wave)

    return profile(0) - 1, profile(thickness), profile


@pytest.mark.parametrize("polarization", ["H", "E"])
@pytest.mark.parametrize("lattice", LATTICES)
def test_rods_like_their_host_make_a_plain_layer(lattice, polarization):
    """The thickness leaves margins of host on both sides."""
    k, layer = 1.1, 3 + 0.1j
    problem = slab(
        4.7,
        layer,
        0.25,
        35,
        polarization,
        2.25,
        host_permittivity=layer,
        site=(0.8, 0.1),
        **LATTICES[lattice],
    )
    solution = hh.solve(problem, k, REAL)
    r, t, profile = airy(k, 35, 4.7, layer, 2.25, polarization)
    assert deviation([solution.r, solution.t], [r, t]) < 1e-5
    x, y = (scattered_points(200, 0, 1) * [4.7, 30]).T
    along = np.exp(1j * k * np.sin(np.radians(35)) * y)
    assert deviation(solution.field(np.c_[x, y]), profile(x) * along) < 1e-4
    assert solution.retrieved_permittivity == pytest.approx(layer, rel=1e-4)
    assert solution.retrieved_permeability == pytest.approx(1, rel=1e-4)


def test_the_hmm_is_a_layer_of_its_effective_material():
    solution = hh.solve(slab(7, 200 + 5j, 0.4), 0.3)
    a, mu = solution.a_eff[0, 0], solution.mu_eff
    assert solution.retrieved_permittivity == pytest.approx(1 / a)
    assert solution.retrieved_permeability == pytest.approx(mu)
    real, points = hh.solve(solution.problem, 0.3, REAL), scattered_points(100, 0, 7)
    error = deviation(solution.field(points), real.field(points))
    assert error < 3 * solution.model_error


def test_the_model_error_is_the_distance_from_lattice_sums():
    solution = hh.solve(slab(1, 60 + 2j, 0.3, angle=25), 0.6)
    exact = grating(0.6, 25, 0.3, 60 + 2j, "H")
    error = deviation([solution.r, solution.t], exact)
    assert solution.method == "hmm" and error > 3e-3
    assert solution.model_error == pytest.approx(error, rel=0.02)


def test_a_model_error_that_cannot_be_measured_gets_a_warning():
    # The real rods refuse a host that varies and leaves a margin; the HMM does not.
    problem = slab(7.5, 200 + 5j, host_permittivity=lambda x: 1.5 + 0.01 * x)
    for result in (hh.solve(problem, 0.2), hh.sweep(problem, [0.2, 0.21])):
        assert result.model_error is None
        assert any("error is unknown" in text for text in result.warnings)
        assert any("whole rectangular cells" in text for text in result.warnings)


def test_a_reflection_under_its_floor_is_said_to_be():
    half_wave = slab(2, 2.25, host_permittivity=2.25)
    with pytest.warns(hh.AccuracyWarning, match="absolute for r with the reflectance"):
        assert abs(hh.solve(half_wave, np.pi / 3, REAL).r) < 1e-6
    assert not hh.solve(half_wave, 1.03 * np.pi / 3, REAL).warnings


def test_both_methods_meet_for_long_waves_in_turned_graded_rods():
    rod = hh.Ellipse((lambda x: 0.25 + 0.004 * x, 0.2), rotation=30)
    problem = slab(24, 20_000 + 200j, angle=40, rod=rod)
    model, real = (
        hh.solve(problem, 0.04, hh.Solver(method=m)) for m in ("hmm", "auto")
    )
    assert deviation(model.s_parameters, real.s_parameters) < 2e-3
    assert real.method == "resolved"


@pytest.mark.parametrize("polarization", ["H", "E"])
def test_a_grating_against_lattice_sums(polarization):
    k, angle, radius, permittivity = 6.0, 20, 0.2, 5 + 0.2j
    solution = hh.solve(slab(1, permittivity, radius, angle, polarization), k, REAL)
    exact = grating(k, angle, radius, permittivity, polarization)
    assert deviation([solution.r, solution.t], exact) < 1e-4
    assert [order["order"] for order in solution.orders] == [-1, 0]


@pytest.mark.parametrize("lattice", LATTICES)
def test_energy_reciprocity_and_a_smooth_field(lattice):
    rod = hh.Ellipse((0.3, 0.15), rotation=30, center=(0.05, 0))
    there, mirrored = (
        hh.solve(
            slab(3, 9, 0.1, angle, "H", 2, rod=rod, **LATTICES[lattice]), 3.3, REAL
        )
        for angle in (25, -25)
    )
    assert abs(there.absorptance) < 1e-6
    assert deviation(there.s_parameters, mirrored.s_parameters.T) < 1e-5
    pitch = {"square": 1, "rectangular": 1.3, "hexagonal": 3**0.5}[lattice]
    passed = there.transmittance * pitch * np.cos(np.radians(25))
    for x in (-0.7, 1.02, 3.4):
        assert there.power([(x, 5), (x, 5 + pitch)]) == pytest.approx(passed, rel=2e-3)
    copy = pickle.loads(pickle.dumps(there))
    assert copy.field([(1, 1)]) == there.field([(1, 1)])


def test_cells_that_stick_out_only_move_the_faces():
    inside = hh.solve(slab(3, angle=20), 2, REAL)
    out = hh.solve(slab(2.4, angle=20, keep="centres", site=(0.2, 0)), 2, REAL)
    shift = np.exp(-2j * np.cos(np.radians(20)) * 0.6)
    assert deviation([out.r, out.t], [inside.r * shift, inside.t * shift]) < 1e-5
    points = scattered_points(30, -1, 4)
    assert (
        deviation(out.field(points - [0.3, 0]), inside.field(points) * shift**0.5)
        < 1e-5
    )


def test_a_deep_gap_a_rayleigh_anomaly_and_grazing_incidence():
    thin, thick = (hh.solve(slab(n, 12, 0.2, 0, "E"), 2.0, REAL) for n in (12, 1000))
    cell = hh.solve_cell(thin.problem.crystal, 2.0, REAL, polarization="E")
    decay = cell.bloch_wavenumber[0].imag
    assert abs(
        hh.solve(slab(20, 12, 0.2, 0, "E"), 2.0, REAL).t / thin.t
    ) == pytest.approx(np.exp(-8 * decay), rel=1e-3)
    assert thick.reflectance == pytest.approx(1)
    assert thick.bloch_wavenumber.imag == pytest.approx(decay, rel=1e-4)
    around = hh.sweep(slab(2, 4), 2 * np.pi * np.array([1 - 1e-12, 1, 1 + 1e-12]), REAL)
    assert np.ptp(abs(around.t)) < 1e-3
    assert abs(around.absorptance).max() < 1e-6
    assert hh.solve(slab(2, angle=89.999), 1, REAL).r == pytest.approx(-1, abs=1e-2)
    with pytest.raises(hh.InputError, match="does not reach the slab"):
        hh.solve(slab(2, angle=90), 1, REAL)


def test_the_retrieved_index_follows_the_bloch_wave_through_a_thick_slab():
    ks = np.linspace(0.2, 0.41, 12)
    problem = slab(30, 200 + 0.2j, 0.4)
    spectrum, cell = (
        hh.sweep(problem, ks, REAL),
        hh.solve_cell(problem.crystal, ks, REAL),
    )
    assert deviation(spectrum.retrieved_index * ks, cell.bloch_wavenumber) < 2e-3
    assert deviation(spectrum.retrieved_permeability[:8], cell.mu_eff[:8]) < 2e-2


@pytest.mark.parametrize("polarization", ["H", "E"])
@pytest.mark.parametrize("substrate", [4 + 2j, -10 + 0.1j])
def test_power_waves_on_a_lossy_substrate(substrate, polarization):
    problem = slab(2, 3, 0.25, 0, polarization, substrate, host_permittivity=3)
    frequency = skrf.Frequency(1, 1, 1, "Hz")
    medium = skrf.media.DefinedGammaZ0(frequency, gamma=1j * 3**0.5, z0=3**-0.5)
    layer = medium.line(2, "m")
    layer.renormalize([[1, np.conj(substrate**-0.5)]], s_def="power")
    assert deviation(hh.solve(problem, 1, REAL).s_parameters, layer.s[0].conj()) < 1e-4


@pytest.mark.parametrize(
    ("thickness", "layer", "angle", "lattice", "ks"),
    [
        (2, 0.3, 60, "square", [0.5, 1, 2]),  # total reflection
        (2, 2, 10, "hexagonal", [1.5]),  # too thin for a middle row
        (1, 9, 0, "square", [0.9, 1.5, 2.2, 2.3, 2.4]),  # three waves travel inside
    ],
)
def test_a_plain_layer_gives_back_its_index(thickness, layer, angle, lattice, ks):
    problem = slab(
        thickness, layer, 0.25, angle, "E", host_permittivity=layer, lattice=lattice
    )
    spectrum = hh.sweep(problem, ks, hh.Solver(method="auto"))
    assert spectrum.retrieved_index == pytest.approx(layer**0.5, rel=1e-3)


def test_the_hmm_gives_back_an_index_beyond_the_first_zone():
    ks = np.array([0.4235, 0.43])
    problem = slab(5, 200 + 0.05j, 0.4)
    exact = hh.solve_cell(problem.crystal, ks).index[:, 0]
    assert exact[0].real * ks[0] > np.pi
    assert hh.sweep(problem, ks).retrieved_index == pytest.approx(exact, rel=0.02)


def test_a_graded_slab_gives_its_mean_index():
    def layer(x):
        return (1 + np.sin(np.pi * x / 12) ** 2) ** 2

    problem = slab(12, layer, 0.25, 0, "E", host_permittivity=layer)
    spectrum = hh.sweep(problem, [0.45, 0.7, 0.95], hh.Solver(method="auto"))
    assert spectrum.retrieved_index.real == pytest.approx(1.5, rel=0.03)


def test_a_bragg_gap_lies_at_the_positive_edge_of_the_zone():
    ks = np.linspace(1.8, 2.5, 8)
    spectrum = hh.sweep(slab(5, 12, 0.2, 0, "E"), ks, hh.Solver(method="auto"))
    assert spectrum.bloch_wavenumber.real == pytest.approx(np.pi)
    assert spectrum.retrieved_index.real * ks == pytest.approx(np.pi, rel=0.02)


def test_the_touchstone_file_is_read_back_in_its_own_convention(tmp_path):
    case = {
        "wave": {"frequency": ["3 GHz", "2 GHz", "4 GHz"]},
        "scatterer": {"shape": "slab", "thickness": 10},
        "lattice": {"period": "5 mm", "host_permittivity": "4 + 0.4i"},
        "rod": {"shape": "disk", "radius": 1, "permittivity": "4 + 0.4i"},
        "solver": {"method": "auto"},
    }
    result = hh.run_case(case, tmp_path)
    network = skrf.Network(tmp_path / "slab.s2p")
    line = skrf.media.Freespace(network.frequency, ep_r=4 - 0.4j, z0_port=376.730313)
    assert np.allclose(network.f, [2e9, 3e9, 4e9])
    assert deviation(network.s, line.line(10, "mm").s) < 1e-4
    assert (
        hh.load_result(tmp_path / "result.json")["results"][0]["t"]
        == result["results"][0]["t"]
    )
    assert {"orders.csv", "retrieved.csv", "retrieved.png", "spectrum.png"} < {
        p.name for p in tmp_path.iterdir()
    }
