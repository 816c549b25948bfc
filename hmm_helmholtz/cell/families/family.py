"""All cells of a crystal. A uniform crystal at one wavenumber is a family with one distinct cell."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hmm_helmholtz.arrays import Array, distinct_rows
from hmm_helmholtz.cell.contrast import leakage
from hmm_helmholtz.cell.design import Design, adapt, first_design
from hmm_helmholtz.cell.families.direct import DirectCells, Groups
from hmm_helmholtz.cell.families.interpolation import Landmarks, halves
from hmm_helmholtz.cell.families.reduced import ReducedCells
from hmm_helmholtz.cell.samples import Cells, Effective, describe
from hmm_helmholtz.cell.settings import CellSettings
from hmm_helmholtz.cell.system import CellSystem
from hmm_helmholtz.fem.resolution import TIGHTEST
from hmm_helmholtz.problem.crystal import Crystal, is_graded
from hmm_helmholtz.runtime.parallel import SELF, Comm, on_root, together

Model = DirectCells | ReducedCells
_FEW_CELLS = 8


@dataclass(frozen=True, eq=False)
class _Patch:
    landmarks: Landmarks
    model: Model
    ranks: int
    """How many ranks built it together, and so have it."""

    def covers(self, cells: Cells) -> Array:
        return self.landmarks.near(_cloud(cells)) & self.model.covers(cells)


def _cloud(cells: Cells) -> Array:
    return np.column_stack(
        [cells.structure, np.log(abs(cells.spectral)), np.angle(cells.spectral)]
    )


class CellFamily:
    """Patches of similar cells, each with one mesh, built when cells that none covers are asked for.

    `accuracy` is the aim for the rod's eigenvalues; a_eff may be off by `a_slack` times as much.
    Methods that take `comm` are collective on it; between those, a rank may use the family alone.
    """

    def __init__(
        self,
        crystal: Crystal,
        settings: CellSettings,
        accuracy: float | None = None,
        a_slack: float = 1.0,
    ) -> None:
        self.crystal, self.settings, self._a_slack = crystal, settings, a_slack
        # Room for a resonance to magnify the error is cheap at a high degree, and dear at a low one.
        margin = 2 if settings.degree in (1, 2) else 30
        self.accuracy = max(
            settings.tolerance / margin if accuracy is None else accuracy, TIGHTEST / 10
        )
        self._patches: list[_Patch] = []
        self._is_graded = is_graded(crystal)
        self._uniform: dict[float, tuple[Effective, int]] = {}

    @property
    def designs(self) -> list[Design]:
        return [patch.model.design for patch in self._patches]

    @property
    def cuts_rods(self) -> bool:
        """Whether the cell's border runs through a rod."""
        return any(patch.model.system.shifts.any() for patch in self._patches)

    def fresh(self) -> "CellFamily":
        """A family with the same aims that has built nothing yet."""
        return CellFamily(self.crystal, self.settings, self.accuracy, self._a_slack)

    def direct(self) -> "CellFamily":
        """A family on the same meshes that solves every distinct cell."""
        family = CellFamily(
            self.crystal, replace(self.settings, reduces=False), self.accuracy
        )
        models: dict[int, DirectCells] = {}
        for patch in self._patches:
            design, system = patch.model.design, patch.model.system
            family._patches.append(
                replace(
                    patch,
                    model=models.setdefault(id(design), DirectCells(design, system)),
                )
            )
        return family

    def tightened(
        self, excess: float, pole_error: float | None = None
    ) -> "CellFamily | None":
        """A family whose errors are `excess` times smaller, or None if that cannot be had.

        With `pole_error`, only that error is to fall: a resonance does not magnify the error of a_eff.
        """
        reached = max(design.error(self._a_slack) for design in self.designs)
        pinned = self.settings.is_fixed and self.settings.degree is not None
        if pinned or reached > self.accuracy or self.accuracy <= TIGHTEST / 10:
            return None
        reduced = any(isinstance(patch.model, ReducedCells) for patch in self._patches)
        start = min(
            pole_error or (self.accuracy if reduced else reached), self.accuracy
        )
        accuracy = max(start / np.clip(2 * excess, 3, 1e4), TIGHTEST / 10)
        a_slack = self._a_slack * (self.accuracy / accuracy if pole_error else 1)
        return CellFamily(self.crystal, self.settings, accuracy, a_slack)

    def describe(self, positions: Array, k: Array | float, comm: Comm) -> Cells:
        with together(comm):
            if np.ndim(k) == 0 and not self._is_graded:
                positions = positions[:1]
            return describe(self.crystal, positions, k)

    def effective(self, positions: Array, k: Array | float, comm: Comm) -> Effective:
        """The parameters at each position and wavenumber; just one row if they are all alike."""
        if (
            not np.ndim(k) and comm.size == 1 and float(k) in self._uniform
        ):  # a solve asks several times
            result, row = self._uniform[float(k)]
            return result[row : row + 1]
        result = self._effective(positions, k, comm)
        if not self._is_graded:
            self._uniform |= {
                each: (result, row) for row, each in enumerate(np.ravel(k).tolist())
            }
        return result

    def _effective(self, positions: Array, k: Array | float, comm: Comm) -> Effective:
        cells = self.describe(positions, k, comm)
        groups = list(self.assign(cells, comm))
        result = Effective.join(
            [self._scaled(model, cells[rows], comm) for model, rows in groups]
        )
        return result[np.argsort(np.concatenate([rows for _, rows in groups]))]

    def _scaled(self, model: Model, cells: Cells, comm: Comm) -> Effective:
        result = model.effective(cells, comm)
        a = result.a * cells.host_scale[:, None, None]
        with together(comm):
            return replace(
                result, a=a, leakage=leakage(self.crystal, model.design, cells, a)
            )

    def to_tolerance(
        self,
        positions: Array,
        ks: Array,
        tolerance: float,
        comm: Comm,
        later: Array | None = None,
    ) -> "CellFamily":
        """A family whose error at these cells, as resonances magnify it, is below `tolerance` if it can be.

        Its meshes and models also serve the wavenumbers `later`.
        """
        if later is not None:
            list(self.assign(self.describe(positions, later, comm), comm))
        result = self.effective(positions, ks, comm)
        errors = np.where(result.on_pole, 0, result.error)
        pole_error = (
            result.pole_error[errors.argmax()]
            if result.a_error.max() <= tolerance
            else None
        )
        excess, pole_error = comm.bcast((errors.max() / tolerance, pole_error))
        if excess <= 1 or (tighter := self.tightened(excess, pole_error)) is None:
            return self
        return tighter.to_tolerance(positions, ks, tolerance, comm, later)

    def correctors(self, positions: Array, k: float) -> Groups:
        cells = self.describe(positions, k, SELF)
        for model, rows in self.assign(cells, SELF):
            for members, slots, correctors in model.correctors(cells[rows]):
                if len(cells) < len(positions):
                    yield (
                        np.arange(len(positions)),
                        np.zeros(len(positions), dtype=int),
                        correctors,
                    )
                else:
                    yield rows[members], slots, correctors

    def assign(self, cells: Cells, comm: Comm) -> Iterator[tuple[Model, Array]]:
        """Models, each with the indices of the cells that it serves."""
        rows = np.arange(len(cells))
        for patch in [patch for patch in self._patches if patch.ranks >= comm.size]:
            covered = patch.covers(cells[rows])
            if comm.size > 1:  # ranks on unlike processors may round differently
                covered = comm.bcast(covered)
            if covered.any():
                yield patch.model, rows[covered]
            if not len(rows := rows[~covered]):
                return
        yield from self._build(cells, rows, comm)

    def _build(
        self, cells: Cells, rows: Array, comm: Comm
    ) -> Iterator[tuple[Model, Array]]:
        """Split the cells until one mesh can be moved to all of a part."""
        part = cells[rows]
        landmarks = Landmarks(_cloud(part))
        design = on_root(comm, lambda: self._design(part, landmarks))
        if design is None:
            side = comm.bcast(halves(part.geometry))
            yield from self._build(cells, rows[side], comm)
            yield from self._build(cells, rows[~side], comm)
            return
        with together(comm):
            system = design.system(self.crystal)
        yield from self._model(design, system, cells, rows, comm, splits=2)

    def _design(self, cells: Cells, landmarks: Landmarks) -> Design | None:
        extremes = cells[Landmarks(cells.geometry).indices]
        design = first_design(self.crystal, extremes, self.settings, self.accuracy)
        pilots = cells[
            np.union1d(landmarks.indices[:3], [abs(cells.spectral).argmax()])
        ]
        return design and adapt(
            self.crystal,
            design,
            pilots[pilots.distinct()[0]],
            self.settings,
            self.accuracy,
            self._a_slack,
        )

    def _model(
        self,
        design: Design,
        system: CellSystem,
        cells: Cells,
        rows: Array,
        comm: Comm,
        splits: int,
    ) -> Iterator[tuple[Model, Array]]:
        """A reduced model where its check holds, on halves if need be; else the direct route."""
        part = cells[rows]
        model: Model = DirectCells(design, system)
        if self.settings.reduces and len(distinct := part.distinct()[0]) > _FEW_CELLS:
            reduced = ReducedCells(design, system, part[distinct], self.accuracy)
            if reduced.build(part[distinct], comm):
                model = reduced
            elif splits and len(distinct_rows(part.structure)[0]) > 500:
                side = comm.bcast(
                    halves(part.structure / (np.ptp(part.structure, axis=0) + 1e-9))
                )
                for half in (side, ~side):
                    yield from self._model(
                        design, system, cells, rows[half], comm, splits - 1
                    )
                return
        self._patches.append(_Patch(Landmarks(_cloud(part)), model, comm.size))
        yield model, rows
