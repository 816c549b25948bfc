"""The fast route: a reduced model of the cell problems, checked against true solves.

μ_eff has poles, so it is never interpolated. The rod's matrices, projected on a small basis, are smooth
in the parameters; they are interpolated, and each cell then takes one small dense solve with its own λ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmm_helmholtz.arrays import Array, chunks, distinct_rows
from hmm_helmholtz.cell.correctors import Correctors
from hmm_helmholtz.cell.design import Design
from hmm_helmholtz.cell.families.direct import Groups
from hmm_helmholtz.cell.families.interpolation import Landmarks, LejaInterpolation
from hmm_helmholtz.cell.families.snapshots import leading_directions, respond, snapshots
from hmm_helmholtz.cell.samples import Cells, Effective, a_difference
from hmm_helmholtz.cell.system import CellSystem, RodPencil, effective_parameters
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.runtime.parallel import Comm, on_root, spread

_MOST_NODES = 130
_TRAINING_POINTS = 1500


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
        self.basis = basis = leading_directions(np.hstack(columns), threshold)
        self._stacks = [
            np.array([basis.T @ (node.pencil.stiffness @ basis) for node in nodes]),
            np.array([basis.T @ (node.pencil.mass @ basis) for node in nodes]),
            np.array([basis.T @ load for load in loads]),
        ]

    def at(self, weights: Array) -> list[Array]:
        """K, M and the loads for each row of interpolation weights."""
        return [_combine(weights, stack) for stack in self._stacks]


def _combine(weights: Array, stack: Array) -> Array:
    flat = (
        np.ascontiguousarray(stack, dtype=complex).reshape(len(stack), -1).view(float)
    )
    return (weights @ flat).view(complex).reshape(len(weights), *stack.shape[1:])


class ReducedCells:
    def __init__(
        self, design: Design, system: CellSystem, cells: Cells, accuracy: float
    ) -> None:
        self.design, self.system, self._accuracy = design, system, accuracy
        self._threshold = (
            np.sqrt(accuracy) / 100
        )  # the error of μ_eff is quadratic in that of the basis
        self._scale = np.r_[
            np.full(cells.geometry.shape[1], 0.3),
            np.ptp(cells.profile, axis=0) + 1e-300,
        ]
        structures = cells[distinct_rows(cells.structure)[0]]
        stride = np.arange(0, len(structures), 1 + len(structures) // _TRAINING_POINTS)
        self._training = structures[
            np.union1d(stride, Landmarks(structures.structure).indices)
        ]
        self._interpolation = LejaInterpolation(self._coordinates(self._training))
        self._spectrals = cells.spectral[
            Landmarks(cells.spectral[:, None].view(float)).indices
        ]
        self._nodes: list[_Node] = []
        self._error = 0.0

    def _coordinates(self, cells: Cells) -> Array:
        return cells.structure / self._scale

    def _weights(self, cells: Cells) -> Array:
        return self._interpolation.weights(self._coordinates(cells), len(self._nodes))

    def build(self, cells: Cells, comm: Comm) -> bool:
        """Add true solves until further ones confirm the model; False if they do not."""
        while len(self._nodes) <= _MOST_NODES:
            chosen = self._training[
                self._interpolation.extend(max(2, len(self._nodes) // 4))
            ]
            new = spread(
                comm,
                lambda i: self._solve(chosen[[i]]),
                range(len(chosen)),
                "reduced model",
            )
            mismatch = (
                self._mismatch(chosen, [node.truth for node in new])
                if self._nodes
                else np.inf
            )
            self._nodes += new
            self._monopole = on_root(comm, self._project_monopole)
            if comm.bcast(mismatch) <= self._accuracy:
                checked = self._check(cells, comm)
                self._error = max(mismatch / 2, checked)
                self._lebesgue = abs(self._weights(self._training)).sum(axis=1).max()
                if checked <= self._accuracy or not new:
                    return checked <= self._accuracy
        return False

    def _project_monopole(self) -> _Projection:
        loads = [node.pencil.mean[:, None] for node in self._nodes]
        return _Projection(
            self._nodes,
            loads,
            [node.snapshots for node in self._nodes],
            self._threshold,
        )

    def _solve(self, cell: Cells) -> _Node:
        problems = self.system.problems(cell)
        columns = snapshots(
            problems.pencil,
            problems.pencil.mean[:, None],
            self._spectrals,
            self._threshold,
        )
        return _Node(
            problems.solve(cell.spectral)[0],
            problems.pencil,
            columns,
            *problems.dipoles,
        )

    def _check(self, cells: Cells, comm: Comm) -> float:
        """Compare with true solves at the cell nearest to a resonance, and at a few seeded ones."""
        some = cells[np.random.default_rng(0).permutation(len(cells))[:2000]]
        predicted = self._evaluate(some)
        closeness = abs(predicted.sensitivity) * ~predicted.at_pole
        chosen = some[comm.bcast([int(closeness.argmax()), 0, 1, 2])]
        singles = [chosen[[i]] for i in range(len(chosen))]
        truths = spread(
            comm,
            lambda cell: self.system.problems(cell).solve(cell.spectral)[0],
            singles,
        )
        return comm.bcast(self._mismatch(chosen, truths))

    def _mismatch(self, cells: Cells, truths: list[Effective]) -> float:
        if not truths:
            return 0.0
        truth, model = Effective.join(truths), self._evaluate(cells)
        in_mu = abs(model.mu - truth.mu) / np.sqrt(
            abs(model.sensitivity * truth.sensitivity)
        )
        return float(max(in_mu.max(), *map(a_difference, model.a, truth.a)))

    def covers(self, cells: Cells) -> Array:
        """Whether the model interpolates at these cells, and does not extrapolate."""
        weights = abs(self._weights(cells))
        inside = self._interpolation.spans(self._coordinates(cells))
        if len(self._nodes) == len(
            self._training
        ):  # all of them are nodes: nothing between was checked
            return inside & (abs(weights.sum(axis=1) + weights.max(axis=1) - 2) < 1e-7)
        return inside & (weights.sum(axis=1) <= 2 * self._lebesgue)

    def _evaluate(self, cells: Cells) -> Effective:
        parts, tensors = [], np.array([node.truth.a[0] for node in self._nodes])
        for part in (cells[rows] for rows in chunks(len(cells), 2000)):
            weights = self._weights(part)
            stiffness, mass, mean = self._monopole.at(weights)
            z = respond([stiffness, mass, mean], part.spectral)
            rows = (mean[..., 0], z[..., 0], (stiffness @ z)[..., 0])
            parts.append(
                effective_parameters(_combine(weights, tensors), *rows, part.spectral)
            )
        return Effective.join(parts)

    def effective(self, cells: Cells, comm: Comm) -> Effective:
        parts = spread(
            comm,
            lambda rows: self._evaluate(cells[rows]),
            list(chunks(len(cells), 4000)),
        )
        return self.design.with_errors(Effective.join(parts), self._error)

    @cached_property
    def _reconstruction(self) -> tuple[_Projection, Array, Field]:
        """The dipoles' projection, the nodes' static fields in a basis, and all three bases as one."""
        loads = [node.dipole_loads for node in self._nodes]
        columns = [
            snapshots(n.pencil, n.dipole_loads, self._spectrals, self._threshold)
            for n in self._nodes
        ]
        dipole = _Projection(self._nodes, loads, columns, self._threshold)
        static = np.array([node.static for node in self._nodes])
        static_basis = leading_directions(
            np.hstack(list(static)) / np.linalg.norm(static[0]), self._threshold
        )
        dynamic = self.system.rod_masters @ np.c_[self._monopole.basis, dipole.basis]
        values = np.c_[dynamic.real, static_basis][self.system.dofs]
        return dipole, static_basis.T @ static, Field(self.design.mesh, values)

    def correctors(self, cells: Cells) -> Groups:
        dipole, static, basis = self._reconstruction
        first, inverse = cells.distinct()
        for part in chunks(len(first), 10_000):
            some = cells[first[part]]
            weights = self._weights(some)
            monopoles, dipoles = (
                respond(p.at(weights), some.spectral) for p in (self._monopole, dipole)
            )
            combined = np.zeros((len(some), basis.values.shape[2], 3), dtype=complex)
            combined[:, : monopoles.shape[1], :1] = monopoles
            combined[:, monopoles.shape[1] :, 1:] = np.hstack(
                [dipoles, _combine(weights, static)]
            )
            rows = np.flatnonzero((inverse >= part.start) & (inverse < part.stop))
            changes = some.geometry - self.design.anchor
            yield (
                rows,
                inverse[rows] - part.start,
                Correctors(basis, combined, changes, self.system.shifts),
            )
