"""The limits of containers, jobs and ulimit, and the memory that a design needs."""

import re
import shlex
import sys

import numpy as np
import pytest
from setups import BIN, DISK_CASE, run

import hmm_helmholtz as hh
from hmm_helmholtz.runtime import cgroups, limits

GIB, ROOT, OWN = 2**30, "/sys/fs/cgroup", "/proc/self/cgroup"
NONE_IN_V1 = str(2**63 - 4096)
LAYOUTS = {
    "v2, on an ancestor": {
        OWN: "0::/slurm/job_7/step_0\n",
        f"{ROOT}/slurm/job_7/step_0/memory.max": "max\n",
        f"{ROOT}/slurm/job_7/memory.max": f"{GIB}\n",
        f"{ROOT}/slurm/memory.max": f"{3 * GIB}\n",
    },
    "v1 beside v2, on an ancestor": {
        OWN: "5:cpu:/other\n4:hugetlb,memory:/job_7/task\n0::/\n",
        f"{ROOT}/memory/job_7/task/memory.limit_in_bytes": NONE_IN_V1,
        f"{ROOT}/memory/job_7/memory.limit_in_bytes": f"{GIB}\n",
        f"{ROOT}/memory/other/memory.limit_in_bytes": "1000\n",
    },
    "v1, on an ancestor that is hidden": {
        OWN: "4:memory:/\n",
        f"{ROOT}/memory/memory.stat": f"cache 5\nhierarchical_memory_limit {GIB}\n",
    },
    "a container that shows the host's path": {
        OWN: "4:memory:/docker/abc\n",
        f"{ROOT}/memory/memory.limit_in_bytes": f"{GIB}\n",
    },
    "a part that is mounted elsewhere": {
        OWN: "0::/pod/app\n",
        "/proc/self/mountinfo": "42 32 0:39 /pod /groups rw shared:9 - cgroup2 none rw",
        "/groups/app/memory.max": f"{GIB}\n",
    },
}


def mock_files(monkeypatch, files):
    monkeypatch.setattr(cgroups, "_text", lambda path: files.get(str(path), ""))


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_limit_of_a_control_group_is_found(name, monkeypatch):
    mock_files(monkeypatch, LAYOUTS[name])
    assert limits.memory_bytes() == limits.memory_for(ranks=4) == GIB


def test_each_rank_has_a_ulimit_of_its_own(monkeypatch):
    mock_files(monkeypatch, {})
    monkeypatch.setattr("resource.getrlimit", lambda _: (15 * 10**8,) * 2)
    assert limits.memory_for(ranks=2) == 2 * limits.memory_bytes() < 2e9


@pytest.mark.parametrize(
    ("side", "count", "waves", "least", "most"),
    [(300, 1, 1, 1.6, 3), (10, 400, 1, 3.5, 7), (100, 1, 500, 1.6, 4)],
)
def test_a_design_counts_rods_wavenumbers_and_waves(
    monkeypatch, side, count, waves, least, most
):
    mock_files(monkeypatch, LAYOUTS["v2, on an ancestor"])
    crystal = hh.Crystal(1, hh.Disk(0.2), permittivity=9)
    with pytest.raises(hh.InputError, match="under the limit of this") as refusal:
        hh.design(
            hh.Problem(crystal, hh.Rectangle((side, side)), polarization="E"),
            np.linspace(0.3, 0.5, count),
            {"radius": (0.1, 0.3)},
            hh.Solver(tolerance=0.01),
            maximize="scattering_width",
            waves=[hh.PlaneWave(angle) for angle in range(waves)],
        )
    assert least < float(re.search(r"about (\S+) GB", str(refusal.value))[1]) < most


@pytest.mark.parametrize(
    ("limit", "ranks", "cure"),
    [
        ("-v 300000", 1, "ulimit -v"),
        ("-v 700000", 2, "ulimit -v"),
        ("-v 1300000", 1, "--json-only"),
        ("-d 300000", 1, "ulimit -d"),
    ],
)
def test_too_low_a_ulimit_gives_one_line(tmp_path, limit, ranks, cure):
    (tmp_path / "case.toml").write_text(DISK_CASE)
    line = f"ulimit {limit}; {shlex.quote(str(BIN / 'hmm-helmholtz'))} solve case.toml"
    done = run("bash", "-c", line, cwd=tmp_path, ranks=ranks)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cure in done.stderr


def test_in_python_it_is_an_input_error_and_the_named_limit_is_enough():
    def under(kilobytes):
        code = (
            "import hmm_helmholtz as hh\n"
            "rods = hh.Crystal(1, hh.Disk(0.3), permittivity=9)\n"
            "hh.solve(hh.Problem(rods, hh.Disk(2), polarization='E'), 1)"
        )
        line = f"ulimit -v {kilobytes}; {shlex.join([sys.executable, '-c', code])}"
        return run("bash", "-c", line)

    found = re.search(r"InputError: ulimit -v .* at least (\d+)", under(900_000).stderr)
    done = under(found[1])
    assert done.returncode == 0, done.stderr


def test_an_objective_alone_is_counted_too(monkeypatch):
    mock_files(monkeypatch, LAYOUTS["v2, on an ancestor"])
    crystal = hh.Crystal(1, hh.Disk(0.2), permittivity=9)
    problem = hh.Problem(crystal, hh.Rectangle((200, 200)))
    with pytest.raises(hh.InputError, match="a design of 40,000 rods"):
        hh.Objective(problem, 0.5, {"radius": (0.1, 0.3)}, "scattering_width")
