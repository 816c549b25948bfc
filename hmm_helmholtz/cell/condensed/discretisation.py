"""The discretisation of condensed cells, adapted by a coarse comparison.

The first mesh follows the wavelengths. A few training cells are condensed at degrees p
and p − 1, and the triangles are refined where the two extensions of simple border
values differ. The error of the matrix is the square of that in the energy norm.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.condensation import (
    CellSpace,
    Condensed,
    Condenser,
    mode_count,
)
from hmm_helmholtz.cell.condensed.materials import CellMaterials, Cells, Kind
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.fem.adaptivity import adapt
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.oscillation import Sampled
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.meshing import refine, triangle
from hmm_helmholtz.meshing.cell_mesh import cell_figures, coarsest_cell_mesh
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.mesh import ROD, Mesh
from hmm_helmholtz.meshing.motion.morph import morph
from hmm_helmholtz.reduction.sampling import Landmarks, halves
from hmm_helmholtz.runtime import limits

_MOST_UNKNOWNS = 60_000  # more reach tighter tolerances, and slow every true solve
_MOST_GAIN = 300.0  # asked of one round; more saves rounds, but may over-refine
_MODEST_GAIN = 3.0  # asked if that gives too large a mesh
# The tolerances allow for resonances. At a jump that is dear, so a solution must ask.
_EXCESS_AT_JUMPS = 5.0
_THIN_SKIN = 20.0  # decay per period; refinement finds the skin of a better conductor
_TRAINING_CELLS = 3  # more cover a graded group better, at two solves each a round
_UNMOVED = 1e-13  # periods; rods this close differ by rounding alone
_CURVE_ORDER = 6  # of the triangles' edges; lower would need more of them on a rod
# rods on which a moving mesh is tried; fewer may miss a fold
_TRIALS, _LENIENT_TRIALS = 32, 200
_FINER = 1.7  # of a lenient second mesh; finer moves further, with more unknowns


@dataclass(frozen=True, kw_only=True)
class CellTolerances:
    """The tolerances and the choices for a cell's discretisation.

    Attributes:
        corners: those of the cell (s, 2), in periods.
        degree: of the Lagrange elements.
        field: the relative error of the field inside one cell.
        matrix: that of its matrix, which adds up along the crystal.
        adapts: whether to measure those errors and refine.
        interpolates: whether many cells may be interpolated between a few.
        keeps_modes: whether modes stay unknowns, so that the matrix has no poles.
        is_lenient: whether to move meshes further, at some cost in accuracy.
    """

    corners: Array
    degree: int
    field: float
    matrix: float
    adapts: bool = True
    interpolates: bool = True
    keeps_modes: bool = True
    is_lenient: bool = False


class TrainingCell(NamedTuple):
    """A training cell, condensed at the full degree and at one less.

    The lower degree has the perturbed coefficients, so it shows their error too.
    """

    cell: Cells
    full: Condensed
    lower: Condensed
    sampled: Sampled


class Misfit(NamedTuple):
    """The errors of the lower degree for some fields in a cell.

    Attributes:
        field: the relative L² error.
        energy: the squared relative error of the energy norm, and so of the matrix.
        field_shares, energy_shares: each triangle's part of those, summing to 1.
    """

    field: float
    energy: float
    field_shares: Array
    energy_shares: Array


@dataclass(frozen=True, eq=False)
class CellDiscretisation:
    """A condenser, and its `training_cells`: the most unlike of its cells."""

    condenser: Condenser
    training_cells: list[TrainingCell]

    @property
    def mesh(self) -> Mesh:
        """The mesh of the reference rod."""
        return self.condenser.space.mesh

    @property
    def rounding(self) -> float:
        """The false mass ∫ m that rounding adds to a cell."""
        return resolution.false_mass(self.training_cells[0].full.matrix)

    @property
    def has_jump(self) -> bool:
        """Whether a material jumps inside a triangle."""
        return any(each.sampled.has_jump for each in self.training_cells)


def meshes_for(
    materials: CellMaterials, cells: Cells, tolerances: CellTolerances
) -> Iterator[tuple[Mesh, Array, Array]]:
    """Meshes, each with its reference rod and the rows of the cells it can move to."""
    curving = replace(Curving.for_tolerance(tolerances.field), order=_CURVE_ORDER)
    waiting = [np.arange(len(cells))]
    while waiting:
        rows = waiting.pop()
        geometry = cells.geometry[rows]
        middle = (geometry.min(axis=0) + geometry.max(axis=0)) / 2
        reference_rod = geometry[np.linalg.norm(geometry - middle, axis=1).argmin()]
        mesh = coarsest_cell_mesh(materials.crystal, reference_rod, curving)
        if abs(geometry - reference_rod).max(initial=0) > _UNMOVED:
            drawing = cell_figures(materials.crystal, reference_rod)
            # With less margin, more rods must be tried.
            count = _LENIENT_TRIALS if tolerances.is_lenient else _TRIALS
            extremes = geometry[Landmarks(geometry, count).indices]
            moves = (
                drawing,
                extremes - reference_rod,
                tolerances.matrix,
                tolerances.is_lenient,
            )
            moving = morph(mesh, *moves)
            if moving is None and tolerances.is_lenient:
                # Shorter edges fold over later.
                finer = coarsest_cell_mesh(
                    materials.crystal, reference_rod, curving, _FINER
                )
                moving = morph(finer, *moves)
            if moving is None:
                waiting += [rows[half] for half in halves(geometry)]
                continue
            mesh = moving
        yield mesh, reference_rod, rows


def first_discretisation(
    materials: CellMaterials,
    mesh: Mesh,
    reference_rod: Array,
    cells: Cells,
    tolerances: CellTolerances,
) -> CellDiscretisation:
    """A discretisation, refined towards the tolerances for simple fields."""
    training_cells = _training_cells(materials, mesh, reference_rod, cells)
    if materials.kind == Kind.ROD:
        mesh = _for_wavelength(
            materials, mesh, reference_rod, training_cells, tolerances
        )
        rounds = resolution.corner_rounds(tolerances.degree, tolerances.matrix)
        if not materials.medium.kinks:
            rounds //= 3
        mesh = refine.graded(mesh, rounds, periodic=True)
    discretisation = _discretisation(
        materials, mesh, reference_rod, training_cells, tolerances
    )

    def measured(
        discretisation: CellDiscretisation,
    ) -> tuple[tuple[Array, float], float]:
        misfits = [
            misfit(discretisation.condenser, training_cell, column[:, None])
            for training_cell in discretisation.training_cells
            for column in _simple_fields(discretisation.condenser, training_cell).T
        ]
        excess, shares = excess_of(misfits, tolerances.field, tolerances.matrix)
        allowed = _EXCESS_AT_JUMPS if discretisation.has_jump else 1
        return (shares, 2 * excess), tolerances.matrix * excess / allowed

    if not tolerances.adapts:
        return discretisation
    return adapt(
        discretisation,
        measured,
        lambda own, step: refined(own, *step, tolerances),
        tolerances.matrix,
    )[0]


def discretised_on(
    materials: CellMaterials,
    mesh: Mesh,
    reference_rod: Array,
    cells: Cells,
    tolerances: CellTolerances,
) -> CellDiscretisation:
    """The discretisation of the `cells` on a mesh as it is."""
    return _discretisation(
        materials,
        mesh,
        reference_rod,
        _training_cells(materials, mesh, reference_rod, cells),
        tolerances,
    )


def refined(
    discretisation: CellDiscretisation,
    shares: Array,
    gain: float,
    tolerances: CellTolerances,
) -> CellDiscretisation | None:
    """A discretisation with squared errors `gain` times smaller; None if too large."""
    condenser, coarse = discretisation.condenser, discretisation.mesh
    most: float = _MOST_UNKNOWNS
    if discretisation.has_jump and gain * coarse.unknowns(tolerances.degree) > 2 * most:
        most = resolution.most_unknowns_at_jumps()  # the tolerance is out of reach
    has_kink = any(each.sampled.has_kink for each in discretisation.training_cells)
    training_cells = [each.cell for each in discretisation.training_cells]
    for wanted in (min(gain, _MOST_GAIN), min(gain, _MODEST_GAIN)):
        step = resolution.refinement(wanted, tolerances.degree - 1, has_kink)
        mesh = refine.adapted(coarse, shares, *step, periodic=True)
        if len(coarse) < len(mesh) and mesh.unknowns(tolerances.degree) <= most:
            return _discretisation(
                condenser.materials,
                mesh,
                condenser.reference_rod,
                training_cells,
                tolerances,
            )
    return None


def compare(condenser: Condenser, cell: Cells) -> TrainingCell:
    """Condense one cell at both degrees."""
    rule = condenser.rule(cell)
    sampled = condenser.materials.sampled(cell, rule)
    assembled = condenser.assemble(rule, sampled.material)
    full = condenser.condense(assembled)
    if not condenser.compares:
        return TrainingCell(cell, full, full, sampled)
    if sampled.perturbation is not None:
        assembled = condenser.assemble(rule, sampled.perturbed)
    return TrainingCell(cell, full, condenser.condense_lower(assembled), sampled)


def misfit(
    condenser: Condenser, training_cell: TrainingCell, unknowns: Array
) -> Misfit:
    """The lower degree's errors for the columns of `unknowns` (b, m), together."""
    rule, material = condenser.rule(training_cell.cell), training_cell.sampled.material
    weights = rule.weights * np.array([abs(material.m), *[abs(material.a)] * 2])
    full = training_cell.full.extension @ unknowns
    field, energy = np.zeros((2, 2, len(rule.cells)))
    for row, nodal in enumerate(
        (full - training_cell.lower.extension @ unknowns, full)
    ):
        for column in nodal.T:
            squares = abs(rule.jet(Field(rule.mesh, column[condenser.space.dofs]))) ** 2
            field[row] += (rule.weights * squares[0]).sum(axis=1)
            energy[row] += (weights * squares).sum(axis=(0, 2))
            if nodal is full:
                energy[0] += training_cell.sampled.missed_energy(rule, squares)
    tiny = np.finfo(float).tiny
    return Misfit(
        float(np.sqrt(field[0].sum() / (field[1].sum() + tiny))),
        float(energy[0].sum() / (energy[1].sum() + tiny)),
        field[0] / (field[0].sum() + tiny),
        energy[0] / (energy[0].sum() + tiny),
    )


def excess_of(
    misfits: list[Misfit], field: float, energy: float
) -> tuple[float, Array]:
    """The factor by which the squared errors must fall, and each triangle's share."""
    excesses = [(m.field / field) ** 2 for m in misfits]
    shares = [m.field_shares for m in misfits] + [m.energy_shares for m in misfits]
    excesses += [m.energy / energy for m in misfits]
    return max(excesses), np.array(excesses) @ np.array(shares)


def _discretisation(
    materials: CellMaterials,
    mesh: Mesh,
    reference_rod: Array,
    training_cells: list[Cells],
    tolerances: CellTolerances,
) -> CellDiscretisation:
    space = CellSpace(mesh, tolerances.degree, tolerances.corners)
    condenser = Condenser(
        materials,
        space,
        reference_rod,
        training_cells[0] if tolerances.keeps_modes else None,
        tolerances.adapts,
    )
    return CellDiscretisation(
        condenser,
        [compare(condenser, training_cell) for training_cell in training_cells],
    )


def _training_cells(
    materials: CellMaterials, mesh: Mesh, reference_rod: Array, cells: Cells
) -> list[Cells]:
    """The cell with the most modes, and then the most unlike others."""
    candidates = [cells[[index]] for index in Landmarks(cells.parameters).indices]
    if len(candidates) == 1:
        return candidates
    counts = []
    for cell in candidates:
        moved = mesh.moved(cell.geometry[0] - reference_rod)
        rule = Quadrature(moved, np.arange(len(mesh)), 2)
        material = materials.material(cell, rule.points, mesh.regions == ROD)
        counts.append(mode_count(rule, material))
    softest = candidates.pop(int(np.argmax(counts)))
    return [softest, *candidates[: _TRAINING_CELLS - 1]]


def _for_wavelength(
    materials: CellMaterials,
    mesh: Mesh,
    reference_rod: Array,
    training_cells: list[Cells],
    tolerances: CellTolerances,
) -> Mesh:
    size = resolution.element_size(1.0, 0.0, tolerances.degree - 1, tolerances.field)
    levels = np.zeros(len(mesh))
    for cell in training_cells:
        moved = mesh.moved(cell.geometry[0] - reference_rod)
        a, m = materials.material(cell, moved.centroids[:, None], mesh.regions == ROD)
        kappa = np.sqrt(-m / a)[:, 0]
        decays = abs(kappa.imag) > np.maximum(_THIN_SKIN, 0.3 * abs(kappa))
        wavenumbers = np.where(decays, _THIN_SKIN, abs(kappa))
        levels = np.maximum(levels, moved.sizes * wavenumbers / size)
        limits.check_unknowns(
            ((tolerances.degree * levels) ** 2).sum() / 2,
            f"the wave inside a rod ({wavenumbers.max() / (2 * np.pi):.3g} "
            "wavelengths to a period)",
            "check the units of the wavenumber and the permittivity",
            4 * _MOST_UNKNOWNS,
        )
    return refine.limited(mesh, mesh.sizes / levels, periodic=True)


def _simple_fields(condenser: Condenser, training_cell: TrainingCell) -> Array:
    """Test unknowns (b, m): 1, x and y on the border, modes unforced; each mode."""
    space, border = condenser.space, len(condenser.space.border)
    points = np.empty((space.dofs.max() + 1, 2))
    points[space.dofs] = space.mesh.map(triangle.nodes(space.degree))
    fields = np.zeros((condenser.size, 3 + condenser.own), dtype=complex)
    fields[:border, :3] = np.column_stack([np.ones(border), points[space.border]])
    fields[border:, 3:] = np.eye(condenser.own)
    matrix = training_cell.full.matrix[border:]
    if condenser.own:
        fields[border:, :3] = np.linalg.lstsq(
            matrix[:, border:], -matrix @ fields[:, :3]
        )[0]
    return fields
