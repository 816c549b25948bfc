"""The tiling: which cells are condensed, what is meshed, and where open space begins.

A tile is a condensed cell's place on the lattice. An empty one holds the background.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.materials import Kind
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.exterior.box import Box, box_around
from hmm_helmholtz.meshing.layout import NO_RODS, Layout
from hmm_helmholtz.meshing.skeleton import Skeleton, translates
from hmm_helmholtz.problem.geometry.figures import holds_cells, misses_cells
from hmm_helmholtz.problem.geometry.lattice import Lattice

_MARGIN = 9  # cells around Ω: for a source nearby, its own cells, and a ring
# A tile keeps a quarter of its size from a curve, or the mesh between them has cusps.
_CLEARANCE = 1.5
# In periods, from a tile to a rod that has no cell; more costs meshed cells, and less
# makes thin triangles.
_ROD_CLEARANCE = 0.1
# Empty tiles fill the crystal's box unless they outnumber its cells by far; they cost
# unknowns, and spare the mesh of a gap.
_MOST_VACUUM_PER_CELL = 2.0
_FEW_TILES = 600  # so many more cost less than any mesh
# In steps of the box, from where a source is a smooth wave on it; less costs degrees on
# its edges, and more a larger box.
_SOURCE_DISTANCE = 3.5


class EdgeKind(IntEnum):
    """Where an edge lies: amid rods, near anything else, or amid one plain material."""

    BULK = 0
    RIM = 1
    PLAIN = 2


@dataclass(frozen=True, eq=False)
class _Grid:
    """The cells around Ω, as arrays (columns, rows); the first has the index `low`."""

    lattice: Lattice
    low: Array
    shape: tuple[int, ...]

    def indices(self, chosen: Array) -> Array:
        return np.argwhere(chosen) + self.low

    def centres(self, chosen: Array) -> Array:
        return self.lattice.centres(self.indices(chosen))

    def slots(self, points: Array) -> tuple[Array, Array, Array]:
        """Which points lie in the grid, their cells in it (2, n), and their places."""
        indices, in_cell = self.lattice.locate(points)
        indices = indices - self.low
        inside = ((indices >= 0) & (indices < self.shape)).all(axis=1)
        return inside, indices[inside].astype(int).T, in_cell


@dataclass(frozen=True, eq=False)
class Tiling:
    """The n cells that are condensed, with their edges and the box around them.

    Attributes:
        indices: their places (n, 2) on the lattice.
        kinds: what each holds (n,), as a `Kind`.
        skeleton: their vertices and edges, and those of the box.
        edge_kinds: an `EdgeKind` for each edge.
        meshed_rods: the cell centres (m, 2) of the rods in the meshed region.
        sources: the positions (s, 2) of the line sources in the meshed region.
        box: where open space begins; None for an impedance boundary.
        box_edges: the edges of its four sides.
    """

    indices: Array
    kinds: Array
    skeleton: Skeleton
    edge_kinds: Array
    meshed_rods: Array
    sources: Array
    box: Box | None
    box_edges: list[Array]
    grid: _Grid
    numbers: Array

    @classmethod
    def of(cls, layout: Layout, sources: Array, k: float) -> Self:
        """The tiling for line sources at positions (s, 2), and wavenumbers up to k."""
        census = _Census(layout)
        if not census.is_busy.any():
            raise InputError(NO_RODS)
        if layout.disk is None:
            sources = sources[layout.domain.contains(sources)]
            census.make_room_for(sources)
            box, is_tile = None, census.tiles_in_domain()
        else:
            kappa = layout.medium.background.wavenumber(k)
            box, is_tile, sources = _in_open_space(census, sources, kappa)
        grid, indices = census.grid, census.grid.indices(is_tile)
        skeleton = Skeleton.of_cells(layout.lattice, indices)
        box_edges: list[Array] = []
        if box is not None:
            skeleton, box_edges = skeleton.with_lines(box.lines())
        numbers = np.full(grid.shape, -1, dtype=np.int32)
        numbers[is_tile] = np.arange(len(indices))
        return cls(
            indices,
            census.kinds[is_tile],
            skeleton,
            census.edge_kinds(skeleton, is_tile),
            np.vstack(
                [grid.centres((census.kinds == Kind.ROD) & ~is_tile), census.loose]
            ),
            sources,
            box,
            box_edges,
            grid,
            numbers,
        )

    @property
    def lattice(self) -> Lattice:
        """The crystal's lattice."""
        return self.grid.lattice

    @property
    def exposed(self) -> Array:
        """The edges that border on the meshed region."""
        counts = self.skeleton.cell_counts.copy()
        for edges in self.box_edges:
            counts[edges] += 1
        return np.flatnonzero(counts == 1)

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The tile (n,) of each point, or −1, and its place there (n, 2) in periods."""
        inside, (column, row), in_cell = self.grid.slots(points)
        tiles = np.full(len(points), -1)
        tiles[inside] = self.numbers[column, row]
        return tiles, in_cell


def grid_size(layout: Layout) -> float:
    """How many cells a tiling has to look at."""
    low, high = layout.lattice.index_bounds(layout.bounds)
    return float(np.prod(high - low + 2.0 * _MARGIN + 1))


class _Census:
    """What each cell of the grid holds, and which must be meshed."""

    def __init__(self, layout: Layout) -> None:
        self._layout, lattice = layout, layout.lattice
        low, high = lattice.index_bounds(layout.bounds)
        shape = tuple((high - low + 2 * _MARGIN + 1).astype(int).tolist())
        self.grid = _Grid(lattice, low.astype(int) - _MARGIN, shape)
        self._corners = lattice.period * lattice.cell
        centres = self.grid.centres(np.ones(shape, dtype=bool))
        has_rod = layout.holds_rod(centres).reshape(shape)
        self.kinds = np.where(has_rod, Kind.ROD, Kind.VACUUM).astype(np.int8)
        self.is_irregular = np.zeros(shape, dtype=bool)
        self.is_meshed = np.zeros(shape, dtype=bool)
        if not layout.medium.host_is_background:
            self._find_cut_cells(centres)
        self.loose = np.empty((0, 2))
        if (placement := layout.placement) is not None:
            self.loose = placement.cell_centres.points[placement.is_loose]
            for box in placement.boxes[placement.is_loose]:
                self._make_room_in(box)

    def _make_room_in(self, box: Array) -> None:
        """Mesh the cells that meet a box (2, 2), or nearly do."""
        lattice = self.grid.lattice
        margin = _ROD_CLEARANCE * lattice.period * np.array([[-1], [1]])
        cells = tuple((lattice.covering(box + margin) - self.grid.low).T)
        self.is_irregular[cells] = self.is_meshed[cells] = True

    def _find_cut_cells(self, centres: Array) -> None:
        scatterer, shape = self._layout.scatterer, self.grid.shape
        for figure in (scatterer, *self._layout.host_pieces):
            inside = holds_cells(figure, centres, self._corners).reshape(shape)
            outside = misses_cells(figure, centres, self._corners).reshape(shape)
            if figure is scatterer:
                self.kinds[inside & (self.kinds == Kind.VACUUM)] = Kind.HOST
                outside &= self.kinds == Kind.VACUUM
            is_cut = ~inside & ~outside
            near = _grown(is_cut) & ~is_cut
            roomy = _CLEARANCE * self._corners
            is_clear = holds_cells(figure, self.grid.centres(near), roomy)
            is_clear |= misses_cells(figure, self.grid.centres(near), roomy)
            near[near] = ~is_clear
            self.is_irregular |= is_cut
            self.is_meshed |= is_cut | near

    def make_room_for(self, sources: Array) -> None:
        """Mesh the cells around each of the `sources` (s, 2)."""
        holds_source = np.zeros(self.grid.shape, dtype=bool)
        holds_source[tuple(self.grid.slots(sources)[1])] = True
        self.is_irregular |= _grown(holds_source)
        self.is_meshed |= _grown(holds_source)

    @property
    def is_busy(self) -> Array:
        """The cells that hold more than the background."""
        return (self.kinds != Kind.VACUUM) | self.is_meshed

    def tiles_with_ring(self) -> Array:
        """The whole cells of the crystal, and the empty cells next to them."""
        return _grown((self.kinds != Kind.VACUUM) & ~self.is_meshed) & ~self.is_meshed

    def tiles_in_domain(self) -> Array:
        """The crystal's whole cells, and their ring where it keeps clear of ∂G."""
        is_tile = self.tiles_with_ring()
        ring = is_tile & (self.kinds == Kind.VACUUM)
        roomy = _CLEARANCE * self._corners
        is_tile[ring] = holds_cells(self._layout.domain, self.grid.centres(ring), roomy)
        return is_tile

    def edge_kinds(self, skeleton: Skeleton, is_tile: Array) -> Array:
        """Each edge's `EdgeKind`, from the cells around both its ends."""
        column, row = np.nonzero(is_tile)
        is_bulk = np.zeros(len(skeleton.vertices), dtype=bool)
        is_plain = np.ones(len(skeleton.vertices), dtype=bool)
        is_rod_tile = is_tile & (self.kinds == Kind.ROD)
        is_rough = (self.kinds == Kind.ROD) | self.is_irregular
        lattice = self.grid.lattice
        for corner, (_, steps) in enumerate(translates(lattice, lattice.cell)):
            around = column + steps[:, :1], row + steps[:, 1:]
            vertices = skeleton.corners[:, corner]
            is_bulk[vertices] = is_rod_tile[around].all(axis=0)
            is_alike = (self.kinds[around] == self.kinds[column, row]).all(axis=0)
            is_plain[vertices] = is_alike & ~is_rough[around].any(axis=0)
        kinds = np.full(len(skeleton.edges), EdgeKind.RIM, dtype=np.int8)
        kinds[is_bulk[skeleton.edges].all(axis=1)] = EdgeKind.BULK
        kinds[is_plain[skeleton.edges].all(axis=1)] = EdgeKind.PLAIN
        return kinds


def _in_open_space(
    census: _Census, sources: Array, k: float
) -> tuple[Box, Array, Array]:
    """The box, the tiles, and the sources that are so near that the box holds them."""
    is_held = np.zeros(len(sources), dtype=bool)
    while True:
        box, is_tile = _filled_box(census, sources[is_held]) or _loose_box(
            census, sources[is_held], k
        )
        is_near = box.distance(sources) < _SOURCE_DISTANCE * box.steps.max()
        if not (is_near & ~is_held).any():
            return box, is_tile, sources[is_held]
        is_held |= is_near
        census.make_room_for(sources[is_held])


def _filled_box(census: _Census, sources: Array) -> tuple[Box, Array] | None:
    """A box of whole cells, if the lattice allows it and little of it is empty."""
    grid, lattice = census.grid, census.grid.lattice
    busy = np.argwhere(census.is_busy)
    low, high = busy.min(axis=0) - 1, busy.max(axis=0) + 2
    fits = (
        (low > 0).all() and (high < grid.shape).all() and grid.slots(sources)[0].all()
    )
    most = (1 + _MOST_VACUUM_PER_CELL) * len(busy) + _FEW_TILES
    if not lattice.is_rectangular or not fits or np.prod(high - low) > most:
        return None
    is_tile = np.zeros(grid.shape, dtype=bool)
    is_tile[low[0] : high[0], low[1] : high[1]] = True
    corner = lattice.centres(grid.low + low - 0.5)
    box = Box(corner, np.eye(2), high - low, np.diag(lattice.vectors))
    return box, is_tile & ~census.is_meshed


def _loose_box(census: _Census, sources: Array, k: float) -> tuple[Box, Array]:
    """A box that fits closely at any angle, with a gap to be meshed."""
    lattice, is_tile = census.grid.lattice, census.tiles_with_ring()
    inside = is_tile | census.is_meshed
    centres = census.grid.centres(inside & _grown(~inside))
    corners = (centres[:, None] + lattice.period * lattice.cell).reshape(-1, 2)
    shortest = np.linalg.norm(lattice.vectors, axis=1).max()
    return box_around(np.vstack([corners, sources]), shortest, k), is_tile


def _grown(chosen: Array) -> Array:
    """The `chosen` cells, with the eight cells around each."""
    padded = np.pad(chosen, 1)
    rows = padded[:-2] | padded[1:-1] | padded[2:]
    return rows[:, :-2] | rows[:, 1:-1] | rows[:, 2:]
