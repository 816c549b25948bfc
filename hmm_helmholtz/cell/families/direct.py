"""The direct route: each distinct cell is solved, and the solves are dealt to the ranks."""

from collections import ChainMap
from collections.abc import Iterator

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.correctors import Correctors
from hmm_helmholtz.cell.design import Design
from hmm_helmholtz.cell.samples import Cells, Effective
from hmm_helmholtz.cell.system import CellSystem
from hmm_helmholtz.runtime.parallel import Comm, spread

Groups = Iterator[tuple[Array, Array, Correctors]]
"""Indices of cells, the position of each in the correctors, and those."""


class DirectCells:
    def __init__(self, design: Design, system: CellSystem) -> None:
        self.design, self.system = design, system
        self._shared: dict[bytes, Array] = {}
        self._private: dict[bytes, Array] = {}
        self._last_correctors: tuple[bytes, Correctors] | None = None

    def covers(self, cells: Cells) -> Array:
        return np.ones(len(cells), dtype=bool)

    def effective(self, cells: Cells, comm: Comm) -> Effective:
        # Ranks must agree on what is left to solve, so they count only what they solved together.
        solved = (
            self._shared if comm.size > 1 else ChainMap(self._private, self._shared)
        )
        first, inverse = comm.bcast(cells.distinct())
        keys = [_key(cells[[index]]) for index in first]
        new = [(key, index) for key, index in zip(keys, first) if key not in solved]
        results = spread(
            comm, lambda item: self._solve(cells[[item[1]]]), new, "cell problems"
        )
        solved.update(zip((key for key, _ in new), results))
        rows = np.array([solved[key] for key in keys])[inverse]
        zeros = np.zeros((3, len(rows)))
        return self.design.with_errors(
            Effective(rows[:, :4].reshape(-1, 2, 2), rows[:, 4], rows[:, 5], *zeros)
        )

    def _solve(self, cell: Cells) -> Array:
        result = self.system.problems(cell).solve(cell.spectral)[0]
        return np.r_[result.a.ravel(), result.mu, result.sensitivity]

    def correctors(self, cells: Cells) -> Groups:
        first, inverse = cells.distinct()
        members = np.split(
            np.argsort(inverse, kind="stable"), np.cumsum(np.bincount(inverse))[:-1]
        )
        for index, rows in zip(first, members):
            yield rows, np.zeros(len(rows), dtype=int), self._correctors(cells[[index]])

    def _correctors(self, cell: Cells) -> Correctors:
        if self._last_correctors is None or self._last_correctors[0] != _key(cell):
            field = self.system.problems(cell).correctors(cell.spectral[0])
            unmoved = np.zeros_like(cell.geometry)
            self._last_correctors = (
                _key(cell),
                Correctors(field, np.eye(3)[None], unmoved, self.system.shifts),
            )
        return self._last_correctors[1]


def _key(cell: Cells) -> bytes:
    return cell.structure.tobytes() + cell.spectral.tobytes()
