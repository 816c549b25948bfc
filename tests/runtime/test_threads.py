"""Calls from several threads."""

import sys

import numpy as np
import pytest
from closed_forms import disk_mu
from setups import mie, run

# In a process of its own, so that the threads also load the libraries.
SCRIPT = """
from concurrent.futures import ThreadPoolExecutor
import hmm_helmholtz as hh

def work(k):
    crystal = hh.Crystal(0.01, hh.Disk(0.003), scaled_permittivity=1.6 + 0.08j)
    solution = hh.solve(hh.Problem(crystal, hh.Disk(0.5)), k)
    hh.plot_field(solution, f"{k}.png", size=(0.05, 0.05), reconstruction=None)
    return hh.solve_cell(crystal, [k]).mu_eff[0], solution.macro([[0.7, 0.1]])[0]

with ThreadPoolExecutor(3) as pool:
    for numbers in pool.map(work, [2, 3, 4]):
        print(*numbers)
"""


def test_threads_give_the_results_of_a_loop(tmp_path):
    done = run(sys.executable, "-c", SCRIPT, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for k, line in zip([2, 3, 4], done.stdout.splitlines(), strict=True):
        mu, field = map(complex, line.split())
        assert mu == pytest.approx(disk_mu(0.3, k, 1.6 + 0.08j), rel=1e-3)
        assert field == pytest.approx(mie(k).field(np.array([[0.7, 0.1]]))[0], rel=2e-3)
        assert (tmp_path / f"{k}.png").stat().st_size > 10_000
