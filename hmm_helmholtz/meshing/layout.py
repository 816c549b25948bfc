"""Where things are on the macro scale: Ω, G, the lattice and the open boundary."""

from functools import cached_property

import numpy as np

from hmm_helmholtz.arrays import Array, distinct_rows
from hmm_helmholtz.meshing.extent import ASKEW, check_holds, figures_of, holds_centres
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.meshing.region import MeshRegion
from hmm_helmholtz.problem.crystal import is_graded, lattice_of
from hmm_helmholtz.problem.geometry.figures import (
    Combination,
    Figure,
    Oval,
    box_around,
    grid_inside,
    holds_cells,
)
from hmm_helmholtz.problem.medium import Medium
from hmm_helmholtz.problem.placing import Placement
from hmm_helmholtz.problem.scattering import Problem
from hmm_helmholtz.problem.slab import Slab, slab_lattice
from hmm_helmholtz.problem.values import POSITION, variables_of

NO_RODS = "no lattice cell lies wholly inside the scatterer; check period and origin"
# The gap between the open boundary and what it encloses.
_GAP_IN_RADII = 0.3  # wider needs fewer harmonics, but more vacuum to mesh
_GAP_IN_RADIANS = 4  # of phase: caps that vacuum for short waves
_LEAST_GAP_IN_RADII = 0.04  # leaves room for elements

_FIRST_GRID = 48  # points along a side of Ω's box, doubled while too few are inside
_FINE_GRID = 1000  # doubling stops here; more finds a thinner Ω, and costs time
_ENOUGH_POINTS = 500  # inside Ω, for its area to a few per cent
_COARSE_GRID = 16  # for the area of G, which only enters estimates of cost
# Wavenumbers of a sweep that are paired with every surveyed position. More miss fewer
# extremes of a material, and cost evaluations of it.
_SURVEY_WAVENUMBERS = 9
_WIDTH_POINTS = 600  # of Ω and of its edge; more sharpen the width at a quadratic cost
_SURVEYED_RODS = 3000  # of a table; more miss fewer extreme rods, and cost time
_SLIVER = 0.02  # in periods: a cell that lacks less than this lacks next to nothing
_INTO_CELL = 0.6  # of half a cell: from the edge of Ω past the tips of hexagons


class Layout:
    """The figures of a problem, in its length unit.

    Attributes:
        scatterer, domain: Ω and G.
        disk: the circle that carries an open boundary, else None.
        center: the middle (2,) of the box around the given domain, or else around Ω.
        reach: the largest distance of Ω from `center`.
        lattice: the crystal's cells.
        crystal: the problem's, with the numbers of a table as functions of position.
        placement: that of a table's rods, else None.
        bounds: the box (2, 2) around Ω and all rods.
        given_mesh: the user's mesh of G, if there is one.
        rod_mesh: that of the cell, once its outline has been asked for.
    """

    def __init__(
        self, problem: Problem, k: float, curving: Curving, given_mesh: Mesh | None
    ) -> None:
        self.problem = problem
        self.curving = curving
        crystal = problem.crystal
        self.placement = None if crystal.table is None else Placement.of(crystal)
        self.scatterer, domain = figures_of(problem, given_mesh, self.placement)
        if isinstance(domain, MeshRegion) and len(domain.loops()) > 1:
            given_mesh = domain = None  # Ω alone, with gaps to fill: keep its outline
        self.given_mesh = given_mesh
        self.rod_mesh: Mesh | None = None
        self.crystal = crystal
        self.lattice = lattice_of(crystal, self.scatterer.bounds())
        if isinstance(problem.scatterer, Slab):
            self.lattice = slab_lattice(crystal)
        if self.placement is not None:
            self.crystal, self.lattice = self.placement.crystal, self.placement.lattice
        outermost = self._outermost_points()
        self.bounds = box_around(np.vstack([outermost, self.scatterer.bounds()]))
        enclosed = self.scatterer if domain is None else domain
        self.center = enclosed.bounds().mean(axis=0)
        self.reach = self._radius(outermost)
        if domain is not None and (crystal.table or crystal.keep == "centres"):
            check_holds(domain, outermost)
        disk = self._disk_around(outermost if domain is None else domain.outline(), k)
        self.disk = disk if problem.boundary == "open" else None
        self.domain: Figure = disk if domain is None else domain

    def _outermost_points(self) -> Array:
        """Points (n, 2) on Ω's edge, and the corners of cells that stick out of it."""
        lattice, rim = self.lattice, self.rim
        corners = lattice.period * lattice.cell
        if self.placement is not None:
            loose = self.placement.is_loose
            boxes = self.placement.boxes[loose]
            crossed = np.stack([boxes[:, :, 0], boxes[:, ::-1, 1]], axis=2)
            of_cells = self.placement.cell_centres.points[~loose, None] + corners
            parts = rim, boxes, crossed, of_cells
            return np.vstack([part.reshape(-1, 2) for part in parts])
        if self.crystal.keep == "cells":
            return rim
        return np.vstack([rim, *(rim + corners[:, None])])

    def _radius(self, points: Array) -> float:
        return float(np.linalg.norm(points - self.center, axis=1).max())

    def _disk_around(self, points: Array, k: float) -> Oval:
        radius = self._radius(points)
        gap = min(_GAP_IN_RADII * radius, _GAP_IN_RADIANS / k)
        radius += max(gap, _LEAST_GAP_IN_RADII * radius)
        return Oval(np.array([*self.center, radius, 0, radius]))

    @cached_property
    def _inner_grid(self) -> tuple[Array, float]:
        """Points (n, 2) all over Ω, and its area."""
        count = _FIRST_GRID
        points, area = grid_inside(self.scatterer, count)
        while len(points) < _ENOUGH_POINTS and count < _FINE_GRID:
            count *= 2  # a thin or scattered Ω fills little of its bounding box
            points, area = grid_inside(self.scatterer, count)
        return points, area

    @property
    def scatterer_area(self) -> float:
        """The area of Ω, estimated on a grid."""
        _, area = self._inner_grid
        return area

    @property
    def rod_count(self) -> float:
        """The number of rods: exact for a table, else estimated from Ω's area."""
        if self.placement is not None:
            return len(self.placement.is_loose)
        return self.scatterer_area / self.lattice.cell_area

    @property
    def area(self) -> float:
        """The area of everything to be meshed, estimated on a coarse grid."""
        _, area = grid_inside(self.disk or self.domain, _COARSE_GRID)
        return area

    @cached_property
    def rim(self) -> Array:
        """Points (n, 2) along the edge of Ω."""
        return self.scatterer.outline()

    @cached_property
    def survey(self) -> Array:
        """Points (n, 2) all over Ω and along its edge, or at a table's rods."""
        if self.placement is not None:
            cell_centres = self.placement.cell_centres.points
            return cell_centres[:: 1 + len(cell_centres) // _SURVEYED_RODS]
        return np.vstack([self._inner_grid[0], self.rim])

    def survey_cells(self, ks: Array) -> tuple[Array, Array]:
        """Pairs of positions (n, 2) and wavenumbers (n,) that stand for all cells."""
        if not is_graded(self.crystal):
            return np.tile(self.center, (len(ks), 1)), ks
        # A few wavenumbers are taken everywhere, and each one at some place.
        levels = np.linspace(0, 1, _SURVEY_WAVENUMBERS)
        few = np.unique(np.quantile(ks, levels, method="nearest"))
        everywhere = np.tile(self.survey, (len(few), 1))
        picks = np.random.default_rng(0).integers(len(self.survey), size=len(ks))
        positions = np.vstack([everywhere, self.survey[picks]])
        wavenumbers = np.concatenate([np.repeat(few, len(self.survey)), ks])
        return positions, wavenumbers

    @cached_property
    def width(self) -> float:
        """The diameter of the largest circle in Ω, estimated on a grid."""
        inner = _thinned(self._inner_grid[0])
        edge = _thinned(self.rim)
        depth = abs(inner[:, None] - edge).min(axis=1)
        return float(2 * depth.max(initial=0))

    @cached_property
    def _rim_is_cut(self) -> Array:
        """A mask of the points of `rim` that have a cell without a rod just inside."""
        steps = _SLIVER * self.lattice.period * ASKEW
        beside = (self.rim + steps[:, None]).reshape(-1, 2)
        _, cell, _ = self.lattice_cells(beside)
        is_empty = self.scatterer.contains(beside) & (cell < 0)
        return is_empty.reshape(len(steps), -1).any(axis=0)

    @property
    def cut_share(self) -> float:
        """The share of Ω's edge that has cells without a rod on its inner side."""
        return float(self._rim_is_cut.mean())

    @property
    def narrowly_cut_share(self) -> float:
        """The share of Ω's edge along which cells lack next to nothing for a rod."""
        has_rows = not isinstance(self.scatterer, Oval)
        if self.crystal.keep != "cells" or self.placement is not None or not has_rows:
            return 0.0
        lattice = self.lattice
        half_size = lattice.cell.max(axis=0)
        steps = _INTO_CELL * lattice.period * half_size * ASKEW
        indices, _ = lattice.locate((self.rim + steps[:, None]).reshape(-1, 2))
        first, owner = distinct_rows(indices)
        centres = lattice.centres(indices[first])
        shrunk = lattice.period * lattice.cell * (1 - _SLIVER / half_size).clip(0.5)
        is_lost = holds_cells(self.scatterer, centres, shrunk) & ~self.holds_rod(
            centres
        )
        return float(is_lost[owner].reshape(len(steps), -1).any(axis=0).mean())

    def lattice_cells(self, points: Array) -> tuple[Array, Array, Array]:
        """The cells with a rod that hold any of the points (n, 2).

        Returns their centres (c, 2); each point's cell among them (n,), or −1; and
        each point's place in its cell (n, 2), in periods.
        """
        indices, in_cell = self.lattice.locate(points)
        first, owner = distinct_rows(indices)
        centres = self.lattice.centres(indices[first])
        whole = self.holds_rod(centres)
        number = np.where(whole, np.cumsum(whole) - 1, -1)
        return centres[whole], number[owner], in_cell

    def rod_centres(self) -> Array:
        """The centres (n, 2) of all cells that hold a rod, and of all loose rods."""
        if self.placement is not None:
            return self.placement.cell_centres.points
        centres = self.lattice.centres(self.lattice.covering(self.scatterer.bounds()))
        return centres[self.holds_rod(centres)]

    @property
    def medium(self) -> Medium:
        """The crystal in its background, for the problem's polarization."""
        return Medium(self.crystal, self.problem.polarization)

    @property
    def host_pieces(self) -> tuple[Figure, ...]:
        """The pieces of Ω, if the host may jump from one to the next."""
        varies = variables_of(self.crystal.host_permittivity) & POSITION
        if varies and isinstance(self.scatterer, Combination):
            return self.scatterer.pieces
        return ()

    def holds_rod(self, centres: Array) -> Array:
        """Whether each of the cells at the `centres` (n, 2) holds a rod."""
        if self.placement is not None:
            return self.placement.holds_rod(centres)
        if self.crystal.keep == "centres":
            return holds_centres(self.scatterer, centres, self.lattice.period)
        corners = self.lattice.cell * self.lattice.period
        return holds_cells(self.scatterer, centres, corners)


def _thinned(points: Array) -> Array:
    """Some of the points (n, 2), as complex numbers."""
    stride = 1 + len(points) // _WIDTH_POINTS
    return points[::stride] @ [1, 1j]
