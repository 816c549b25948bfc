"""A fixed discretisation for all the rods within the bounds, over a range of k."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.discretisation import (
    CellDiscretisation,
    CellTolerances,
)
from hmm_helmholtz.cell.condensed.groups import CellGroup
from hmm_helmholtz.cell.condensed.materials import CellMaterials, Kind
from hmm_helmholtz.cell.condensed.model import TraceCoupling
from hmm_helmholtz.cell.condensed.stacks import projected, weighted
from hmm_helmholtz.cell.condensed.surrogate_tree import (
    FreeCells,
    FreeRods,
    SurrogateLeaf,
    SurrogateTree,
)
from hmm_helmholtz.fem.unassembled import Superelements
from hmm_helmholtz.macro.rods import RealRods
from hmm_helmholtz.meshing.mesh import HOST, ROD
from hmm_helmholtz.methods.condensed.discretisation import LatticeDiscretisation
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.freedom import Freedom
from hmm_helmholtz.runtime.parallel import together
from hmm_helmholtz.superelements.space import TileGroup
from hmm_helmholtz.superelements.system import TiledSystem
from hmm_helmholtz.superelements.tiling import Tiling

_RIM_EXTRA = 4  # all shapes of all meshes would make the rim dearer than the bulk
# The cells' tolerances are eased so much, for speed: they are for one degree less than
# is used, and the final rods are solved afresh.
_SLACK = 5
_RESONANT_CONTRAST = 20  # from here on, sharp resonances leave no slack


class Batch(NamedTuple):
    """Rods that share a leaf and a group.

    Attributes:
        members: their rows among those of the leaf.
        slots: their rows in the group.
        dofs: the global unknowns (n, m) that the `coupling` uses.
    """

    group: int
    members: Array
    slots: Array
    coupling: TraceCoupling
    dofs: Array


@dataclass(frozen=True, eq=False)
class LeafRods:
    """The rods in the `rows` of the free values, which one `leaf` serves."""

    leaf: SurrogateLeaf
    rows: Array
    weights: Array
    batches: list[Batch]

    def unknowns(self, vector: Array) -> Array:
        """Each cell's unknowns (n, b), taken from a global vector."""
        size = self.leaf.discretisation.condenser.size
        found = np.empty((len(self.rows), size), complex)
        for batch in self.batches:
            found[batch.members] = vector[batch.dofs] @ batch.coupling.basis.T
        return found


class FixedDiscretisation:
    """The discretisation for free rods on the given `tiles`. Making it is collective.

    The field is to be read at the `points` (n, 2).

    Attributes:
        cell_centres: the centres (n, 2) of their cells.
        space: the unknowns, with their tiles left open.
    """

    def __init__(
        self,
        task: Task,
        rods: RealRods,
        tiling: Tiling,
        tiles: Array,
        freedom: Freedom,
        ks: Array,
        points: Array,
    ) -> None:
        self._comm, self._tiles = task.comm, tiles
        self._keeps_fields = bool(np.isin(tiling.locate(points)[0], tiles).any())
        self.cell_centres = tiling.lattice.centres(tiling.indices[tiles])
        width = 2 * rods.layout.reach
        materials = CellMaterials(
            rods.crystal, Kind.ROD, ks[-1], width, rods.polarization
        )
        self._rods, self._ks = FreeRods(materials, freedom), ks
        with together(task.comm):
            self._resonates = _contrast(rods, freedom) > _RESONANT_CONTRAST
        lattice = LatticeDiscretisation.first(
            tiling, rods, ks, task.settings, task.comm, self._group_rods
        )
        lattice = replace(lattice, edges=replace(lattice.edges, rim_extra=_RIM_EXTRA))
        self._pml = lattice.pml
        self.space, self._groups = lattice.space(task.comm).without_rods()
        self._group_of, self._slot_of = np.empty((2, len(tiles)), dtype=int)
        for number, group in enumerate(self._groups):
            rows = np.searchsorted(tiles, group.tiles)
            self._group_of[rows], self._slot_of[rows] = number, np.arange(len(rows))
        self._couplings: dict[tuple[CellDiscretisation, TileGroup], TraceCoupling] = {}

    def _group_rods(self, tolerances: CellTolerances) -> list[CellGroup]:
        """The rods' cell groups; the one with most modes gets all tiles, for room."""
        if not self._resonates:
            matrix = min(_SLACK**2 * tolerances.matrix, 2 * tolerances.field)
            tolerances = replace(
                tolerances, matrix=matrix, field=_SLACK * tolerances.field
            )
        tolerances = replace(tolerances, is_lenient=True)
        self._tree = SurrogateTree(
            self._rods,
            self.cell_centres,
            self._ks,
            tolerances,
            self._keeps_fields,
            self._comm,
        )
        discretisations = self._tree.discretisations
        roomiest = max(discretisations, key=lambda each: each.condenser.own)
        return [
            CellGroup(
                each,
                self._tiles[: None if each is roomiest else 0],
                each.training_cells[0].cell,
            )
            for each in discretisations
        ]

    @property
    def has_jump(self) -> bool:
        """Whether a material jumps inside the triangles of some rod's cell."""
        return any(each.has_jump for each in self._tree.discretisations)

    def system(self, k: float) -> TiledSystem:
        """The part of the system at k that the rods leave unchanged. Collective."""
        return TiledSystem(self.space, k, self._pml, self._comm)

    def cells(self, free: Array, k: float) -> FreeCells:
        """The cells of the rods with the free values (n, d), at k."""
        return self._rods.cells(free, self.cell_centres, k)

    def leaves(self, cells: FreeCells) -> list[LeafRods]:
        """All rods, by the leaf that serves them. Collective."""
        return [
            LeafRods(
                leaf,
                rows,
                leaf.surrogate.weights(cells[rows]),
                self._batches(leaf, rows),
            )
            for leaf, rows in self._tree.leaves(cells)
        ]

    def _batches(self, leaf: SurrogateLeaf, rows: Array) -> list[Batch]:
        batches, numbers = [], self._group_of[rows]
        for number in np.unique(numbers).tolist():
            group, members = self._groups[number], np.flatnonzero(numbers == number)
            if (key := (leaf.discretisation, group)) not in self._couplings:
                self._couplings[key] = leaf.model.coupling(group.edges)
            coupling, slots = self._couplings[key], self._slot_of[rows[members]]
            dofs = group.dofs[slots, : len(coupling.penalty)]
            batches.append(Batch(number, members, slots, coupling, dofs))
        return batches

    def tiles(self, leaves: list[LeafRods]) -> list[Superelements]:
        """The rods' part of the matrix."""
        stacks = [
            np.zeros((*group.dofs.shape, group.dofs.shape[1]), dtype=complex)
            for group in self._groups
        ]
        for rods in leaves:
            nodes = rods.leaf.surrogate.nodes
            for batch in rods.batches:
                weights, basis = rods.weights[batch.members], batch.coupling.basis
                if len(weights) < len(nodes):
                    matrices = projected(weighted(weights, nodes), basis)
                else:
                    matrices = weighted(weights, projected(nodes, basis))
                stack, used = stacks[batch.group], basis.shape[1]
                stack[batch.slots, :used, :used] = matrices + batch.coupling.penalty
                spare = np.arange(used, stack.shape[1])  # modes that this mesh lacks
                stack[batch.slots[:, None], spare, spare] = 1
        return [Superelements(stack, g.dofs) for stack, g in zip(stacks, self._groups)]


def _contrast(rods: RealRods, freedom: Freedom) -> float:
    """The largest ratio of the rods' permittivity to the host's, or the reverse."""
    local, k = rods.local_wavenumbers(), rods.wavenumbers.max()
    free = [n for n in freedom.numbers if n.name == "permittivity"]
    largest = max([(local[ROD] / k) ** 2, *(max(-n.low, n.high) for n in free)])
    ratio = largest / (local[HOST] / k) ** 2
    return max(ratio, 1 / ratio)
