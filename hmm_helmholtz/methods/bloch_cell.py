"""A cell's true Bloch wavenumbers, and the effective material that they amount to.

Along a direction d, the Bloch wavenumber q gives d·a d = μ k² / q². The flux of the
waves along x and y fixes a's scale, and so μ; four directions then give the tensor.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.bloch import COMPARISON_STEP, PeriodicCell
from hmm_helmholtz.cell.condensed.complex_bands import Ray
from hmm_helmholtz.cell.condensed.discretisation import CellTolerances
from hmm_helmholtz.cell.condensed.groups import group_cells, ranges_of
from hmm_helmholtz.cell.condensed.materials import CellMaterials, Kind
from hmm_helmholtz.cell.condensed.model import CellModel
from hmm_helmholtz.cell.condensed.surrogate import MatrixTerm, surrogate_for
from hmm_helmholtz.cell.condensed.tightening import tighten
from hmm_helmholtz.cell.settings import CellSettings
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.methods.notes import JUMP, limit_remarks
from hmm_helmholtz.problem.crystal import Crystal, lattice_of
from hmm_helmholtz.runtime.parallel import Comm, spread

_SAFETY = 2.0  # at a corner, one degree removes only about half of the error
# q passes through zero at a gap's edge, where no relative error holds.
_LEAST_INDEX = 0.1
_NOISE = 1e-13  # of the matrix; over q² it is an error of q
_LOWEST_DEGREE = 3  # lower is cheaper, but leaves the coarse comparison too poor
_AXES = (0, 90, 45, 135)  # degrees: they give a_eff


class BlochCell(NamedTuple):
    """A cell's Bloch wavenumber in 1/length, a (2, 2), μ and their error, at one k."""

    wavenumber: complex
    a: Array
    mu: complex
    error: float
    unknowns: int
    remarks: dict[str, Any]


def bloch_cells(
    crystal: Crystal,
    position: Array,
    ks: Array,
    polarization: str,
    degrees: float,
    settings: CellSettings,
    comm: Comm,
) -> dict[float, BlochCell | SolveError]:
    """Solve the cell at `position` (1, 2) at each k, along `degrees`. Collective."""
    tolerance = max(settings.tolerance, resolution.TIGHTEST)
    degree = max(
        settings.degree or resolution.default_degree(tolerance) + 1, _LOWEST_DEGREE
    )
    found: dict[float, BlochCell | SolveError] = {}
    lattice = lattice_of(crystal)

    def solve(tolerances: CellTolerances, ks: Array) -> Array:
        materials = CellMaterials(
            crystal, Kind.ROD, ks[-1], crystal.period, polarization
        )
        (group,) = group_cells(materials, position, ks, tolerances, comm)
        surrogate = surrogate_for(group.discretisation, group.sample, tolerances, comm)
        cell = PeriodicCell(CellModel(group.discretisation, surrogate), lattice)
        solver = _Solver(cell, position, degrees)
        cells = spread(comm, solver.solve, ks.tolist(), "Bloch waves")
        found.update(zip(ks.tolist(), cells))
        return settings.estimate * np.array([getattr(c, "error", 0.0) for c in cells])

    first = CellTolerances(
        corners=lattice.cell,
        degree=degree,
        field=tolerance**0.5 / 10,
        matrix=tolerance / 20,
        adapts=settings.estimate,
        interpolates=settings.reduces,
    )
    for part in ranges_of(np.unique(ks)):
        tighten(first, part, solve, tolerance)
    return found


@dataclass(frozen=True, eq=False)
class _Solver:
    cell: PeriodicCell
    position: Array
    degrees: float

    def solve(self, k: float) -> BlochCell | SolveError:
        try:
            return self._solve(k)
        except SolveError as failure:
            return failure

    def _solve(self, k: float) -> BlochCell:
        model = self.cell.model
        cells = model.materials.describe(self.position, k)
        period = model.materials.crystal.period
        matrix = self.cell.matrices(cells)[0]
        q = self._ray(matrix, self.degrees).least_damped()
        error = of_rounding = _NOISE / abs(q) ** 2
        for part, safety in (
            (MatrixTerm.MESH_ERROR, _SAFETY),
            (MatrixTerm.INTERPOLATION_ERROR, 1),
        ):
            comparison = self._ray(
                matrix + COMPARISON_STEP * self.cell.matrices(cells, part)[0],
                self.degrees,
            ).polished(q)
            change = (
                abs(q)
                if comparison is None
                else min(abs(comparison - q), abs(comparison + q)) / COMPARISON_STEP
            )
            error += safety * change / max(abs(q), _LEAST_INDEX * k * period)

        rays = [self._ray(matrix, angle) for angle in _AXES]
        roots = np.array([ray.polished(q) or ray.least_damped() for ray in rays])
        squares = (roots / (k * period)) ** 2
        mu = np.mean(
            [ray.stiffness(root) for ray, root in zip(rays[:2], roots)] * squares[:2]
        )
        xx, yy, rising, falling = mu / squares
        a = np.array([[xx, (rising - falling) / 2], [(rising - falling) / 2, yy]])
        unknowns = model.space.mesh.unknowns(model.space.degree)
        excess = _LEAST_INDEX * k * period / abs(q)
        remarks = limit_remarks(
            JUMP if model.surrogate.has_jump else None,
            {"the Bloch wavenumber": (error - of_rounding) * excess * (excess > 1)},
        )
        return BlochCell(q / period, a, complex(mu), float(error), unknowns, remarks)

    def _ray(self, matrix: Array, degrees: float) -> Ray:
        direction = np.exp([1j * np.radians(degrees)]).view(float)
        return Ray(
            self.cell, lattice_of(self.cell.model.materials.crystal), matrix, direction
        )
