"""The effective material and the complex bands q(k) of the real rods."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.bands.true_gaps import true_gaps
from hmm_helmholtz.errors import AccuracyWarning, SolveError
from hmm_helmholtz.formulas.wording import span
from hmm_helmholtz.methods.bloch_cell import BlochCell, bloch_cells
from hmm_helmholtz.methods.material_notes import material_notes
from hmm_helmholtz.methods.notes import accuracy_notes, announce
from hmm_helmholtz.methods.settings import Settings
from hmm_helmholtz.problem.coatings import with_coatings
from hmm_helmholtz.problem.crystal import Crystal, material_variables
from hmm_helmholtz.problem.scattering import Solver
from hmm_helmholtz.results.effective import EffectiveMaterial
from hmm_helmholtz.runtime.parallel import Comm, on_root, one_blas_thread, together


def solve_true_cell(
    crystal: Crystal,
    where: Array,
    ks: Array,
    polarization: str,
    degrees: float,
    solver: Solver,
    comm: Comm,
) -> EffectiveMaterial:
    """Solve the real cell at `where` (1, 2) for Bloch waves along `degrees`."""
    settings, low, high = (
        Settings.of(solver, crystal.period),
        float(ks.min()),
        float(ks.max()),
    )
    with one_blas_thread():
        with together(comm):
            coated = with_coatings(crystal, where, ks)
        found = bloch_cells(
            coated, where, ks, polarization, degrees, settings.cell, comm
        )
        gaps = None
        if low < high and "k" not in material_variables(crystal):
            gaps = on_root(
                comm, lambda: true_gaps(coated, where, low, high, polarization)
            )
    skipped = {
        k: f"{span(k, 9)} failed: {f}"
        for k, f in found.items()
        if isinstance(f, SolveError)
    }
    cells = [cell for k in ks.tolist() if isinstance(cell := found[k], BlochCell)]
    if not cells:
        raise SolveError(skipped[low])
    solved = np.array([k for k in ks.tolist() if k not in skipped])
    wavenumbers, a, mu, errors, unknowns, _ = map(np.array, zip(*cells))
    notes = material_notes(crystal, where, low)
    notes += map(AccuracyWarning, skipped.values())
    if solver.estimate:
        numbers = [{"error_estimate": cell.error, **cell.remarks} for cell in cells]
        notes += accuracy_notes(settings, solved, numbers)
    if gaps is None and low < high:
        notes.append(
            AccuracyWarning("band gaps are left out; read them off Im bloch_wavenumber")
        )
    return EffectiveMaterial(
        wavenumbers=solved,
        a_eff=a,
        mu_eff=mu,
        error_estimate=errors if solver.estimate else None,
        unknowns=int(unknowns.max()),
        band_gaps=[(max(start, low), min(end, high)) for start, end in gaps or ()],
        skipped=skipped,
        warnings=announce(notes, comm),
        bloch_wavenumber=wavenumbers,
        polarization=polarization,
    )
