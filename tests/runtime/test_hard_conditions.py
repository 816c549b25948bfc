"""Full disks, closed streams, signals and a missing home."""

import errno
import os
import shlex
import signal
import sys
from pathlib import Path

import pytest
from closed_forms import disk_a
from setups import BIN, DISK_CASE, cli, mie, run

import hmm_helmholtz as hh
from hmm_helmholtz.cli import main

COMMAND = shlex.quote(str(BIN / "hmm-helmholtz"))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "case.toml").write_text(DISK_CASE)
    return tmp_path


def shell(line, folder):
    return run("bash", "-c", line, cwd=folder)


def assert_one_line(done, words):
    assert done.returncode == 1
    assert done.stderr.count("\n") == 1
    assert words in done.stderr


@pytest.mark.parametrize("redirection", ["> /dev/full", ">&-"])
@pytest.mark.parametrize("arguments", ["example", "--help"])
def test_an_unusable_standard_output_gives_one_line(folder, arguments, redirection):
    done = shell(f"{COMMAND} {arguments} {redirection}", folder)
    assert_one_line(done, "standard output")


def test_a_reader_that_has_left_gives_one_line(folder):
    done = shell(f"set -o pipefail; {COMMAND} cell case.toml -o out | true", folder)
    assert_one_line(done, "results and any warnings are in out")


def test_the_numbers_are_saved_with_no_stream_at_all(folder):
    done = shell(f"{COMMAND} cell case.toml -o out >&- 2> /dev/full", folder)
    assert done.returncode == 1
    (entry,) = hh.load_result(folder / "out")["results"]
    assert entry["a_eff"][0][0] == pytest.approx(disk_a(0.3, 20), rel=1e-3)


def test_a_limit_on_file_sizes_keeps_the_numbers_and_no_scratch(folder):
    hh.run_case(folder / "case.toml", folder / "warm", json_only=True)  # compiles
    done = shell(f"ulimit -f 60; {COMMAND} solve case.toml -o out", folder)
    assert_one_line(done, "ulimit -f")
    (entry,) = hh.load_result(folder / "out")["results"]
    expected = mie(6.7).scattering_width
    assert entry["scattering_width"] == pytest.approx(expected, rel=1e-3)
    assert not list((folder / "out").glob(".*"))


def test_a_limit_that_mpi_cannot_start_with_gives_one_line(folder):
    done = shell(f"ulimit -f 4; {COMMAND} cell case.toml", folder)
    assert_one_line(done, "MPI cannot start")


def test_on_a_full_disk_the_numbers_reach_the_screen(folder, monkeypatch, capsys):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    assert main(["cell", str(folder / "case.toml"), "-o", str(folder / "out")]) == 1
    printed = capsys.readouterr()
    assert f"{disk_a(0.3, 20):.6f}"[:5] in printed.out
    assert printed.err.count("\n") == 1
    assert "make room" in printed.err
    assert not list((folder / "out").iterdir())


def test_a_home_that_is_a_file_leaves_nothing_behind(folder, monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    temporary = folder / "temporary"
    temporary.mkdir()
    places = {"HOME": str(folder / "case.toml"), "TMPDIR": str(temporary)}
    done = cli("cell", "case.toml", "-o", "out", cwd=folder, **places)
    assert done.returncode == 0
    (entry,) = hh.load_result(folder / "out")["results"]
    assert entry["a_eff"][0][0] == pytest.approx(disk_a(0.3, 20), rel=1e-3)
    assert not list(temporary.iterdir())


def test_sigterm_is_a_keyboard_interrupt_that_a_second_one_does_not_break(tmp_path):
    script = """
import signal
from pathlib import Path
from hmm_helmholtz.runtime.interrupt import watching_for_interrupt
from hmm_helmholtz.runtime.scratch import temporary_folder

with watching_for_interrupt():
    print(temporary_folder(), flush=True)
    try:
        signal.raise_signal(signal.SIGTERM)
    except KeyboardInterrupt:
        signal.raise_signal(signal.SIGTERM)
        Path("state").touch()
        raise
"""
    done = run(sys.executable, "-c", script, cwd=tmp_path)
    assert done.returncode == 128 + signal.SIGTERM
    assert done.stderr.count("\n") == 1
    assert (tmp_path / "state").exists()
    assert not Path(done.stdout.strip()).exists()


def test_sigterm_ends_a_script_like_any_other():
    code = "import os, hmm_helmholtz as hh; hh.solve; os.kill(os.getpid(), 15)"
    done = run(sys.executable, "-c", code)
    assert (done.returncode, done.stderr) == (-signal.SIGTERM, "")
