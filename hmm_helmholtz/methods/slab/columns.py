"""The columns of rods in a slab, and the margins of host that they leave."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.materials import CellMaterials, Kind
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.geometry.lattice import Lattice
from hmm_helmholtz.problem.slab import Slab, pitch_of

_FORGIVEN = 5e-5  # periods, as for any scatterer
_MOST_GRADED = 20_000  # each such column costs a dense solve at every wavenumber


@dataclass(frozen=True, eq=False)
class Columns:
    """A slab's `count` columns, each one cell to a pitch; in the problem's unit.

    Attributes:
        first: the centre (2,) of a cell of the first.
        planes: the x (4,) of the outer front, the cells' two faces, and the outer back.
            The outer ones are the slab's own, unless the cells stick out.
    """

    lattice: Lattice
    first: Array
    count: int
    planes: Array

    @classmethod
    def of(cls, layout: Layout) -> Self:
        """The columns of a layout's slab that hold rods."""
        slab, lattice = layout.problem.scatterer, layout.lattice
        period = lattice.period
        assert isinstance(slab, Slab)
        step = _step(lattice)
        room = period * ((0.5 if layout.crystal.keep == "cells" else 0) - _FORGIVEN)
        low = np.ceil((room - lattice.site[0]) / step[0])
        high = np.floor((slab.thickness - room - lattice.site[0]) / step[0])
        if high < low:
            raise InputError(
                "no cell fits in the slab; check thickness, period and origin"
            )
        first = lattice.site + step * [low, low % 2]
        front = first[0] - period / 2
        back = first[0] + (high - low) * step[0] + period / 2
        planes = np.array([min(front, 0), front, back, max(back, slab.thickness)])
        columns = cls(lattice, first, int(high - low) + 1, planes)
        columns._check(layout, slab)
        return columns

    def centres(self, numbers: Array) -> Array:
        """The centre (n, 2) of a cell in each of the columns with the `numbers`."""
        return self.first + _step(self.lattice) * np.column_stack(
            [numbers, numbers % 2]
        )

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The column (n,) of each point between the faces, and its cell's centre."""
        inner = (
            self.planes[1:3] + _FORGIVEN * self.lattice.period * np.array([1, -1]) / 1e3
        )
        nudged = np.column_stack([points[:, 0].clip(*inner), points[:, 1]])
        centres = self.lattice.centres(self.lattice.locate(nudged)[0])
        numbers = (centres[:, 0] - self.first[0]) / _step(self.lattice)[0]
        return np.rint(numbers).astype(int), centres

    def _check(self, layout: Layout, slab: Slab) -> None:
        slack = 2 * _FORGIVEN * self.lattice.period
        in_front = self.planes[0] < -slack
        behind = self.planes[3] > slab.thickness + slack
        meets_edge = (in_front or behind) and not layout.medium.host_is_background
        background = layout.medium.background.permittivity
        if meets_edge or (behind and slab.substrate_permittivity != background):
            raise InputError(
                "cells stick out of the slab, so the edge of its host or its substrate "
                'would cut them; use keep = "cells", or change the thickness'
            )
        has_margin = np.diff(self.planes)[[0, 2]].max() > slack
        varies = values.variables_of(layout.crystal.host_permittivity) - {"k"}
        if varies and (has_margin or not self.lattice.is_rectangular):
            raise InputError(
                "a host that varies in space must fill whole rectangular cells; "
                "make the thickness a multiple of the period"
            )


def check_depth_alone(layout: Layout, k: float) -> bool:
    """Refuse a crystal that varies along y; say whether it varies along x."""
    materials = CellMaterials(layout.crystal, Kind.ROD, k, 1.0)
    if materials.is_uniform:
        return False
    depths = layout.scatterer.bounds()[1, 0] * np.linspace(0, 1, 41)[1:-1]
    parameters = [
        materials.describe(
            np.column_stack([depths, np.full(len(depths), y)]), k
        ).parameters
        for y in pitch_of(layout.lattice) * np.array([0, 1, -3.5])
    ]
    if np.ptp(parameters, axis=0).max() > 1e-12:
        raise InputError("a slab repeats along y; let the crystal depend on x alone")
    return True


def check_graded_count(columns: Columns) -> None:
    """Refuse more different columns than can be solved one by one."""
    if columns.count > _MOST_GRADED:
        raise InputError(
            f"{columns.count:,} graded columns of rods are more than the limit of "
            f'{_MOST_GRADED:,}; use method = "hmm"'
        )


def _step(lattice: Lattice) -> Array:
    """The step (2,) from a cell of an even column to one of the next."""
    return lattice.vectors[0 if lattice.is_rectangular else 1]
