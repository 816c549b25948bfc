"""Solving the cell problems alone."""

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import as_points
from hmm_helmholtz.cell.families.family import CellFamily
from hmm_helmholtz.cell.gaps import find_bands, scan
from hmm_helmholtz.errors import AccuracyWarning, InputError, PoleError
from hmm_helmholtz.methods.hmm.notes import cell_notes, pole_message
from hmm_helmholtz.methods.notes import announce
from hmm_helmholtz.methods.settings import Settings
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.coatings import with_coatings
from hmm_helmholtz.problem.crystal import Crystal, is_graded
from hmm_helmholtz.problem.scattering import Solver
from hmm_helmholtz.results.effective import EffectiveMaterial
from hmm_helmholtz.runtime.parallel import (
    WORLD,
    Comm,
    on_root,
    one_blas_thread,
    together,
)


def solve_cell(
    crystal: Crystal,
    wavenumbers: ArrayLike,
    solver: Solver | None = None,
    *,
    position: ArrayLike | None = None,
    comm: Comm = WORLD,
) -> EffectiveMaterial:
    """Solve the cell problems; a graded crystal needs the `position` of the cell.

    With more than one wavenumber, resonances and band gaps between the least and the greatest are found too.
    """
    solver, ks = solver or Solver(), values.wavenumbers(wavenumbers)
    if position is None and is_graded(crystal):
        raise InputError(
            "this crystal varies with x and y; give the position of the cell to solve"
        )
    where = as_points((0, 0) if position is None else position, "position")[:1]
    low, high = float(ks.min()), float(ks.max())
    with one_blas_thread():
        with together(comm):
            family = CellFamily(
                with_coatings(crystal, where, ks),
                Settings.of(solver, crystal.period).cell,
            )
        family = family.to_tolerance(
            where, ks, solver.tolerance, comm, np.r_[ks, scan(low, high)]
        )
        result = family.effective(where, ks, comm)
        good = ~result.at_pole
        skipped = {float(k): pole_message(k) for k in ks[~good]}
        if low == high and skipped:
            raise PoleError(skipped[low])
        result = result[good]
        # The bands come first: the modes that they find also serve the warnings.
        bands = on_root(comm, lambda: find_bands(family, where, low, high))
        notes = on_root(comm, lambda: cell_notes(family, where, ks[good], result))
    return EffectiveMaterial(
        ks[good],
        result.a,
        result.mu,
        result.error if solver.estimate else None,
        max(design.mesh.unknowns(design.degree) for design in family.designs),
        *bands,
        skipped,
        announce([*notes, *map(AccuracyWarning, skipped.values())], comm),
    )
