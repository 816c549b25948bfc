"""Static condensation of one cell: S = A_bb − A_bi A_ii⁻¹ A_ib, without its poles.

A_ii is singular where the cell resonates with its border b held fixed. So the
amplitudes c = Wᵀu of the nearby modes stay unknowns, held by Lagrange multipliers, and
the inner block is [[A_ii, W_i], [W_iᵀ, 0]]. What is eliminated is orthogonal to those
modes and cannot resonate, so S is a smooth function of k and of the rod's parameters.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.materials import CellMaterials, Cells
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.fem.degrees import interpolation
from hmm_helmholtz.fem.linear import Factorisation
from hmm_helmholtz.fem.numbering import dof_numbers
from hmm_helmholtz.fem.quadrature import Quadrature, isotropic
from hmm_helmholtz.fem.serial import assemble_serial
from hmm_helmholtz.fem.trace import Trace, trace_along
from hmm_helmholtz.meshing.mesh import ROD, Mesh
from hmm_helmholtz.meshing.skeleton import side_ends
from hmm_helmholtz.problem.medium import Material

_KEPT_BELOW = 2.5  # modes up to so many k² are kept; more is smoother, but enlarges S
_SPARE_MODES = 4  # in the subspace iteration; fewer risk missing one
_SUBSPACE_STEPS = 3  # the margin above forgives rough modes
_ON_SIDE = 1e-9


class Assembled(NamedTuple):
    """A cell's SciPy matrix, and its `row_sums` ∫ δ²m v, free of cancellation."""

    matrix: Any
    row_sums: Array


class Condensed(NamedTuple):
    """A cell's matrix (b, b), and the nodal values (nodes, b) of its unknowns."""

    matrix: Array
    extension: Array


@dataclass(frozen=True, eq=False)
class CellSpace:
    """Lagrange elements of `degree` on a mesh of the cell with these `corners`."""

    mesh: Mesh
    degree: int
    corners: Array

    @cached_property
    def dofs(self) -> Array:
        """The nodes (triangles, nodes of one) of each triangle."""
        return dof_numbers(self.mesh, self.degree)

    @cached_property
    def _sides(self) -> list[tuple[Trace, Array]]:
        cells, local = self.mesh.boundary()
        middles = self.mesh.edge_curves(cells, local)[1][:, [0, -1]].mean(axis=1)
        sides = []
        for start, end in self.corners[side_ends(self.corners)]:
            normal = (end - start) @ [[0, 1], [-1, 0]]
            on = abs((middles - start) @ normal) < _ON_SIDE
            edges = cells[on], local[on]
            sides.append(trace_along(self.mesh, self.dofs, edges, start, end))
        return sides

    @property
    def traces(self) -> list[Trace]:
        """The trace space of each side."""
        return [trace for trace, _ in self._sides]

    @cached_property
    def border(self) -> Array:
        """The nodes at the corners, then those inside each side."""
        corners = np.empty(len(self.corners), dtype=int)
        for ends, (_, nodes) in zip(side_ends(self.corners), self._sides):
            corners[ends] = nodes[[0, -1]]
        return np.concatenate([corners, *(nodes[1:-1] for _, nodes in self._sides)])

    @cached_property
    def inner(self) -> Array:
        """The nodes that are not on the border."""
        return np.setdiff1d(np.arange(self.dofs.max() + 1), self.border)

    @cached_property
    def side_slots(self) -> list[Array]:
        """Where the nodes of each side stand in `border`, from its start to its end."""
        order = np.argsort(self.border)
        return [
            order[np.searchsorted(self.border, nodes, sorter=order)]
            for _, nodes in self._sides
        ]

    def from_sides(self, shapes: list[Array], own: int) -> Array:
        """The matrix to a cell's unknowns from others, with `own` passed through.

        Those others are one at each corner, then each side's modes. `shapes` has a
        side's nodal values (nodes, 2 + modes), as `EdgeBasis` orders them.
        """
        counts = [side.shape[1] - 2 for side in shapes]
        starts = len(self.corners) + np.cumsum([0, *counts])
        result = np.zeros((len(self.border) + own, starts[-1] + own))
        for side, ends in enumerate(side_ends(self.corners)):
            columns = np.r_[ends, starts[side] : starts[side + 1]]
            result[self.side_slots[side][:, None], columns] = shapes[side]
        result[len(self.border) :, starts[-1] :] = np.eye(own)
        return result


class Condenser:
    """Static condensation on one mesh, which moves from the `reference_rod` to others.

    The modes that it keeps are those of `softest`, a cell that resonates first.
    Unless it `compares`, nobody asks for the error of its mesh.
    """

    def __init__(
        self,
        materials: CellMaterials,
        space: CellSpace,
        reference_rod: Array,
        softest: Cells | None,
        compares: bool = True,
    ) -> None:
        self.materials, self.space, self.reference_rod = materials, space, reference_rod
        self.compares = compares
        self._moments = np.empty((space.dofs.max() + 1, 0))
        if softest is not None:
            self._moments = self._mode_moments(softest)
        self.own = self._moments.shape[1]
        self.size = len(space.border) + self.own

    @cached_property
    def _lowering(self) -> tuple[CellSpace, Any, Array]:
        """The space of one degree less, its embedding, and its unknowns from ours."""
        space = self.space
        lower = CellSpace(space.mesh, space.degree - 1, space.corners)
        pairs = zip(lower.traces, space.traces)
        lowered = [ends_first(low.projection(high)) for low, high in pairs]
        embedding = interpolation(space.dofs, lower.dofs)
        return lower, embedding, lower.from_sides(lowered, self.own)

    def mesh_of(self, cell: Cells) -> Mesh:
        """The mesh, moved to the rod of one cell."""
        return self.space.mesh.moved(cell.geometry[0] - self.reference_rod)

    def rule(self, cell: Cells) -> Quadrature:
        """The quadrature of the form, on one cell's mesh."""
        mesh = self.mesh_of(cell)
        rule = Quadrature(mesh, np.arange(len(mesh)), 2 * self.space.degree)
        if (rule.weights <= 0).any():
            raise SolveError(
                "the cell's mesh folded over while following the rod; "
                'use method = "meshed"'
            )
        return rule

    def assemble(self, rule: Quadrature, material: Material) -> Assembled:
        """The matrix of ∫ a∇u·∇v + δ²m u v, for a cell's `rule`."""
        degree, dofs = self.space.degree, self.space.dofs
        matrix = assemble_serial(rule.mesh, degree, material.entries)
        return Assembled(matrix, rule.load(degree, dofs, matrix.shape[0], material.m))

    def condense(self, cell: Assembled) -> Condensed:
        """Condense an assembled cell at the full degree."""
        found = _eliminate(cell.matrix, self.space, self._moments)
        return self._exact_for_constants(found, cell.row_sums)

    def solve(self, cell: Cells) -> Condensed:
        """Assemble and condense one cell."""
        rule = self.rule(cell)
        material = self.materials.sampled(cell, rule).material
        return self.condense(self.assemble(rule, material))

    def condense_lower(self, cell: Assembled) -> Condensed:
        """Condense the coarse comparison, of one degree less, in the same unknowns."""
        space, embedding, to_lower = self._lowering
        lower = embedding.T @ cell.matrix @ embedding
        found = _eliminate(lower.tocsr(), space, embedding.T @ self._moments)
        extension = embedding @ (found.extension @ to_lower)
        found = Condensed(to_lower.T @ found.matrix @ to_lower, extension)
        return self._exact_for_constants(found, cell.row_sums)

    def _exact_for_constants(self, cell: Condensed, row_sums: Array) -> Condensed:
        """Mend S c = Eᵀ A 1, for the unknowns c of the constant 1 and the extension E.

        Far below the wavelength, all that a cell scatters lies in this small product,
        and the rounding of the stiffness would drown it.
        """
        constant = np.r_[np.ones(len(self.space.border)), self._moments.sum(axis=0)]
        residual = row_sums @ cell.extension - cell.matrix @ constant
        dual = constant / (constant @ constant)
        change = np.outer(residual - (constant @ residual) / 2 * dual, dual)
        return Condensed(cell.matrix + (change + change.T), cell.extension)

    def _mode_moments(self, cell: Cells) -> Array:
        """Columns (nodes, modes) that measure the amplitudes of the kept modes."""
        rule = self.rule(cell)
        mesh, degree, inner = rule.mesh, self.space.degree, self.space.inner
        material = self.materials.material(cell, rule.points, mesh.regions == ROD)
        count = min(
            int(_KEPT_BELOW * mode_count(rule, material)) + _SPARE_MODES, len(inner)
        )
        density = abs(material.a) * squared_wavenumber(material)
        stiffness = assemble_serial(mesh, degree, isotropic(abs(material.a), 0)).real
        mass = assemble_serial(mesh, degree, isotropic(0, density)).real
        stiffness, inner_mass = stiffness[inner][:, inner], mass[inner][:, inner]
        vectors = np.random.default_rng(0).normal(size=(len(inner), count))
        with Factorisation(stiffness.astype(complex)) as factors:
            for _ in range(_SUBSPACE_STEPS):
                vectors = np.linalg.qr(factors.solve(inner_mass @ vectors + 0j).real)[0]
        # Orthonormal in the stiffness, which spares the run the import of SciPy's eigh.
        factor = np.linalg.cholesky(vectors.T @ (stiffness @ vectors))
        vectors = vectors @ np.linalg.inv(factor).T
        drives, weights = np.linalg.eigh(vectors.T @ (inner_mass @ vectors))
        modes = vectors @ weights[:, _KEPT_BELOW * drives > 1]
        modes /= abs(modes).max(axis=0)
        moments = mass[:, inner] @ modes
        return moments / (moments[inner] * modes).sum(axis=0)


def squared_wavenumber(material: Material) -> Array:
    """Re(−m/a), the squared wavenumber in a material; 0 in a metal."""
    return np.maximum((-material.m / material.a).real, 0)


def mode_count(rule: Quadrature, material: Material) -> float:
    """Weyl's estimate of how many modes of a cell lie below its wavenumber."""
    return float((rule.weights * squared_wavenumber(material)).sum() / (4 * np.pi))


def ends_first(columns: Array) -> Array:
    """Columns for the nodes along an edge, put in the order of an `EdgeBasis`."""
    return np.column_stack([columns[:, 0], columns[:, -1], columns[:, 1:-1]])


def _eliminate(matrix: Any, space: CellSpace, moments: Array) -> Condensed:
    """Solve inside for each unknown, with the `moments` held by multipliers."""
    from scipy import sparse

    inner, border, own = space.inner, space.border, moments.shape[1]
    rows = matrix[inner]
    system = rows[:, inner]
    if own:
        held = sparse.csr_array(moments[inner])
        system = sparse.block_array([[system, held], [held.T, None]], format="csr")
    loads = np.zeros((len(inner) + own, len(border) + own), dtype=complex)
    loads[: len(inner), : len(border)] = -rows[:, border].toarray()
    loads[len(inner) :] = np.hstack([-moments[border].T, np.eye(own)])
    with Factorisation(system) as factors:
        solved = factors.solve(loads)
    extension = np.zeros((matrix.shape[0], loads.shape[1]), dtype=complex)
    extension[inner] = solved[: len(inner)]
    extension[border, np.arange(len(border))] = 1
    multipliers = solved[len(inner) :]
    fluxes = matrix[border] @ extension + moments[border] @ multipliers
    condensed = np.vstack([fluxes, -multipliers])
    return Condensed((condensed + condensed.T) / 2, extension)
