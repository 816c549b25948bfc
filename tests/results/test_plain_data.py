"""Results hold no DOLFINx, PETSc or MPI object, and work after pickling."""

import gc
import io
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from operator import methodcaller

from mpi4py import MPI

import numpy as np
import pytest
from setups import RING, deviation, disk, paper, round_rods, scattered_points

import hmm_helmholtz as hh
from hmm_helmholtz.cell.homogenized.system import CellProblems

pytestmark = pytest.mark.filterwarnings("ignore::hmm_helmholtz.ModelWarning")
ROUGH = hh.Solver(tolerance=0.03)
INSIDE = scattered_points(5, -0.3, 0.3)


class Inspector(pickle.Pickler):
    """Notes the package of each object; pickle would pass MPI's own communicators."""

    def __init__(self, file):
        super().__init__(file)
        self.packages = set()

    def persistent_id(self, value):
        self.packages.add(type(value).__module__.split(".")[0])


def copied(result):
    inspector = Inspector(file := io.BytesIO())
    inspector.dump(result)
    assert not inspector.packages & {"dolfinx", "petsc4py", "slepc4py", "mpi4py"}
    return pickle.loads(file.getvalue())


def radius(x):
    return 0.003 + 0.001 * x


def graded():
    crystal = hh.Crystal(0.01, hh.Disk(radius), scaled_permittivity=1.6 + 0.08j)
    return hh.Problem(crystal, hh.Disk(0.5))


@pytest.mark.parametrize("problem", [disk, graded])
def test_a_pickled_solution_gives_the_same_fields(problem):
    solution = hh.solve(problem(), 3, ROUGH)
    points = np.r_[INSIDE, RING]
    unused = copied(solution)
    field = solution.field(points)
    for copy in (unused, copied(solution)):
        assert deviation(copy.field(points), field) < 1e-10
        assert deviation(copy.far_field([0, 70]), solution.far_field([0, 70])) < 1e-12


def test_a_pickled_graded_solution_solves_further_cells(monkeypatch):
    meshes = {"degree": 1, "macro_size": 0.4, "cell_size": 0.0025}
    solver = hh.Solver(tolerance=0.3, cells="direct", **meshes)
    solution = hh.solve(graded(), 1, solver)
    copy = copied(solution)
    field = solution.field(INSIDE)
    solved, correctors = [], CellProblems.correctors
    monkeypatch.setattr(
        CellProblems, "correctors", lambda *a: solved.append(1) or correctors(*a)
    )
    assert deviation(copy.field(INSIDE), field) < 1e-10
    assert solved


def test_a_pickled_comparison_keeps_both_methods():
    comparison = hh.compare(paper(rods=2), 10, ROUGH)
    copy, points = copied(comparison), INSIDE / 2 + 0.5
    assert copy.error_order_1 == comparison.error_order_1
    for method in ("hmm", "resolved"):
        got, want = (getattr(each, method).field(points) for each in (copy, comparison))
        assert deviation(got, want) < 1e-10


def test_pickled_spectra_keep_their_modes():
    ks = [6, 10.5, 11]
    for result in (hh.solve_cell(round_rods(), ks, ROUGH), hh.sweep(disk(), ks, ROUGH)):
        values = result.resonances[0].values(INSIDE / 2)
        copy = copied(result)
        assert np.array_equal(copy.mu_eff, result.mu_eff)
        assert deviation(copy.resonances[0].values(INSIDE / 2), values) < 1e-12


def test_solutions_pass_through_a_process_pool_both_ways():
    here = hh.solve(graded(), 2, ROUGH)
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, mp_context=spawn) as pool:
        there = pool.submit(hh.solve, graded(), 2, ROUGH)
        field_there = pool.submit(methodcaller("field", INSIDE), here)
        field = here.field(INSIDE)
        assert deviation(there.result().field(INSIDE), field) < 1e-8
        assert deviation(field_there.result(), field) < 1e-8


def free_communicators():
    """How many more MPI grants. MPICH has 2,048 in all; others may reach the cap."""
    taken = []
    with suppress(MPI.Exception):
        while len(taken) < 4096:
            taken.append(MPI.COMM_SELF.Dup())
    for comm in taken:
        comm.Free()
    return len(taken)


def test_kept_solutions_use_up_no_communicators():
    kept = [hh.solve(disk(), 1, ROUGH)]
    gc.collect()
    before = free_communicators()
    kept += [hh.solve(disk(), k, ROUGH) for k in (1.01, 1.02, 1.03)]
    assert free_communicators() >= before
