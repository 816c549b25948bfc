"""A solution of other code opens without its gmsh files, and never on other meshes."""

import json

import numpy as np
import pytest
from closed_forms import disk_a
from setups import deviation

import hmm_helmholtz as hh
from hmm_helmholtz.results.saved import file

SCRIPT = """SetFactory("OpenCASCADE");
Rectangle(1) = {-0.5, -0.5, 0, 1, 1};
Disk(2) = {0, 0, 0, RADIUS};
BooleanFragments{Surface{1, 2}; Delete;}{}
Physical Surface("inner") = {2};
Physical Surface("outer") = {3};
Printf("ran") > "ran.txt";
"""
POINTS = np.random.default_rng(0).uniform(-0.4, 0.4, (20, 2))
ROUGH = hh.Solver(tolerance=1e-2)


@pytest.fixture
def script(tmp_path):
    path = tmp_path / "disk.geo"
    path.write_text(SCRIPT.replace("RADIUS", "0.25"))
    return path


def edit(script):
    script.write_text(SCRIPT.replace("RADIUS", "0.4"))
    script.with_name("ran.txt").unlink(missing_ok=True)


def as_of_other_code(path, change=lambda heading: None):
    with np.load(path) as stored:
        arrays = dict(stored)
    heading = json.loads(arrays["heading"].tobytes()) | {"code": "other"}
    change(heading)
    text = np.frombuffer(json.dumps(heading).encode(), np.uint8)
    np.savez(path, **arrays | {"heading": text})


@pytest.mark.parametrize("lists_meshes", [True, False])  # release 0.1.0 did not
def test_the_field_comes_from_the_stored_meshes(script, monkeypatch, lists_meshes):
    mesh, path = hh.MeshFile(script, ["inner"]), script.with_name("saved.npz")
    crystal = hh.Crystal(0.02, mesh, permittivity=lambda x: 900 + 100 * x)
    solution = hh.solve(hh.Problem(crystal, mesh), 3, ROUGH)
    if not lists_meshes:
        monkeypatch.setattr(file, "meshes_to_store", lambda _: None)
    solution.save(path)
    as_of_other_code(path)
    edit(script)
    with pytest.warns(hh.InputWarning, match="solved again"):
        loaded = hh.load_solution(path)
    assert deviation(loaded.field(POINTS), solution.field(POINTS)) < 1e-3
    a_eff = loaded.effective((0, 0))[0][0, 0, 0]
    assert a_eff == pytest.approx(disk_a(0.25, 20), rel=1e-3)
    loaded.save(path)
    assert not script.with_name("ran.txt").exists()


def test_without_a_stored_mesh_the_script_runs_on_request_alone(script, monkeypatch):
    crystal = hh.Crystal(0.1, hh.MeshFile(script, ["inner"]), permittivity=90)
    solution = hh.solve(hh.Problem(crystal, hh.Disk(0.3)), 1, ROUGH)
    monkeypatch.setattr(file, "meshes_to_store", lambda _: {})
    solution.save(path := script.with_name("saved.npz"))
    as_of_other_code(path)
    with pytest.warns(hh.InputWarning, match="solved again"):
        trusted = hh.load_solution(path, run_scripts=True)
    assert deviation(trusted.field(POINTS), solution.field(POINTS)) < 1e-3

    edit(script)
    for run_scripts, reason in ((False, "run_scripts"), (True, "to have changed")):
        with pytest.warns(hh.InputWarning, match="no field"):
            loaded = hh.load_solution(path, run_scripts=run_scripts)
        assert loaded.scattering_width == solution.scattering_width
        with pytest.raises(hh.InputError, match=reason):
            loaded.field(POINTS)
        with pytest.raises(hh.InputError, match=reason):
            loaded.save(path)
        assert script.with_name("ran.txt").exists() == run_scripts


def test_the_mesh_that_is_saved_is_the_one_that_was_solved(script):
    crystal = hh.Crystal(0.1, hh.MeshFile(script, ["inner"]), permittivity=90)
    solution = hh.solve(hh.Problem(crystal, hh.Disk(0.3)), 1, ROUGH)
    edit(script)
    solution.save(path := script.with_name("saved.npz"))
    as_of_other_code(path)
    with pytest.warns(hh.InputWarning, match="solved again"):
        a_eff = hh.load_solution(path).effective((0, 0))[0][0, 0, 0]
    assert a_eff == pytest.approx(disk_a(0.25, 20), rel=1e-3)


def test_numbers_that_the_new_field_does_not_give_are_doubted(tmp_path):
    crystal = hh.Crystal(0.1, hh.Disk(0.03), permittivity=90)
    solution = hh.solve(hh.Problem(crystal, hh.Disk(0.3)), 1, ROUGH)
    solution.save(path := tmp_path / "saved.npz")

    def double_width(heading):
        for pair in dict(heading["solved"]["pairs"])["numbers"]["pairs"]:
            if pair[0] == "scattering_width":
                pair[1] = 2 * float(solution.scattering_width)

    as_of_other_code(path, double_width)
    with pytest.warns(hh.InputWarning):
        loaded = hh.load_solution(path)
    assert "another scattering_width, by 50%" in loaded.warnings[-1]
