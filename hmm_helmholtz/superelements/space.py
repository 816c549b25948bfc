"""The global unknowns of the superelements, for a range of wavenumbers.

They are numbered: the skeleton's vertices, the modes on its edges, the cells' own
modes, the free nodes of the meshed region, and last those of the exterior.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array, distinct_rows
from hmm_helmholtz.cell.condensed.materials import Cells, Kind
from hmm_helmholtz.cell.condensed.model import CellModel, TraceCoupling
from hmm_helmholtz.cell.condensed.port_reduction import EdgeModes
from hmm_helmholtz.fem.trace import EdgeBasis
from hmm_helmholtz.macro.rods import RealRods
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.meshing.skeleton import Numbering
from hmm_helmholtz.superelements.meshed_region import MeshedRegion
from hmm_helmholtz.superelements.tiling import EdgeKind, Tiling

_RIM_MODES = 2  # more coarse modes than in the bulk: larger factors, fewer iterations
_TELLING_MODES = 2  # the last even and odd one show what is left out
_SAMPLED_CELLS = 100  # of each group; more cost time, and fewer may miss the worst
_MODE_AREA = 0.15  # ∫|mode|² over its two cells, against that of a vertex's shape


@dataclass(frozen=True, kw_only=True)
class EdgeTolerances:
    """How many modes each kind of edge gets; their sizes are those of `EdgeModes`.

    Attributes:
        smallest: the size of the smallest mode on an edge amid rods.
        coarse: that of the smallest whose error would add up along the crystal.
        plain_degree: that of the polynomials on an edge far from all rods.
        plain_coarse: the degree up to which those belong to the coarse solve.
        rim_extra: the modes at the rim beyond those amid rods; None for all.
    """

    smallest: float
    coarse: float
    plain_degree: int
    plain_coarse: int
    rim_extra: int | None = None


@dataclass(frozen=True, eq=False)
class EdgeSet:
    """Edges with one `basis`, of whose modes the first few are `coarse`."""

    kind: EdgeKind
    edges: Array
    basis: EdgeBasis
    coarse: int


@dataclass(frozen=True, eq=False)
class TileGroup:
    """A group of n tiles with one cell model, and the same bases on their sides.

    Attributes:
        tiles: their numbers in the tiling (n,).
        dofs: their m global unknowns (n, m).
        edges: the bases on their sides.
    """

    model: CellModel
    coupling: TraceCoupling
    tiles: Array
    dofs: Array
    edges: list[EdgeBasis]


class TiledSpace:
    """The unknowns, as plain data; `cell_groups` pairs each model with its tiles."""

    def __init__(
        self,
        tiling: Tiling,
        rods: RealRods,
        cell_groups: list[tuple[CellModel, Array]],
        modes: list[EdgeModes],
        tolerances: EdgeTolerances,
        region_mesh: Mesh | None,
        meshed_degree: int,
    ) -> None:
        self.tiling, self.rods, self.cell_groups = tiling, rods, cell_groups
        skeleton = tiling.skeleton
        self.edge_sets = [
            each for each in _edge_sets(tiling, modes, tolerances) if len(each.edges)
        ]
        self._set_of = np.empty(len(skeleton.edges), dtype=np.int8)
        counts = np.empty(len(skeleton.edges), dtype=np.int16)
        for number, edge_set in enumerate(self.edge_sets):
            self._set_of[edge_set.edges] = number
            counts[edge_set.edges] = edge_set.basis.modes
        self.numbering = Numbering(skeleton, counts)
        self.groups: list[TileGroup] = []
        self.size = self.numbering.size
        for model, tiles in cell_groups:
            if len(tiles):
                self._add_groups(model, tiles)
        self._lattice_size = self.size
        self.meshed = None
        if region_mesh is not None:
            self.meshed = MeshedRegion(
                region_mesh,
                meshed_degree,
                rods,
                self.numbering,
                tiling.exposed,
                self._basis_of,
                self.size,
            )
            self.size = self.meshed.size

    def _basis_of(self, edge: int) -> EdgeBasis:
        return self.edge_sets[self._set_of[edge]].basis

    def _add_groups(self, model: CellModel, tiles: Array) -> None:
        sides = self.tiling.skeleton.sides
        examples, alike = distinct_rows(self._set_of[sides[tiles]])
        for number, example in enumerate(tiles[examples]):
            members = tiles[alike == number]
            own = np.arange(len(members) * model.own, dtype=np.int32) + self.size
            self.size += len(own)
            dofs = np.hstack(
                [self.numbering.of_cells(members), own.reshape(len(members), -1)]
            )
            edges = [self._basis_of(edge) for edge in sides[example]]
            self.groups.append(
                TileGroup(model, model.coupling(edges), members, dofs, edges)
            )

    def without_rods(self) -> tuple[Self, list[TileGroup]]:
        """A copy of the space with the rods' tiles left open, and their groups."""
        bare = copy(self)
        bare.cell_groups = [
            p for p in self.cell_groups if p[0].materials.kind != Kind.ROD
        ]
        bare.groups = [g for g in self.groups if g.model.materials.kind != Kind.ROD]
        return bare, [group for group in self.groups if group not in bare.groups]

    def cells(self, model: CellModel, tiles: Array, k: float) -> Cells:
        """The cells on the given tiles, at the wavenumber k."""
        centres = self.tiling.lattice.centres(self.tiling.indices[tiles])
        if not model.materials.is_uniform:
            return model.materials.describe(centres, k)
        first = model.materials.describe(centres[:1], k)
        return replace(first[np.zeros(len(tiles), dtype=int)], centres=centres)

    def some_cells(
        self, model: CellModel, vector: Array, k: float
    ) -> tuple[Cells, Array]:
        """A sample of a model's cells, and their unknowns (n, b) in a vector.

        Those are weighted so that their sum of squares is that of all of its cells.
        """
        tiles, unknowns = [], []
        for group in self.groups:
            if group.model is model:
                some = slice(None, None, 1 + len(group.tiles) // _SAMPLED_CELLS)
                tiles.append(group.tiles[some])
                weight = np.sqrt(len(group.tiles) / len(tiles[-1]))
                weighted = weight * vector[group.dofs[some]]
                unknowns.append(weighted @ group.coupling.basis.T)
        return self.cells(model, np.concatenate(tiles), k), np.vstack(unknowns)

    @cached_property
    def places(self) -> Array:
        """Each tile's group, and its row in that group (tiles, 2)."""
        places = np.empty((len(self.tiling.indices), 2), dtype=np.int32)
        for number, group in enumerate(self.groups):
            places[group.tiles, 0] = number
            places[group.tiles, 1] = np.arange(len(group.tiles))
        return places

    @property
    def box_dofs(self) -> list[Array]:
        """The unknowns (edges, degree + 1) of the edges on each side of the box."""
        return [self.numbering.of_edges(edges) for edges in self.tiling.box_edges]

    def local_sets(self) -> list[Array]:
        """The modes that act only nearby, in sets (n, m) that are solved together."""
        sets = []
        for edge_set in self.edge_sets:
            dofs = self.numbering.modes(edge_set.edges)[:, edge_set.coarse :]
            # Amid rods the modes were made orthogonal in the matrix's own product.
            sets.append(dofs.reshape(-1, 1) if edge_set.kind == EdgeKind.BULK else dofs)
        return sets

    def telling_modes(self) -> Array:
        """The last modes of the edges that have fewer than their cells could follow."""
        found = [np.empty(0, dtype=np.int32)]
        for edge_set in self.edge_sets:
            basis, dofs = edge_set.basis, self.numbering.modes(edge_set.edges)
            if edge_set.kind == EdgeKind.PLAIN:
                found.append(dofs[:, -1])
            elif basis.modes < basis.trace.size - 2:
                found.append(dofs[:, -_TELLING_MODES:].ravel())
        return np.concatenate(found)

    def meshed_values(self, vector: Array) -> Array:
        """A vector's values at the nodes of the meshed region."""
        assert self.meshed is not None
        return self.meshed.nodal @ vector[: self.size]

    def squared_norm(self, vector: Array) -> float:
        """An approximation of ∫|u|² over the tiles and the meshed region."""
        vertices = len(self.tiling.skeleton.vertices)
        corners, modes = vector[:vertices], vector[vertices : self._lattice_size]
        total = np.vdot(corners, corners).real + _MODE_AREA * np.vdot(modes, modes).real
        total *= self.tiling.lattice.cell_area
        if self.meshed is not None:
            total += self.meshed.areas @ abs(self.meshed_values(vector)) ** 2
        return float(total)

    @property
    def area(self) -> float:
        """The area of the tiles and the meshed region."""
        tiles = len(self.tiling.indices) * self.tiling.lattice.cell_area
        return tiles + (0.0 if self.meshed is None else float(self.meshed.areas.sum()))


def _edge_sets(
    tiling: Tiling, modes: list[EdgeModes], tolerances: EdgeTolerances
) -> Iterator[EdgeSet]:
    plain = np.flatnonzero(tiling.edge_kinds == EdgeKind.PLAIN)
    polynomials = EdgeBasis.polynomials(tolerances.plain_degree)
    yield EdgeSet(EdgeKind.PLAIN, plain, polynomials, tolerances.plain_coarse - 1)
    for direction, own in enumerate(modes):
        runs_along = tiling.skeleton.directions == direction
        coarse_count = max(own.above(tolerances.coarse), 1)
        count = max(own.above(tolerances.smallest), coarse_count) + _TELLING_MODES
        bulk = np.flatnonzero(runs_along & (tiling.edge_kinds == EdgeKind.BULK))
        yield EdgeSet(EdgeKind.BULK, bulk, own.basis.leading(count), coarse_count)
        rim = np.flatnonzero(runs_along & (tiling.edge_kinds == EdgeKind.RIM))
        basis = own.basis
        if tolerances.rim_extra is not None:
            basis = basis.leading(count + tolerances.rim_extra)
        yield EdgeSet(EdgeKind.RIM, rim, basis, coarse_count + _RIM_MODES)
