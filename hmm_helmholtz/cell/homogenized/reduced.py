"""A reduced basis model of the cell problems, with interpolated matrices.

μ_eff has poles, so it is never interpolated. The rod's matrices, projected on a POD
basis V, are smooth in the parameters p: K(p) ≈ Σ w_j(p) VᵀK_j V, and so for M and b.
Each cell then takes one small dense solve, (K − λM) z = λ b, with its own λ. The true
cells j are chosen by `reduction.greedy`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmm_helmholtz.arrays import Array, chunks, distinct_rows
from hmm_helmholtz.cell.condensed.stacks import weighted
from hmm_helmholtz.cell.homogenized.correctors import Correctors
from hmm_helmholtz.cell.homogenized.direct import Groups
from hmm_helmholtz.cell.homogenized.discretisation import HomogenizedDiscretisation
from hmm_helmholtz.cell.homogenized.samples import (
    Effective,
    HomogenizedCells,
    a_difference,
    pole_difference,
)
from hmm_helmholtz.cell.homogenized.snapshots import respond, snapshots
from hmm_helmholtz.cell.homogenized.system import (
    CellSystem,
    RodPencil,
    effective_parameters,
)
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.reduction.greedy import greedy, training_rows
from hmm_helmholtz.reduction.pod import leading_directions
from hmm_helmholtz.reduction.polynomial import LejaInterpolation
from hmm_helmholtz.reduction.sampling import Landmarks
from hmm_helmholtz.runtime.parallel import Comm, on_root, spread

_MOST_NODES = 130  # beyond so many true solves, splitting the cells is cheaper
_BASIS_MARGIN = 100  # keeps the basis's error well below that of the interpolation
_SHAPE_SCALE = 0.3  # periods; about the range over which a rod's matrices change
_TINY = 1e-300  # keeps a constant column from dividing by zero
_SEARCHED_CELLS = 2000  # among so many the check seeks the nearest resonance
_AT_NODE = 1e-7  # weights so close to a unit vector are those of a node
_LEBESGUE_MARGIN = 2  # weights that outgrow the training set's mean extrapolation
_CELLS_AT_ONCE = 2000  # bounds the memory of the dense matrices
_CELLS_PER_TASK = 4000  # enough to be worth dealing to a rank
_CELLS_PER_GROUP = 10_000  # bounds the memory of the correctors' weights


@dataclass(frozen=True, eq=False)
class _Node:
    """A true solve, with what the reduced model takes from it."""

    truth: Effective
    pencil: RodPencil
    snapshots: Array
    static: Array
    dipole_loads: Array


class _Projection:
    """The nodes' matrices and loads in one basis."""

    def __init__(
        self,
        nodes: list[_Node],
        loads: list[Array],
        columns: list[Array],
        threshold: float,
    ) -> None:
        basis = leading_directions(np.hstack(columns), threshold)
        self.basis = basis
        self._stacks = [
            np.array([basis.T @ (node.pencil.stiffness @ basis) for node in nodes]),
            np.array([basis.T @ (node.pencil.mass @ basis) for node in nodes]),
            np.array([basis.T @ load for load in loads]),
        ]

    def at(self, weights: Array) -> list[Array]:
        """The matrices K and M and the loads, for each row of interpolation weights."""
        return [weighted(weights, stack) for stack in self._stacks]


class ReducedCells:
    """A reduced model for cells like `cells`, to the relative `accuracy`.

    It can be used once `build` has succeeded.
    """

    def __init__(
        self,
        discretisation: HomogenizedDiscretisation,
        system: CellSystem,
        cells: HomogenizedCells,
        accuracy: float,
    ) -> None:
        self.discretisation = discretisation
        self.system = system
        self._accuracy = accuracy
        # The error of μ_eff is quadratic in that of the basis.
        self._threshold = np.sqrt(accuracy) / _BASIS_MARGIN
        shape_scales = np.full(cells.geometry.shape[1], _SHAPE_SCALE)
        profile_scales = np.ptp(cells.profile, axis=0) + _TINY
        self._scale = np.r_[shape_scales, profile_scales]
        structures = cells[distinct_rows(cells.structure)[0]]
        self._training = structures[training_rows(structures.structure)]
        self._interpolation = LejaInterpolation(self._coordinates(self._training))
        in_plane = cells.spectral[:, None].view(float)
        self._spectrals = cells.spectral[Landmarks(in_plane).indices]
        self._nodes: list[_Node] = []
        self._error = 0.0

    def _coordinates(self, cells: HomogenizedCells) -> Array:
        return cells.structure / self._scale

    def _weights(self, cells: HomogenizedCells) -> Array:
        return self._interpolation.weights(self._coordinates(cells), len(self._nodes))

    def build(self, cells: HomogenizedCells, comm: Comm) -> bool:
        """Add true solves until new ones confirm the model; False if they never do."""

        def enrich(rows: list[int]) -> bool:
            chosen = self._training[rows]
            new = spread(comm, self._solve, chosen.singles(), "reduced model")
            mismatch = np.inf
            if self._nodes:
                mismatch = self._mismatch(chosen, [node.truth for node in new])
            self._nodes += new
            self._monopole = on_root(comm, self._project_monopole)
            if not comm.bcast(mismatch) <= self._accuracy:
                return False
            checked = self._check(cells, comm)
            # The mismatch was measured before the new nodes improved the model.
            self._error = max(mismatch / 2, checked)
            self._lebesgue = abs(self._weights(self._training)).sum(axis=1).max()
            return checked <= self._accuracy

        return greedy(self._interpolation, enrich, _MOST_NODES)

    def _project_monopole(self) -> _Projection:
        loads = [node.pencil.mean[:, None] for node in self._nodes]
        columns = [node.snapshots for node in self._nodes]
        return _Projection(self._nodes, loads, columns, self._threshold)

    def _solve(self, cell: HomogenizedCells) -> _Node:
        problems = self.system.problems(cell)
        pencil = problems.pencil
        load = pencil.mean[:, None]
        columns = snapshots(pencil, load, self._spectrals, self._threshold)
        truth = problems.solve(cell.spectral)[0]
        static, dipole_loads = problems.dipoles
        return _Node(truth, pencil, columns, static, dipole_loads)

    def _truth(self, cell: HomogenizedCells) -> Effective:
        return self.system.problems(cell).solve(cell.spectral)[0]

    def _check(self, cells: HomogenizedCells, comm: Comm) -> float:
        """The error at the cell nearest to a resonance, and at three seeded ones."""
        shuffled = np.random.default_rng(0).permutation(len(cells))
        some = cells[shuffled[:_SEARCHED_CELLS]]
        predicted = self._evaluate(some)
        closeness = np.where(predicted.at_pole, 0, abs(predicted.sensitivity))
        chosen = some[comm.bcast([int(closeness.argmax()), 0, 1, 2])]
        truths = spread(comm, self._truth, chosen.singles())
        return comm.bcast(self._mismatch(chosen, truths))

    def _mismatch(self, cells: HomogenizedCells, truths: list[Effective]) -> float:
        if not truths:
            return 0.0
        truth = Effective.join(truths)
        model = self._evaluate(cells)
        in_mu = pole_difference(model, truth).max()
        in_a = map(a_difference, model.a, truth.a)
        return float(max(in_mu, *in_a))

    def covers(self, cells: HomogenizedCells) -> Array:
        """Whether the model interpolates at each cell, and does not extrapolate."""
        weights = abs(self._weights(cells))
        total = weights.sum(axis=1)
        inside = self._interpolation.spans(self._coordinates(cells))
        if len(self._nodes) == len(self._training):
            # Nothing between the nodes was checked. At one, sum and peak are both 1.
            at_node = abs(total + weights.max(axis=1) - 2) < _AT_NODE
            return inside & at_node
        return inside & (total <= _LEBESGUE_MARGIN * self._lebesgue)

    def _evaluate(self, cells: HomogenizedCells) -> Effective:
        tensors = np.array([node.truth.a[0] for node in self._nodes])
        parts = []
        for rows in chunks(len(cells), _CELLS_AT_ONCE):
            some = cells[rows]
            weights = self._weights(some)
            stiffness, mass, mean = self._monopole.at(weights)
            z = respond([stiffness, mass, mean], some.spectral)
            stiff_z = stiffness @ z
            a = weighted(weights, tensors)
            result = effective_parameters(
                a,
                mean[..., 0],
                z[..., 0],
                stiff_z[..., 0],
                some.spectral,
                self.system.area,
            )
            parts.append(result)
        return Effective.join(parts)

    def effective(self, cells: HomogenizedCells, comm: Comm) -> Effective:
        """The cells' effective parameters, without the host's scale. Collective."""
        tasks = list(chunks(len(cells), _CELLS_PER_TASK))
        parts = spread(comm, lambda rows: self._evaluate(cells[rows]), tasks)
        return self.discretisation.with_errors(Effective.join(parts), self._error)

    @cached_property
    def _reconstruction(self) -> tuple[_Projection, Array, Field]:
        """The dipoles' projection, the projected static fields, and the joint basis."""
        loads = [node.dipole_loads for node in self._nodes]
        columns = [
            snapshots(node.pencil, node.dipole_loads, self._spectrals, self._threshold)
            for node in self._nodes
        ]
        dipole = _Projection(self._nodes, loads, columns, self._threshold)
        static = np.array([node.static for node in self._nodes])
        static_columns = np.hstack(list(static)) / np.linalg.norm(static[0])
        static_basis = leading_directions(static_columns, self._threshold)
        dynamic = self.system.rod_masters @ np.c_[self._monopole.basis, dipole.basis]
        values = np.c_[dynamic.real, static_basis][self.system.dofs]
        return dipole, static_basis.T @ static, Field(self.discretisation.mesh, values)

    def correctors(self, cells: HomogenizedCells) -> Groups:
        """The correctors, in groups of many cells that all share one basis."""
        dipole, static, basis = self._reconstruction
        first, inverse = cells.distinct()
        for part in chunks(len(first), _CELLS_PER_GROUP):
            some = cells[first[part]]
            weights = self._weights(some)
            monopoles = respond(self._monopole.at(weights), some.spectral)
            dipoles = respond(dipole.at(weights), some.spectral)
            statics = weighted(weights, static)
            # The basis holds the monopole's functions first, then the dipoles'.
            split = monopoles.shape[1]
            combined = np.zeros((len(some), basis.values.shape[2], 3), dtype=complex)
            combined[:, :split, :1] = monopoles
            combined[:, split:, 1:] = np.hstack([dipoles, statics])
            changes = some.geometry - self.discretisation.reference_rod
            correctors = Correctors(basis, combined, changes, self.system.shifts)
            rows = np.flatnonzero((inverse >= part.start) & (inverse < part.stop))
            yield rows, inverse[rows] - part.start, correctors
