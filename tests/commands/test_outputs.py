import csv
import json
import resource
import tomllib
from pathlib import Path

import numpy as np
import pytest
import pyvista
from closed_forms import disk_mu
from matplotlib.image import imread
from setups import DISK_CASE, deviation, mie, paper

import hmm_helmholtz as hh

CASE = tomllib.loads(DISK_CASE)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def assert_drawn(path):
    assert len(np.unique(imread(path).reshape(-1, imread(path).shape[2]), axis=0)) > 50


def test_a_solve_writes_files_that_read_back(tmp_path):
    title = r"=1+1 $\broken{$ | <b>"
    hh.run_case(
        CASE | {"title": title, "output": CASE["output"] | {"far_field": [0, 90]}},
        tmp_path,
    )
    result, exact = hh.load_result(tmp_path), mie(6.7)
    assert result["case"]["title"] == title
    assert deviation(result["results"][0]["far_field"], exact.far_field([0, 90])) < 1e-3
    assert float(
        rows(tmp_path / "results.csv")[0]["scattering_width"]
    ) == pytest.approx(exact.scattering_width, rel=1e-3)
    assert (
        float(rows(tmp_path / "probes.csv")[1]["field_imag"])
        == result["results"][0]["field"][1].imag
    )
    for name, array in (("solution.vtu", "u"), ("field.vti", "field")):
        grid = pyvista.read(tmp_path / name)
        some = slice(None, None, grid.n_points // 500)
        field = (grid[f"{array}_real"] + 1j * grid[f"{array}_imag"])[some]
        assert (
            deviation(field, exact.field(np.array(grid.points[some, :2], dtype=float)))
            < 1e-3
        )
        assert grid[f"{array}_modulus"][some] == pytest.approx(abs(field))
    for name in ("field", "detail", "far_field"):
        assert_drawn(tmp_path / f"{name}.png")


def test_a_graded_crystal_gets_maps(tmp_path):
    hh.run_case(
        CASE | {"rod": CASE["rod"] | {"scaled_permittivity": "1 + 0.1i + x/2"}},
        tmp_path,
    )
    grid = pyvista.read(tmp_path / "solution.vtu")
    inside = np.hypot(*grid.points.T[:2]) < 0.49
    assert (
        deviation(
            grid["mu_eff_real"][inside],
            disk_mu(0.3, 6.7, 1 + 0.1j + grid.points[inside, 0] / 2).real,
        )
        < 1e-3
    )
    assert_drawn(tmp_path / "material.png")
    assert "mu_eff" not in hh.load_result(tmp_path)["results"][0]


def test_spectra_use_the_users_quantity_and_unit(tmp_path):
    wave = {
        "frequency": {"start": "0.4 GHz", "stop": "0.2 GHz", "count": 5},
        "angle": [0, 90],
    }
    case = CASE | {"unit": "m", "wave": wave}
    hh.run_case(case, tmp_path)
    table = rows(tmp_path / "results.csv")
    assert [(row["frequency (GHz)"], row["angle"]) for row in table[1:3]] == [
        ("0.4", "90.0"),
        ("0.35", "0.0"),
    ]
    assert_drawn(tmp_path / "spectrum_90deg.png")
    (gap,) = hh.run_case(case, tmp_path, "cell")["band_gaps"]
    assert float(
        rows(tmp_path / "band_gaps.csv")[0]["to frequency (GHz)"]
    ) == pytest.approx(gap[1] / 20.958450)
    assert_drawn(tmp_path / "mu_eff.png")
    assert_drawn(tmp_path / "modes.png")


def test_a_result_runs_again_to_the_same_numbers(tmp_path):
    (tmp_path / "points.csv").write_text("0.7,0.1\n")
    (tmp_path / "case.toml").write_text(
        DISK_CASE.split("probes")[0] + 'probes = "points.csv"'
    )
    hh.run_case(tmp_path / "case.toml", tmp_path / "first", json_only=True)
    (tmp_path / "points.csv").unlink()
    hh.run_case(tmp_path / "first/result.json", tmp_path / "second", json_only=True)
    assert [path.name for path in (tmp_path / "second").iterdir()] == ["result.json"]
    assert (tmp_path / "first/result.json").read_text() == (
        tmp_path / "second/result.json"
    ).read_text()


def test_a_stored_result_of_format_1_opens_and_runs(tmp_path):
    stored = Path(__file__).with_name("result_format_1.json")
    old, new = (
        hh.load_result(stored)["results"][0],
        hh.run_case(stored, tmp_path, json_only=True)["results"][0],
    )
    assert old.keys() <= new.keys()
    assert deviation(new["field"], old["field"]) < 1e-3
    (tmp_path / "result.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(hh.InputError, match="upgrade"):
        hh.load_result(tmp_path)


def test_failures_leave_earlier_results_whole(tmp_path, monkeypatch):
    (tmp_path / "result.json").write_text("earlier")
    with pytest.raises(hh.SolveError):
        hh.run_case(
            CASE | {"solver": {"petsc_options": {"pc_type": "none", "ksp_max_it": 1}}},
            tmp_path,
        )

    def disk_full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(hh.SolveError, match="No space"):
        patch.setattr("os.fsync", disk_full)
        hh.run_case(CASE, tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("result.json", "earlier")
    ]


def test_numbers_are_saved_before_pictures(tmp_path):
    (tmp_path / "far_field.png").mkdir()
    with pytest.raises(hh.SolveError, match=r"the numbers are in .*far_field\.png"):
        hh.run_case(CASE, tmp_path)
    assert {"result.json", "results.csv", "solution.vtu"} <= {
        path.name for path in tmp_path.iterdir()
    }


def test_an_unwritable_folder_is_found_before_the_solve(tmp_path, monkeypatch):
    monkeypatch.setattr("hmm_helmholtz.commands.solve.solve_many", None)
    (tmp_path / "file").touch()
    with pytest.raises(hh.InputError, match="cannot write"):
        hh.run_case(CASE, tmp_path / "file/out")


def test_windows_of_a_hundred_million_rods():
    solution, period = hh.solve(paper(10**4), 29), 0.25e-4
    close = hh.field_window(solution, (0.62, 0.5), (4 * period, 2 * period), pixels=120)
    modulus = close["field_modulus"].reshape(60, 120)
    assert close.field_data["view"][0] == "field"
    assert modulus.max() > 10 * modulus.min()
    assert deviation(modulus[:, 30:], modulus[:, :-30]) < 1e-2
    wide = hh.field_window(solution, pixels=50)
    assert wide.field_data["view"][0].startswith("macro field")
    assert wide["field_real"] == pytest.approx(solution.macro(wide.points[:, :2]).real)


def test_an_input_is_never_replaced_by_an_output(tmp_path):
    (probes := tmp_path / "probes.csv").write_text("1,2\n")
    with pytest.raises(hh.InputError, match="replace the input"):
        hh.run_case(CASE | {"output": {"probes": str(probes)}}, tmp_path)
    assert probes.read_text() == "1,2\n"


def test_a_vtk_file_that_is_cut_off_leaves_the_earlier_one(tmp_path):
    (tmp_path / "solution.vtu").write_text("earlier")
    hh.run_case(CASE, tmp_path, json_only=True)  # compiles while there is room
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, before[1]))
    try:
        with pytest.raises(hh.SolveError, match="other output failed"):
            hh.run_case(CASE, tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert (tmp_path / "solution.vtu").read_text() == "earlier"
