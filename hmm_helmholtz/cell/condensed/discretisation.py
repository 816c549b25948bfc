"""Choosing a cell's mesh: by its wavelengths, and then against one degree less."""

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
from hmm_helmholtz.cell.condensed.materials import Cells, Filling, Kind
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
from hmm_helmholtz.reduction.polynomial import Landmarks, halves
from hmm_helmholtz.runtime import limits

_MOST_UNKNOWNS = 60_000
_MOST_GAIN = 300.0  # asked of one round of refinement
_MODEST_GAIN = 3.0  # asked if that gives too large a mesh
# The aims leave room for resonances. At a jump that is dear, so a solution must ask.
_EXCESS_AT_JUMPS = 5.0
_THIN_SKIN = 20.0  # decay per period; refinement finds the skin of a better conductor
_PILOTS = 3
_UNMOVED = 1e-13
_CURVE_ORDER = 6
_TRIALS, _LENIENT_TRIALS = 32, 200
_FINER = 1.7


@dataclass(frozen=True, kw_only=True)
class Aims:
    """What is asked of a cell.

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


class Compared(NamedTuple):
    """One cell, condensed at the full degree and at one less.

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
class Design:
    """A condenser, and its `pilots`: the most unlike of the cells that it serves."""

    condenser: Condenser
    pilots: list[Compared]

    @property
    def mesh(self) -> Mesh:
        """That of the anchor."""
        return self.condenser.space.mesh

    @property
    def rounding(self) -> float:
        """The false mass ∫ m that rounding adds to a cell."""
        return resolution.false_mass(self.pilots[0].full.matrix)

    @property
    def has_jump(self) -> bool:
        """Whether a material jumps inside a triangle."""
        return any(pilot.sampled.has_jump for pilot in self.pilots)


def meshes_for(
    filling: Filling, cells: Cells, aims: Aims
) -> Iterator[tuple[Mesh, Array, Array]]:
    """Meshes, each with its anchor and with the rows of the rods it can be moved to."""
    curving = replace(Curving.for_tolerance(aims.field), order=_CURVE_ORDER)
    waiting = [np.arange(len(cells))]
    while waiting:
        rows = waiting.pop()
        geometry = cells.geometry[rows]
        middle = (geometry.min(axis=0) + geometry.max(axis=0)) / 2
        anchor = geometry[np.linalg.norm(geometry - middle, axis=1).argmin()]
        mesh = coarsest_cell_mesh(filling.crystal, anchor, curving)
        if abs(geometry - anchor).max(initial=0) > _UNMOVED:
            drawing = cell_figures(filling.crystal, anchor)
            # With less margin, more rods must be tried.
            count = _LENIENT_TRIALS if aims.is_lenient else _TRIALS
            extremes = geometry[Landmarks(geometry, count).indices]
            moves = drawing, extremes - anchor, aims.matrix, aims.is_lenient
            moving = morph(mesh, *moves)
            if moving is None and aims.is_lenient:  # shorter edges fold over later
                finer = coarsest_cell_mesh(filling.crystal, anchor, curving, _FINER)
                moving = morph(finer, *moves)
            if moving is None:
                side = halves(geometry)
                waiting += [rows[side], rows[~side]]
                continue
            mesh = moving
        yield mesh, anchor, rows


def first_design(
    filling: Filling, mesh: Mesh, anchor: Array, cells: Cells, aims: Aims
) -> Design:
    """The mesh refined until the aims hold for simple fields, or stop coming closer."""
    pilots = _pilots(filling, mesh, anchor, cells)
    if filling.kind == Kind.ROD:
        mesh = _for_wavelength(filling, mesh, anchor, pilots, aims)
        rounds = resolution.corner_rounds(aims.degree, aims.matrix)
        if not filling.medium.kinks:
            rounds //= 3
        mesh = refine.graded(mesh, rounds, periodic=True)
    design = _design(filling, mesh, anchor, pilots, aims)

    def measured(design: Design) -> tuple[tuple[Array, float], float]:
        misfits = [
            misfit(design.condenser, pilot, column[:, None])
            for pilot in design.pilots
            for column in _simple_fields(design.condenser, pilot).T
        ]
        excess, shares = excess_of(misfits, aims.field, aims.matrix)
        allowed = _EXCESS_AT_JUMPS if design.has_jump else 1
        return (shares, 2 * excess), aims.matrix * excess / allowed

    if not aims.adapts:
        return design
    return adapt(
        design, measured, lambda own, step: refined(own, *step, aims), aims.matrix
    )[0]


def design_on(
    filling: Filling, mesh: Mesh, anchor: Array, cells: Cells, aims: Aims
) -> Design:
    """For the `cells`, on the mesh as it is."""
    return _design(filling, mesh, anchor, _pilots(filling, mesh, anchor, cells), aims)


def refined(design: Design, shares: Array, gain: float, aims: Aims) -> Design | None:
    """With the triangles' squared errors `gain` times smaller, if it fits."""
    most: float = _MOST_UNKNOWNS
    if design.has_jump and gain * design.mesh.unknowns(aims.degree) > 2 * most:
        most = resolution.most_unknowns_at_jumps()  # the aim is out of reach anyway
    has_kink = any(pilot.sampled.has_kink for pilot in design.pilots)
    condenser, pilots = design.condenser, [pilot.cell for pilot in design.pilots]
    for wanted in (min(gain, _MOST_GAIN), min(gain, _MODEST_GAIN)):
        step = resolution.refinement(wanted, aims.degree - 1, has_kink)
        mesh = refine.adapted(design.mesh, shares, *step, periodic=True)
        if len(design.mesh) < len(mesh) and mesh.unknowns(aims.degree) <= most:
            return _design(condenser.filling, mesh, condenser.anchor, pilots, aims)
    return None


def compare(condenser: Condenser, cell: Cells) -> Compared:
    """Condense one cell at both degrees."""
    rule = condenser.rule(cell)
    sampled = condenser.filling.sampled(cell, rule)
    assembled = condenser.assemble(rule, sampled.material)
    full = condenser.condense(assembled)
    if not condenser.compares:
        return Compared(cell, full, full, sampled)
    if sampled.perturbation is not None:
        assembled = condenser.assemble(rule, sampled.perturbed)
    return Compared(cell, full, condenser.condense_lower(assembled), sampled)


def misfit(condenser: Condenser, pilot: Compared, unknowns: Array) -> Misfit:
    """For the fields that the columns of `unknowns` (b, m) give, taken together."""
    rule, material = condenser.rule(pilot.cell), pilot.sampled.material
    weights = rule.weights * np.array([abs(material.m), *[abs(material.a)] * 2])
    full = pilot.full.extension @ unknowns
    field, energy = np.zeros((2, 2, len(rule.cells)))
    for row, nodal in enumerate((full - pilot.lower.extension @ unknowns, full)):
        for column in nodal.T:
            squares = abs(rule.jet(Field(rule.mesh, column[condenser.space.dofs]))) ** 2
            field[row] += (rule.weights * squares[0]).sum(axis=1)
            energy[row] += (weights * squares).sum(axis=(0, 2))
            if nodal is full:
                energy[0] += pilot.sampled.missed_energy(rule, squares)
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
    """By how much the squared errors must fall, and the triangles' parts in that."""
    excesses = [(m.field / field) ** 2 for m in misfits]
    shares = [m.field_shares for m in misfits] + [m.energy_shares for m in misfits]
    excesses += [m.energy / energy for m in misfits]
    return max(excesses), np.array(excesses) @ np.array(shares)


def _design(
    filling: Filling, mesh: Mesh, anchor: Array, pilots: list[Cells], aims: Aims
) -> Design:
    space = CellSpace(mesh, aims.degree, aims.corners)
    condenser = Condenser(
        filling, space, anchor, pilots[0] if aims.keeps_modes else None, aims.adapts
    )
    return Design(condenser, [compare(condenser, pilot) for pilot in pilots])


def _pilots(filling: Filling, mesh: Mesh, anchor: Array, cells: Cells) -> list[Cells]:
    """The cell with the most modes, and then the most unlike others."""
    candidates = [cells[[index]] for index in Landmarks(cells.cloud).indices]
    if len(candidates) == 1:
        return candidates
    counts = []
    for cell in candidates:
        moved = mesh.moved(cell.geometry[0] - anchor)
        rule = Quadrature(moved, np.arange(len(mesh)), 2)
        material = filling.material(cell, rule.points, mesh.regions == ROD)
        counts.append(mode_count(rule, material))
    softest = candidates.pop(int(np.argmax(counts)))
    return [softest, *candidates[: _PILOTS - 1]]


def _for_wavelength(
    filling: Filling, mesh: Mesh, anchor: Array, pilots: list[Cells], aims: Aims
) -> Mesh:
    size = resolution.element_size(1.0, 0.0, aims.degree - 1, aims.field)
    levels = np.zeros(len(mesh))
    for cell in pilots:
        moved = mesh.moved(cell.geometry[0] - anchor)
        a, m = filling.material(cell, moved.centroids[:, None], mesh.regions == ROD)
        kappa = np.sqrt(-m / a)[:, 0]
        decays = abs(kappa.imag) > np.maximum(_THIN_SKIN, 0.3 * abs(kappa))
        wavenumbers = np.where(decays, _THIN_SKIN, abs(kappa))
        levels = np.maximum(levels, moved.sizes * wavenumbers / size)
        limits.check_unknowns(
            ((aims.degree * levels) ** 2).sum() / 2,
            f"the wave inside a rod ({wavenumbers.max() / (2 * np.pi):.3g} "
            "wavelengths to a period)",
            "check the units of the wavenumber and the permittivity",
            4 * _MOST_UNKNOWNS,
        )
    return refine.limited(mesh, mesh.sizes / levels, periodic=True)


def _simple_fields(condenser: Condenser, pilot: Compared) -> Array:
    """Unknowns (b, m): 1, x and y on the border, modes at rest, and each mode."""
    space, border = condenser.space, len(condenser.space.border)
    points = np.empty((space.dofs.max() + 1, 2))
    points[space.dofs] = space.mesh.map(triangle.nodes(space.degree))
    fields = np.zeros((condenser.size, 3 + condenser.own), dtype=complex)
    fields[:border, :3] = np.column_stack([np.ones(border), points[space.border]])
    fields[border:, 3:] = np.eye(condenser.own)
    matrix = pilot.full.matrix[border:]
    if condenser.own:
        fields[border:, :3] = np.linalg.lstsq(
            matrix[:, border:], -matrix @ fields[:, :3]
        )[0]
    return fields
