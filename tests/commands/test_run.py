"""The table of commands."""

import json
import sys
import tomllib
from types import SimpleNamespace

import pytest
from setups import DISK_CASE

import hmm_helmholtz as hh
from hmm_helmholtz import cli
from hmm_helmholtz.commands.command import Computed
from hmm_helmholtz.commands.run import COMMANDS

CASE = tomllib.loads(DISK_CASE)


def test_one_entry_in_the_table_makes_a_command(tmp_path, monkeypatch):
    def compute(case, folder, comm):
        checkpoint = folder / "unfinished"
        checkpoint.touch()
        entries = {"waves": len(case.waves)}
        return Computed(entries, (folder / "more.txt").touch, checkpoint.unlink)

    module = SimpleNamespace(check=lambda case: None, compute=compute)
    monkeypatch.setitem(sys.modules, "hmm_helmholtz.commands.count", module)
    monkeypatch.setattr("hmm_helmholtz.commands.run.COMMANDS", (*COMMANDS, "count"))
    hh.run_case(CASE, tmp_path, "count")
    stored = json.loads((tmp_path / "result.json").read_text())
    assert (stored["command"], stored["waves"]) == ("count", 1)
    assert {path.name for path in tmp_path.iterdir()} == {"result.json", "more.txt"}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_command_line_offers_each_command(name, capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        cli.main([name, "--help"])
    assert "--json-only" in capsys.readouterr().out


def test_an_unfit_case_makes_no_folder(tmp_path):
    material = {key: CASE[key] for key in ("wave", "lattice", "rod")}
    with pytest.raises(hh.InputError, match=r"needs a \[scatterer\]"):
        hh.run_case(material, tmp_path / "out")
    assert not (tmp_path / "out").exists()
