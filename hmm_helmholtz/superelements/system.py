"""The tiled problem at one wavenumber: its matrix, its loads and its losses."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.cell.condensed.model import CellModel
from hmm_helmholtz.cell.condensed.stacks import projected
from hmm_helmholtz.cell.condensed.surrogate import Part
from hmm_helmholtz.exterior.green import source_far_field
from hmm_helmholtz.exterior.pml import Absorption, Frame
from hmm_helmholtz.fem.oscillation import Sampled
from hmm_helmholtz.fem.unassembled import TiledMatrix, Tiles
from hmm_helmholtz.problem.waves import LineSource, Wave
from hmm_helmholtz.runtime.parallel import Comm, together
from hmm_helmholtz.superelements.meshed_region import SingularPart
from hmm_helmholtz.superelements.sampling import Sampler
from hmm_helmholtz.superelements.space import Group, TiledSpace

_FEWEST_EQUAL = 64  # of a graded crystal's cells, for them to share one matrix
_CELLS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class Lighting:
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
            rows, triangles, reference = sampler.in_rest
            jet[:, rows] = singular.jet(triangles, reference, points[rows])
        elif len(sampler.outside):
            jet[:, sampler.outside] = self.wave.jet(points[sampler.outside], k)
        return jet

    def own_far_field(self, radians: Array, k: float) -> Array | float:
        """F of a line source that the outgoing wave includes; else 0."""
        if self.singular is None:
            return 0.0
        return source_far_field(self.singular.source, k, radians)


class Unlit(Lighting):
    """For the difference of two solutions, in which the incident wave cancels."""

    def known_part(self, sampler: Sampler, points: Array, k: float) -> Array:
        """Zeros (3, n)."""
        return np.zeros((3, len(points)), dtype=complex)


class TiledSystem:
    """Building it is collective.

    Attributes:
        cell_tiles: the part of the `matrix` that the cells make.
        rest_matrix: that of the rest in its own nodes, or None.
        rest_sampled: the coefficients of that.
    """

    def __init__(
        self, space: TiledSpace, k: float, absorption: Absorption, comm: Comm
    ) -> None:
        self.space, self.k = space, k
        self._shared: dict[tuple[CellModel, Part], Array] = {}
        for model, tiles in space.served:
            with together(comm):
                cells = space.cells(
                    model, tiles[:1] if model.filling.is_uniform else tiles, k
                )
            model.patch.prepare(cells, comm)
            for part in filter(
                model.patch.has, Part if model.filling.is_uniform else ()
            ):
                whole = np.eye(model.design.condenser.size)
                self._shared[model, part] = model.patch.matrices(cells, whole, part)
        with together(comm):
            self.cell_tiles = [
                t for group in space.groups for t in self._tiles(group, Part.MATRIX)
            ]
            self.rest_sampled: Sampled | None = None
            self.rest_matrix = self._rest_losses = sparse = None
            if space.rest is not None:
                self.rest_sampled = space.rods.sampled(space.rest.rule, k)
                volume, robin = space.rest.matrices(self.rest_sampled.material, k)
                nodal, self.rest_matrix = space.rest.nodal, volume + robin
                sparse = (nodal.T @ self.rest_matrix @ nodal).tocsr()
                self._rest_losses = volume.imag
        self.frame, box = None, space.tiling.box
        if box is None:
            self.matrix = TiledMatrix(space.size, self.cell_tiles, sparse)
        else:
            self.frame = Frame(box, space.box_dofs, space.size, k, absorption)
            with_frame = self.cell_tiles + self.frame.tiles
            self.matrix = TiledMatrix(self.frame.size, with_frame, sparse)

    @property
    def has_jump(self) -> bool:
        """Whether a material jumps inside a triangle of a cell, or of the rest."""
        in_rest = self.rest_sampled is not None and self.rest_sampled.has_jump
        return in_rest or any(model.patch.has_jump for model, _ in self.space.served)

    def with_cells(self, cells: list[Tiles]) -> Self:
        """The system with the matrices of tiles that its space has left open."""
        filled = copy(self)
        filled.cell_tiles = [*self.cell_tiles, *cells]
        filled.matrix = replace(self.matrix, tiles=[*self.matrix.tiles, *cells])
        return filled

    def lit_by(self, wave: Wave) -> tuple[Array, Lighting]:
        """The load of a wave."""
        rest, sources = self.space.rest, self.space.tiling.sources
        load = np.zeros(self.matrix.size, dtype=complex)
        singular, on_box = None, np.array(0.0)
        if (
            isinstance(wave, LineSource)
            and (sources == wave.position).all(axis=1).any()
        ):
            assert rest is not None
            singular = rest.singular_part(wave, self.k)
            load[: rest.size] += rest.nodal.T @ rest.source_load(singular)
        if self.frame is None:
            assert rest is not None
            load[: rest.size] += rest.nodal.T @ rest.boundary_load(wave, self.k)
        elif singular is None:
            load[self.frame.dofs], on_box = self.frame.lit_by(wave)
        return load, Lighting(wave, on_box, singular)

    def losses(self, vector: Array) -> Array:
        """The vector y for which the absorbed power is Re ū·y, over the intensity."""
        result = np.zeros(self.matrix.size, dtype=complex)
        for tiles in self.cell_tiles:
            if tiles.matrices.imag.any():
                Tiles(tiles.matrices.imag, tiles.dofs).add_product(vector, result)
        if (rest := self.space.rest) is not None:
            nodal = rest.nodal @ vector[: rest.size]
            result[: rest.size] += rest.nodal.T @ (self._rest_losses @ nodal)
        result /= -self.k
        return result

    def change(self, part: Part, vector: Array) -> Array:
        """What the cells' rougher matrices would add to the product with `vector`."""
        result = np.zeros(self.matrix.size, dtype=complex)
        for group in self.space.groups:
            if group.model.patch.has(part):
                for tiles in self._tiles(group, part):
                    tiles.add_product(vector, result)
        return result

    def _tiles(self, group: Group, part: Part) -> Iterator[Tiles]:
        model, tie = group.model, group.tie
        places = self.space.tiling.indices[group.tiles]
        penalty = tie.penalty if part is Part.MATRIX else 0.0
        if model.filling.is_uniform:
            matrix = projected(self._shared[model, part], tie.basis) + penalty
            yield Tiles(matrix, group.dofs, places)
            return
        cells = self.space.cells(model, group.tiles, self.k)
        examples, kinds = cells.distinct()
        is_common = np.bincount(kinds) >= _FEWEST_EQUAL
        for kind in np.flatnonzero(is_common):
            matrix = model.patch.matrices(cells[examples[[kind]]], tie.basis, part)
            yield Tiles(
                matrix + penalty, group.dofs[kinds == kind], places[kinds == kind]
            )
        rare = np.flatnonzero(~is_common[kinds])
        for chunk in chunks(len(rare), _CELLS_AT_ONCE):
            matrices = model.patch.matrices(cells[rare[chunk]], tie.basis, part)
            matrices += penalty
            yield Tiles(matrices, group.dofs[rare[chunk]])
