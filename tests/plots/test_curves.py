"""Pictures of spectra, materials, geometries and designs."""

import tomllib

import numpy as np
import pytest
from closed_forms import disk_mu
from matplotlib.figure import Figure
from setups import DISK_CASE, cli, disk, mie, round_rods

import hmm_helmholtz as hh

KS = np.array([4.0, 2.0, 3.0])
RING = hh.Region([hh.Disk(0.4)], [hh.Disk(0.2)])


def axes():
    return Figure().add_subplot()


def rod_paths(ax):
    return [p for c in ax.collections if c.get_gid() == "rods" for p in c.get_paths()]


@pytest.mark.parametrize(
    ("against", "label", "places"),
    [
        ("wavenumber", "wavenumber (1/mm)", [2, 3, 4]),
        ("wavelength", "wavelength (mm)", 2 * np.pi / np.array([2, 3, 4])),
        ("um", "wavelength (µm)", 2000 * np.pi / np.array([2, 3, 4])),
        ("frequency", "frequency (GHz)", 47.713452 * np.array([2, 3, 4])),
        ("THz", "frequency (THz)", 0.047713452 * np.array([2, 3, 4])),
    ],
)
def test_a_material_is_drawn_against_the_users_quantity(against, label, places):
    material = hh.solve_cell(round_rods(epsilon=1.6 + 0.08j), KS)
    ax = material.plot(ax=axes(), against=against, unit="mm")
    real, imaginary = ax.lines
    assert ax.get_xlabel() == label
    assert real.get_xdata() == pytest.approx(places)
    exact = disk_mu(0.3, np.sort(KS), 1.6 + 0.08j)
    assert real.get_ydata() + 1j * imaginary.get_ydata() == pytest.approx(exact, 1e-3)


def test_a_spectrum_shows_its_widths_and_probes(tmp_path):
    spectrum, probe = hh.sweep(disk(), KS, probes=[(0.7, 0.1)]), np.array([[0.7, 0.1]])
    widths, probes, _ = spectrum.plot(tmp_path / "a.svg")
    (curve,) = (line for line in widths.lines if line.get_label() == "scattering")
    series = [mie(k) for k in sorted(KS)]
    assert curve.get_ydata() == pytest.approx(
        [s.scattering_width for s in series], 5e-3
    )
    moduli = [abs(s.field(probe)[0]) for s in series]
    assert probes.lines[0].get_ydata() == pytest.approx(moduli, 5e-3)
    with pytest.raises(hh.InputError, match="needs the unit"):
        spectrum.plot(against="GHz")
    with pytest.raises(hh.InputError, match="'widths', 'probes', 'mu_eff'"):
        spectrum.plot(show="powers")


def test_a_lossless_slabs_curves_add_up():
    crystal = hh.Crystal(0.1, hh.Disk(0.03), permittivity=100)
    ax = hh.sweep(hh.Problem(crystal, hh.Slab(0.5)), KS).plot(ax=axes())
    reflected, passed, _ = (line.get_ydata() for line in ax.lines)
    assert reflected + passed == pytest.approx(1, abs=1e-3)


def test_a_geometry_keeps_the_holes_of_its_rods():
    problem = hh.Problem(hh.Crystal(1, RING, permittivity=9), hh.Rectangle((3, 2)))
    rings = rod_paths(problem.plot(ax=axes()))
    assert len(rings) == 6
    areas = [
        sum(x[:-1] @ y[1:] - y[:-1] @ x[1:] for x, y in map(np.transpose, loops)) / 2
        for loops in (ring.to_polygons() for ring in rings)
    ]
    assert areas == pytest.approx(6 * [np.pi * (0.4**2 - 0.2**2)], rel=0.02)


def test_a_hundred_million_rods_get_a_detail(tmp_path):
    crystal = hh.Crystal(1, hh.Disk(0.3), permittivity=9)
    whole, detail = hh.Problem(crystal, hh.Disk(6000)).plot(tmp_path / "a.svg")
    assert not rod_paths(whole)
    assert 32 <= len(rod_paths(detail)) <= 45


def test_a_design_shows_each_free_number_and_its_history(tmp_path):
    crystal = hh.Crystal(1, hh.Disk(0.25), permittivity=4.5)
    problem = hh.Problem(crystal, hh.Rectangle((1, 3)), polarization="E")
    vary = {"radius": (0.2, 0.3), "permittivity": (3, 6)}
    found = hh.design(
        problem, 1.3, vary, maximize="intensity", points=[(2, 1)], iterations=2
    )
    radius, permittivity, history = found.plot(tmp_path / "a.svg", unit="mm")
    colours = radius.collections[0]
    widths = np.array([path.get_extents().width for path in rod_paths(radius)])
    assert colours.get_array().data == pytest.approx(widths / 2, rel=0.01)
    assert colours.colorbar.ax.get_ylabel() == "radius (mm)"
    assert permittivity.collections[0].colorbar.ax.get_ylabel() == "permittivity"
    assert history.lines[0].get_ydata() == pytest.approx(found.history)


def test_a_case_chooses_what_its_pictures_show(tmp_path):
    picture = {"part": "Decibels", "field": "scattered", "limits": [-33, 7]}
    case = tomllib.loads(DISK_CASE)
    case["output"] = {
        "picture": picture,
        "window": {"size": [0.05, 0.05], "pixels": 40},
    }
    hh.run_case(case, tmp_path, format="svg")
    assert not list(tmp_path.glob("*.png"))
    svg = (tmp_path / "field.svg").read_text()
    assert ">|H|² (dB), scattered<" in svg
    assert ">−30<" in svg
    picture["part"] = "loudness"
    with pytest.raises(hh.InputError, match=r"\[output\] picture: part must be"):
        hh.load_case(case)


def test_the_command_draws_a_geometry(tmp_path):
    (tmp_path / "case.toml").write_text(DISK_CASE)
    done = cli("geometry", "case.toml", "--format", "PDF", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    drawn = tmp_path / "results/case-geometry/geometry.pdf"
    assert drawn.read_bytes().startswith(b"%PDF")
