"""What fills a cell, and cells reduced to the numbers that their matrices depend on.

In the unit cell the equation is −div(a∇u) + δ²m u = 0. Its matrix is that of the true
cell, since the stiffness does not change with the scale.
"""

from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array, distinct_rows
from hmm_helmholtz.problem import coefficients, values
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.coefficients import Material
from hmm_helmholtz.problem.crystal import Crystal

_GEOMETRY_SCALE = 0.3  # periods over which a cell's matrix changes by about itself
_DIGITS = 12  # cells that agree to so many digits are one


class Kind(IntEnum):
    """What a cell holds."""

    VACUUM = 0
    HOST = 1
    ROD = 2


@dataclass(frozen=True, eq=False)
class Cells:
    """n cells.

    Attributes:
        centres: (n, 2), in the problem's length unit.
        k: (n,).
        geometry: the rod's parameters (n, g), in periods.
        cloud: all that the matrix depends on (n, c), in units over which it changes
            by about itself.
    """

    centres: Array
    k: Array
    geometry: Array
    cloud: Array

    def __len__(self) -> int:
        return len(self.k)

    def __getitem__(self, rows: Array | slice | list[int]) -> Self:
        return type(self)(*(getattr(self, part.name)[rows] for part in fields(self)))

    @property
    def key(self) -> bytes:
        """Equal for single cells that are equal."""
        return (self.cloud.round(_DIGITS) + 0.0).tobytes()

    def distinct(self) -> tuple[Array, Array]:
        """One of each set of equal cells, and the set of each cell."""
        return distinct_rows(self.cloud.round(_DIGITS))


@dataclass(frozen=True, eq=False)
class Filling:
    """The cells of one kind, for wavenumbers near `k` in a crystal `width` across.

    A rod takes its numbers at its cell's centre, and the host where it stands.
    """

    crystal: Crystal
    kind: Kind
    k: float
    width: float
    polarization: str = "H"

    @cached_property
    def is_uniform(self) -> bool:
        """Whether all of its cells are equal."""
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
                columns += self._numbers(
                    coefficients.in_rod(self.crystal, where, self.polarization), ks
                )
        if self.kind != Kind.VACUUM:
            host = values.variables_of(self.crystal.host_permittivity)
            if host & (values.IN_CELL | values.POSITION):
                columns += self._positions(host, where)
            else:
                columns += self._numbers(
                    coefficients.in_host(self.crystal, where, self.polarization), ks
                )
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

    def material(self, cell: Cells, points: Array, in_rod: Array) -> Material:
        """a and δ²m (t, q) of one cell, at points (t, q, 2) of t triangles."""
        period, k = self.crystal.period, float(cell.k[0])
        a, m = (
            np.full(points.shape[:2], value, dtype=complex)
            for value in coefficients.in_vacuum(k)
        )
        in_rod = in_rod & (self.kind == Kind.ROD)
        if in_rod.any():
            where = crystals.place(cell.centres, points[in_rod].reshape(-1, 2), k)
            found = coefficients.in_rod(self.crystal, where, self.polarization)
            a[in_rod], m[in_rod] = (c.reshape(-1, a.shape[1]) for c in found)
        if self.kind != Kind.VACUUM:
            in_cell = points[~in_rod].reshape(-1, 2)
            where = crystals.place(cell.centres + period * in_cell, in_cell, k)
            found = coefficients.in_host(self.crystal, where, self.polarization)
            a[~in_rod], m[~in_rod] = (c.reshape(-1, a.shape[1]) for c in found)
        return Material(a, period**2 * m)
