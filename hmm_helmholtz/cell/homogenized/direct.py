"""The direct route: each distinct cell is solved, by one of the ranks."""

from collections import ChainMap
from collections.abc import Iterator

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.correctors import Correctors
from hmm_helmholtz.cell.homogenized.discretisation import HomogenizedDiscretisation
from hmm_helmholtz.cell.homogenized.samples import Effective, HomogenizedCells
from hmm_helmholtz.cell.homogenized.system import CellSystem
from hmm_helmholtz.runtime.parallel import Comm, spread

Groups = Iterator[tuple[Array, Array, Correctors]]
"""Indices of cells, the position of each in the correctors, and those."""


class DirectCells:
    """Cell problems on one mesh, each solved once and then remembered."""

    def __init__(
        self, discretisation: HomogenizedDiscretisation, system: CellSystem
    ) -> None:
        self.discretisation, self.system = discretisation, system
        self._shared: dict[bytes, Array] = {}
        self._private: dict[bytes, Array] = {}
        self._last_correctors: tuple[bytes, Correctors] | None = None

    def covers(self, cells: HomogenizedCells) -> Array:
        """Whether each cell (n,) can be solved here, as all can."""
        return np.ones(len(cells), dtype=bool)

    def effective(self, cells: HomogenizedCells, comm: Comm) -> Effective:
        """The parameters of the cells, without the host's scale. Collective."""
        # Ranks must agree on what is left, so they count only their joint solves.
        alone = comm.size == 1
        solved = ChainMap(self._private, self._shared) if alone else self._shared
        first, inverse = comm.bcast(cells.distinct())
        keys = [_key(cells[[index]]) for index in first]
        new = [
            (key, index)
            for key, index in zip(keys, first, strict=True)
            if key not in solved
        ]
        results = spread(
            comm,
            lambda index: self._solve(cells[[index]]),
            [index for _, index in new],
            "cell problems",
        )
        solved.update(zip((key for key, _ in new), results, strict=True))
        rows = np.array([solved[key] for key in keys])[inverse]
        result = Effective.without_errors(
            a=rows[:, :4].reshape(-1, 2, 2), mu=rows[:, 4], sensitivity=rows[:, 5]
        )
        return self.discretisation.with_errors(result)

    def _solve(self, cell: HomogenizedCells) -> Array:
        """A cell's row (6,): the entries of a_eff, then μ_eff and its sensitivity."""
        result = self.system.problems(cell).solve(cell.spectral)[0]
        return np.r_[result.a.ravel(), result.mu, result.sensitivity]

    def correctors(self, cells: HomogenizedCells) -> Groups:
        """The correctors, in one group for each distinct cell."""
        first, inverse = cells.distinct()
        order = np.argsort(inverse, kind="stable")
        ends = np.cumsum(np.bincount(inverse))
        for index, rows in zip(first, np.split(order, ends[:-1]), strict=True):
            slots = np.zeros(len(rows), dtype=int)
            yield rows, slots, self._correctors(cells[[index]])

    def _correctors(self, cell: HomogenizedCells) -> Correctors:
        if self._last_correctors is None or self._last_correctors[0] != _key(cell):
            field = self.system.problems(cell).correctors(cell.spectral[0])
            unmoved = np.zeros_like(cell.geometry)
            correctors = Correctors(field, np.eye(3)[None], unmoved, self.system.shifts)
            self._last_correctors = _key(cell), correctors
        return self._last_correctors[1]


def _key(cell: HomogenizedCells) -> bytes:
    return cell.structure.tobytes() + cell.spectral.tobytes()
