import sys

import pytest
from mpi_checks import CHECKS
from setups import ROOT, run


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.long)])
def test_ranks_agree_with_a_serial_run(ranks):
    done = run(
        sys.executable, "-m", "mpi4py", ROOT / "tests/mpi_checks.py", ranks=ranks
    )
    assert done.stdout.split("\n")[:-1] == [
        f"passed {check.__name__}" for check in CHECKS
    ], done.stderr
    assert done.returncode == 0
