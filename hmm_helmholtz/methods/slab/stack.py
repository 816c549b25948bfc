"""The stack of a slab's layers, for one range of wavenumbers."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.bloch import NodalCell
from hmm_helmholtz.cell.condensed.discretisation import CellTolerances, discretised_on
from hmm_helmholtz.cell.condensed.groups import group_cells
from hmm_helmholtz.cell.condensed.materials import CellMaterials, Cells, Kind
from hmm_helmholtz.cell.condensed.model import CellModel
from hmm_helmholtz.cell.condensed.surrogate import MatrixTerm, surrogate_for
from hmm_helmholtz.fem.trace import Trace
from hmm_helmholtz.macro.rods import RealRods
from hmm_helmholtz.meshing.gmsh.drawing import Overlay, mesh_layers
from hmm_helmholtz.meshing.mesh import HOST
from hmm_helmholtz.meshing.skeleton import side_ends
from hmm_helmholtz.methods.slab.columns import Columns
from hmm_helmholtz.methods.slab.rayleigh import Face
from hmm_helmholtz.methods.slab.smatrix import Layer, Tile
from hmm_helmholtz.problem.geometry.figures import Outline
from hmm_helmholtz.problem.slab import pitch_of
from hmm_helmholtz.runtime.parallel import Comm, on_root

_ORDERS_PER_NODE = 1.5  # on either side of order 0; higher ones find nothing on a face
_SAME = 9  # digits, to which parallel sides agree


class Run(NamedTuple):
    """A run of `repeats` equal layers, which begins with the column `first`."""

    layer: Layer
    first: int
    repeats: int


class Stack:
    """A slab's layers and faces, as plain data. Building them is collective.

    On a hexagonal lattice, half cells of host stand before and after the columns, and
    two columns make a layer.

    Attributes:
        runs: the layers from front to back.
        faces: the front and the back one, for orders up to `highest`.
        eta: the admittance that defines what comes in and goes out.
    """

    def __init__(
        self,
        rods: RealRods,
        columns: Columns,
        ks: Array,
        tolerances: CellTolerances,
        comm: Comm,
    ) -> None:
        self.rods, self.columns = rods, columns
        lattice = columns.lattice
        self.pitch = pitch_of(lattice) / lattice.period
        materials = CellMaterials(
            rods.crystal, Kind.ROD, ks[-1], 2 * rods.layout.reach, rods.polarization
        )
        self._is_uniform = materials.is_uniform
        distinct = np.arange(1 if materials.is_uniform else columns.count)
        cell_groups = group_cells(
            materials, columns.centres(distinct), ks, tolerances, comm
        )
        models = [
            CellModel(
                s.discretisation,
                surrogate_for(s.discretisation, s.sample, tolerances, comm),
            )
            for s in cell_groups
        ]
        self._model_of = np.empty(len(distinct), dtype=int)
        for number, each in enumerate(cell_groups):
            self._model_of[each.tiles] = number
        self._fillers = 0 if lattice.is_rectangular else 1
        size = max(np.diff(trace.breaks).max() for trace in models[0].space.traces) / 3
        halves = self._half_cells(
            replace(materials, kind=Kind.HOST), size, ks, tolerances, comm
        )
        self._cells = _with_common_traces(models, halves)
        self.eta = abs(models[0].stiffness)
        self.runs = self._runs()
        ends = self.runs[0].layer, self.runs[-1].layer
        nodes = max(len(end.ports[which]) for which, end in enumerate(ends))
        travelling = rods.local_wavenumbers()[HOST] * pitch_of(lattice) / np.pi
        self.highest = int(_ORDERS_PER_NODE * nodes + travelling)
        self.faces = [
            Face(end, which, self.pitch, self.highest) for which, end in enumerate(ends)
        ]

    @property
    def unknowns(self) -> int:
        """The number of unknowns in all layers."""
        return sum(run.repeats * run.layer.size for run in self.runs)

    @property
    def has_jump(self) -> bool:
        """Whether a material jumps inside a triangle of a cell."""
        return any(cell.model.surrogate.has_jump for cell in self._cells)

    @property
    def rounding(self) -> float:
        """The false reflection that rounding gives a column of cells, times k."""
        mass = max(cell.model.discretisation.rounding for cell in self._cells)
        return mass / (2 * pitch_of(self.columns.lattice))

    def cell_of(self, column: int) -> NodalCell:
        """The cell of a column; before and after all columns, a half cell."""
        if not 0 <= column < self.columns.count:
            return self._cells[-2 if column < 0 else -1]
        return self._cells[self._model_of[0 if self._is_uniform else column]]

    def cells(self, tile: Tile, column: int, ks: Array) -> Cells:
        """The cells of a tile in a column, at the wavenumbers (n,)."""
        return tile.cell.model.materials.describe(
            self.columns.centres(np.array([column])), ks
        )

    def matrices(self, run: Run, ks: Array, part: MatrixTerm) -> list[Array]:
        """A term of the matrices (n, m, m), for each tile of a run's layer."""
        return [
            tile.cell.matrices(self.cells(tile, column, ks), part)
            for column, tile in enumerate(run.layer.tiles, run.first)
        ]

    def has(self, part: MatrixTerm) -> bool:
        """Whether that term of the matrices can be other than zero."""
        return any(cell.model.surrogate.has(part) for cell in self._cells)

    def endless(self) -> Run | None:
        """A layer that can be repeated, for a hexagonal slab too thin to hold one."""
        columns = self.columns
        if not self._is_uniform and columns.count < 3:
            return None
        numbers = np.arange(-1, 5)
        centres = (columns.centres(numbers) - columns.first) / columns.lattice.period
        tiles = [
            Tile(self.cell_of(n), centre)
            for n, centre in zip(numbers.clip(0, columns.count - 1).tolist(), centres)
        ]
        return Run(Layer(tiles[2:4], tiles[:2], tiles[4:], self.pitch), 1, 1)

    def _half_cells(
        self,
        materials: CellMaterials,
        size: float,
        ks: Array,
        tolerances: CellTolerances,
        comm: Comm,
    ) -> list[CellModel]:
        if not self._fillers:
            return []
        cells, models = materials.describe(self.columns.first[None], ks), []
        for corners in (tolerances.corners[1:5], tolerances.corners[[0, 1, 4, 5]]):
            drawn = [Overlay(Outline(corners.ravel()), HOST)]
            mesh = on_root(
                comm,
                partial(
                    mesh_layers,
                    drawn,
                    {HOST: size},
                    self.rods.layout.curving,
                    coarse=True,
                ),
            )
            discretisation = discretised_on(
                materials,
                mesh,
                np.empty(0),
                cells,
                replace(tolerances, corners=corners),
            )
            models.append(
                CellModel(
                    discretisation,
                    surrogate_for(discretisation, cells, tolerances, comm),
                )
            )
        return models

    def _tiles(self, first: int, last: int) -> list[Tile]:
        """The tiles of the columns from `first` up to `last`, as far as they exist."""
        columns, fillers = self.columns, self._fillers
        numbers = np.arange(max(first, -fillers), min(last, columns.count + fillers))
        centres = (columns.centres(numbers) - columns.first) / columns.lattice.period
        return [
            Tile(self.cell_of(n), centre)
            for n, centre in zip(numbers.tolist(), centres)
        ]

    def _runs(self) -> list[Run]:
        width, fillers = 1 + self._fillers, self._fillers
        end = self.columns.count + fillers
        count = (end + fillers) // width
        if not self._is_uniform:
            spans = [(number, 1) for number in range(count)]
        elif count < 3 or not fillers:
            spans = [(0, 1), (1, 1)][:count] if fillers else [(0, count)]
        else:
            spans = [(0, 1), (1, count - 2), (count - 1, 1)]
        runs = []
        for number, repeats in spans:
            first = number * width - fillers
            last = end if number == count - 1 else first + width
            neighbours = (
                self._tiles(first - width, first),
                self._tiles(last, last + width),
            )
            layer = Layer(self._tiles(first, last), *neighbours, self.pitch)
            runs.append(Run(layer, first, repeats))
        return runs


def _with_common_traces(
    rods: list[CellModel], others: list[CellModel]
) -> list[NodalCell]:
    """The models as nodal cells, whose parallel sides take the nodes of the `rods`."""

    def directions(model: CellModel) -> list[bytes]:
        ends = model.space.corners[side_ends(model.space.corners)]
        return [(np.round(end - start, _SAME) + 0.0).tobytes() for start, end in ends]

    traces: dict[bytes, list[Trace]] = {}
    for model in rods:
        for direction, trace in zip(directions(model), model.space.traces):
            traces.setdefault(direction, []).append(trace)
    return [
        NodalCell(
            model,
            [
                Trace.holding(traces.get(way, [own]))
                for way, own in zip(directions(model), model.space.traces)
            ],
        )
        for model in rods + others
    ]
