import os
import sys
import time
from subprocess import Popen

import numpy as np
import pytest
from scipy.sparse import csr_array
from setups import DISK_CASE, RING, cli, deviation, disk, launch, run

import hmm_helmholtz as hh
from hmm_helmholtz.fem import linear


def solve_with(**options):
    return hh.solve(disk(), 6.7, hh.Solver(petsc_options=options)).macro(RING)


def test_petsc_options_reach_the_solver():
    assert deviation(solve_with(pc_type="lu"), solve_with()) < 1e-9
    with pytest.raises(hh.SolveError, match="did not converge"):
        solve_with(pc_type="jacobi", ksp_max_it=5)
    with pytest.raises(hh.SolveError, match="did not converge"):
        solve_with(pc_type="ilu", ksp_rtol=0.5)  # PETSc itself reports success
    with pytest.raises(hh.InputError, match="petsc_options"):
        solve_with(pc_type="nonsense")


def test_a_shortage_of_workspace_is_retried(monkeypatch):
    statuses, set_up = [], linear.Factorisation._set_up
    monkeypatch.setattr(
        linear.Factorisation,
        "_set_up",
        lambda *a: statuses.append(set_up(*a)) or statuses[-1],
    )
    # A tiny diagonal delays the pivots, which the estimated workspace does not foresee.
    rng, size = np.random.default_rng(0), 1500
    dense = np.triu(
        rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.003), 1
    ) + np.eye(size, k=1)
    dense += dense.T + 1e-12 * np.eye(size)
    with linear.Factorisation(
        csr_array(dense), {"mat_mumps_icntl_14": 1, "mat_mumps_cntl_1": 0.5}
    ) as factors:
        assert deviation(dense @ factors.solve(np.ones(size)), np.ones(size)) < 1e-8
    assert statuses[0] in (-8, -9)


def symmetric_system(size=300):
    rng = np.random.default_rng(1)
    dense = rng.normal(size=(size, size, 2)) @ [1, 1j]
    dense = np.triu(np.tril(dense, 3))  # the PORD ordering exits on a full matrix
    return dense + dense.T, rng.normal(size=(size, 5, 2)) @ [1, 1j]


@pytest.mark.parametrize("large", [0, 1000])
def test_many_loads_are_solved_at_once(monkeypatch, large):
    monkeypatch.setattr(linear, "_LARGE", large)
    monkeypatch.delattr(linear.Factorisation, "_solve_one")
    dense, loads = symmetric_system()
    loads[:, 2] = 0
    with linear.Factorisation(csr_array(dense)) as factors:
        assert deviation(factors.solve(loads), np.linalg.solve(dense, loads)) < 1e-10


def test_each_of_many_loads_is_checked():
    # LDLᵀ reads one triangle, so only the large first load is solved correctly.
    dense = np.array([[2.0, 0, 0], [0, 3, 1], [0, -1, 4]])
    loads = np.array([[1e12, 0], [0, 1], [0, 1]])
    with linear.Factorisation(csr_array(dense)) as factors:
        assert factors.solve(loads[:, 0]) == pytest.approx([5e11, 0, 0])
        with pytest.raises(hh.SolveError, match="did not converge"):
            factors.solve(loads)


def test_factors_in_scratch_files_give_the_same_field_and_are_removed(
    monkeypatch, tmp_path
):
    in_memory, seen, solve = solve_with(), [], linear.Factorisation.solve
    monkeypatch.setattr(linear, "_LARGE", 0)
    monkeypatch.setattr(linear.tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(
        linear.Factorisation,
        "solve",
        lambda *a: seen.extend(tmp_path.glob("*/*")) or solve(*a),
    )
    assert deviation(solve_with(), in_memory) < 1e-9
    assert seen
    assert not list(tmp_path.iterdir())


def test_a_run_killed_while_compiling_does_not_break_the_next(tmp_path):
    (case := tmp_path / "case.toml").write_text(DISK_CASE)
    arguments, cache = (
        ("solve", case, "-o", tmp_path, "--json-only"),
        {"XDG_CACHE_HOME": str(tmp_path)},
    )
    with Popen(
        launch(sys.executable, "-m", "hmm_helmholtz", *arguments),
        env=os.environ | cache,
    ) as first:
        while not list(tmp_path.glob("fenics/*/compiling-*/*.c")):
            assert first.poll() is None
            time.sleep(0.005)
        first.kill()
    assert cli(*arguments, ranks=2, **cache).returncode == 0


def test_real_scalars_get_one_line(tmp_path):
    (case := tmp_path / "case.toml").write_text(DISK_CASE)
    script = (
        "import sys; from mpi4py import MPI; from petsc4py import PETSc;"
        "PETSc.ScalarType = float; from hmm_helmholtz.cli import main;"
        f"sys.exit(main(['solve', {str(case)!r}]))"
    )
    done = run(sys.executable, "-c", script, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "real scalars" in done.stderr
