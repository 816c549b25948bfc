import numpy as np
import pytest
from closed_forms import disk_a, disk_mu, radial_mu, rectangle_mu
from hypothesis import given, settings
from hypothesis import strategies as st
from setups import ELL, PAPER_EPSILON, deviation, paper, round_rods, slope

import hmm_helmholtz as hh


def cell(rod, k=0.6, solver=None, permittivity=200 + 5j, **more):
    return hh.solve_cell(
        hh.Crystal(1, rod, permittivity=permittivity, **more), k, solver
    )


@pytest.mark.parametrize(("tolerance", "k"), [(1e-3, 29), (1e-6, 28.1)])
def test_the_papers_cell(tolerance, k):
    material = hh.solve_cell(paper().crystal, k, hh.Solver(tolerance=tolerance))
    error = max(
        deviation(material.a_eff[0], 10 / np.sqrt(3) * np.eye(2)),
        deviation(material.mu_eff, rectangle_mu(0.5, 0.5, k, PAPER_EPSILON)),
    )
    assert error <= material.error_estimate[0] <= min(tolerance, 10 * error)


@pytest.mark.parametrize(
    ("fraction", "inverse"),
    [(0.1, 1.222230), (0.3, 1.860188), (0.5, 3.080198), (0.7, 7.432709)],
)
def test_round_rods_against_rayleigh_and_bessel(fraction, inverse):
    radius = np.sqrt(fraction / np.pi)
    material = cell(hh.Disk(radius), host_permittivity=2)
    assert 1 / disk_a(radius) == pytest.approx(inverse, rel=1e-6)
    assert deviation(material.a_eff[0], np.eye(2) / 2 / inverse) < 1e-4
    assert material.mu_eff[0] == pytest.approx(disk_mu(radius, 0.6, 200 + 5j), rel=1e-4)
    assert material.permittivity[0, 0, 0] == pytest.approx(2 * inverse, rel=1e-4)
    assert material.index[0, 0] ** 2 == pytest.approx(
        2 * inverse * material.mu_eff[0], rel=1e-4
    )


@pytest.mark.filterwarnings("ignore::hmm_helmholtz.AccuracyWarning")
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_order_of_convergence_in_h(degree):
    counts = {1: (16, 32, 64), 4: (10, 14, 20)}.get(
        degree, (8, 16, 32)
    )  # short of rounding errors
    solvers = [
        hh.Solver(degree=degree, cell_size=1 / n, estimate=False, tolerance=1e-9)
        for n in counts
    ]
    found = [cell(hh.Disk(0.4), 0.35, solver) for solver in solvers]
    sizes = [np.sqrt(material.unknowns) for material in found]
    assert (
        slope(sizes, [abs(m.a_eff[0, 0, 0] - disk_a(0.4)) for m in found])
        > 2 * degree - 0.8
    )
    assert (
        slope(sizes, [abs(m.mu_eff[0] - disk_mu(0.4, 0.35, 200 + 5j)) for m in found])
        > 2 * degree - 0.8
    )


@settings(max_examples=8)
@given(
    st.floats(0.1, 0.3),
    st.floats(0, 180),
    st.floats(-0.15, 0.15),
    st.floats(0.2, 1.5),
    st.booleans(),
)
def test_a_is_positive_definite_mu_is_lossy_and_a_shift_changes_neither(
    size, turn, shift, k, is_round
):
    kind, dimensions = (
        (hh.Ellipse, (size, 0.2)) if is_round else (hh.Polygon, 2 * size * ELL)
    )
    centred, shifted = (
        cell(kind(dimensions, center=c, rotation=turn), k)
        for c in ((0, 0), (shift, -0.1))
    )
    a = centred.a_eff[0]
    assert np.array_equal(a, a.T.real)
    assert 0 < np.linalg.eigvalsh(a)[0] <= np.linalg.eigvalsh(a)[1] < 1
    assert centred.mu_eff[0].imag > 0
    assert deviation(shifted.a_eff, centred.a_eff) < 1e-4
    assert deviation(shifted.mu_eff, centred.mu_eff) < 1e-3


def test_a_lossy_layered_host_gives_a_complex_symmetric_tensor():
    def host(xi, eta):
        return 2 + 1j + (1 + 0.5j) * np.cos(2 * np.pi * (xi + eta))

    a = cell(hh.Disk(0.001), host_permittivity=host).a_eff[0]
    across, along = 1 / (2 + 1j), 1 / np.sqrt((2 + 1j) ** 2 - (1 + 0.5j) ** 2)
    assert (
        deviation(
            a, (across * np.ones((2, 2)) + along * np.array([[1, -1], [-1, 1]])) / 2
        )
        < 1e-4
    )


def test_two_rods_in_a_cell_are_a_finer_lattice():
    pair = cell(hh.Region([hh.Disk(0.2, center=(s, s)) for s in (-0.25, 0.25)]))
    assert deviation(pair.a_eff[0], disk_a(0.2 * np.sqrt(2)) * np.eye(2)) < 1e-4
    assert pair.mu_eff[0] - 1 == pytest.approx(
        2 * (disk_mu(0.2, 0.6, 200 + 5j) - 1), rel=1e-4
    )


@pytest.mark.parametrize(
    ("profile", "breaks"),
    [
        (lambda r: (200 + 5j) * (1 + 5 * r**2), ()),
        (lambda r: np.where(r < 0.21, 400 + 5j, 60), (0.21,)),
    ],
)
def test_graded_and_coated_rods_against_an_ode(profile, breaks):
    material = cell(
        hh.Disk(0.35),
        0.5,
        hh.Solver(tolerance=1e-5),
        lambda xi, eta: profile(np.hypot(xi, eta)),
    )
    assert material.mu_eff[0] == pytest.approx(
        radial_mu(0.35, 0.5, profile, breaks), rel=1e-5
    )


def test_a_jump_that_the_mesh_does_not_follow_is_refined_for():
    def split(xi, eta):
        return np.where(np.hypot(xi - 0.1, eta) < 0.15, 300 + 5j, 100)

    followed = cell(
        hh.Disk(0.35),
        0.4,
        permittivity=split,
        interfaces=[hh.Disk(0.15, center=(0.1, 0))],
    )
    cut = cell(hh.Disk(0.35), 0.4, hh.Solver(tolerance=1e-2), split)
    assert deviation(cut.mu_eff, followed.mu_eff) < min(1e-2, cut.error_estimate[0])


def test_a_closed_ring_is_refused():
    with pytest.raises(hh.InputError, match="host is not connected"):
        cell(hh.Region([hh.Disk(0.4)], [hh.Disk(0.2)]))


def test_the_unit_of_length_does_not_matter():
    tiny = hh.Crystal(5e-9, hh.Disk(1.5e-9), permittivity=200 + 5j)
    assert (
        deviation(
            hh.solve_cell(tiny, 1.2e8).mu_eff,
            hh.solve_cell(round_rods(1, 0.3, 200 + 5j), 0.6).mu_eff,
        )
        < 1e-6
    )


@pytest.mark.parametrize("permittivity", [-1e6 + 1e5j, 1e8j])
def test_a_metal_rod_is_meshed_in_its_skin_alone(permittivity):
    material = cell(hh.Disk(0.4), [0.09, 0.1], permittivity=permittivity)
    assert material.mu_eff[1] == pytest.approx(
        disk_mu(0.4, 0.1, permittivity), rel=1e-3
    )
    assert material.unknowns < 100_000
    assert material.resonances == material.band_gaps == []


def test_a_very_thin_coating_is_found():
    def layers(r):
        return np.where(r < 0.399, 200 + 2j, -2000 + 100j)

    material = cell(
        hh.Disk(0.4), 0.4, permittivity=lambda xi, eta: layers(np.hypot(xi, eta))
    )
    assert material.mu_eff[0] == pytest.approx(
        radial_mu(0.4, 0.4, layers, [0.399]), rel=1e-3
    )
