"""The tiled problem at one wavenumber: its matrix, its loads and its losses."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.cell.condensed.model import CellModel
from hmm_helmholtz.cell.condensed.stacks import projected
from hmm_helmholtz.cell.condensed.surrogate import MatrixTerm
from hmm_helmholtz.exterior.green import source_far_field
from hmm_helmholtz.exterior.pml import PML, PMLSettings
from hmm_helmholtz.fem.oscillation import Sampled
from hmm_helmholtz.fem.unassembled import Superelements, TiledMatrix
from hmm_helmholtz.problem.waves import LineSource, Wave
from hmm_helmholtz.runtime.parallel import Comm, together
from hmm_helmholtz.superelements.meshed_region import SingularPart
from hmm_helmholtz.superelements.sampling import Sampler
from hmm_helmholtz.superelements.space import TiledSpace, TileGroup

_FEWEST_EQUAL = 64  # of a graded crystal's cells, for them to share one matrix
_CELLS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class TiledExcitation:
    """How a wave enters.

    Attributes:
        on_box: what the frame's unknowns hold beyond its outgoing wave.
        singular: for a line source in the rest; the outgoing wave then includes it.
    """

    wave: Wave
    on_box: Array | float
    singular: SingularPart | None

    def known_part(self, sampler: Sampler, points: Array, k: float) -> Array:
        """The jet (3, n) of the incident wave, where the unknown leaves it out."""
        jet = np.zeros((3, len(points)), dtype=complex)
        if (singular := self.singular) is not None:
            rows, triangles, reference = sampler.in_meshed
            jet[:, rows] = singular.jet(triangles, reference, points[rows])
        elif len(sampler.outside):
            jet[:, sampler.outside] = self.wave.jet(points[sampler.outside], k)
        return jet

    def own_far_field(self, radians: Array, k: float) -> Array | float:
        """F of a line source that the outgoing wave includes; else 0."""
        if self.singular is None:
            return 0.0
        return source_far_field(self.singular.source, k, radians)


class Unlit(TiledExcitation):
    """For the difference of two solutions, in which the incident wave cancels."""

    def known_part(self, sampler: Sampler, points: Array, k: float) -> Array:
        """Zeros (3, n)."""
        return np.zeros((3, len(points)), dtype=complex)


class TiledSystem:
    """Building it is collective.

    Attributes:
        cell_tiles: the part of the `matrix` that the cells make.
        meshed_matrix: that of the rest in its own nodes, or None.
        meshed_sampled: the coefficients of that.
    """

    def __init__(
        self, space: TiledSpace, k: float, absorption: PMLSettings, comm: Comm
    ) -> None:
        self.space, self.k = space, k
        self._shared: dict[tuple[CellModel, MatrixTerm], Array] = {}
        for model, tiles in space.cell_groups:
            with together(comm):
                cells = space.cells(
                    model, tiles[:1] if model.materials.is_uniform else tiles, k
                )
            model.surrogate.prepare(cells, comm)
            for part in filter(
                model.surrogate.has, MatrixTerm if model.materials.is_uniform else ()
            ):
                whole = np.eye(model.discretisation.condenser.size)
                self._shared[model, part] = model.surrogate.matrices(cells, whole, part)
        with together(comm):
            self.cell_tiles = [
                t
                for group in space.groups
                for t in self._tiles(group, MatrixTerm.MATRIX)
            ]
            self.meshed_sampled: Sampled | None = None
            self.meshed_matrix = self._meshed_losses = sparse = None
            if space.meshed is not None:
                self.meshed_sampled = space.rods.sampled(space.meshed.rule, k)
                volume, robin = space.meshed.matrices(self.meshed_sampled.material, k)
                nodal, self.meshed_matrix = space.meshed.nodal, volume + robin
                sparse = (nodal.T @ self.meshed_matrix @ nodal).tocsr()
                self._meshed_losses = volume.imag
        self.pml, box = None, space.tiling.box
        if box is None:
            self.matrix = TiledMatrix(space.size, self.cell_tiles, sparse)
        else:
            self.pml = PML(box, space.box_dofs, space.size, k, absorption)
            with_pml = self.cell_tiles + self.pml.tiles
            self.matrix = TiledMatrix(self.pml.size, with_pml, sparse)

    @property
    def has_jump(self) -> bool:
        """Whether a material jumps inside a triangle of a cell, or of the rest."""
        in_meshed = self.meshed_sampled is not None and self.meshed_sampled.has_jump
        return in_meshed or any(
            model.surrogate.has_jump for model, _ in self.space.cell_groups
        )

    def with_cells(self, cells: list[Superelements]) -> Self:
        """The system with the matrices of tiles that its space has left open."""
        filled = copy(self)
        filled.cell_tiles = [*self.cell_tiles, *cells]
        filled.matrix = replace(self.matrix, tiles=[*self.matrix.tiles, *cells])
        return filled

    def excited_by(self, wave: Wave) -> tuple[Array, TiledExcitation]:
        """The load of a wave."""
        meshed, sources = self.space.meshed, self.space.tiling.sources
        load = np.zeros(self.matrix.size, dtype=complex)
        singular, on_box = None, np.array(0.0)
        if (
            isinstance(wave, LineSource)
            and (sources == wave.position).all(axis=1).any()
        ):
            assert meshed is not None
            singular = meshed.singular_part(wave, self.k)
            load[: meshed.size] += meshed.nodal.T @ meshed.source_load(singular)
        if self.pml is None:
            assert meshed is not None
            load[: meshed.size] += meshed.nodal.T @ meshed.boundary_load(wave, self.k)
        elif singular is None:
            load[self.pml.dofs], on_box = self.pml.excited_by(wave)
        return load, TiledExcitation(wave, on_box, singular)

    def losses(self, vector: Array) -> Array:
        """The vector y for which the absorbed power is Re ū·y, over the intensity."""
        result = np.zeros(self.matrix.size, dtype=complex)
        for tiles in self.cell_tiles:
            if tiles.matrices.imag.any():
                Superelements(tiles.matrices.imag, tiles.dofs).add_product(
                    vector, result
                )
        if (meshed := self.space.meshed) is not None:
            nodal = meshed.nodal @ vector[: meshed.size]
            result[: meshed.size] += meshed.nodal.T @ (self._meshed_losses @ nodal)
        result /= -self.k
        return result

    def change(self, part: MatrixTerm, vector: Array) -> Array:
        """What the cells' rougher matrices would add to the product with `vector`."""
        result = np.zeros(self.matrix.size, dtype=complex)
        for group in self.space.groups:
            if group.model.surrogate.has(part):
                for tiles in self._tiles(group, part):
                    tiles.add_product(vector, result)
        return result

    def _tiles(self, group: TileGroup, part: MatrixTerm) -> Iterator[Superelements]:
        model, coupling = group.model, group.coupling
        places = self.space.tiling.indices[group.tiles]
        penalty = coupling.penalty if part is MatrixTerm.MATRIX else 0.0
        if model.materials.is_uniform:
            matrix = projected(self._shared[model, part], coupling.basis) + penalty
            yield Superelements(matrix, group.dofs, places)
            return
        cells = self.space.cells(model, group.tiles, self.k)
        examples, kinds = cells.distinct()
        is_common = np.bincount(kinds) >= _FEWEST_EQUAL
        for kind in np.flatnonzero(is_common):
            matrix = model.surrogate.matrices(
                cells[examples[[kind]]], coupling.basis, part
            )
            yield Superelements(
                matrix + penalty, group.dofs[kinds == kind], places[kinds == kind]
            )
        rare = np.flatnonzero(~is_common[kinds])
        for chunk in chunks(len(rare), _CELLS_AT_ONCE):
            matrices = model.surrogate.matrices(
                cells[rare[chunk]], coupling.basis, part
            )
            matrices += penalty
            yield Superelements(matrices, group.dofs[rare[chunk]])
