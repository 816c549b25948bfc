"""The effective material of a crystal, at one wavenumber or over a range."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_points
from hmm_helmholtz.cell.families.family import CellFamily
from hmm_helmholtz.cell.gaps import find_bands, scan
from hmm_helmholtz.cell.modes import Mode
from hmm_helmholtz.errors import AccuracyWarning, InputError, PoleError
from hmm_helmholtz.methods import validity
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.coatings import with_coatings
from hmm_helmholtz.problem.crystal import Crystal, is_graded
from hmm_helmholtz.problem.scattering import Solver
from hmm_helmholtz.runtime.parallel import (
    WORLD,
    Comm,
    on_root,
    one_blas_thread,
    together,
)


@dataclass(frozen=True, eq=False)
class EffectiveMaterial:
    """One row for each wavenumber, in the order given; those at a pole are in `skipped` instead.

    Attributes:
        a_eff: the inverse permittivity (n, 2, 2) in −div(a_eff ∇u) − k² μ_eff u = 0.
        mu_eff: the permeability (n,).
        error_estimate: the larger relative discretisation error of the two (n,).
        resonances, mean_zero_modes, band_gaps: within the range of the wavenumbers.
    """

    wavenumbers: Array
    a_eff: Array
    mu_eff: Array
    error_estimate: Array | None
    unknowns: int
    resonances: list[Mode] = field(default_factory=list)
    mean_zero_modes: list[Mode] = field(default_factory=list)
    band_gaps: list[tuple[float, float]] = field(default_factory=list)
    skipped: dict[float, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def permittivity(self) -> Array:
        """The tensor (n, 2, 2) that the electric field sees: a_eff / det a_eff."""
        return self.a_eff / np.linalg.det(self.a_eff)[:, None, None]

    @property
    def index(self) -> Array:
        """The refractive index (n, 2) for waves along x and along y, with Im ≥ 0."""
        index = np.sqrt(
            self.mu_eff[:, None] / np.diagonal(self.a_eff, axis1=1, axis2=2)
        )
        return np.where(index.imag < -1e-12 * abs(index), -index, index)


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
            family = CellFamily(with_coatings(crystal, where, ks), solver)
        family = family.to_tolerance(
            where, ks, solver.tolerance, comm, np.r_[ks, scan(low, high)]
        )
        result = family.effective(where, ks, comm)
        good = ~result.at_pole
        skipped = {float(k): validity.pole_message(k) for k in ks[~good]}
        if low == high and skipped:
            raise PoleError(skipped[low])
        result = result[good]
        notes = on_root(
            comm, lambda: validity.cell_notes(family, where, ks[good], result)
        )
        bands = on_root(comm, lambda: find_bands(family, where, low, high))
    return EffectiveMaterial(
        ks[good],
        result.a,
        result.mu,
        result.error if solver.estimate else None,
        max(design.mesh.unknowns(design.degree) for design in family.designs),
        *bands,
        skipped,
        validity.announce([*notes, *map(AccuracyWarning, skipped.values())], comm),
    )
