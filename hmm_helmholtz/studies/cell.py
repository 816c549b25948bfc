"""Solving the cell problems alone."""

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_points
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.cell.homogenized.gaps import find_bands, scan
from hmm_helmholtz.cell.homogenized.modes import check_mode_count
from hmm_helmholtz.errors import AccuracyWarning, InputError, PoleError
from hmm_helmholtz.methods.choice import wants_real_rods
from hmm_helmholtz.methods.gap_notes import false_gap_notes
from hmm_helmholtz.methods.hmm.notes import cell_notes, pole_message
from hmm_helmholtz.methods.notes import announce
from hmm_helmholtz.methods.settings import Settings
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.coatings import with_coatings
from hmm_helmholtz.problem.crystal import Crystal, is_graded, scale_notes
from hmm_helmholtz.problem.medium import polarization_of
from hmm_helmholtz.problem.scattering import Solver
from hmm_helmholtz.results.effective import EffectiveMaterial
from hmm_helmholtz.runtime.parallel import (
    WORLD,
    Comm,
    on_root,
    one_blas_thread,
    together,
)
from hmm_helmholtz.studies.true_cell import solve_true_cell


def solve_cell(
    crystal: Crystal,
    wavenumbers: ArrayLike,
    solver: Solver | None = None,
    *,
    position: ArrayLike | None = None,
    polarization: str = "H",
    angle: float = 0.0,
    comm: Comm = WORLD,
) -> EffectiveMaterial:
    """Solve the cell problems; a graded crystal needs the `position` of the cell.

    `wavenumbers` (n,) are in the inverse of the crystal's unit of length, and
    `position` (2,) is in that unit. With more than one wavenumber, resonances and band
    gaps between the least and the greatest are found too.

    With the method "resolved", the real rods give the Bloch wavenumber along `angle`
    degrees, and the effective material of their Bloch waves. That is the only way for
    the `polarization` "E".
    """
    solver = solver or Solver()
    ks = values.wavenumbers(wavenumbers)
    low, high = float(ks.min()), float(ks.max())
    where = cell_position(crystal, position)
    polarization = polarization_of(polarization)
    degrees = values.real_number(angle, "angle")
    if wants_real_rods(solver.method, polarization):
        return solve_true_cell(crystal, where, ks, polarization, degrees, solver, comm)
    with one_blas_thread():
        with_scan = np.concatenate([ks, scan(low, high)])
        with together(comm):
            check_mode_count(crystal, where, with_scan)
            coated = with_coatings(crystal, where, ks)
            settings = Settings.of(solver, crystal.period)
            family = CellFamily(coated, settings.cell)
        family = family.to_tolerance(where, ks, solver.tolerance, comm, with_scan)
        everywhere = family.effective(where, ks, comm)

        at_pole = everywhere.at_pole
        skipped = {float(k): pole_message(k) for k in ks[at_pole]}
        if low == high and skipped:
            raise PoleError(skipped[low])
        solved_ks, solved = ks[~at_pole], everywhere[~at_pole]

        # The bands come first: the modes that they find also serve the warnings.
        bands = on_root(comm, lambda: find_bands(family, where, low, high))
        notes = on_root(comm, lambda: cell_notes(family, where, solved_ks, solved))
        notes += on_root(comm, lambda: false_gap_notes(coated, where, bands.band_gaps))
    pole_notes = [AccuracyWarning(reason) for reason in skipped.values()]
    return EffectiveMaterial(
        wavenumbers=solved_ks,
        a_eff=solved.a,
        mu_eff=solved.mu,
        error_estimate=solved.error if solver.estimate else None,
        unknowns=max(
            discretisation.mesh.unknowns(discretisation.degree)
            for discretisation in family.discretisations
        ),
        resonances=bands.resonances,
        mean_zero_modes=bands.mean_zero_modes,
        band_gaps=bands.band_gaps,
        skipped=skipped,
        warnings=announce([*scale_notes(crystal), *notes, *pole_notes], comm),
    )


def cell_position(crystal: Crystal, position: ArrayLike | None) -> Array:
    """The position as one point (1, 2)."""
    if crystal.table is not None:
        raise InputError("a table of rods has no one cell; leave the table out")
    if position is not None:
        return as_points(position, "position")[:1]
    if is_graded(crystal):
        raise InputError(
            "this crystal varies with x and y; give the position of the cell to solve"
        )
    return np.zeros((1, 2))
