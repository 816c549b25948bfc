"""Scattering over many wavenumbers, at the price of a few true solves."""

import copy
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.cell import design
from hmm_helmholtz.cell.gaps import Bands
from hmm_helmholtz.cell.modes import Mode
from hmm_helmholtz.errors import AccuracyWarning, InputError, PoleError, SolveError
from hmm_helmholtz.fem.resolution import TIGHTEST
from hmm_helmholtz.macro.adapt import is_fixed, solve_once, solve_to_tolerance
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.macro.estimate import Estimator, Outcome
from hmm_helmholtz.macro.reduced import ReducedBasis
from hmm_helmholtz.methods import validity
from hmm_helmholtz.methods.hmm.medium import Homogenized
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.scattering import Problem, Solver
from hmm_helmholtz.results.record import Record, record
from hmm_helmholtz.runtime.parallel import (
    SELF,
    WORLD,
    Comm,
    on_root,
    one_blas_thread,
    spread,
)
from hmm_helmholtz.runtime.progress import Progress
from hmm_helmholtz.studies.checkpoint import Checkpoint
from hmm_helmholtz.studies.solve import AnyMedium, prepare, to_solution


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One row for each wavenumber, in the order given; those that failed are in `skipped` instead.

    The arrays are as in `Solution`, and None where they do not apply. `macro` and `field` are
    (wavenumbers, probes). `true_solves` counts the points that took a factorisation in this run.
    Modes and band gaps are as in `EffectiveMaterial`, for a uniform crystal by the HMM.
    """

    wavenumbers: Array
    a_eff: Array | None
    mu_eff: Array | None
    macro: Array | None
    field: Array | None
    scattering_width: Array | None
    absorption_width: Array | None
    extinction_width: Array | None
    unknowns: Array | None
    error_estimate: Array | None
    model_error: Array | None
    skipped: dict[float, str]
    warnings: list[str]
    true_solves: int
    resonances: list[Mode] | None = None
    mean_zero_modes: list[Mode] | None = None
    band_gaps: list[tuple[float, float]] | None = None


COLUMNS = tuple(Spectrum.__annotations__)[1:11]


def sweep(
    problem: Problem,
    wavenumbers: ArrayLike,
    solver: Solver | None = None,
    *,
    probes: ArrayLike = (),
    reconstruction: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    comm: Comm = WORLD,
) -> Spectrum:
    """Solve at each wavenumber. Finished points go to the file `checkpoint`, and are not solved again."""
    solver, ks = solver or Solver(), values.wavenumbers(wavenumbers)
    values.one_of(reconstruction, "reconstruction", (0, 1))
    with one_blas_thread():
        medium, grid, probes = prepare(
            problem, np.unique(ks), [problem.incident], solver, probes, comm
        )
        store = (
            Checkpoint(checkpoint, medium.layout, solver, probes, reconstruction)
            if checkpoint
            else None
        )
        records = on_root(comm, lambda: store.read(ks) if store else {})
        todo = np.setdiff1d(ks, list(records))
        true_solves = 0
        if len(todo):
            runner = _Runner(
                medium, _shared_grid(medium, grid, probes), probes, reconstruction, comm
            )
            with Progress("wavenumbers", len(records) + len(todo)) as progress:
                for finished in runner.run(todo):
                    if store:
                        on_root(comm, partial(store.append, finished))
                    records |= {entry["wavenumber"]: entry for entry in finished}
                    progress.show(len(records))
            true_solves = runner.true_solves
        top = ks.max()
        notes = on_root(
            comm,
            lambda: (
                medium.notes()
                + validity.resolution_notes(grid, top, medium.largest_index(top))
            ),
        )
        bands = _bands(medium, notes, comm)
    skipped = {
        k: entry["error"] for k, entry in sorted(records.items()) if "error" in entry
    }
    rows = [records[k] for k in ks.tolist() if k not in skipped]
    if not rows:
        k, reason = next(iter(skipped.items()))
        raise (SolveError if reason.startswith(_failure(k)) else InputError)(reason)
    columns: dict[str, Any] = {
        name: np.array([row[name] for row in rows]) if name in rows[0] else None
        for name in COLUMNS
    }
    solved = np.array([row["wavenumber"] for row in rows])
    if (errors := columns["error_estimate"]) is not None:
        notes += validity.accuracy_notes(solver, solved, errors)
    texts = validity.announce([*notes, *map(AccuracyWarning, skipped.values())], comm)
    more = {} if bands is None else bands._asdict()
    return Spectrum(
        solved,
        **columns,
        skipped=skipped,
        warnings=texts,
        true_solves=true_solves,
        **more,
    )


def _bands(medium: AnyMedium, notes: list[Warning], comm: Comm) -> Bands | None:
    """The search looks between the sweep's points, where a material may fail without harm to them."""
    try:
        return on_root(comm, medium.bands) if isinstance(medium, Homogenized) else None
    except (InputError, SolveError) as error:
        notes.append(AccuracyWarning(f"resonances and band gaps are left out: {error}"))
        return None


def _shared_grid(
    medium: AnyMedium, grid: Discretisation, probes: Array
) -> Discretisation:
    """One mesh that serves nearly all wavenumbers, whole on each rank."""
    waves, solver = [medium.layout.problem.incident], grid.solver
    if solver.estimate and not (is_fixed(solver) and solver.degree):
        for k in grid.comm.bcast(medium.hardest_wavenumbers()):
            with suppress(PoleError):
                grid, _ = solve_to_tolerance(
                    grid, medium, k, waves, probes, solver.tolerance / 2.5
                )
    if grid.comm.size == 1:
        return grid
    return Discretisation(
        grid.layout, grid.mesh, grid.degree, grid.highest_k, solver, SELF
    )


class _TrueSolve(NamedTuple):
    record: Record
    vectors: list[Array]
    stability: float


class _Runner:
    """Goes from a coarse set of wavenumbers to the full one; where the residual is large, it solves."""

    def __init__(
        self,
        medium: AnyMedium,
        grid: Discretisation,
        probes: Array,
        reconstruction: int,
        comm: Comm,
    ) -> None:
        self._medium, self._grid, self._comm = medium, grid, comm
        self._probes, self._reconstruction = probes, reconstruction
        self._wave, self._tolerance = (
            medium.layout.problem.incident,
            grid.solver.tolerance,
        )
        self._basis = ReducedBasis(grid)
        self.true_solves = 0

    def run(self, ks: Array) -> Iterator[list[Record]]:
        ranks = self._comm.size
        ordered = ks[_coarse_to_fine(len(ks))].tolist()
        waiting: list[float] = []
        for part in chunks(len(ordered), 4 * ranks):
            waiting += ordered[part]
            while waiting:
                tried = spread(self._comm, self._reduced, waiting)
                yield [entry for entry in tried if entry is not None]
                waiting = [k for k, entry in zip(waiting, tried) if entry is None]
                if len(waiting) < ranks and part.stop < len(ordered):
                    break  # until there is a true solve for every rank
                solves = spread(self._comm, self._true, waiting[:ranks])
                for solve in solves:
                    if solve.vectors:
                        self._basis.add(solve.vectors[0], solve.vectors[1:])
                    self._basis.stability = max(
                        self._basis.stability, 2 * solve.stability
                    )
                self.true_solves += len(solves)
                yield [solve.record for solve in solves]
                waiting = waiting[ranks:]

    def _record(self, medium: AnyMedium, outcome: Outcome) -> Record:
        return record(to_solution(medium, outcome), self._probes, self._reconstruction)

    def _reduced(self, k: float) -> Record | None:
        grid, medium = self._grid, self._medium
        if len(self._basis) == 0:
            return None
        try:
            excitation = grid.excitation(self._wave, k)
            coefficients = medium.coefficients(
                grid.rule, k, SELF, assembling=True
            ).values
            vector, residual, solve = self._basis.solve(coefficients, excitation)
            if not (error := self._basis.stability * residual) <= self._tolerance / 10:
                return None
            fine = medium.coefficients(grid.fine_rule, k, SELF, assembling=False)
        except PoleError:
            return None
        outcome = Estimator(grid, coefficients, fine, solve, self._probes).outcome(
            vector, excitation
        )
        if outcome.estimate is not None:
            outcome = replace(
                outcome,
                estimate=replace(
                    outcome.estimate, macro=outcome.estimate.macro + error
                ),
            )
        return None if self._can_improve(outcome) else self._record(medium, outcome)

    def _can_improve(self, outcome: Outcome) -> bool:
        solver, estimate = self._grid.solver, outcome.estimate
        if estimate is None or estimate.total <= self._tolerance:
            return False
        macro_free = estimate.macro > self._tolerance / 2 and not is_fixed(solver)
        cell_free = estimate.macro <= self._tolerance / 2 and not design.is_fixed(
            solver
        )
        return (macro_free or cell_free) and self._tolerance >= TIGHTEST

    def _true(self, k: float) -> _TrueSolve:
        grid, medium, stability = self._grid, self._medium, 0.0
        try:
            (outcome,), vectors = solve_once(
                grid, medium, k, [self._wave], self._probes
            )
            if len(self._basis):
                coefficients = medium.coefficients(
                    grid.rule, k, SELF, assembling=True
                ).values
                guess, residual, _ = self._basis.solve(
                    coefficients, outcome.wave.excitation
                )
                error = np.linalg.norm(guess - vectors[0]) / max(
                    np.linalg.norm(vectors[0]), 1e-300
                )
                stability = float(error / max(residual, 1e-10))
            if self._can_improve(
                outcome
            ):  # this point alone gets a finer mesh, or finer cells
                medium = copy.copy(medium)
                _, (outcome,) = solve_to_tolerance(
                    grid, medium, k, [self._wave], self._probes, self._tolerance
                )
            return _TrueSolve(self._record(medium, outcome), vectors, stability)
        except (PoleError, SolveError) as error:
            message = (
                str(error)
                if isinstance(error, PoleError)
                else f"{_failure(k)}: {error}"
            )
            return _TrueSolve({"wavenumber": k, "error": message}, [], 0.0)


def _failure(k: float) -> str:
    return f"k = {k:.9g} failed"


def _coarse_to_fine(count: int) -> Array:
    """Both ends, the middle, the quarters, and so on."""
    index = np.arange(count)
    coarseness = index & -index
    coarseness[[0, -1]] = 2 * count
    return np.argsort(-coarseness, kind="stable")
