"""Run under mpirun by test_mpi.py. Each check compares with a call on one rank."""

import warnings

from mpi4py import MPI

import numpy as np
import pytest
from setups import (
    RING,
    deviation,
    disk,
    paper,
    round_rods,
    scattered_points,
    structured,
)

import hmm_helmholtz as hh
from hmm_helmholtz.cell.homogenized.direct import DirectCells
from hmm_helmholtz.fem.space import Space
from hmm_helmholtz.meshing.mesh import HOST

WORLD, SELF = MPI.COMM_WORLD, MPI.COMM_SELF


def same_as_serial(problem, k, solver, points, limit=1e-8):
    parallel, serial = (
        hh.solve(problem, k, solver, comm=comm) for comm in (WORLD, SELF)
    )
    assert deviation(parallel.field(points), serial.field(points)) < limit
    assert parallel.l2_norm() == pytest.approx(serial.l2_norm(), rel=limit)
    assert parallel.error_estimate == pytest.approx(serial.error_estimate, rel=1e-3)
    return parallel


def ranks_that_own_no_scatterer_and_no_boundary():
    import dolfinx

    def by_distance(comm, count, _, cells):
        """Rank 0 gets the middle of the structured mesh, the last rank its rim."""
        vertices = np.asarray(cells[0]).reshape(-1, 3)
        distance = abs(np.stack(np.divmod(vertices, 17)).mean(axis=2) - 8).max(axis=0)
        owner = np.minimum(np.digitize(distance, [5, 6.5]), count - 1).astype(np.int32)
        return dolfinx.graph.adjacencylist(owner[:, None])._cpp_object

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dolfinx.mesh, "create_cell_partitioner", lambda *_: by_distance)
        problem = paper(epsilon=lambda x: 0.1 * x + 0.01j)
        solution = same_as_serial(
            problem,
            29,
            structured(16, 8, 2, estimate=True),
            scattered_points(99, 0.25, 0.75),
        )
        mesh = solution.answer.field.on_mesh().unknown.mesh
        own = Space(mesh, 2, WORLD).cells
    assert (mesh.regions[own] == HOST).any() == (WORLD.rank == 0)
    assert np.isin(mesh.boundary()[0], own).any() == (WORLD.rank == WORLD.size - 1)


def open_space_and_the_resolved_method():
    same_as_serial(disk(), 6.2, None, np.vstack([RING, RING / 2]))
    same_as_serial(
        hh.Problem(round_rods(0.25), hh.Rectangle((0.5, 0.5))),
        5,
        hh.Solver(method="resolved"),
        RING / 3,
    )
    # Functions that cannot be pickled, and a mesh of the cell that must be refined.
    graded = round_rods(0.125, 0.45, epsilon=lambda x: 1.6 + 0.1j + x)
    problem = hh.Problem(graded, hh.Rectangle((0.5, 0.5)))
    same_as_serial(problem, 5, hh.Solver(method="resolved", tolerance=1e-5), RING / 3)


def cell_problems_are_dealt_evenly():
    calls, solve = [], DirectCells._solve
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DirectCells, "_solve", lambda *a: calls.append(1) or solve(*a))
        hh.solve(
            paper(epsilon=lambda x, y: 0.1 * x + 0.0123 * y**2 + 0.01j),
            29,
            structured(8, 8, cells="direct"),
        )
    counts = WORLD.allgather(len(calls))
    assert 0 <= sum(counts) - 32 * 4 <= 8 * WORLD.size  # those for the model error
    assert max(counts) - min(counts) <= 2


def a_sweep():
    ks = np.linspace(4, 7, 20)
    parallel, serial = (
        hh.sweep(disk(), ks, probes=RING / 2, comm=comm) for comm in (WORLD, SELF)
    )
    assert deviation(parallel.field, serial.field) < 1e-4


def an_exception_on_one_rank_reaches_all():
    def failing(after):
        calls = iter(range(after) if WORLD.rank == 1 else range(10**6))
        return lambda value: value if next(calls, None) is not None else 1 / 0

    for after in (0, 1, 3):
        for method in ("hmm", "resolved"):
            fail = failing(after)
            crystal = round_rods(
                0.25, epsilon=lambda x, fail=fail: fail(1.6 + 0.1j + x)
            )
            with pytest.raises(hh.InputError, match="ZeroDivisionError"):
                hh.sweep(
                    hh.Problem(crystal, hh.Rectangle((0.5, 0.5))),
                    [2, 3],
                    hh.Solver(method=method),
                )
    for after in (0, 4, 5, 6):
        fail = failing(after)
        wave = hh.IncidentWave(
            lambda x, y, k, f=fail: f(np.cos(k * x)),
            lambda x, y, k: (-k * np.sin(k * x), 0),
        )
        with pytest.raises(hh.InputError, match="ZeroDivisionError"):
            hh.solve(disk(incident=wave), 3)


def one_rank_may_work_alone():
    solution = hh.solve(disk(lambda x: 1 + 0.1j + x), 3)
    if WORLD.rank == 1:
        assert np.isfinite(solution.field(RING / 2)).all()
        assert len(hh.solve_cell(round_rods(), [5, 7], comm=SELF).resonances) == 1


CHECKS = [
    ranks_that_own_no_scatterer_and_no_boundary,
    open_space_and_the_resolved_method,
    cell_problems_are_dealt_evenly,
    a_sweep,
    an_exception_on_one_rank_reaches_all,
    one_rank_may_work_alone,
]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for check in CHECKS:
        check()
        WORLD.Barrier()
        if WORLD.rank == 0:
            print("passed", check.__name__, flush=True)
