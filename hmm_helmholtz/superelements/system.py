"""The linear system of the superelements at one wavenumber: matrix, loads and losses.

    A = Σ_cells P_cᵀ S_c P_c + Nᵀ A_meshed N + A_exterior,

where S_c is a condensed cell in the modes of its edges, and P_c picks its unknowns.
"""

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
from hmm_helmholtz.exterior.impedance import TiledImpedance
from hmm_helmholtz.exterior.pml import PML, PMLSettings
from hmm_helmholtz.exterior.protocol import TiledExterior
from hmm_helmholtz.fem.oscillation import Sampled
from hmm_helmholtz.fem.serial import assemble_serial
from hmm_helmholtz.fem.unassembled import Superelements, TiledMatrix
from hmm_helmholtz.problem.waves import LineSource, Wave
from hmm_helmholtz.runtime.parallel import Comm, together
from hmm_helmholtz.superelements.meshed_region import SingularPart
from hmm_helmholtz.superelements.sampling import Sampler
from hmm_helmholtz.superelements.space import TiledSpace, TileGroup

# Of a graded crystal's cells, for them to share one matrix; fewer save memory, and make
# more small products.
_FEWEST_EQUAL = 64
_CELLS_AT_ONCE = 2000  # more take memory, fewer take more calls


@dataclass(frozen=True, eq=False)
class TiledExcitation:
    """An incident wave, and the parts of it that the unknown leaves out.

    Attributes:
        kappa: the wave's wavenumber in the background.
        incident: what the exterior's unknowns hold beyond its outgoing wave.
        singular: for a line source in the meshed region, which counts as outgoing.
    """

    wave: Wave
    kappa: float
    incident: Array | float
    singular: SingularPart | None

    def known_part(self, sampler: Sampler, points: Array) -> Array:
        """The jet (3, n) of the incident wave, where the unknown leaves it out."""
        jet = np.zeros((3, len(points)), dtype=complex)
        if (singular := self.singular) is not None:
            rows, triangles, reference = sampler.in_meshed
            jet[:, rows] = singular.jet(triangles, reference, points[rows])
        elif len(sampler.outside):
            jet[:, sampler.outside] = self.wave.jet(points[sampler.outside], self.kappa)
        return jet

    def own_far_field(self, radians: Array) -> Array | float:
        """The far field of a line source that the outgoing wave includes; else 0."""
        if self.singular is None:
            return 0.0
        return source_far_field(self.singular.source, self.kappa, radians)


class Unlit(TiledExcitation):
    """The excitation of a difference of two solutions, in which the wave cancels."""

    def known_part(self, sampler: Sampler, points: Array) -> Array:
        """A jet (3, n) of zeros."""
        return np.zeros((3, len(points)), dtype=complex)


class TiledSystem:
    """The system at the vacuum wavenumber k. Building it is collective.

    Attributes:
        cell_tiles: the part of the `matrix` that the cells make.
        meshed_matrix: the meshed region's matrix in its own nodes, or None.
        meshed_sampled: the meshed region's coefficients, or None.
        exterior: what lies beyond the cells and the meshed region.
        kappa: the background's wavenumber.
    """

    def __init__(
        self, space: TiledSpace, k: float, pml: PMLSettings, comm: Comm
    ) -> None:
        self.space, self.k = space, k
        self.kappa = space.rods.medium.background.wavenumber(k)
        self._shared: dict[tuple[CellModel, MatrixTerm], Array] = {}
        for model, tiles in space.cell_groups:
            is_uniform = model.materials.is_uniform
            with together(comm):
                cells = space.cells(model, tiles[:1] if is_uniform else tiles, k)
            model.surrogate.prepare(cells, comm)
            for part in filter(model.surrogate.has, MatrixTerm if is_uniform else ()):
                whole = np.eye(model.discretisation.condenser.size)
                self._shared[model, part] = model.surrogate.matrices(cells, whole, part)
        with together(comm):
            self.cell_tiles = [
                t
                for group in space.groups
                for t in self._tiles(group, MatrixTerm.MATRIX)
            ]
            self.exterior = _exterior(space, self.kappa, pml)
            self.meshed_sampled: Sampled | None = None
            self.meshed_matrix = self._meshed_losses = sparse = None
            if (meshed := space.meshed) is not None:
                self.meshed_sampled = space.rods.sampled(meshed.rule, k)
                entries = self.meshed_sampled.material.entries
                volume = assemble_serial(meshed.mesh, meshed.degree, entries)
                self.meshed_matrix = self.exterior.closed(volume)
                sparse = (meshed.nodal.T @ self.meshed_matrix @ meshed.nodal).tocsr()
                self._meshed_losses = volume.imag
        all_tiles = self.cell_tiles + self.exterior.tiles
        self.matrix = TiledMatrix(self.exterior.size, all_tiles, sparse)

    @property
    def has_jump(self) -> bool:
        """Whether a material jumps inside a triangle, in a cell or meshed region."""
        in_meshed = self.meshed_sampled is not None and self.meshed_sampled.has_jump
        return in_meshed or any(
            model.surrogate.has_jump for model, _ in self.space.cell_groups
        )

    def with_cells(self, cells: list[Superelements]) -> Self:
        """The system with superelements on the tiles that its space left open."""
        filled = copy(self)
        filled.cell_tiles = [*self.cell_tiles, *cells]
        filled.matrix = replace(self.matrix, tiles=[*self.matrix.tiles, *cells])
        return filled

    def excited_by(self, wave: Wave) -> tuple[Array, TiledExcitation]:
        """The load (unknowns,) of an incident wave, and its excitation."""
        meshed, sources = self.space.meshed, self.space.tiling.sources
        load = np.zeros(self.matrix.size, dtype=complex)
        singular = None
        if isinstance(wave, LineSource) and (sources == wave.position).all(1).any():
            assert meshed is not None
            singular = meshed.singular_part(wave, self.k)
            load[: meshed.size] += meshed.nodal.T @ meshed.source_load(singular)
        incident = self.exterior.add_load(wave, singular is not None, load)
        return load, TiledExcitation(wave, self.kappa, incident, singular)

    def losses(self, vector: Array) -> Array:
        """The vector y for which the absorbed power is Re ū·y, over the intensity."""
        result = np.zeros(self.matrix.size, dtype=complex)
        for tiles in self.cell_tiles:
            if tiles.matrices.imag.any():
                lossy = Superelements(tiles.matrices.imag, tiles.dofs)
                lossy.add_product(vector, result)
        if (meshed := self.space.meshed) is not None:
            nodal = meshed.nodal @ vector[: meshed.size]
            result[: meshed.size] += meshed.nodal.T @ (self._meshed_losses @ nodal)
        result /= -self.k
        return result

    def change(self, part: MatrixTerm, vector: Array) -> Array:
        """ΔA `vector`, for the change ΔA of the cells in one coarse comparison."""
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


def _exterior(space: TiledSpace, kappa: float, pml: PMLSettings) -> TiledExterior:
    """A PML around the tiling's box, or else the impedance condition on ∂G."""
    if space.tiling.box is not None:
        return PML(space.tiling.box, space.box_dofs, space.size, kappa, pml)
    meshed = space.meshed
    assert meshed is not None
    return TiledImpedance(
        meshed.boundary, meshed.degree, meshed.dofs, meshed.nodal, kappa
    )
