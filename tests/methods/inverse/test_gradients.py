"""The objective against fresh solves, and its gradient against finite differences."""

import numpy as np
import pytest
from multipoles import Multipoles

import hmm_helmholtz as hh

BLOCK = hh.Rectangle((4, 3))
# In a rod, beside it, in the ring of empty cells, in the PML, and far away.
POINTS = [(0.5, 0.05), (-0.9, 1.4), (2.5, 0.2), (3.6, 1), (9, -2)]


def block(rod=None, permittivity=6 + 0.3j, polarization="E", scatterer=BLOCK, **keys):
    crystal = hh.Crystal(1, rod or hh.Disk(0.27), permittivity=permittivity, **keys)
    wave = hh.PlaneWave(20)
    return hh.Problem(crystal, scatterer, incident=wave, polarization=polarization)


def somewhere(objective, seed=0):
    low, high = objective.bounds.T
    return low + (high - low) * np.random.default_rng(seed).uniform(
        0.05, 0.95, len(low)
    )


def check_gradient(objective, x):
    """Along a random direction, for each kind of number alone."""
    value, gradient = objective(x)
    rng = np.random.default_rng(1)
    for kind in np.eye(len(objective.names)):
        step = 1e-4 * np.ptp(objective.bounds, axis=1) * rng.normal(size=len(x))
        step *= np.resize(kind, len(x))
        change = (objective.value(x + step) - objective.value(x - step)) / 2
        assert abs(gradient @ step - change) < 2e-3 * np.linalg.norm(gradient * step)
    return value


@pytest.mark.parametrize("polarization", ["E", "H"])
@pytest.mark.parametrize(
    "quantity", ["intensity", "far_field", "scattering_width", "absorption_width"]
)
def test_each_objective_against_multipoles(quantity, polarization):
    keys = {"intensity": {"points": POINTS}, "far_field": {"angles": [10, 200]}}
    problem = block(polarization=polarization)
    vary = {"radius": (0.2, 0.33)}
    objective = hh.Objective(problem, 1.1, vary, quantity, **keys.get(quantity, {}))
    x = somewhere(objective)
    exact = Multipoles(
        1.1, objective.centers, x, 6 + 0.3j, 8, 20, polarization=polarization
    )
    expected = {
        "intensity": np.mean(abs(exact.field(POINTS)) ** 2),
        "far_field": np.mean(abs(exact.far_field([10, 200])) ** 2),
        "scattering_width": exact.scattering_width,
        "absorption_width": exact.absorption_width,
    }
    assert check_gradient(objective, x) == pytest.approx(expected[quantity], rel=1e-3)


RING = hh.Region([hh.Disk(0.3)], [hh.Disk(0.12)])
KINDS = {
    "many meshes": (block(), {"radius": (0.03, 0.45)}),
    "permittivity": (block(polarization="H"), {"permittivity": (3, 12)}),
    "semi-axes": (block(hh.Ellipse((0.3, 0.25))), {"semi_axes": (0.22, 0.32)}),
    "turned ellipses": (
        block(hh.Ellipse((0.3, 0.2)), polarization="H"),
        {"rotation": (-60, 90)},
    ),
    "sides": (block(hh.Rectangle((0.5, 0.4))), {"size": [(0.45, 0.35), (0.55, 0.45)]}),
    "turned bars": (block(hh.Rectangle((0.5, 0.3))), {"rotation": (-10, 15)}),
    "rings": (block(RING), {"radius": (0.25, 0.35)}),
    "two kinds": (block(), {"radius": (0.24, 0.3), "permittivity": (5, 7)}),
    "hexagonal": (block(lattice="hexagonal", keep="centres"), {"radius": (0.2, 0.33)}),
    "rectangular, in a host": (
        block(period_y=1.5, host_permittivity=2),
        {"radius": (0.2, 0.33)},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_number_against_a_fresh_solve(kind):
    problem, vary = KINDS[kind]
    objective = hh.Objective(problem, 0.9, vary, "intensity", points=POINTS)
    x = somewhere(objective)
    field = hh.solve(objective.problem(x), 0.9, probes=POINTS).field(POINTS)
    value = check_gradient(objective, x)
    assert value == pytest.approx(np.mean(abs(field) ** 2), rel=2e-3)


def test_resonant_ceramic_rods_over_wavenumbers_and_angles():
    problem, ks, angles = block(None, 200 + 2j, "H"), [0.5, 0.56], [0, 50]
    objective = hh.Objective(
        problem,
        ks,
        {"radius": (0.2, 0.36)},
        "absorption_width",
        waves=[hh.PlaneWave(angle) for angle in angles],
    )
    x = somewhere(objective)
    widths = [
        Multipoles(k, objective.centers, x, 200 + 2j, 8, angle).absorption_width
        for k in ks
        for angle in angles
    ]
    assert check_gradient(objective, x) == pytest.approx(np.mean(widths), rel=2e-3)


def test_an_objective_of_ones_own_with_a_source_among_the_rods():
    def interference(values, k, wave):
        product = values[0] * values[1].conjugate()
        return product.real, [values[1], values[0]]

    crystal = hh.Crystal(1, hh.Disk(0.25), permittivity=6)
    source = hh.LineSource((1.1, 0.1))
    problem = hh.Problem(
        crystal, hh.Rectangle((6, 4)), incident=source, polarization="E"
    )
    with pytest.warns(hh.InputWarning, match="9 of the 24 rods keep"):
        objective = hh.Objective(
            problem,
            1,
            {"radius": (0.2, 0.3)},
            interference,
            points=[(1.9, 0.9)],
            angles=[30],
        )
    x = somewhere(objective)
    rods = objective.problem(x).crystal.table
    exact = Multipoles(
        1, rods.centers, rods.numbers["radius"], 6, source=(1.1, 0.1), polarization="E"
    )
    expected = exact.field([(1.9, 0.9)])[0] * exact.far_field([30])[0].conjugate()
    assert check_gradient(objective, x) == pytest.approx(
        expected.real, abs=2e-3 * abs(expected)
    )


@pytest.mark.parametrize("seed", [15, 18, 24])
def test_seeded_lossy_rods_near_their_resonances(seed):
    rng = np.random.default_rng(seed)
    permittivity = 10 ** rng.uniform(1, 3) * (1 + 1j * 10 ** rng.uniform(-3, -1.5))
    k = 8 / permittivity.real**0.5 * rng.uniform(0.6, 1.2)
    problem = block(None, permittivity, "H")
    objective = hh.Objective(problem, k, {"radius": (0.15, 0.38)}, "absorption_width")
    x = somewhere(objective, seed)
    exact = Multipoles(k, objective.centers, x, permittivity, 9, 20)
    assert objective.value(x) == pytest.approx(exact.absorption_width, rel=1e-3)
