"""No run harms its inputs or another's rods, and just the stale files are named."""

import copy
import json
import os
import tracemalloc

import pytest

import hmm_helmholtz as hh
from hmm_helmholtz.cli import main
from hmm_helmholtz.writing.design_rods import DesignRods

CASE = {
    "unit": "mm",
    "wave": {"wavenumber": 1, "polarization": "E"},
    "scatterer": {"shape": "rectangle", "size": [1, 2]},
    "lattice": {"period": 1},
    "rod": {"shape": "disk", "radius": 0.2, "permittivity": 6},
    "design": {"vary": {"radius": [0.1, 0.3]}, "maximize": "scattering_width"},
}


def radius_in(path):
    return hh.load_rods(path).numbers["radius"][0]


def one_rod(radius):
    return hh.RodTable([(0, 0)], radius=[radius])


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("command", ["solve", "export", "design"])
def test_a_result_is_not_replaced_by_its_own_run(tmp_path, command, link):
    (result := tmp_path / "result.json").write_text(text := json.dumps({"case": CASE}))
    link(result, tmp_path / "alias.json")
    for source in (result, tmp_path / "alias.json", hh.load_case(result)):
        with pytest.raises(hh.InputError, match="replace the input"):
            hh.run_case(source, tmp_path, command, json_only=True)
    assert main([command, str(result), "-o", str(tmp_path), "--json-only"]) == 2
    assert result.read_text() == text


@pytest.mark.parametrize(
    ("command", "name"),
    [("design", "rods.csv"), ("export", "rods.dxf"), ("solve", "result.json")],
)
def test_an_input_behind_a_link_in_the_folder_is_kept(tmp_path, command, name):
    (tmp_path / "points.csv").write_text("3,0\n")
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).symlink_to(tmp_path / "points.csv")
    (tmp_path / "via.csv").symlink_to(tmp_path / "out" / name)
    case = CASE | {"output": {"probes": str(tmp_path / "via.csv")}}
    with pytest.raises(hh.InputError, match="replace the input"):
        hh.run_case(case, tmp_path / "out", command, json_only=True)


def test_stale_files_are_named_whatever_their_dates(tmp_path, capsys):
    (tmp_path / "rods.csv").write_text("x,y\n0,0.5\n0,-0.5\n")
    case = copy.deepcopy(CASE)
    case["rod"]["table"] = str(tmp_path / "rods.csv")
    hh.run_case(case, tmp_path, "export")
    assert "earlier run" not in capsys.readouterr().err
    os.utime(tmp_path / "rods.gds", (2**32, 2**32))
    hh.run_case(case, tmp_path, "geometry", format="svg")
    assert f"note: rods.dxf, rods.gds in {tmp_path} stem" in capsys.readouterr().err


def test_three_designs_in_one_folder_keep_their_rods(tmp_path):
    a, b, c = (DesignRods(tmp_path / f"{name}.json", name, None) for name in "abc")
    a.write_step(one_rod(0.11))
    b.write_step(one_rod(0.21))
    c.write_step(one_rod(0.31))
    c.write_final(one_rod(0.32))
    (tmp_path / "result.json").touch()
    c.drop_unfinished()
    a.write_step(one_rod(0.12))
    b.write_step(one_rod(0.22))
    (earlier,) = tmp_path.glob("earlier-rods-*.csv")
    assert {path.name: radius_in(path) for path in tmp_path.glob("*.csv")} == {
        "rods.csv": 0.32,
        "unfinished-rods.csv": 0.22,
        "unfinished-rods-a.csv": 0.12,
        earlier.name: 0.11,
    }

    (tmp_path / "b.json").write_text('{"x": [0.22]}')
    DesignRods(tmp_path / "b.json", "b", None).write_step(one_rod(0.23))
    assert radius_in(tmp_path / "unfinished-rods.csv") == 0.23


def test_a_result_beside_other_rods_says_so(tmp_path):
    files = DesignRods(tmp_path / "state.json", "a", "mm")
    digest = files.write_final(one_rod(0.21))
    stored = {"command": "design", "case": CASE, "rods_digest": digest}
    (tmp_path / "result.json").write_text(json.dumps(stored))
    assert not hh.load_case(tmp_path / "result.json").warnings
    DesignRods(tmp_path / "state.json", "b", "mm").write_final(one_rod(0.22))
    with pytest.warns(hh.InputWarning, match=f"earlier-rods-{digest}.csv"):
        case = hh.load_case(tmp_path / "result.json")
    assert case.crystal.table.numbers["radius"] == pytest.approx([0.21])
    (tmp_path / f"earlier-rods-{digest}.csv").unlink()
    with pytest.warns(hh.InputWarning, match="objective does not hold"):
        hh.load_case(tmp_path / "result.json")


def test_a_small_result_takes_little_memory_to_read(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 1}')
    load = hh.load_result
    tracemalloc.start()
    try:
        assert load(tmp_path) == {"format": 1}
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
