"""What people do in a notebook: look at things, make tables, and pass grids."""

import numpy as np
import pandas as pd
import pytest

import hmm_helmholtz as hh

CRYSTAL = hh.Crystal(5, hh.Disk(2), permittivity=200 + 5j)
BLOCK = hh.Problem(CRYSTAL, hh.Rectangle((20, 20)))
GRID = np.stack(np.meshgrid([0.0, 1, 30], [0.5, 4]), axis=-1)
ROUGH = hh.Solver(tolerance=1e-2)


@pytest.fixture(scope="module")
def solution():
    return hh.solve(BLOCK, 0.04, ROUGH, probes=GRID)


def test_descriptions_read_as_their_calls():
    names = {name: getattr(hh, name) for name in hh.__all__}
    ring = hh.Region([hh.Ellipse((2, 1), rotation=30)], [hh.Disk(0.5, center=(0.1, 0))])
    slab = hh.Problem(CRYSTAL, hh.Slab(10, 2), polarization="E")
    for thing in (
        BLOCK,
        ring,
        slab,
        ROUGH,
        hh.Solver(method="hmm"),
        hh.GaussianBeam(3),
    ):
        assert eval(repr(thing), names) == thing
    assert repr(CRYSTAL) == "Crystal(period=5, rod=Disk(radius=2), permittivity=200+5j)"
    assert repr(hh.Disk(lambda y, x: x)) == "Disk(radius=f(x, y))"
    turns = np.exp(2j * np.pi * np.arange(500) / 500)
    assert len(repr(hh.Polygon(np.column_stack([turns.real, turns.imag])))) < 80


def test_results_are_short_and_make_tables(solution):
    spectrum = hh.sweep(BLOCK, [0.03, 0.04], ROUGH, probes=GRID)
    slab = hh.sweep(hh.Problem(CRYSTAL, hh.Slab(10)), [0.03, 0.04], ROUGH)
    material = hh.solve_cell(CRYSTAL, [0.03, 0.1])
    bands = hh.solve_bands(hh.Crystal(1, hh.Disk(0.2), permittivity=9), 2, ROUGH)
    case = hh.load_case(
        {
            "wave": {"wavenumber": 1},
            "lattice": {"period": 1},
            "rod": {"shape": "disk", "radius": 0.3, "permittivity": 9},
        }
    )
    parts = material.resonances[0], bands.mode((1, 0), 0), case
    for result in (solution, spectrum, slab, material, bands, *parts):
        assert type(result).__name__ in repr(result)
        assert len(repr(result)) < 200
    assert f"{solution.scattering_width:.5g}" in repr(solution)

    assert spectrum.field.shape == (2, 2, 3)
    table = pd.DataFrame(spectrum.to_dict())
    assert table["field_2"][1] == pytest.approx(
        solution.field([(30, 0.5)])[0], rel=1e-2
    )
    assert list(pd.DataFrame(slab.to_dict())["s21"]) == list(slab.s_parameters[:, 1, 0])
    assert pd.DataFrame(material.to_dict())["a_eff_yy"][1] == material.a_eff[1, 1, 1]
    assert len(pd.DataFrame(bands.to_dict())) == len(bands.bloch_vectors)


def test_points_keep_their_shape(solution):
    flat = GRID.reshape(-1, 2)
    for method in (
        solution.field,
        solution.macro,
        solution.macro_gradient,
        solution.flux,
    ):
        listed = method(flat)
        assert np.array_equal(method(GRID), listed.reshape(2, 3, *listed.shape[1:]))
    assert [part.shape for part in solution.effective(GRID)] == [(2, 3, 2, 2), (2, 3)]
    assert solution.correctors((0, 0), GRID / 100)[1].shape == (2, 3)
    assert solution.field((1, 2)).shape == (1,)
    assert solution.field(points=GRID, reconstruction=0).shape == (2, 3)


@pytest.mark.parametrize("x", [1.0, np.zeros(5), np.zeros((2, 2))])
def test_x_and_y_apart_get_the_right_call(solution, x):
    for method in (solution.field, solution.macro):
        with pytest.raises(hh.InputError, match=r"np.stack\(\[X, Y\], axis=-1\)"):
            method(x, x)


def test_lists_of_quantities():
    ks = hh.wavenumber(["3 GHz", "10 cm"], unit="mm")
    assert ks == pytest.approx([2 * np.pi * 3 / 299.792458, 2 * np.pi / 100])
    with pytest.raises(hh.InputError, match="convert '3 GHz' with wavenumber"):
        hh.sweep(BLOCK, ["3 GHz", "4 GHz"])


def test_unfit_angles_and_subtrahends_are_named(solution):
    for angles in ("north", [0, np.nan]):
        with pytest.raises(hh.InputError, match="angles must be finite"):
            solution.far_field(angles)
    with pytest.raises(hh.InputError, match="another Solution"):
        solution.l2_norm(3)
