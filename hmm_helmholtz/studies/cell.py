"""The effective material of a crystal, from its cell problems alone."""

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
from hmm_helmholtz.methods.material_notes import material_notes
from hmm_helmholtz.methods.notes import announce
from hmm_helmholtz.methods.settings import Settings
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.coatings import with_coatings
from hmm_helmholtz.problem.crystal import Crystal, is_graded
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
    """Find the effective material of an endless crystal, from one unit cell.

    The HMM's cell problems give a_eff and μ_eff in −div(a_eff ∇u) − k² μ_eff u = 0.
    With the method "resolved", and for E, they come from the Bloch waves of the real
    rods, whose complex wavenumber is given too.

    Args:
        crystal: the rods and their lattice, without a table.
        wavenumbers: k = ω/c in vacuum, one or several (n,), in 1/length.
        solver: the method and the tolerance; by default `Solver()`.
        position: the place (x, y) of the cell, in lengths; a graded crystal needs it.
        polarization: the field along the rods, "H" (also "TE") or "E" (also "TM").
        angle: the direction of the real rods' Bloch wave, in degrees from +x.
        comm: the MPI ranks that share the work. All call it, and all get the result.

    Returns:
        An `EffectiveMaterial`. With several wavenumbers, it also has the band gaps
        between the least and the greatest, and by the HMM the resonances.

    Example:
        A round rod first resonates where k √ε × radius = 2.405, the first zero of J₀.
        For the area fraction f, a_eff is close to Maxwell Garnett's (1 − f) / (1 + f).

        >>> rods = hh.Crystal(period=1, rod=hh.Disk(0.25), permittivity=400 + 1j)
        >>> material = hh.solve_cell(rods, [0.4, 0.6])
        >>> print(f"{material.resonances[0].wavenumber.real:.3f}")
        0.481
        >>> print(f"{material.a_eff[0, 0, 0].real:.2f}")
        0.67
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
        warnings=announce(
            [*material_notes(crystal, where, low), *notes, *pole_notes], comm
        ),
    )


def cell_position(crystal: Crystal, position: ArrayLike | None) -> Array:
    """The checked position (1, 2) of the cell to solve; by default the origin."""
    if crystal.table is not None:
        raise InputError("a table of rods has no one cell; leave the table out")
    if position is not None:
        return as_points(position, "position")[:1]
    if is_graded(crystal):
        raise InputError(
            "this crystal varies with x and y; give the position of the cell to solve"
        )
    return np.zeros((1, 2))
