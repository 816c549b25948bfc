"""The field of a solution with superelements, which keeps only the cells' borders."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.cell.condensed.materials import Kind
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.exterior.protocol import OutgoingWave, TiledExterior
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.macro.discretisation import Excitation
from hmm_helmholtz.macro.wavefield import Samples, WaveField
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import AIR, HOST, Mesh, joined
from hmm_helmholtz.methods.real_rods import RealRodsField
from hmm_helmholtz.problem.medium import Material
from hmm_helmholtz.problem.waves import LineSource
from hmm_helmholtz.runtime.parallel import one_blas_thread
from hmm_helmholtz.superelements.region_mesh import mesh_around_crystal
from hmm_helmholtz.superelements.sampling import Sampler
from hmm_helmholtz.superelements.space import TiledSpace
from hmm_helmholtz.superelements.system import TiledExcitation, Unlit

_POINTS_AT_ONCE = 20_000  # more take memory, fewer take more calls
_TRIANGLES_AT_ONCE = 20_000  # likewise
_MOST_TRIANGLES = 2_000_000  # of one mesh of every rod, which takes 2 GB
_MOST_SAVED_TRIANGLES = 250_000  # their file takes half a gigabyte
_ACCURACY = 0.01  # of the wave beyond the box, in tolerances; less costs terms


@dataclass(frozen=True, eq=False)
class TiledField(RealRodsField):
    """The `MethodField` of the solution `vector`. Points are arrays (n, 2)."""

    space: TiledSpace
    exterior: TiledExterior
    k: float
    vector: Array
    excitation: TiledExcitation
    tolerance: float
    probed: tuple[Array, Array]

    def of_error(self, vector: Array | None) -> Self | None:
        """The field of an error `vector`, to which the incident wave adds nothing."""
        if vector is None:
            return None
        unlit = Unlit(self.excitation.wave, self.excitation.kappa, 0.0, None)
        return replace(self, vector=vector, excitation=unlit, probed=(np.empty(0),) * 2)

    def values(self, points: Array) -> Array:
        """The field (n,); the estimate has found it already at the `probed` points."""
        probes, values = self.probed
        if np.array_equal(points, probes):
            return values.copy()
        return super().values(points)

    def jet(self, points: Array, derivatives: bool = True) -> Array:
        """Values (1, n), or with the gradient (3, n)."""
        jet = np.empty((3 if derivatives else 1, len(points)), dtype=complex)
        is_beyond = np.zeros(len(points), dtype=bool)
        with one_blas_thread():
            for part in chunks(len(points), _POINTS_AT_ONCE):
                here = points[part]
                sampler = Sampler(self.space, self.exterior, self.k, here, derivatives)
                jet[:, part] = sampler(self.vector, self._outgoing)
                jet[:, part] += self.excitation.known_part(sampler, here)[: len(jet)]
                is_beyond[part][sampler.beyond] = True
            if is_beyond.any():
                jet[:, is_beyond] += self._radiation.jet(points[is_beyond], derivatives)
        return jet

    def material_at(self, points: Array) -> Material:
        """a and m (n,) at points (n, 2)."""
        return self.space.rods.material_at(points, self.k)

    def far_field(self, radians: Array) -> Array:
        """The far field F of the scattered wave, in √length, at the given angles."""
        own = self.excitation.own_far_field(radians)
        return self._radiation.far_field(radians) - own

    @property
    def triangles(self) -> int:
        """About how many triangles `on_mesh` has."""
        cell_groups = self.space.cell_groups
        return sum(len(model.space.mesh) * len(tiles) for model, tiles in cell_groups)

    @property
    def is_worth_a_mesh_file(self) -> bool:
        """Whether a file of `on_mesh` stays small: up to a few thousand rods."""
        return self.triangles <= _MOST_SAVED_TRIANGLES

    def is_rough(self, points: Array) -> Array:
        """Whether each point lies in Ω, where the field varies within a period."""
        return self.space.rods.layout.scatterer.contains(points)

    def samples(self, order: int | None = None) -> Iterator[Samples]:
        """A quadrature rule on G: a few cells at a time, then all around them."""
        as_it_is = self._mesh_excitation(scattered=False)
        for field in self._cell_fields():
            yield from WaveField(field, as_it_is, None).samples()
        mesh = self._mesh_around
        nothing = Field(mesh, np.zeros((len(mesh), len(triangle.nodes(self._degree)))))
        for samples in WaveField(nothing, as_it_is, None).samples():
            yield samples._replace(jet=self.jet(samples.points))

    def on_mesh(self) -> WaveField:
        """The field on copies of the cells' meshes, and on a mesh around them."""
        if self.triangles > _MOST_TRIANGLES:
            raise InputError(
                f"a mesh of every rod would have {self.triangles:,} triangles; "
                "use field() or field_window() for the part that you need"
            )
        around, nodes = self._mesh_around, triangle.nodes(self._degree)
        values = self.values(around.map(nodes).reshape(-1, 2)).reshape(len(around), -1)
        fields = [*self._cell_fields(), Field(around, values)]
        mesh = joined([field.mesh for field in fields])
        values = np.concatenate([field.values for field in fields])
        # A mesh can hold the wave of a line source only as the scattered one.
        excitation = self._mesh_excitation(isinstance(self.excitation.wave, LineSource))
        values -= excitation.offset(mesh.map(nodes))[0]
        return WaveField(Field(mesh, values), excitation, None)

    def _mesh_excitation(self, scattered: bool) -> Excitation:
        wave, kappa = self.excitation.wave, self.excitation.kappa
        return Excitation(wave, self.k, kappa, scattered)

    @property
    def _degree(self) -> int:
        return self.space.cell_groups[0][0].space.degree

    @cached_property
    def _mesh_around(self) -> Mesh:
        space = self.space
        traces = space.cell_groups[0][0].space.traces
        mesh = mesh_around_crystal(space.tiling, space.rods, traces, self.tolerance)
        in_host = space.rods.layout.scatterer.contains(mesh.centroids)
        regions = np.where(in_host & (mesh.regions == AIR), HOST, mesh.regions)
        return replace(mesh, regions=regions)

    def _cell_fields(self) -> Iterator[Field]:
        for group in self.space.groups:
            model = group.model
            if model.materials.kind == Kind.VACUUM:
                continue
            for part in chunks(
                len(group.tiles), 1 + _TRIANGLES_AT_ONCE // len(model.space.mesh)
            ):
                cells = self.space.cells(model, group.tiles[part], self.k)
                yield model.field(
                    cells, self.vector[group.dofs[part]] @ group.coupling.basis.T
                )

    @cached_property
    def _outgoing(self) -> Array:
        return self.vector[self.exterior.dofs] - self.excitation.incident

    @cached_property
    def _radiation(self) -> OutgoingWave:
        return self.exterior.outgoing(self._outgoing, _ACCURACY * self.tolerance)
