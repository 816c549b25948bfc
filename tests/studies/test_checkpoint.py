"""What a checkpoint is tied to, and whose points it drops."""

import tomllib
from dataclasses import replace

import pytest
from closed_forms import disk_a
from setups import DISK_CASE, disk, mie

import hmm_helmholtz as hh
from hmm_helmholtz.commands import run
from hmm_helmholtz.studies.journal import Journal

CELL = """SetFactory("OpenCASCADE");
Include "size.geo";
Rectangle(1) = {0, 0, 0, 1, 1};
Disk(2) = {0.5, 0.5, 0, radius};
BooleanFragments{Surface{1, 2}; Delete;}{}
Physical Surface("rod") = {2};
Physical Surface("host") = {3};
"""


def test_it_follows_the_geometry_and_not_the_bytes(tmp_path):
    rod = hh.MeshFile(tmp_path / "cell.geo", ["rod"])
    problem = replace(disk(), crystal=replace(disk().crystal, rod=rod))

    def sweep(radius, comment=""):
        (tmp_path / "cell.geo").write_text(comment + CELL)
        (tmp_path / "size.geo").write_text(f"radius = {radius};\n")
        return hh.sweep(problem, [2], checkpoint=tmp_path / "points")

    sweep(0.2)
    assert sweep(0.2, "// a remark\n").true_solves == 0
    assert sweep(0.3).a_eff[0, 0, 0] == pytest.approx(disk_a(0.3, 20), rel=1e-3)


def test_it_follows_a_tables_values_and_not_its_name(tmp_path):
    def true_solves(name, value):
        path = tmp_path / name
        path.write_text(f"wavelength,eps_real,eps_imag\n1,{value},1\n9,{value},1\n")
        problem = disk(hh.load_material(path))
        return hh.sweep(problem, [2], checkpoint=tmp_path / "points").true_solves

    tables = [("a.csv", 2), ("b.csv", 2), ("a.csv", 3)]
    assert [true_solves(*table) for table in tables] == [1, 0, 1]


def test_a_case_drops_its_own_points_alone(tmp_path, monkeypatch, capsys):
    first, second = (
        tomllib.loads(DISK_CASE.replace("6.7", ks)) for ks in ("[2, 3]", "[3, 4]")
    )
    points = tmp_path / "unfinished-sweep.jsonl"

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(run, "write_result", interrupt)
        hh.run_case(first, tmp_path, json_only=True)
    kept = points.read_text()
    hh.run_case(second, tmp_path, json_only=True)
    assert points.read_text() == kept
    assert "2 point(s) of another case" in capsys.readouterr().err
    hh.run_case(first, tmp_path, json_only=True)
    assert not points.exists()


def test_a_sweep_goes_on_without_room_for_its_points(tmp_path):
    (tmp_path / "points").symlink_to("/dev/full")
    with pytest.warns(hh.AccuracyWarning, match="not all points could be kept"):
        spectrum = hh.sweep(disk(), [2, 3], checkpoint=tmp_path / "points")
    expected = [mie(k).scattering_width for k in (2, 3)]
    assert spectrum.scattering_width == pytest.approx(expected, rel=1e-3)


def test_a_cut_off_line_spoils_no_other(tmp_path):
    journal = Journal(tmp_path / "points", "mine")
    journal.path.write_text('{"owner": "other"}\n{"own')
    journal.append([{"k": 1}])
    assert journal.read() == [{"owner": "other"}, {"owner": "mine", "k": 1}]
    assert journal.drop_own() == 1
