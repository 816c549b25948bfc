"""Cells whose materials an interpolation between other cells would miss.

A material function may peak at one place of the crystal, or at one wavenumber, where
no node of the interpolation lies. The matrices there cannot be checked without solving,
but the materials can: the nodes' weights must also give a and m at points of the cell.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.cell.condensed.discretisation import CellDiscretisation
from hmm_helmholtz.cell.condensed.materials import CellMaterials, Cells, Kind
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import ROD
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem import values
from hmm_helmholtz.reduction.polynomial import LejaInterpolation

# Points in all cells together, and in each. More would find smaller features, slowly.
_ALL_POINTS, _FEWEST_POINTS, _MOST_POINTS = 2_000_000, 256, 16_384
_POINTS_AT_ONCE = 200_000  # more take memory, and fewer take calls
_MARGIN = 3.0  # over the estimated misfit; less solves more cells one by one
_ROUNDING = 1e-9
_GOLDEN = (5**0.5 - 1) / 2
_MOST_REMEMBERED = 1_000_000  # verdicts; more take memory, and fewer are made again


def may_have_outliers(materials: CellMaterials) -> bool:
    """Whether a material varies in the cell, and also with the position or with k."""
    crystal = materials.crystal
    given = crystal.host_permittivity, crystals.rod_material(crystal)[1]
    is_used = materials.kind != Kind.VACUUM, materials.kind == Kind.ROD
    return any(
        used and varies and values.variables_of(material) - values.IN_CELL
        for used, varies, material in zip(
            is_used, crystals.varying_materials(crystal), given
        )
    )


class Outliers:
    """Marks cells that the `polynomials` through the `nodes` miss.

    The first `rougher_count` nodes give the coarse comparison's interpolant. About
    `cell_count` cells will be asked about.
    """

    def __init__(
        self,
        discretisation: CellDiscretisation,
        polynomials: LejaInterpolation,
        nodes: Cells,
        rougher_count: int,
        cell_count: int,
    ) -> None:
        self._condenser, self._polynomials = discretisation.condenser, polynomials
        self._nodes, self._rougher_count = nodes, rougher_count
        self._count = int(
            np.clip(_ALL_POINTS // cell_count, _FEWEST_POINTS, _MOST_POINTS)
        )

    def __call__(self, cells: Cells) -> Array:
        """Whether each of the cells (n,) is an outlier."""
        known, crystal = self._known, self._condenser.materials.crystal
        if len(known) > _MOST_REMEMBERED:
            known.clear()
        is_dispersive = "k" in crystals.material_variables(crystal)
        keys = [
            row.tobytes() for row in cells.parameters[:, 0 if is_dispersive else 1 :]
        ]
        new = list({key: n for n, key in enumerate(keys) if key not in known}.values())
        for part in chunks(len(new), 1 + _POINTS_AT_ONCE // self._count):
            misfits = self._misfits(cells[new[part]], len(self._nodes))
            known.update(zip((keys[n] for n in new[part]), misfits > self._allowed))
        return np.array([known[key] for key in keys], dtype=bool)

    @cached_property
    def _known(self) -> dict[bytes, bool]:
        return {}

    @cached_property
    def _allowed(self) -> float:
        last = self._nodes[self._rougher_count :]
        return _MARGIN * self._misfits(last, self._rougher_count).max() + _ROUNDING

    def _misfits(self, cells: Cells, count: int) -> Array:
        """The mean errors (n,) of a and m from `count` nodes, relative, added."""
        truth = self._materials(cells)
        guess = (
            self._polynomials.weights(cells.parameters, count)
            @ self._at_nodes[:, :count]
        )
        return (abs(guess - truth).sum(axis=2) / abs(truth).sum(axis=2)).sum(axis=0)

    @cached_property
    def _at_nodes(self) -> Array:
        return self._materials(self._nodes)

    def _materials(self, cells: Cells) -> Array:
        """a and δ²m (2, cells, points), at points that move with each cell's rod."""
        points, in_rod = self._points
        return np.array(
            self._condenser.materials.at_points(
                cells, points(cells)[:, :, None], in_rod
            )
        )[..., 0]

    @cached_property
    def _points(self) -> tuple[Callable[[Cells], Array], Array]:
        """A lattice in the cell, as a function of the rod, and its part in the rod."""
        mesh, reference_rod = self._condenser.space.mesh, self._condenser.reference_rod
        numbers = np.arange(self._count) + 0.5
        square = np.column_stack([numbers / self._count, numbers * _GOLDEN % 1])
        points = mesh.vertices.min(axis=0) + square * np.ptp(mesh.vertices, axis=0)
        triangles, reference = mesh.locator(points)
        points, reference, triangles = (
            each[triangles >= 0] for each in (points, reference, triangles)
        )
        motion = None
        if mesh.motion is not None:
            table = triangle.basis(mesh.order, reference)
            motion = np.einsum("pn,pnim->pim", table, mesh.motion[triangles])

        def moved(cells: Cells) -> Array:
            if motion is None:
                return np.broadcast_to(points, (len(cells), *points.shape))
            amplitudes = mesh.amplitudes(cells.geometry - reference_rod)
            return points + np.moveaxis(motion @ amplitudes.T, -1, 0)

        return moved, mesh.regions[triangles] == ROD
