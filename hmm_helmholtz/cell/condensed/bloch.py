"""Bloch waves on a condensed cell: u is exp(iq·y) times a periodic function."""

from dataclasses import dataclass

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.filling import Cells
from hmm_helmholtz.cell.condensed.model import CellModel
from hmm_helmholtz.cell.condensed.patches import Part
from hmm_helmholtz.cell.condensed.system import ends_first
from hmm_helmholtz.fem.trace import EdgeBasis, Trace
from hmm_helmholtz.meshing.skeleton import side_ends, translates
from hmm_helmholtz.problem.lattice import Lattice
from hmm_helmholtz.runtime.parallel import SELF


@dataclass(frozen=True, eq=False)
class Side:
    """One side of the cell, in periods.

    Attributes:
        nodes: its unknowns, from its start to its end.
        normal: points out of the cell, and is as long as the side.
    """

    trace: Trace
    nodes: Array
    normal: Array

    @property
    def shares(self) -> Array:
        """Each node's weight in the mean along it."""
        return self.trace.gram(self.trace).sum(axis=0)


class PeriodicCell:
    """The cells of a model in m unknowns, with the same nodes on opposite sides.

    Attributes:
        basis: the model's own unknowns from those, (b, m).
        points: where they are (m, 2), in periods; the cell's own modes are at 0.
        periodic: their values (m, r) from those of a periodic function.
    """

    def __init__(self, model: CellModel, lattice: Lattice) -> None:
        self.model = model
        corners, half = lattice.cell, len(lattice.cell) // 2
        traces = 2 * [Trace.holding(model.space.traces[d::half]) for d in range(half)]
        tie = model.tie([EdgeBasis(t, ends_first(np.eye(t.size))) for t in traces])
        self.basis, self._penalty = tie.basis, tie.penalty
        self.points = np.zeros((len(tie.penalty), 2))
        self.sides: list[Side] = []
        masters = np.arange(len(self.points))
        masters[: len(corners)] = [same[0] for same, _ in translates(lattice, corners)]
        first = len(corners)
        for number, (trace, ends) in enumerate(zip(traces, side_ends(corners))):
            nodes = np.r_[ends[0], first : first + trace.size - 2, ends[1]]
            first += trace.size - 2
            along = np.column_stack([1 - trace.nodes, trace.nodes])
            self.points[nodes] = along @ corners[ends]
            x, y = corners[(number + 1) % len(corners)] - corners[number]
            self.sides.append(Side(trace, nodes, np.array([y, -x])))
            masters[nodes[1:-1]] = self.sides[number % half].nodes[1:-1]
        self.periodic = (masters[:, None] == np.unique(masters)).astype(float)

    def matrices(self, cells: Cells) -> Array:
        """(n, m, m), on this rank alone."""
        self.model.patch.prepare(cells, SELF)
        return self.model.patch.matrices(cells, self.basis, Part.MATRIX) + self._penalty

    def phases(self, vectors: Array) -> Array:
        """exp(iq·y) (..., m) for Bloch vectors (..., 2) in 1/period."""
        return np.exp(1j * vectors @ self.points.T)

    def folded(self, matrices: Array, phases: Array) -> Array:
        """The matrices (..., r, r) for the periodic part of a wave with `phases`."""
        shifted = matrices * (phases[..., None, :] / phases[..., :, None])
        return self.periodic.T @ shifted @ self.periodic
