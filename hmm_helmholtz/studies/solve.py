"""Solving a scattering problem at one wavenumber, by either method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_points
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.macro.adapt import solve_to_tolerance
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.macro.estimate import Outcome
from hmm_helmholtz.macro.sizing import Sizing
from hmm_helmholtz.macro.wavefield import outside_domain
from hmm_helmholtz.meshing.files import read_domain
from hmm_helmholtz.meshing.gmsh_model import Curving
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import AIR, HOST
from hmm_helmholtz.methods import validity
from hmm_helmholtz.methods.hmm.medium import Homogenized
from hmm_helmholtz.methods.meshed.medium import Resolved
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.scattering import Problem, Solver
from hmm_helmholtz.problem.shapes import MeshFile
from hmm_helmholtz.problem.waves import LineSource, Wave, check_gradient
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.parallel import (
    WORLD,
    Comm,
    machine_count,
    on_root,
    one_blas_thread,
    spread,
    together,
)

AnyMedium = Homogenized | Resolved


def solve(
    problem: Problem,
    wavenumber: float,
    solver: Solver | None = None,
    *,
    probes: ArrayLike = (),
    comm: Comm = WORLD,
) -> Solution:
    """Solve at the vacuum wavenumber k. The tolerance also covers the macro field at the `probes`."""
    with one_blas_thread():
        solutions, notes = _solve(
            problem, wavenumber, [problem.incident], solver or Solver(), probes, comm
        )
    validity.announce(notes, comm)
    return solutions[0]


def solve_many(
    problem: Problem,
    wavenumber: float,
    waves: Sequence[Wave],
    solver: Solver | None = None,
    *,
    probes: ArrayLike = (),
    comm: Comm = WORLD,
) -> list[Solution]:
    """Solve for each of `waves` in place of the problem's own, all on one factorisation."""
    if (
        not isinstance(waves, Sequence)
        or not waves
        or not all(isinstance(wave, Wave) for wave in waves)
    ):
        raise InputError(
            "waves must be a list of one or more incident waves, such as PlaneWave(30)"
        )
    limits.check_count(len(waves), limits.ANGLES, "incident waves")
    with one_blas_thread():
        solutions, notes = _solve(
            problem, wavenumber, waves, solver or Solver(), probes, comm
        )
    validity.announce(notes, comm)
    return solutions


def _solve(
    problem: Problem,
    k: float,
    waves: Sequence[Wave],
    solver: Solver,
    probes: ArrayLike,
    comm: Comm,
) -> tuple[list[Solution], list[Warning]]:
    if np.ndim(k):
        raise InputError("solve takes one wavenumber; use sweep for several")
    ks = values.wavenumbers([k])
    medium, grid, probes = prepare(problem, ks, waves, solver, probes, comm)
    grid, outcomes = solve_to_tolerance(
        grid, medium, ks[0], waves, probes, solver.tolerance
    )
    errors = np.array(
        [outcome.estimate.total for outcome in outcomes if outcome.estimate is not None]
    )
    notes = on_root(
        comm,
        lambda: (
            medium.notes()
            + validity.resolution_notes(grid, ks[0], medium.largest_index(ks[0]))
        ),
    )
    notes += validity.accuracy_notes(solver, np.resize(ks, len(errors)), errors)
    texts = list(dict.fromkeys(map(str, notes)))
    with together(comm):
        return [to_solution(medium, outcome, texts) for outcome in outcomes], notes


def prepare(
    problem: Problem,
    ks: Array,
    waves: Sequence[Wave],
    solver: Solver,
    probes: ArrayLike,
    comm: Comm,
) -> tuple[AnyMedium, Discretisation, Array]:
    """Check all that can be checked cheaply, then build the medium and the first discretisation."""
    if not isinstance(problem, Problem) or not isinstance(solver, Solver):
        raise InputError("give a Problem first, and the settings as a Solver")
    probes = as_points(probes, "probes")
    limits.check_count(len(probes), limits.PROBES, "probes")
    limits.check_count(
        len(probes) * len(ks) * len(waves), limits.STORED_VALUES, "probe values in all"
    )
    curving, scatterer = Curving.for_tolerance(solver.tolerance), problem.scatterer
    given = (
        on_root(comm, lambda: read_domain(scatterer, curving))
        if isinstance(scatterer, MeshFile)
        else None
    )
    machines = machine_count(comm)
    with together(comm):
        layout = Layout(problem, ks.max(), curving, given)
        sizing = Sizing(layout, solver, {AIR: ks.max(), HOST: 0})
        across = sizing.extent * ks.max() / (2 * np.pi)
        sizing.check(
            f"a domain {across:.3g} wavelengths across",
            "check the units and the mesh size",
            machines,
        )
        _check_placement(layout, waves, probes, ks[0])
    medium = (Homogenized if solver.method == "hmm" else Resolved)(
        layout, ks, solver, comm
    )
    return (
        medium,
        Discretisation(layout, *medium.first_mesh(comm), ks.max(), solver, comm),
        probes,
    )


def _check_placement(
    layout: Layout, waves: Sequence[Wave], probes: Array, k: float
) -> None:
    nudges = 1e-9 * layout.reach * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    if layout.disk is None:
        inside = np.any(
            [layout.domain.contains(probes + 1000 * nudge) for nudge in nudges], axis=0
        )
        if not inside.all():
            raise outside_domain(probes[~inside])
    for wave in waves:
        check_gradient(wave, layout.survey[::20], k)
        if isinstance(wave, LineSource):
            if layout.scatterer.contains(wave.position + nudges).any():
                raise InputError(
                    f"the line source at {wave.position} is inside the scatterer; move it outside"
                )
            wave.jet(probes, k)


def to_solution(
    medium: AnyMedium, outcome: Outcome, warnings: Sequence[str] = ()
) -> Solution:
    if isinstance(medium, Resolved):
        return Solution(medium.layout, outcome, None, None, warnings)
    return Solution(
        medium.layout,
        outcome,
        medium.family,
        medium.model_error(outcome.wave.excitation.k),
        warnings,
    )


@dataclass(frozen=True)
class Comparison:
    """Both methods on one problem, with the relative L²(G) errors of the HMM's reconstructions."""

    hmm: Solution
    resolved: Solution
    error_order_0: float
    error_order_1: float


def compare(
    problem: Problem,
    wavenumber: float,
    solver: Solver | None = None,
    *,
    comm: Comm = WORLD,
) -> Comparison:
    """Measure the model error of the HMM against the solution with every rod meshed."""
    solver = solver or Solver()
    resolved = solve(problem, wavenumber, replace(solver, method="resolved"), comm=comm)
    hmm = solve(problem, wavenumber, replace(solver, method="hmm"), comm=comm)
    size = resolved.l2_norm()
    errors = spread(comm, lambda order: resolved.l2_norm(hmm, order) / size, (0, 1))
    return Comparison(hmm, resolved, *errors)
