"""The discretisation of the HMM's cell problems, adapted against the next degree.

Training cells are solved at degrees p and p + 1. The differences in a_eff and in the
poles of μ_eff give the errors, and ∫ |∇w_p − ∇w_{p+1}|² shares them among triangles.
"""

from dataclasses import dataclass, replace

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.rod_waves import resolve_waves
from hmm_helmholtz.cell.homogenized.samples import (
    Effective,
    HomogenizedCells,
    a_difference,
    pole_difference,
    sampled_profile,
)
from hmm_helmholtz.cell.homogenized.system import CellProblems, CellSystem
from hmm_helmholtz.cell.settings import CellSettings
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.fem.adaptivity import adapt
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.meshing import refine
from hmm_helmholtz.meshing.cell_mesh import cell_figures, cell_mesh
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.mesh import ROD, Mesh
from hmm_helmholtz.meshing.motion.morph import morph
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.runtime import limits

_MOST_UNKNOWNS = 250_000  # a cell is solved many times, each on one rank
_MOST_UNKNOWNS_AT_JUMPS = 60_000  # there the error falls only like 1 / unknowns
_FIRST_UNKNOWNS = _MOST_UNKNOWNS / 3  # leaves room for corners and adaptation
_SAFETY = 2.5  # at a corner, the next degree removes only about half of the error
_RESONANCE_MARGIN = 30  # about how far the accuracy lies below the tolerance
_MOST_NODES_ACROSS = 300  # keeps a fine structured mesh affordable
_SAME_ROD = 1e-13  # periods; parameters this close differ by rounding alone
_OVERSHOOT = 2  # aim past the accuracy, to save a round
_MOST_GAIN = 1e3  # in one round; the indicators predict no further
_TINY = 1e-300  # keeps 0 / 0 at zero


@dataclass(frozen=True, eq=False)
class HomogenizedDiscretisation:
    """A mesh of the unit cell for rods near the `reference_rod` (m,), in periods.

    Its errors are as `Effective` defines them. `cuts_jump` says whether a permittivity
    jumps inside a triangle.
    """

    mesh: Mesh
    reference_rod: Array
    degree: int
    a_error: float = 0.0
    pole_error: float = 0.0
    cuts_jump: bool = False

    def system(self, crystal: Crystal, higher: int = 0) -> CellSystem:
        """The discrete problems on this mesh, with the degree raised by `higher`."""
        return CellSystem(crystal, self.mesh, self.reference_rod, self.degree + higher)

    def error(self, a_slack: float) -> float:
        """The larger relative error, with that of a_eff divided by `a_slack`."""
        return max(self.a_error / a_slack, self.pole_error)

    def with_errors(self, result: Effective, added: float = 0.0) -> Effective:
        """A copy of `result` with this mesh's errors, each raised by `added`."""
        a_error = np.full(len(result), self.a_error + added)
        pole_error = np.full(len(result), self.pole_error + added)
        return replace(result, a_error=a_error, pole_error=pole_error)


def first_discretisation(
    crystal: Crystal, cells: HomogenizedCells, settings: CellSettings, accuracy: float
) -> HomogenizedDiscretisation | None:
    """A mesh that can be moved to all `cells`; None if their rods differ too much."""
    middle = (cells.geometry.min(axis=0) + cells.geometry.max(axis=0)) / 2
    reference_rod = cells.geometry[
        np.linalg.norm(cells.geometry - middle, axis=1).argmin()
    ]
    tolerance = _RESONANCE_MARGIN * accuracy
    degree = settings.degree or resolution.default_degree(tolerance)
    if settings.degree is None and settings.divisions:
        degree = int(np.clip(_MOST_NODES_ACROSS // settings.divisions, 1, degree))
    curving = Curving.for_tolerance(tolerance)
    mesh = cell_mesh(
        crystal, reference_rod, degree, curving, settings.size, settings.divisions
    )
    changes = cells.geometry - reference_rod
    if abs(changes).max(initial=0) > _SAME_ROD:
        moving = morph(mesh, cell_figures(crystal, reference_rod), changes, accuracy)
        if moving is None:
            return None
        mesh = moving
    return HomogenizedDiscretisation(mesh, reference_rod, degree)


def adapted(
    crystal: Crystal,
    discretisation: HomogenizedDiscretisation,
    training_cells: HomogenizedCells,
    settings: CellSettings,
    accuracy: float,
    a_slack: float,
) -> HomogenizedDiscretisation:
    """Refine until the `training_cells` meet the `accuracy`, or come no closer.

    That of a_eff may be `a_slack` times as large.
    """
    if not settings.is_fixed:
        mesh = resolve_waves(
            crystal,
            discretisation.mesh,
            discretisation.degree,
            training_cells,
            accuracy,
            _FIRST_UNKNOWNS,
        )
        rounds = resolution.corner_rounds(discretisation.degree, a_slack * accuracy)
        discretisation = replace(
            discretisation, mesh=refine.graded(mesh, rounds, periodic=True)
        )
    if not settings.estimate:
        return discretisation

    def measured(
        discretisation: HomogenizedDiscretisation,
    ) -> tuple[tuple[HomogenizedDiscretisation, Array], float]:
        found = _measure(crystal, discretisation, training_cells, a_slack)
        return found, found[0].error(a_slack)

    def finer(
        _: HomogenizedDiscretisation, found: tuple[HomogenizedDiscretisation, Array]
    ) -> HomogenizedDiscretisation | None:
        discretisation, indicators = found
        if settings.is_fixed:
            better = replace(discretisation, degree=discretisation.degree + 1)
            if settings.degree is not None or better.degree >= limits.DEGREE:
                return None
        else:
            gain = min(
                _OVERSHOOT * discretisation.error(a_slack) / accuracy, _MOST_GAIN
            )
            step = resolution.refinement(
                gain, discretisation.degree, discretisation.cuts_jump
            )
            mesh = refine.adapted(discretisation.mesh, indicators, *step, periodic=True)
            better = replace(discretisation, mesh=mesh)
        most = _MOST_UNKNOWNS_AT_JUMPS if discretisation.cuts_jump else _MOST_UNKNOWNS
        return better if better.mesh.unknowns(better.degree + 1) <= most else None

    _, (discretisation, _) = adapt(discretisation, measured, finer, accuracy)
    return discretisation


def _measure(
    crystal: Crystal,
    discretisation: HomogenizedDiscretisation,
    training_cells: HomogenizedCells,
    a_slack: float,
) -> tuple[HomogenizedDiscretisation, Array]:
    """The discretisation with its errors, and each triangle's share of them."""
    systems = discretisation.system(crystal), discretisation.system(crystal, higher=1)
    errors, of_sampling = np.zeros((2, 2))
    indicators = np.zeros(len(discretisation.mesh))
    cuts_jump = False
    for training_cell in training_cells.singles():
        coarse, fine = (system.problems(training_cell) for system in systems)
        low, low_field = _solve(coarse, training_cell)
        high, high_field = _solve(fine, training_cell)
        a_error = a_difference(low.a[0], high.a[0])
        pole_error = pole_difference(low, high)[0]
        errors = np.maximum(errors, [a_error, pole_error])
        mesh = coarse.mesh
        rule = Quadrature(mesh, np.arange(len(mesh)), 2 * discretisation.degree)
        missed, has_jump = _missed(crystal, rule, training_cell, low_field)
        a_missed, pole_missed = missed.sum(axis=1)
        of_sampling = np.maximum(of_sampling, [a_missed, pole_missed])
        indicators += missed[0] / a_slack + missed[1]
        column_errors = (pole_error, a_error / a_slack, a_error / a_slack)
        for column, error in enumerate(column_errors):
            shares = _squared_differences(rule, low_field, high_field, column)
            indicators += error * shares / max(shares.sum(), _TINY)
        cuts_jump |= has_jump
    a_error, pole_error = _SAFETY * errors + of_sampling + resolution.ROUNDING
    discretisation = replace(
        discretisation, a_error=a_error, pole_error=pole_error, cuts_jump=cuts_jump
    )
    return discretisation, indicators


def _solve(problems: CellProblems, cell: HomogenizedCells) -> tuple[Effective, Field]:
    """The effective parameters, and the three functions k²w, w₁ and w₂."""
    result, monopole = problems.solve(cell.spectral)
    host = problems.host_correctors
    rod_part = np.c_[monopole, np.zeros((len(monopole), 2))]
    host_part = np.c_[np.zeros(len(host)), host]
    return result, problems.field(rod_part, host_part)


def _squared_differences(
    rule: Quadrature, low: Field, high: Field, column: int
) -> Array:
    """∫ |∇low − ∇high|² on each triangle; in the rod for k²w, else in the host."""
    coarse = rule.jet(low.column(column))[1:]
    fine = rule.jet(high.column(column))[1:]
    in_rod = (rule.mesh.regions == ROD)[:, None]
    if column == 0:
        weights = np.where(in_rod, rule.weights, 0)
        # Near a resonance the amplitudes differ, which is no local error.
        weighted = coarse * weights
        coarse *= np.vdot(weighted, fine) / np.vdot(weighted, coarse)
    else:
        weights = np.where(in_rod, 0, rule.weights)
    return (weights * abs(coarse - fine) ** 2).sum(axis=(0, 2))


def _missed(
    crystal: Crystal, rule: Quadrature, cell: HomogenizedCells, fields: Field
) -> tuple[Array, bool]:
    """The errors from sampling 1/ε, and whether 1/ε jumps in a triangle.

    Returns:
        Each triangle's part (2, t) in the relative error of a_eff, and in that of the
        rod's eigenvalues, by the energies of the `fields` k²w, w₁ and w₂.
    """
    in_rod = rule.mesh.regions == ROD
    sampled = sampled_profile(crystal, cell, rule)
    if sampled.perturbation is None:
        return np.zeros((2, len(in_rod))), False
    parts = []
    for column, region in enumerate((in_rod, ~in_rod, ~in_rod)):
        jet = rule.jet(fields.column(column))
        jet[column] += 1  # e_j + ∇w_j; the value plays no part
        squares = abs(jet) ** 2 * region[:, None]
        energy = (rule.weights * abs(sampled.material.a) * squares[1:]).sum()
        parts.append(sampled.missed_energy(rule, squares) / (energy + _TINY))
    return np.array([np.maximum(parts[1], parts[2]), parts[0]]), sampled.has_jump
