"""A tree of cell surrogates, over all the rods that an inverse design may reach.

Each leaf is S(p) ≈ Σ w_j(p) S_j, which is smooth in the free numbers. The meshes are
made at once, since the edges must fit them all. A branch is trained, and halved if that
fails, only when a rod first enters it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed import discretisation as discretisations
from hmm_helmholtz.cell.condensed.discretisation import (
    CellDiscretisation,
    CellTolerances,
)
from hmm_helmholtz.cell.condensed.materials import CellMaterials, Cells
from hmm_helmholtz.cell.condensed.model import CellModel
from hmm_helmholtz.cell.condensed.stacks import in_norm
from hmm_helmholtz.cell.condensed.surrogate import Interpolated
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.freedom import Freedom
from hmm_helmholtz.problem.medium import Material
from hmm_helmholtz.reduction.sampling import Halving
from hmm_helmholtz.runtime.parallel import Comm, on_root, spread

# for 1, 2 and more free numbers; more leave smaller holes, slowly
_SAMPLES = (2000, 8000, 24_000)
_OVERHANG = 0.05  # so many of the samples are put on each bound
_MOST_MESHES = 200  # more allow wider bounds, but each must be adapted
_OF_PARTS = 0.1  # the weight of errors in loss and modes; more costs true solves
_NO_LOSS = 1e-9  # a relative loss that is only rounding
_MOST_SPLITS = 2  # each failed surrogate wastes its true solves
_FEWEST_SAMPLES = 800  # to halve a branch; fewer would starve its halves of nodes


@dataclass(frozen=True, eq=False)
class FreeCells(Cells):
    """Cells that carry their rods' `permittivity` (n,), or NaN if it is not free."""

    permittivity: Array


@dataclass(frozen=True, eq=False)
class _FreeMaterials(CellMaterials):
    def material(self, cell: Cells, points: Array, in_rod: Array) -> Material:
        """The coefficients with the cell's own permittivity, if that is free."""
        assert isinstance(cell, FreeCells)
        materials, own = self, complex(cell.permittivity[0])
        if not np.isnan(own):
            crystal = replace(self.crystal, permittivity=own, scaled_permittivity=None)
            materials = replace(self, crystal=crystal)
        return CellMaterials.material(materials, cell, points, in_rod)


@dataclass(frozen=True, eq=False)
class FreeRods:
    """The rods of some `materials`, with the `freedom` to change."""

    materials: CellMaterials
    freedom: Freedom

    def cells(self, free: Array, cell_centres: Array, k: Array | float) -> FreeCells:
        """The cells at the `cell_centres` (n, 2), with the free numbers (n, d)."""
        crystal = self.freedom.applied(free, self.materials.crystal, cell_centres)
        cells = replace(self.materials, crystal=crystal).describe(cell_centres, k)
        columns = self.freedom.columns(free, self.materials.crystal, cell_centres)
        permittivity = columns.get("permittivity", np.full(len(free), np.nan))
        return FreeCells(
            cells.centres, cells.k, cells.geometry, cells.parameters, permittivity
        )

    def sample(self, cell_centres: Array, ks: Array) -> tuple[CellMaterials, FreeCells]:
        """Materials for any free numbers, and cells from all over their range."""
        low, high = self.freedom.low, self.freedom.high
        rng = np.random.default_rng(0)
        count = _SAMPLES[min(len(low), len(_SAMPLES)) - 1]
        inner = rng.uniform(-_OVERHANG, 1 + _OVERHANG, (count, len(low))).clip(0, 1)
        corners = np.repeat(list(product((0, 1), repeat=len(low))), 2, axis=0)
        free = low + (high - low) * np.vstack([corners, inner])
        places = rng.choice(cell_centres, len(free))
        at_corners = np.resize(ks[[0, -1]], len(corners))
        cells = self.cells(free, places, np.r_[at_corners, rng.choice(ks, count)])
        own = self.materials
        crystal = self.freedom.applied(free, own.crystal, places)
        materials = _FreeMaterials(
            crystal, own.kind, own.k, own.width, own.polarization
        )
        return materials, cells[np.sort(cells.distinct()[0])]


@dataclass(frozen=True, eq=False)
class SurrogateLeaf:
    """A leaf of the tree: a `discretisation`, and the `surrogate` trained on it."""

    discretisation: CellDiscretisation
    surrogate: Interpolated

    @property
    def model(self) -> CellModel:
        """The leaf's superelements, for their trace coupling and their fields."""
        return CellModel(self.discretisation, self.surrogate)


class _Branch:
    """A range of parameters on one mesh: a leaf, or else two halves."""

    def __init__(
        self,
        discretisation: CellDiscretisation,
        sample: Cells,
        splits: int,
        keeps_fields: bool,
    ) -> None:
        self._discretisation, self._sample = discretisation, sample
        self._splits, self._keeps_fields = splits, keeps_fields
        self._leaf: SurrogateLeaf | None = None
        self._halves: list[_Branch] = []

    def leaves(
        self, parameters: Array, rows: Array, accuracy: float, comm: Comm
    ) -> Iterator[tuple[SurrogateLeaf, Array]]:
        if len(rows) == 0:
            return
        if self._leaf is None and not self._halves:
            self._build(accuracy, comm)
        if self._leaf is not None:
            yield self._leaf, rows
            return
        for half, side in zip(self._halves, self._halving.sides(parameters[rows])):
            yield from half.leaves(parameters, rows[side], accuracy, comm)

    def _mismatch(self, errors: Array, truth: Array) -> float:
        """The worst error of matrix, loss and modes, which no later estimate checks."""
        found = [in_norm(errors, truth)]
        if (loss := abs(truth.imag).max()) > _NO_LOSS * abs(truth).max():
            found.append(_OF_PARTS * abs(errors.imag).max() / loss)
        if own := self._discretisation.condenser.own:
            modes = np.s_[:, -own:]
            found.append(_OF_PARTS * abs(errors[modes]).max() / abs(truth[modes]).max())
        return float(max(found))

    def _build(self, accuracy: float, comm: Comm) -> None:
        sample = self._sample
        surrogate = Interpolated(self._discretisation, sample, self._keeps_fields)
        is_last = self._splits == 0 or len(sample) < _FEWEST_SAMPLES
        if surrogate.converge(accuracy, comm, self._mismatch) or is_last:
            self._leaf = SurrogateLeaf(self._discretisation, surrogate)
            return
        self._halving: Halving = comm.bcast(Halving(sample.parameters))
        self._halves = [
            _Branch(
                self._discretisation, sample[side], self._splits - 1, self._keeps_fields
            )
            for side in self._halving.sides(sample.parameters)
        ]


class SurrogateTree:
    """The surrogates for rods at `cell_centres` (n, 2) and rising `ks`. Collective.

    Unless it `keeps_fields`, nothing can be read inside a cell.

    Attributes:
        discretisations: one for each mesh.
    """

    def __init__(
        self,
        rods: FreeRods,
        cell_centres: Array,
        ks: Array,
        tolerances: CellTolerances,
        keeps_fields: bool,
        comm: Comm,
    ) -> None:
        from scipy.spatial import KDTree

        self._accuracy, self._comm = tolerances.matrix, comm
        materials, sample = rods.sample(cell_centres, ks)

        def discretisation(item: tuple[Mesh, Array, Array]) -> CellDiscretisation:
            mesh, reference_rod, rows = item
            return discretisations.first_discretisation(
                materials, mesh, reference_rod, sample[rows], tolerances
            )

        meshes = on_root(comm, lambda: _meshes(materials, sample, tolerances))
        self.discretisations = spread(
            comm, discretisation, meshes, "cell meshes", [materials.crystal]
        )
        self._branches = []
        self._mesh_of = np.zeros(len(sample), dtype=int)
        for number, (own, (_, _, rows)) in enumerate(zip(self.discretisations, meshes)):
            self._branches.append(
                _Branch(own, sample[rows], _MOST_SPLITS, keeps_fields)
            )
            self._mesh_of[rows] = number
        self._tree = KDTree(sample.geometry) if len(meshes) > 1 else None

    def leaves(self, cells: Cells) -> list[tuple[SurrogateLeaf, Array]]:
        """The leaves in which the cells lie, each with its rows."""
        meshes = np.zeros(len(cells), dtype=int)
        if self._tree is not None:
            meshes = self._mesh_of[self._tree.query(cells.geometry)[1]]
        return [
            found
            for number, branch in enumerate(self._branches)
            for found in branch.leaves(
                cells.parameters,
                np.flatnonzero(meshes == number),
                self._accuracy,
                self._comm,
            )
        ]


def _meshes(
    materials: CellMaterials, sample: Cells, tolerances: CellTolerances
) -> list[tuple[Mesh, Array, Array]]:
    meshes = list(
        islice(
            discretisations.meshes_for(materials, sample, tolerances), _MOST_MESHES + 1
        )
    )
    if len(meshes) > _MOST_MESHES:
        raise InputError(
            f"rods within these bounds need over {_MOST_MESHES} meshes of the cell; "
            "narrow the bounds, most of all where a rod is thin or near its border"
        )
    return meshes
