"""Solving a scattering problem at one wavenumber."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.meshing.outlines import keep_rod_mesh
from hmm_helmholtz.methods.choice import choose
from hmm_helmholtz.methods.lines import power_notes, tightened
from hmm_helmholtz.methods.material_notes import material_notes
from hmm_helmholtz.methods.notes import announce
from hmm_helmholtz.methods.protocol import Answer, Method
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.geometry.shapes import MeshFile
from hmm_helmholtz.problem.scattering import Problem, Solver
from hmm_helmholtz.problem.slab import Slab
from hmm_helmholtz.problem.waves import Wave, checked_waves
from hmm_helmholtz.results.record import Record, with_remarks
from hmm_helmholtz.results.saved.file import Request
from hmm_helmholtz.results.solution import Comparison, Solution
from hmm_helmholtz.runtime.parallel import (
    WORLD,
    Comm,
    on_root,
    one_blas_thread,
    spread,
    together,
)

_NO_PROBES = np.empty((0, 2))


def solve(
    problem: Problem,
    wavenumber: float,
    solver: Solver | None = None,
    *,
    probes: ArrayLike = (),
    lines: Sequence[ArrayLike] = (),
    comm: Comm = WORLD,
) -> Solution:
    """Solve a scattering problem at one frequency, to the solver's tolerance.

    Args:
        problem: the crystal, its outline and the incident wave.
        wavenumber: k = ω/c = 2π/λ in vacuum, in 1/length.
        solver: the method and the tolerance; by default `Solver()`.
        probes: points (n, 2) at which the field must meet the tolerance too; for the
            HMM, the macro field.
        lines: polylines, each of vertices (n, 2), through which the power must meet the
            tolerance too. `Solution.power` gives it.
        comm: the MPI ranks that share the work. All call it, and all get the result.

    Returns:
        A `Solution`, with the field, the cross sections and an error estimate.

    Raises:
        InputError: if the problem is described wrongly.
        SolveError: if a valid problem could not be computed.

    Example:
        One rod, for which Mie's series gives a scattering width of 0.8654.

        >>> rod = hh.Crystal(period=1, rod=hh.Disk(0.25), permittivity=4)
        >>> problem = hh.Problem(rod, hh.Rectangle((1, 1)), polarization="E")
        >>> solution = hh.solve(problem, wavenumber=2)
        >>> print(f"{solution.scattering_width:.2f}")
        0.87
    """
    waves = [problem.incident] if isinstance(problem, Problem) else []
    (solution,), notes = solve_quietly(
        problem, wavenumber, waves, solver, probes, comm, lines
    )
    announce(notes, comm)
    return solution


def solve_many(
    problem: Problem,
    wavenumber: float,
    waves: Sequence[Wave],
    solver: Solver | None = None,
    *,
    probes: ArrayLike = (),
    lines: Sequence[ArrayLike] = (),
    comm: Comm = WORLD,
) -> list[Solution]:
    """Solve for several incident waves at one frequency, with one factorisation.

    Args:
        problem: the crystal and its outline; its own incident wave is not used.
        wavenumber: k = ω/c = 2π/λ in vacuum, in 1/length.
        waves: a list of incident waves.
        solver: the method and the tolerance; by default `Solver()`.
        probes: points (n, 2) at which the field must meet the tolerance too; for the
            HMM, the macro field.
        lines: polylines, each of vertices (n, 2), through which the power must meet the
            tolerance too. `Solution.power` gives it.
        comm: the MPI ranks that share the work. All call it, and all get the result.

    Returns:
        A list with a `Solution` for each wave, in their order.

    Example:
        A round rod scatters alike from every side.

        >>> rod = hh.Crystal(period=1, rod=hh.Disk(0.25), permittivity=4)
        >>> problem = hh.Problem(rod, hh.Rectangle((1, 1)), polarization="E")
        >>> solutions = hh.solve_many(problem, 2, [hh.PlaneWave(0), hh.PlaneWave(30)])
        >>> [f"{each.scattering_width:.2f}" for each in solutions]
        ['0.87', '0.87']
    """
    waves = checked_waves(waves)
    solutions, notes = solve_quietly(
        problem, wavenumber, waves, solver, probes, comm, lines
    )
    announce(notes, comm)
    return solutions


def solve_quietly(
    problem: Problem,
    k: float,
    waves: Sequence[Wave],
    solver: Solver | None,
    probes: ArrayLike,
    comm: Comm,
    lines: Sequence[ArrayLike] = (),
) -> tuple[list[Solution], list[Warning]]:
    """A solution for each wave, and the warnings, which are not yet issued."""
    if np.ndim(k):
        raise InputError("solve takes one wavenumber; use sweep for several")
    solver, ks = solver or Solver(), values.wavenumbers([k])
    with one_blas_thread():
        task = Task.checked(problem, ks, waves, solver, probes, comm)
        method = choose(task, solver.method)
        if isinstance(problem.crystal.rod, MeshFile):
            # Now, since the file may be edited before the solution is drawn or saved.
            task.layout.rod_mesh = on_root(comm, lambda: keep_rod_mesh(task.layout))
        each_k, paths = np.repeat(ks, len(waves)), values.as_lines(lines)

        def solved(method: Method) -> tuple[list[Answer], list[Record]]:
            answers = method.solve(ks[0], waves)
            with together(comm):
                numbers = [with_remarks(each, _NO_PROBES, 1, paths) for each in answers]
            return answers, comm.bcast(numbers) if paths else numbers

        answers, numbers = solved(method)
        if (tighter := tightened(task, each_k, numbers)) is not None:
            with suppress(InputError, SolveError):  # then the powers get their warning
                answers, numbers = solved(choose(tighter, solver.method))
        notes = material_notes(problem.crystal, task.layout.scatterer.bounds(), ks[0])
        notes += method.notes(each_k, numbers)
        notes += power_notes(solver.tolerance, each_k, numbers)
    texts = list(dict.fromkeys(map(str, notes)))
    request = Request(solver, task.probes)
    return [Solution(answer, texts, request) for answer in answers], notes


def compare(
    problem: Problem,
    wavenumber: float,
    solver: Solver | None = None,
    *,
    comm: Comm = WORLD,
) -> Comparison:
    """Measure the error of homogenization, by solving the HMM and the real rods.

    Args:
        problem: a finite crystal to which the HMM applies; not a slab.
        wavenumber: k = ω/c = 2π/λ in vacuum, in 1/length.
        solver: the settings of both solves; its method is not used.
        comm: the MPI ranks that share the work. All call it, and all get the result.

    Returns:
        An object with the solutions `hmm` and `resolved`, and a `plot` method. Its
        `error_order_0` and `error_order_1` are ‖u_HMM − u‖ / ‖u‖ in L²(G), for the
        HMM's field with the detail in the cells restored to that order.

    Example:
        At 31 periods to a wavelength, and well below the rods' resonance at k = 0.48,
        the model is right to 1%.

        >>> rods = hh.Crystal(period=1, rod=hh.Disk(0.25), permittivity=400)
        >>> both = hh.compare(hh.Problem(rods, hh.Rectangle((8, 8))), 0.2)
        >>> print(f"{both.error_order_0:.2f}", both.error_order_1 < both.error_order_0)
        0.01 True
    """
    if isinstance(getattr(problem, "scatterer", None), Slab):
        raise InputError(
            "a slab has no finite domain to compare on; "
            "its model_error by the HMM is measured against the real rods already"
        )
    solver = solver or Solver()
    hmm = solve(problem, wavenumber, replace(solver, method="hmm"), comm=comm)
    resolved = solve(problem, wavenumber, replace(solver, method="resolved"), comm=comm)
    size = resolved.l2_norm()
    errors = spread(comm, lambda order: resolved.l2_norm(hmm, order) / size, (0, 1))
    return Comparison(hmm, resolved, *errors)
