"""The HMM's cells of a whole crystal, in groups that share a mesh and a model.

The rods' parameters are halved until one mesh can be moved to all rods of a part. Each
part gets a reduced model, on further halves if need be, or else direct solves. A
uniform crystal has one distinct cell for each wavenumber.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hmm_helmholtz.arrays import Array, distinct_rows
from hmm_helmholtz.cell.homogenized.contrast import leakage
from hmm_helmholtz.cell.homogenized.direct import DirectCells, Groups
from hmm_helmholtz.cell.homogenized.discretisation import (
    HomogenizedDiscretisation,
    adapted,
    first_discretisation,
)
from hmm_helmholtz.cell.homogenized.reduced import ReducedCells
from hmm_helmholtz.cell.homogenized.samples import Effective, HomogenizedCells, describe
from hmm_helmholtz.cell.homogenized.system import CellSystem
from hmm_helmholtz.cell.settings import CellSettings
from hmm_helmholtz.fem.resolution import TIGHTEST
from hmm_helmholtz.problem.crystal import Crystal, is_graded
from hmm_helmholtz.reduction.sampling import Landmarks, halves
from hmm_helmholtz.runtime.parallel import SELF, Comm, on_root, together
from hmm_helmholtz.runtime.progress import forewarn

Model = DirectCells | ReducedCells
_FEW_CELLS = 8  # so few are solved faster than a reduced model is built
_MANY_STRUCTURES = 500  # enough to repay a second try on each half
_MOST_SPLITS = 2  # each failed model wastes its true solves
_TIMED_MESHES = 20  # a family that needs so many may need one for each cell
_TRAINING_CELLS = 3  # the first landmarks, which are the extreme cells
_LEAST_SPREAD = 1e-9  # keeps a constant column from dividing by zero
_FINEST = TIGHTEST / 10  # rounding allows no better accuracy
# Room for a resonance to magnify the error is cheap at a high degree only.
_MARGIN = 30
_MARGIN_AT_LOW_DEGREE = 2
# Tightening goes past the need, by enough to repay new meshes but within reach.
_OVERSHOOT = 2
_LEAST_GAIN = 3
_MOST_GAIN = 1e4


@dataclass(frozen=True, eq=False)
class _Group:
    landmarks: Landmarks
    model: Model
    ranks: int
    """How many ranks built it together, and so have it."""

    def covers(self, cells: HomogenizedCells) -> Array:
        return self.landmarks.near(_parameters(cells)) & self.model.covers(cells)


def _parameters(cells: HomogenizedCells) -> Array:
    """The cells' parameters (n, d), such that near points make similar problems."""
    size = np.log(abs(cells.spectral))
    return np.column_stack([cells.structure, size, np.angle(cells.spectral)])


class CellFamily:
    """Groups of similar cells, each with one mesh, built as cells are asked for.

    `accuracy` is the relative tolerance of the rod's eigenvalues; a_eff may be off by
    `a_slack` times as much. Positions (n, 2) are lengths, and wavenumbers (n,) are in
    1/length; either may be a single one. Methods that take `comm` are collective on
    it; between those, a rank may use the family alone.
    """

    def __init__(
        self,
        crystal: Crystal,
        settings: CellSettings,
        accuracy: float | None = None,
        a_slack: float = 1.0,
    ) -> None:
        self.crystal, self.settings, self._a_slack = crystal, settings, a_slack
        if accuracy is None:
            margin = _MARGIN_AT_LOW_DEGREE if settings.degree in (1, 2) else _MARGIN
            accuracy = settings.tolerance / margin
        self.accuracy = max(accuracy, _FINEST)
        self._groups: list[_Group] = []
        self._is_graded = is_graded(crystal)
        self._uniform: dict[float, tuple[Effective, int]] = {}

    @property
    def discretisations(self) -> list[HomogenizedDiscretisation]:
        """The discretisation of each group built so far, with its errors."""
        return [group.model.discretisation for group in self._groups]

    @property
    def cuts_rods(self) -> bool:
        """Whether the cell's border runs through a rod."""
        return any(group.model.system.shifts.any() for group in self._groups)

    def fresh(self) -> "CellFamily":
        """A family with the same tolerances that has built nothing yet."""
        return CellFamily(self.crystal, self.settings, self.accuracy, self._a_slack)

    def direct(self) -> "CellFamily":
        """A family on the same meshes that solves every distinct cell."""
        settings = replace(self.settings, reduces=False)
        family = CellFamily(self.crystal, settings, self.accuracy)
        family.adopt_meshes(self._groups)
        return family

    def adopt_meshes(self, others: list[_Group]) -> None:
        """Take over the groups `others` of another family, with direct solves."""
        models: dict[int, DirectCells] = {}
        for group in others:
            discretisation, system = group.model.discretisation, group.model.system
            model = models.setdefault(
                id(discretisation), DirectCells(discretisation, system)
            )
            self._groups.append(replace(group, model=model))

    def tightened(
        self, excess: float, pole_error: float | None = None
    ) -> "CellFamily | None":
        """A family whose errors are `excess` times smaller, or None if there is none.

        With `pole_error`, only that error is to fall: a resonance does not magnify
        the error of a_eff.
        """
        reached = max(each.error(self._a_slack) for each in self.discretisations)
        pinned = self.settings.is_fixed and self.settings.degree is not None
        if pinned or reached > self.accuracy or self.accuracy <= _FINEST:
            return None
        if pole_error:
            start = min(pole_error, self.accuracy)
        elif any(isinstance(group.model, ReducedCells) for group in self._groups):
            start = self.accuracy
        else:
            start = reached
        gain = np.clip(_OVERSHOOT * excess, _LEAST_GAIN, _MOST_GAIN)
        accuracy = max(start / gain, _FINEST)
        a_slack = self._a_slack
        if pole_error:
            a_slack *= self.accuracy / accuracy
        return CellFamily(self.crystal, self.settings, accuracy, a_slack)

    def describe(
        self, positions: Array, k: Array | float, comm: Comm
    ) -> HomogenizedCells:
        """The cells as numbers; just one if they are all alike."""
        with together(comm):
            if np.ndim(k) == 0 and not self._is_graded:
                positions = positions[:1]
            return describe(self.crystal, positions, k)

    def effective(self, positions: Array, k: Array | float, comm: Comm) -> Effective:
        """The cells' effective parameters; just one row if they are all alike."""
        # A solve asks for the same cell several times.
        if np.ndim(k) == 0 and comm.size == 1 and float(k) in self._uniform:
            result, row = self._uniform[float(k)]
            return result[row : row + 1]
        result = self._effective(positions, k, comm)
        if not self._is_graded:
            for row, each in enumerate(np.ravel(k).tolist()):
                self._uniform[each] = result, row
        return result

    def _effective(self, positions: Array, k: Array | float, comm: Comm) -> Effective:
        cells = self.describe(positions, k, comm)
        groups = list(self.assign(cells, comm))
        parts = [self._scaled(model, cells[rows], comm) for model, rows in groups]
        order = np.concatenate([rows for _, rows in groups])
        return Effective.join(parts)[np.argsort(order)]

    def _scaled(self, model: Model, cells: HomogenizedCells, comm: Comm) -> Effective:
        result = model.effective(cells, comm)
        a = result.a * cells.host_scale[:, None, None]
        with together(comm):
            leaked = leakage(self.crystal, model.discretisation, cells, a)
        return replace(result, a=a, leakage=leaked)

    def to_tolerance(
        self,
        positions: Array,
        ks: Array,
        tolerance: float,
        comm: Comm,
        later: Array | None = None,
    ) -> "CellFamily":
        """A family whose error at these cells is below `tolerance`, if it can be.

        That is the error as resonances magnify it. The family's meshes and models
        also serve the wavenumbers `later`.
        """
        if later is not None:
            list(self.assign(self.describe(positions, later, comm), comm))
        result = self.effective(positions, ks, comm)
        errors = np.where(result.on_pole, 0, result.error)
        pole_error = None
        if result.a_error.max() <= tolerance:
            pole_error = result.pole_error[errors.argmax()]
        excess, pole_error = comm.bcast((errors.max() / tolerance, pole_error))
        if excess <= 1 or (tighter := self.tightened(excess, pole_error)) is None:
            return self
        return tighter.to_tolerance(positions, ks, tolerance, comm, later)

    def correctors(self, positions: Array, k: float) -> Groups:
        """The correctors of the cells, in groups that index `positions`."""
        cells = self.describe(positions, k, SELF)
        all_alike = len(cells) < len(positions)
        for model, rows in self.assign(cells, SELF):
            for members, slots, correctors in model.correctors(cells[rows]):
                if all_alike:
                    everywhere = np.arange(len(positions))
                    yield everywhere, np.zeros_like(everywhere), correctors
                else:
                    yield rows[members], slots, correctors

    def assign(
        self, cells: HomogenizedCells, comm: Comm
    ) -> Iterator[tuple[Model, Array]]:
        """The models of the cells, each with its rows; missing ones are built."""
        rows = np.arange(len(cells))
        shared = [group for group in self._groups if group.ranks >= comm.size]
        for group in shared:
            covered = group.covers(cells[rows])
            if comm.size > 1:  # ranks on unlike processors may round differently
                covered = comm.bcast(covered)
            if covered.any():
                yield group.model, rows[covered]
            rows = rows[~covered]
            if len(rows) == 0:
                return
        started, done = time.monotonic(), 0
        for count, (model, own) in enumerate(self._build(cells, rows, comm), 1):
            done += len(own)
            if count == _TIMED_MESHES:
                seconds = (time.monotonic() - started) * len(rows) / done
                forewarn("meshing graded rods that cannot share a mesh", seconds)
            yield model, own

    def _build(
        self, cells: HomogenizedCells, rows: Array, comm: Comm
    ) -> Iterator[tuple[Model, Array]]:
        """Split the cells until one mesh can be moved to all of a part."""
        part = cells[rows]
        landmarks = Landmarks(_parameters(part))
        discretisation = on_root(comm, lambda: self._discretisation(part, landmarks))
        if discretisation is None:
            for half in comm.bcast(halves(part.geometry)):
                yield from self._build(cells, rows[half], comm)
            return
        with together(comm):
            system = discretisation.system(self.crystal)
        yield from self._model(discretisation, system, cells, rows, comm, _MOST_SPLITS)

    def _discretisation(
        self, cells: HomogenizedCells, landmarks: Landmarks
    ) -> HomogenizedDiscretisation | None:
        extremes = cells[Landmarks(cells.geometry).indices]
        discretisation = first_discretisation(
            self.crystal, extremes, self.settings, self.accuracy
        )
        if discretisation is None:
            return None
        shortest_wave = abs(cells.spectral).argmax()
        training_cells = cells[
            np.union1d(landmarks.indices[:_TRAINING_CELLS], [shortest_wave])
        ]
        training_cells = training_cells[training_cells.distinct()[0]]
        return adapted(
            self.crystal,
            discretisation,
            training_cells,
            self.settings,
            self.accuracy,
            self._a_slack,
        )

    def _model(
        self,
        discretisation: HomogenizedDiscretisation,
        system: CellSystem,
        cells: HomogenizedCells,
        rows: Array,
        comm: Comm,
        splits: int,
    ) -> Iterator[tuple[Model, Array]]:
        """A reduced model where its check holds, on halves if need be; else direct."""
        part = cells[rows]
        model: Model = DirectCells(discretisation, system)
        if self.settings.reduces and len(distinct := part.distinct()[0]) > _FEW_CELLS:
            reduced = ReducedCells(
                discretisation, system, part[distinct], self.accuracy
            )
            if reduced.build(part[distinct], comm):
                model = reduced
            elif splits and len(distinct_rows(part.structure)[0]) > _MANY_STRUCTURES:
                spreads = np.ptp(part.structure, axis=0) + _LEAST_SPREAD
                for half in comm.bcast(halves(part.structure / spreads)):
                    yield from self._model(
                        discretisation, system, cells, rows[half], comm, splits - 1
                    )
                return
        self._groups.append(_Group(Landmarks(_parameters(part)), model, comm.size))
        yield model, rows
