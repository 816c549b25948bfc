"""A cell's materials, and the parameters on which its matrix depends.

In the unit cell the equation is −div(a∇u) + δ²m u = 0. Its matrix is that of the true
cell, since the stiffness does not change with the scale.
"""

from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array, distinct_rows
from hmm_helmholtz.fem.oscillation import Sampled, sample_material
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.meshing.mesh import ROD, Mesh
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.medium import Material, Medium

_GEOMETRY_SCALE = 0.3  # periods over which a cell's matrix changes by about itself
_DIGITS = 12  # cells that agree to so many digits are one


class Kind(IntEnum):
    """What a cell holds."""

    VACUUM = 0
    HOST = 1
    ROD = 2


@dataclass(frozen=True, eq=False)
class Cells:
    """A list of n cells, each at its own wavenumber.

    Attributes:
        centres: (n, 2), in the problem's length unit.
        k: (n,).
        geometry: the rod's parameters (n, g), in periods.
        parameters: all that the matrix depends on (n, c), in units over which it
            changes by about itself.
    """

    centres: Array
    k: Array
    geometry: Array
    parameters: Array

    def __len__(self) -> int:
        return len(self.k)

    def __getitem__(self, rows: Array | slice | list[int]) -> Self:
        return type(self)(*(getattr(self, part.name)[rows] for part in fields(self)))

    @property
    def key(self) -> bytes:
        """A key that two single cells share if their parameters are equal."""
        return (self.parameters.round(_DIGITS) + 0.0).tobytes()

    def distinct(self) -> tuple[Array, Array]:
        """An index for each set of equal cells, and the set of each cell."""
        return distinct_rows(self.parameters.round(_DIGITS))


@dataclass(frozen=True, eq=False)
class CellMaterials:
    """The materials of one kind of cell, near `k` in a crystal `width` across.

    A rod takes its numbers at its cell's centre, and the host where it stands.
    """

    crystal: Crystal
    kind: Kind
    k: float
    width: float
    polarization: str = "H"

    @property
    def medium(self) -> Medium:
        """The medium that gives the coefficients."""
        return Medium(self.crystal, self.polarization)

    @cached_property
    def is_uniform(self) -> bool:
        """Whether all cells of this kind are equal."""
        if self.kind == Kind.ROD:
            return not crystals.is_graded(self.crystal)
        host = values.variables_of(self.crystal.host_permittivity)
        return self.kind == Kind.VACUUM or not host & values.POSITION

    def describe(self, centres: Array, k: Array | float) -> Cells:
        """The cells at centres (n, 2) and wavenumbers (n,); either may be single."""
        where = crystals.place(centres, np.zeros((1, 2)), k)
        centres, ks = np.column_stack([where["x"], where["y"]]), np.array(where["k"])
        geometry = np.empty((len(ks), 0))
        columns = [(ks / self.k) ** 2]
        if self.kind == Kind.ROD:
            geometry = crystals.varying_parameters(self.crystal, centres)
            columns += list(geometry.T / _GEOMETRY_SCALE)
            rod = values.variables_of(crystals.rod_material(self.crystal)[1])
            if rod & values.IN_CELL:
                columns += self._positions(rod, where)
            else:
                columns += self._numbers(self.medium.in_rod(where), ks)
        if self.kind != Kind.VACUUM:
            host = values.variables_of(self.crystal.host_permittivity)
            if host & (values.IN_CELL | values.POSITION):
                columns += self._positions(host, where)
            else:
                columns += self._numbers(self.medium.in_host(where), ks)
        return Cells(centres, ks, geometry, np.column_stack(columns))

    def _positions(
        self, variables: frozenset[str], where: dict[str, Array]
    ) -> list[Array]:
        return [where[name] / self.width for name in ("x", "y") if name in variables]

    def _numbers(self, material: Material, ks: Array) -> list[Array]:
        # Under a logarithm a wide range of ε is no harder than a narrow one. Its cut
        # is turned away from the metals.
        logarithms = np.log(1j * material.a), np.log(1j * material.m / ks**2)
        return [part for value in logarithms for part in (value.real, value.imag)]

    def varies(self, mesh: Mesh) -> Array:
        """The triangles (t,) of a cell's mesh in which a material may vary."""
        in_host, in_rod = crystals.varying_materials(self.crystal)
        is_rod = (mesh.regions == ROD) & (self.kind == Kind.ROD)
        return np.where(is_rod, in_rod, in_host and self.kind != Kind.VACUUM)

    def sampled(self, cell: Cells, rule: Quadrature) -> Sampled:
        """a and δ²m of one cell, for the form with that `rule` on its whole mesh."""
        in_rod = rule.mesh.regions == ROD

        def material_at(rows: Array, points: Array) -> Material:
            return self.material(cell, points, in_rod[rows])

        return sample_material(rule, material_at, self.varies(rule.mesh), 1.0)

    def material(self, cell: Cells, points: Array, in_rod: Array) -> Material:
        """a and δ²m (t, q) of one cell, at points (t, q, 2) of t triangles."""
        a, m = self.at_points(cell, points[None], in_rod)
        return Material(a[0], m[0])

    def at_points(self, cells: Cells, points: Array, in_rod: Array) -> Material:
        """a and δ²m (n, t, q) of n cells at points (n, t, q, 2); `in_rod` is (t,)."""
        period = self.crystal.period
        a, m = np.empty((2, *points.shape[:3]), dtype=complex)
        if self.kind == Kind.VACUUM:
            a[:], m[:] = self.medium.in_background(cells.k[:, None, None])
        in_rod = in_rod & (self.kind == Kind.ROD)
        in_host = ~in_rod & (self.kind != Kind.VACUUM)
        for chosen, material_in, reach in (
            (in_rod, self.medium.in_rod, 0.0),
            (in_host, self.medium.in_host, period),
        ):
            if not chosen.any():
                continue
            in_cell = points[:, chosen].reshape(len(cells), -1, 2)
            where = crystals.place(
                (cells.centres[:, None] + reach * in_cell).reshape(-1, 2),
                in_cell.reshape(-1, 2),
                np.repeat(cells.k, in_cell.shape[1]),
            )
            shape = len(cells), -1, points.shape[2]
            a[:, chosen], m[:, chosen] = (c.reshape(shape) for c in material_in(where))
        return Material(a, period**2 * m)
