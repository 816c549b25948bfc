"""Scattering over many wavenumbers."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import as_grid
from hmm_helmholtz.errors import AccuracyWarning, InputError, PoleError, SolveError
from hmm_helmholtz.formulas.wording import span
from hmm_helmholtz.methods.choice import choose
from hmm_helmholtz.methods.gap_notes import false_gap_notes
from hmm_helmholtz.methods.lines import power_notes, tightened
from hmm_helmholtz.methods.material_notes import material_notes
from hmm_helmholtz.methods.notes import announce
from hmm_helmholtz.methods.protocol import Measure, Method, Point
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.scattering import Problem, Solver
from hmm_helmholtz.results.record import Record, with_remarks
from hmm_helmholtz.results.retrieval import add_retrieved
from hmm_helmholtz.results.spectrum import COLUMNS, Spectrum
from hmm_helmholtz.runtime.parallel import WORLD, Comm, on_root, one_blas_thread
from hmm_helmholtz.runtime.progress import Progress
from hmm_helmholtz.studies.checkpoint import Checkpoint


def sweep(
    problem: Problem,
    wavenumbers: ArrayLike,
    solver: Solver | None = None,
    *,
    probes: ArrayLike = (),
    lines: Sequence[ArrayLike] = (),
    reconstruction: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    comm: Comm = WORLD,
) -> Spectrum:
    """Solve a scattering problem at many frequencies, which share their work.

    Args:
        problem: the crystal, its outline and the incident wave.
        wavenumbers: k = ω/c in vacuum, one or several (n,), in 1/length.
        solver: the method and the tolerance; by default `Solver()`.
        probes: points (…, 2) at which the field is kept, in the problem's length unit.
        lines: polylines, each of vertices (n, 2), through which the power is kept, as
            `Solution.power` gives it.
        reconstruction: the order, 0 or 1, of the HMM's detail in the cells at the
            probes.
        checkpoint: a file that keeps the finished points, so that a later call does not
            solve them again.
        comm: the MPI ranks that share the work. All call it, and all get the result.

    Returns:
        A `Spectrum`, with a row for each wavenumber. A point that fails has no row, and
        is listed in its `skipped`.

    Example:
        Seven rows of silicon rods pass a wave below their band gap, and reflect one in
        it.

        >>> rods = hh.Crystal(period=1, rod=hh.Disk(0.2), permittivity=12)
        >>> slab = hh.Problem(rods, hh.Slab(thickness=7), polarization="E")
        >>> spectrum = hh.sweep(slab, [1.0, 2.2])
        >>> print(spectrum.transmittance.round(2))
        [0.71 0.  ]
    """
    solver, ks = solver or Solver(), values.wavenumbers(wavenumbers)
    values.one_of(reconstruction, "reconstruction", (0, 1))
    paths = [values.as_line(line) for line in lines]
    waves = [problem.incident] if isinstance(problem, Problem) else []
    with one_blas_thread():
        task = Task.checked(problem, np.unique(ks), waves, solver, probes, comm)
        method = choose(task, solver.method)
        store = None
        if checkpoint:
            asked = solver, task.probes, paths, reconstruction
            store = Checkpoint(checkpoint, task, asked)
        records = on_root(comm, lambda: store.read() if store else {})
        measure = partial(
            with_remarks, probes=task.probes, reconstruction=reconstruction, lines=paths
        )
        points = _solve_missing(task, method, records, store, measure)
        points += _solve_for_powers(task, solver.method, records, store, measure)
        failures = {point.k: _reported(point) for point in points if point.failure}
        if not records:
            raise failures[min(failures)]
        solved = np.array([k for k in ks.tolist() if k in records])
        rows = [records[k] for k in solved.tolist()]
        add_retrieved(list(records.values()), problem, getattr(waves[0], "angle", 0))
        notes = material_notes(problem.crystal, task.layout.scatterer.bounds(), ks[0])
        notes += method.notes(solved, rows)
        notes += power_notes(solver.tolerance, solved, rows)
        bands = _bands(method, notes)
        if gaps := bands.get("band_gaps"):
            crystal, centre = task.layout.crystal, task.layout.center[None]
            notes += on_root(comm, lambda: false_gap_notes(crystal, centre, gaps))
        notes += on_root(comm, lambda: store.notes if store else [])
    skipped = {k: str(failures[k]) for k in sorted(failures)}
    notes += map(AccuracyWarning, skipped.values())
    columns = {name: _column(rows, name) for name in COLUMNS}
    for name in ("macro", "field"):
        if columns[name] is not None:
            columns[name] = columns[name].reshape(len(rows), *as_grid(probes)[1])
    return Spectrum(
        solved,
        **columns,
        skipped=skipped,
        warnings=announce(notes, comm),
        true_solves=sum(point.took_factorisation for point in points),
        angle=getattr(waves[0], "angle", None),
        **bands,
    )


def _solve_missing(
    task: Task,
    method: Method,
    records: dict[float, Record],
    store: Checkpoint | None,
    measure: Measure,
) -> list[Point]:
    """Solve the wavenumbers that `records` lacks, and add them there."""
    missing = np.setdiff1d(task.ks, list(records))
    points: list[Point] = []
    if len(missing) == 0:
        return points
    stored = len(records)
    with Progress("wavenumbers", len(task.ks)) as progress:
        for finished in method.sweep(missing, task.waves[0], measure):
            new = {point.k: point.numbers for point in finished if point.numbers}
            if store:
                on_root(task.comm, partial(store.append, list(new.values())))
            records |= new
            points += finished
            progress.show(stored + len(points))
    return points


def _solve_for_powers(
    task: Task,
    name: str,
    records: dict[float, Record],
    store: Checkpoint | None,
    measure: Measure,
) -> list[Point]:
    """Solve again, more tightly, where the power through a line misses the tolerance.

    A point that fails then keeps its first record, and gets a warning for its power.
    """
    tighter = tightened(task, np.array(list(records)), list(records.values()))
    better: dict[float, Record] = {}
    points: list[Point] = []
    if tighter is not None:
        with suppress(InputError, SolveError):
            method = choose(tighter, name)
            points = _solve_missing(tighter, method, better, store, measure)
    records |= better
    return [point for point in points if point.numbers]


def _reported(point: Point) -> Exception:
    """A point's failure, with its wavenumber named."""
    if isinstance(point.failure, PoleError):
        return point.failure
    return SolveError(f"{span(point.k, 9)} failed: {point.failure}")


def _column(rows: list[Record], name: str) -> Any:
    if not all(name in row for row in rows):
        return None
    if name == "orders":  # their number changes from row to row
        return np.fromiter((row[name] for row in rows), dtype=object)
    return np.array([row[name] for row in rows])


def _bands(method: Method, notes: list[Warning]) -> dict[str, Any]:
    """The resonances and gaps, or a note if a material fails between the points."""
    try:
        bands = method.bands()
    except (InputError, SolveError) as error:
        notes.append(AccuracyWarning(f"resonances and band gaps are left out: {error}"))
        return {}
    return {} if bands is None else bands._asdict()
