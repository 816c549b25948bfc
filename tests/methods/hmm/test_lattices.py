"""The HMM on rectangular and hexagonal lattices."""

import numpy as np
import pytest
from scipy import special
from setups import deviation, scattered_points

import hmm_helmholtz as hh

LATTICES = {
    "hexagonal": {"period": 1, "lattice": "triangular"},
    "rectangular": {"period": (1, 1.5)},
}


def test_a_hexagonal_cell_against_closed_forms():
    """Maxwell Garnett's formula is off only by the sixth power of the area fraction."""
    radius, k, share = 0.2, 0.5, np.pi * 0.04 / 0.75**0.5
    crystal = hh.Crystal(rod=hh.Disk(radius), permittivity=300, **LATTICES["hexagonal"])
    found = hh.solve_cell(crystal, [k, 0.8])
    assert deviation(found.a_eff[0], (1 - share) / (1 + share) * np.eye(2)) < 1e-5
    phase = k * radius * 300**0.5
    mu = 1 - share + 2 * share * special.j1(phase) / (phase * special.j0(phase))
    assert found.mu_eff[0] == pytest.approx(mu, rel=1e-5)
    assert found.resonances[0].strength == pytest.approx(
        4 * share / 2.404826**2, rel=1e-4
    )


def test_two_square_cells_make_a_rectangular_one():
    pair = hh.Region([hh.Disk(0.35, center=(0, y)) for y in (-0.5, 0.5)])
    double, single = (
        hh.solve_cell(hh.Crystal(period, rod, permittivity=200 + 5j), [0.4])
        for period, rod in (((1, 2), pair), (1, hh.Disk(0.35)))
    )
    assert deviation(double.a_eff, single.a_eff) < 1e-5
    assert deviation(double.mu_eff, single.mu_eff) < 1e-5


@pytest.mark.parametrize("keep", ["cells", "centres"])
@pytest.mark.parametrize("name", LATTICES)
def test_the_model_error_holds(name, keep):
    crystal = hh.Crystal(
        rod=hh.Disk(0.35), permittivity=1500 + 30j, keep=keep, **LATTICES[name]
    )
    problem, points = hh.Problem(crystal, hh.Disk(9.3)), scattered_points(200, -11, 11)
    model = hh.solve(problem, 0.14, probes=points)
    truth = hh.solve(problem, 0.14, hh.Solver(method="resolved")).field(points)
    error = deviation(model.field(points), truth)
    assert error / 3 < model.model_error < 10 * error
    assert error < deviation(model.macro(points), truth) / 2


def test_a_hexagonal_cell_from_a_file(tmp_path):
    corners = "".join(
        f"Point({n}) = {{2 * Sin({n} * Pi / 3), 2 * Cos({n} * Pi / 3), 0}};"
        for n in range(1, 7)
    )
    sides = "".join(f"Line({n}) = {{{n}, {n % 6 + 1}}};" for n in range(1, 7))
    (path := tmp_path / "cell.geo").write_text(
        f"""SetFactory("OpenCASCADE"); {corners} {sides}
        Curve Loop(1) = {{1:6}}; Plane Surface(1) = {{1}};
        Disk(2) = {{0, 0, 0, 0.6 * Sqrt(3)}}; Mesh.MeshSizeMax = 1;
        BooleanFragments{{ Surface{{1, 2}}; Delete; }}{{}}
        Physical Surface("rod") = {{2}};
        """
    )
    drawn, shaped = (
        hh.Crystal(rod=rod, permittivity=90 + 1j, **LATTICES["hexagonal"])
        for rod in (hh.MeshFile(path, "rod"), hh.Disk(0.3))
    )
    assert (
        deviation(*(hh.solve_cell(each, 0.5).a_eff for each in (drawn, shaped))) < 1e-4
    )
    real = (
        hh.Problem(each, hh.Disk(2.2), polarization="E") for each in (drawn, shaped)
    )
    assert deviation(*(hh.solve(each, 0.5).scattering_width for each in real)) < 1e-3
