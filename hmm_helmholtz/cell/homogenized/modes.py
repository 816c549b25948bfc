"""Dirichlet modes of the rod, K φ_n = λ_n M φ_n, and the k at which they resonate.

They are the poles of μ_eff = 1 + Σ s_n λ / (λ_n − λ), with λ = k²ε_i and the strengths
s_n = (∫φ_n)² / (|Y| ∫φ_n²). A resonance is a complex root of λ(k) = λ_n.
"""

from dataclasses import dataclass

import numpy as np

from hmm_helmholtz.arrays import Array, as_grid
from hmm_helmholtz.cell.homogenized.eigenpairs import eigenpairs
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.cell.homogenized.rod_waves import rod_wavenumber
from hmm_helmholtz.cell.homogenized.samples import (
    HomogenizedCells,
    describe,
    is_metallic,
    varies_in_cell,
)
from hmm_helmholtz.cell.homogenized.system import RodPencil
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.formulas.wording import span
from hmm_helmholtz.meshing.cell_mesh import coarsest_cell_mesh
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.mesh import ROD, Mesh
from hmm_helmholtz.problem.crystal import Crystal, lattice_of
from hmm_helmholtz.problem.geometry.figures import box_around
from hmm_helmholtz.problem.geometry.lattice import Lattice
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.parallel import SELF

_FIRST_ZERO_OF_J0 = 2.404825557695773
# Weyl's count at the Krahn–Szegő lower bound of the second eigenvalue.
_COUNT_AT_SECOND_MODE = _FIRST_ZERO_OF_J0**2 / 2
_DENSE_FROM = 40  # beyond so many modes, one of mean zero is always near

# Modes are found up to these multiples of λ, since those just past it still matter.
_REACH = 1.3
_REACH_OF_SEARCH = 1.5  # the larger, so that a search also serves the warnings

# The mesh splits equal eigenvalues, and gives a small mean to modes that have none.
# Each is taken to be a multiple of the mesh's error, within these relative limits.
_SPLIT_PER_ERROR, _SPLIT_LIMITS = 30, (1e-6, 1e-3)
_MEAN_PER_ERROR, _MEAN_LIMITS = 3, (1e-4, 1e-2)

_SEARCH_POINTS = 4001  # close enough for one step of Halley's method to a root
_CHEBYSHEV_POINTS = 17  # λ_n is smooth in k
_LARGEST_MISMATCH = 0.5  # a step that changes sign further from λ_n is no root
_LARGEST_JUMP = 10  # in grid spacings; a step that jumps more has passed a pole
_SHARP_WIDTHS = 3  # loss blurs a mode once the angle of λ passes so many widths
_SAMPLED_RODS = 24  # of a graded crystal, since each takes an eigenvalue solve
_ROUGH_CURVING = Curving.for_tolerance(1)
_AREA_RULE = 4  # the degree of quadrature; a rough area will do


@dataclass(frozen=True, eq=False)
class Mode:
    """A mode φ of the rod.

    Attributes:
        wavenumber: the complex k at which it resonates.
        strength: (∫φ)² / ∫φ² over the cell's area, its weight in μ_eff; 0 for a mode of
            mean zero.
    """

    wavenumber: complex
    strength: float
    _field: Field
    _lattice: Lattice

    def __repr__(self) -> str:
        return f"Mode(wavenumber={self.wavenumber:.8g}, strength={self.strength:.4g})"

    @property
    def bounds(self) -> Array:
        """The box (2, 2) around the cell, in periods."""
        return box_around(self._lattice.cell)

    def values(self, in_cell: Array) -> Array:
        """φ (…) at points (…, 2) of the cell, in periods; it peaks at about 1."""
        points, shape = as_grid(in_cell, "in_cell")
        _, wrapped = self._lattice.locate(points)
        return self._field.at(*self._field.mesh.locator(wrapped)).reshape(shape)


@dataclass(frozen=True, eq=False)
class RodModes:
    """Rising eigenvalues λ_n (n,), with their strengths (n,) and n shapes.

    Of equal ones, at most the first has a mean.
    """

    eigenvalues: Array
    strengths: Array
    shapes: Field


def rod_modes(
    family: CellFamily, position: Array, k: float, reach: float = _REACH, least: int = 0
) -> RodModes:
    """The modes of the cell at `position` (1, 2) up to `reach` times its λ at k.

    There are `least` or more.
    """
    cell = describe(family.crystal, position, k)
    ((model, _),) = family.assign(cell, SELF)
    problems = model.system.problems(cell)
    bound = reach * abs(cell.spectral[0])
    guess = int(reach * _mode_count(family, cell))
    values, vectors = eigenpairs(problems, bound, least, guess)
    strengths = _gather_means(
        problems.pencil, values, vectors, model.discretisation.pole_error
    )
    peaks = np.take_along_axis(vectors, abs(vectors).argmax(axis=0)[None], axis=0)
    return RodModes(
        values, strengths / model.system.area, problems.field(vectors / peaks)
    )


def _gather_means(
    pencil: RodPencil, values: Array, vectors: Array, error: float
) -> Array:
    """Mix equal modes in place, so that the first has all the mean; give strengths."""
    split = np.clip(_SPLIT_PER_ERROR * error, *_SPLIT_LIMITS)
    is_apart = abs(np.diff(values)) > split * abs(values[1:])
    false_mean = np.clip(_MEAN_PER_ERROR * error, *_MEAN_LIMITS)
    weakest = false_mean**2 * abs(pencil.mean.sum())
    strengths = np.zeros(len(values))
    for group in np.split(np.arange(len(values)), np.flatnonzero(is_apart) + 1):
        equal = vectors[:, group]
        means = pencil.mean @ equal
        bright = np.linalg.solve(equal.T @ (pencil.mass @ equal), means)
        strength = means @ bright
        if abs(strength) > weakest:
            _, _, directions = np.linalg.svd(means[None])
            of_mean_zero = directions[1:].conj().T
            strengths[group[0]] = abs(strength)
            values[group] = (means * bright) @ values[group] / strength
            vectors[:, group] = equal @ np.c_[bright, of_mean_zero]
    return strengths


def check_mode_count(crystal: Crystal, position: Array, ks: Array) -> None:
    """Refuse a range `ks` (n,) with too many modes to search, before any solve.

    The cell is that at `position` (1, 2). A single wavenumber has no search.
    """
    if ks.min() == ks.max():
        return
    top = _shortest_wave(describe(crystal, position, ks))
    if top is None:
        return
    _, rod_varies = varies_in_cell(crystal)
    whole = lattice_of(crystal).in_periods.cell_area
    if not rod_varies and _weyl_count(abs(top.spectral[0]), whole) <= limits.MODES:
        return  # not even a rod that fills the cell has so many
    mesh = coarsest_cell_mesh(crystal, top.geometry[0], _ROUGH_CURVING)
    _refuse_many_modes(_count_on(mesh, crystal, top), top)


def _shortest_wave(cells: HomogenizedCells) -> HomogenizedCells | None:
    """The cell with the most modes below its wavenumber; None for a metal."""
    sizes = np.where(is_metallic(cells.spectral), 0, abs(cells.spectral))
    return cells[[int(sizes.argmax())]] if sizes.any() else None


def _refuse_many_modes(expected: float, cell: HomogenizedCells) -> None:
    if expected > limits.MODES:
        raise InputError(
            f"the rod has about {expected:.0f} modes below {span(cell.k[0])}, more "
            f"than the limit of {limits.MODES} for a range; check the units, end the "
            "range lower, or solve one wavenumber at a time"
        )


def modes_between(
    family: CellFamily, position: Array, low: float, high: float
) -> list[Mode]:
    """The modes whose wavenumber, a root of λ(k) = λ_n, has Re k in [low, high]."""
    ks = np.linspace(low, high, _SEARCH_POINTS)
    cells = describe(family.crystal, position, ks)
    top = _shortest_wave(cells)
    if top is None:
        return []
    _refuse_many_modes(_mode_count(family, top), top)
    modes = rod_modes(family, position, top.k[0], _REACH_OF_SEARCH)
    eigenvalues = modes.eigenvalues
    if np.ptp(cells.profile, axis=0).any():
        eigenvalues = _moving_eigenvalues(family, position, ks, len(eigenvalues))
    # Without dispersion this is linear in k, and one step from the real axis is exact.
    mismatch = np.sqrt(cells.spectral[:, None] / eigenvalues) - 1
    lattice = lattice_of(family.crystal).in_periods
    found = [
        Mode(root, float(modes.strengths[index]), modes.shapes.column(index), lattice)
        for root, index in _roots(ks, mismatch)
    ]
    return sorted(found, key=lambda mode: mode.wavenumber.real)


def _moving_eigenvalues(
    family: CellFamily, position: Array, ks: Array, count: int
) -> Array:
    """λ_n (ks, count) of a rod that is dispersive, and varies within the cell."""
    from scipy.interpolate import BarycentricInterpolator

    low, high = ks[0], ks[-1]
    angles = np.linspace(0, np.pi, _CHEBYSHEV_POINTS)
    nodes = (low + high) / 2 + (high - low) / 2 * np.cos(angles)
    samples = [
        rod_modes(family, position, k, reach=0, least=count).eigenvalues[:count]
        for k in nodes.clip(low, high)
    ]
    return BarycentricInterpolator(nodes, samples)(ks)


def _roots(ks: Array, mismatch: Array) -> list[tuple[complex, int]]:
    """The complex roots of the functions `mismatch` (ks, n), each with its column."""
    slope = np.gradient(mismatch, ks, axis=0, edge_order=2)
    with np.errstate(all="ignore"):
        curvature = np.gradient(slope, ks, axis=0, edge_order=2)
        newton_step = -mismatch / slope
        step = -mismatch / (slope + curvature * newton_step / 2)
    turns_back = (step.real[:-1] >= 0) & (step.real[1:] < 0)
    is_close = abs(mismatch[1:]) < _LARGEST_MISMATCH
    is_smooth = abs(np.diff(step, axis=0)) < _LARGEST_JUMP * (ks[1] - ks[0])
    roots = []
    for row, column in zip(*np.nonzero(turns_back & is_close & is_smooth)):
        before, after = step[row : row + 2, column]
        share = before.real / (before.real - after.real)
        root = (1 - share) * (ks[row] + before) + share * (ks[row + 1] + after)
        roots.append((complex(root), int(column)))
    return roots


def near_mean_zero_mode(
    family: CellFamily, positions: Array, ks: Array, width: float
) -> Array:
    """Which cells (n,) are within the relative `width` in k of a mode of mean zero.

    A mode that loss has blurred does not count.
    """
    cells = describe(family.crystal, positions, ks)
    near = np.zeros(len(cells), dtype=bool)
    is_sharp = abs(np.angle(cells.spectral)) < _SHARP_WIDTHS * width
    # The zeros give `unique` a column where the structure has none.
    keys = np.c_[np.zeros(len(cells)), cells.structure]
    rods, kinds = np.unique(keys, axis=0, return_inverse=True)
    sampled = np.linspace(0, len(rods) - 1, _SAMPLED_RODS).round().astype(int)
    for kind in np.unique(sampled):
        rows = np.flatnonzero((kinds == kind) & is_sharp)
        if len(rows):
            near[rows] = _near_in_one_rod(family, cells[rows], width)
    return near


def _near_in_one_rod(
    family: CellFamily, cells: HomogenizedCells, width: float
) -> Array:
    """Which cells are near a mode of mean zero, if they differ in λ alone."""
    top = cells[[int(abs(cells.spectral).argmax())]]
    expected = _mode_count(family, top)
    modes_below = expected * abs(cells.spectral / top.spectral)
    near = modes_below > _DENSE_FROM
    in_doubt = ~near & (modes_below * (1 + width) ** 2 > _COUNT_AT_SECOND_MODE)
    if in_doubt.any():
        highest = cells[[int(np.where(in_doubt, modes_below, 0).argmax())]]
        modes = rod_modes(family, highest.positions, highest.k[0])
        of_mean_zero = modes.eigenvalues[modes.strengths == 0]
        detuning = np.sqrt(cells.spectral[:, None] / of_mean_zero) - 1
        near |= (abs(detuning) < width).any(axis=1)
    return near


def _mode_count(family: CellFamily, cell: HomogenizedCells) -> float:
    """Weyl's estimate of the number of modes up to the cell's wavenumber."""
    ((model, _),) = family.assign(cell, SELF)
    mesh = model.discretisation.mesh.moved(
        cell.geometry[0] - model.discretisation.reference_rod
    )
    return _count_on(mesh, family.crystal, cell)


def _count_on(mesh: Mesh, crystal: Crystal, cell: HomogenizedCells) -> float:
    rod = np.flatnonzero(mesh.regions == ROD)
    area = Quadrature(mesh, rod, _AREA_RULE).weights.sum()
    return _weyl_count(rod_wavenumber(crystal, mesh, cell) ** 2, area)


def _weyl_count(eigenvalue: float, area: float) -> float:
    return eigenvalue * area / (4 * np.pi)
