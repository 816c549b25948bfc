import os
import signal
import sys
import time
from functools import partial
from subprocess import PIPE, Popen

import numpy as np
import pytest
from closed_forms import rectangle_mu
from setups import BIN, DISK_CASE, PAPER_EPSILON, cli, launch, mie, run

import hmm_helmholtz as hh


def test_the_example_solves(tmp_path):
    (tmp_path / "case.toml").write_text(cli("example", ranks=2).stdout)
    done = cli("solve", "case.toml", "--json-only", cwd=tmp_path)
    assert done.returncode == 0
    assert "the tolerance does not cover it" in done.stdout
    (entry,) = hh.load_result(tmp_path / "results/case")["results"]
    assert entry["mu_eff"] == pytest.approx(
        rectangle_mu(0.5, 0.5, 29, PAPER_EPSILON), rel=1e-3
    )


def test_help_loads_neither_dolfinx_nor_mpi():
    done = run(sys.executable, "-X", "importtime", "-m", "hmm_helmholtz", "--help")
    assert "solve" in done.stdout
    assert "hmm_helmholtz.cli" in done.stderr
    assert not any(name in done.stderr for name in ("dolfinx", "mpi4py", "numpy"))


@pytest.mark.parametrize(
    ("old", "new", "ranks", "status"),
    [
        ("period", "perod", 1, 2),
        ("0.003", "0.006", 2, 2),
        ("6.7", "1e9", 2, 2),
        ('shape = "disk"\nradius = 0.003', 'mesh = "none.msh"\ngroups = [1]', 3, 2),
        (
            "[output]",
            '[solver]\npetsc_options = { pc_type = "none", ksp_max_it = 1 }\n[output]',
            2,
            1,
        ),
    ],
)
def test_a_failure_gives_one_line_and_its_status(tmp_path, old, new, ranks, status):
    (tmp_path / "case.toml").write_text(DISK_CASE.replace(old, new))
    done = cli("solve", "case.toml", ranks=ranks, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (status, "")
    assert done.stderr.startswith("error: ")
    assert done.stderr.count("\n") == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_signal_ends_a_sweep_cleanly_and_the_next_run_goes_on(
    tmp_path, ranks, number
):
    (tmp_path / "case.toml").write_text(
        DISK_CASE.replace("6.7", "{ start = 3, stop = 5, count = 150 }")
    )
    arguments, points = (
        ("solve", "case.toml", "-o", "out", "--json-only"),
        tmp_path / "out/unfinished-sweep.jsonl",
    )
    command = launch(BIN / "hmm-helmholtz", *arguments, ranks=ranks)
    # In a background job the child would inherit an ignored SIGINT.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with Popen(
        command,
        cwd=tmp_path,
        stdout=PIPE,
        stderr=PIPE,
        text=True,
        env=os.environ,
        preexec_fn=listen,
    ) as process:
        while not points.exists() or points.read_text().count("\n") < 5:
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(number)
        printed = "".join(process.communicate(timeout=200))
    assert printed.count("interrupted") == 1
    assert "Traceback" not in printed
    assert process.returncode == 128 + number
    assert "BAD TERMINATION" not in printed
    assert list(points.parent.iterdir()) == [points]
    assert cli(*arguments, cwd=tmp_path).returncode == 0
    widths = [
        entry["scattering_width"]
        for entry in hh.load_result(tmp_path / "out")["results"]
    ]
    assert widths == pytest.approx(
        [mie(k).scattering_width for k in np.linspace(3, 5, 150)], rel=1e-3
    )
    assert not points.exists()


def test_files_of_an_earlier_run_are_named(tmp_path):
    (tmp_path / "case.toml").write_text(DISK_CASE)
    (tmp_path / "field.png").touch()
    assert (
        "note: field.png in" in cli("cell", "case.toml", "-o", ".", cwd=tmp_path).stderr
    )
