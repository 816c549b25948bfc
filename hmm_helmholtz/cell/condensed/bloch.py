"""Superelements in nodal unknowns on their sides, for Bloch waves and slabs.

A cell's matrix S becomes BᵀS B, for the trace coupling B from the nodes on its sides.
With equal nodes on opposite sides, the Bloch constraint of `cell.periodic` applies.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.condensation import ends_first
from hmm_helmholtz.cell.condensed.materials import Cells
from hmm_helmholtz.cell.condensed.model import CellModel
from hmm_helmholtz.cell.condensed.surrogate import MatrixTerm
from hmm_helmholtz.cell.periodic import BlochConstraint
from hmm_helmholtz.fem.trace import EdgeBasis, Trace
from hmm_helmholtz.meshing.mesh import ROD
from hmm_helmholtz.meshing.skeleton import side_ends, translates
from hmm_helmholtz.problem.geometry.lattice import Lattice
from hmm_helmholtz.runtime.parallel import SELF

COMPARISON_STEP = 0.1
"""How far to go towards the coarse comparison's matrix, which may be singular."""

_INSET = 1 - 1e-6  # takes a point of the border into the cell


@dataclass(frozen=True, eq=False)
class NodalSide:
    """A side of the cell with its nodes, in periods.

    Attributes:
        nodes: its unknowns, from its start to its end.
        normal: points out of the cell, and is as long as the side.
    """

    trace: Trace
    nodes: Array
    normal: Array

    @property
    def shares(self) -> Array:
        """Each node's weight in the mean along the side."""
        return self.trace.gram(self.trace).sum(axis=0)


class NodalCell:
    """The cells of a model in m unknowns, with the given `traces` on their sides.

    Attributes:
        basis: the model's own unknowns from those, (b, m).
        points: where they are (m, 2), in periods; the cell's own modes are at 0.
    """

    def __init__(self, model: CellModel, traces: list[Trace]) -> None:
        self.model = model
        corners = model.space.corners
        coupling = model.coupling(
            [EdgeBasis(t, ends_first(np.eye(t.size))) for t in traces]
        )
        self.basis, self._penalty = coupling.basis, coupling.penalty
        self.points = np.zeros((len(coupling.penalty), 2))
        self.sides: list[NodalSide] = []
        first = len(corners)
        for number, (trace, ends) in enumerate(zip(traces, side_ends(corners))):
            nodes = np.r_[ends[0], first : first + trace.size - 2, ends[1]]
            first += trace.size - 2
            along = np.column_stack([1 - trace.nodes, trace.nodes])
            self.points[nodes] = along @ corners[ends]
            x, y = corners[(number + 1) % len(corners)] - corners[number]
            self.sides.append(NodalSide(trace, nodes, np.array([y, -x])))

    def matrices(self, cells: Cells, part: MatrixTerm = MatrixTerm.MATRIX) -> Array:
        """The cells' matrices (n, m, m), or another term; on this rank alone."""
        self.model.surrogate.prepare(cells, SELF)
        matrices = self.model.surrogate.matrices(cells, self.basis, part)
        return matrices + self._penalty if part is MatrixTerm.MATRIX else matrices


class PeriodicCell(NodalCell):
    """A nodal cell with the same nodes on opposite sides.

    Attributes:
        bloch: the constraint on its m unknowns.
        area: in periods squared.
    """

    def __init__(self, model: CellModel, lattice: Lattice) -> None:
        corners, half = lattice.cell, len(lattice.cell) // 2
        traces = [Trace.holding(model.space.traces[d::half]) for d in range(half)]
        super().__init__(model, 2 * traces)
        masters = np.arange(len(self.points))
        masters[: len(corners)] = [same[0] for same, _ in translates(lattice, corners)]
        for side, opposite in zip(self.sides[half:], self.sides):
            masters[side.nodes[1:-1]] = opposite.nodes[1:-1]
        periodic = (masters[:, None] == np.unique(masters)).astype(float)
        self.bloch = BlochConstraint(self.points, periodic)
        self.area = lattice.in_periods.cell_area

    @cached_property
    def in_host(self) -> Array:
        """Which unknowns (m,) are not in a rod that the border cuts."""
        mesh = self.model.space.mesh
        return mesh.regions[mesh.locator(_INSET * self.points)[0]] != ROD

    @cached_property
    def means(self) -> Array:
        """The weights (sides, m) of the mean along each side's host."""
        means = np.zeros((len(self.sides), len(self.points)))
        for mean, side in zip(means, self.sides):
            mean[side.nodes] = side.shares * self.in_host[side.nodes]
        return means / means.sum(axis=1, keepdims=True)

    def amplitudes(self, directions: Array) -> Array:
        """The weights (d, m) of a wave's mean on the faces that it crosses."""
        normals = np.array([side.normal for side in self.sides])
        middles = np.array(
            [self.points[s.nodes[[0, -1]]].mean(axis=0) for s in self.sides]
        )
        crossed = (directions @ normals.T) * (directions @ middles.T)
        return crossed @ self.means / self.area
