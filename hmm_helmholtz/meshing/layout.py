"""Where things are on the macro scale: Ω, G, the lattice and the open boundary."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from hmm_helmholtz.arrays import Array, distinct_rows, format_point
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing.drawing import Layer, mesh_layers, padded
from hmm_helmholtz.meshing.gmsh_model import Curving
from hmm_helmholtz.meshing.mesh import AIR, HOST, PADDING, Mesh
from hmm_helmholtz.meshing.refine import limited
from hmm_helmholtz.meshing.region import MeshRegion
from hmm_helmholtz.meshing.structured import check_on_grid, structured_mesh
from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.problem.figures import (
    Combination,
    Figure,
    Outline,
    Oval,
    grid_inside,
    holds_cells,
)
from hmm_helmholtz.problem.lattice import Lattice
from hmm_helmholtz.problem.scattering import Problem
from hmm_helmholtz.problem.shapes import MeshFile, Rectangle, figure_of
from hmm_helmholtz.problem.values import POSITION, variables_of

# The gap between the open boundary and what it encloses.
_GAP_IN_RADII = 0.3  # wider needs fewer harmonics, but more vacuum to mesh
_GAP_IN_RADIANS = 4  # of phase: caps that vacuum for short waves
_LEAST_GAP_IN_RADII = 0.04  # leaves room for elements

_FIRST_GRID = 48  # points along a side of Ω's box, doubled while too few are inside
_FINE_GRID = 1000  # from here on it is doubled no more
_ENOUGH_POINTS = 500  # inside Ω, for its area to a few per cent
_COARSE_GRID = 16  # for the area of G, which only enters estimates of cost
_SURVEY_WAVENUMBERS = 9  # of a sweep, that are paired with every surveyed position
_WIDTH_POINTS = 600  # of Ω and of its edge: all their distances are taken
_SLIVER = 0.02  # in periods: a cell that lacks less than this lacks next to nothing
_ASKEW = np.array([[1, 0.9], [-0.9, 1], [-1, -0.9], [0.9, -1]])  # along no usual edge


class Layout:
    """The figures of a problem, in its length unit.

    Attributes:
        scatterer, domain: Ω and G.
        disk: the circle that carries an open boundary, else None.
        center: the middle (2,) of the box around the given domain, or else around Ω.
        reach: the largest distance of Ω from `center`.
        lattice: the crystal's cells.
        given_mesh: the user's mesh of G, if there is one.
    """

    def __init__(
        self, problem: Problem, k: float, curving: Curving, given_mesh: Mesh | None
    ) -> None:
        self.problem = problem
        self.curving = curving
        self.scatterer, domain = _figures(problem, given_mesh)
        if isinstance(domain, MeshRegion) and len(domain.loops()) > 1:
            given_mesh = domain = None  # Ω alone, with gaps to fill: keep its outline
        self.given_mesh = given_mesh
        enclosed = self.scatterer if domain is None else domain
        self.center = enclosed.bounds().mean(axis=0)
        self.reach = self._radius(self.scatterer)
        disk = self._disk_around(enclosed, k)
        self.disk = disk if problem.boundary == "open" else None
        self.domain: Figure = disk if domain is None else domain
        origin = problem.crystal.origin
        corner = self.scatterer.bounds()[0] if origin is None else np.array(origin)
        self.lattice = Lattice.square(problem.crystal.period, corner)

    def _radius(self, figure: Figure) -> float:
        return float(np.linalg.norm(figure.outline() - self.center, axis=1).max())

    def _disk_around(self, figure: Figure, k: float) -> Oval:
        radius = self._radius(figure)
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
        """About that of Ω."""
        _, area = self._inner_grid
        return area

    @property
    def area(self) -> float:
        """About that of everything to be meshed."""
        _, area = grid_inside(self.disk or self.domain, _COARSE_GRID)
        return area

    @cached_property
    def rim(self) -> Array:
        """Points (n, 2) along the edge of Ω."""
        return self.scatterer.outline()

    @cached_property
    def survey(self) -> Array:
        """Points (n, 2) all over Ω and along its edge."""
        return np.vstack([self._inner_grid[0], self.rim])

    def survey_cells(self, ks: Array) -> tuple[Array, Array]:
        """Pairs of positions (n, 2) and wavenumbers (n,) that stand for all cells."""
        if not is_graded(self.problem.crystal):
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
        """About the diameter of the largest circle in Ω."""
        inner = _thinned(self._inner_grid[0])
        edge = _thinned(self.rim)
        depth = abs(inner[:, None] - edge).min(axis=1)
        return float(2 * depth.max(initial=0))

    @cached_property
    def _rim_is_cut(self) -> Array:
        """For each point of `rim`, whether a cell without a rod is just inside it."""
        steps = _SLIVER * self.lattice.period * _ASKEW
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
        """That in which those cells lack next to nothing."""
        near_border = self.lattice.distance_to_border(self.rim) < _SLIVER
        return float((self._rim_is_cut & near_border).mean())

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
        """The centres (n, 2) of all cells that hold a rod."""
        centres = self.lattice.centres(self.lattice.covering(self.scatterer.bounds()))
        return centres[self.holds_rod(centres)]

    @property
    def host_is_vacuum(self) -> bool:
        """Whether the edge of Ω is no more than the rule for where rods stand."""
        return bool(self.problem.crystal.host_permittivity == 1)

    @property
    def host_pieces(self) -> tuple[Figure, ...]:
        """The pieces of Ω, if the host may jump from one to the next."""
        varies = variables_of(self.problem.crystal.host_permittivity) & POSITION
        if varies and isinstance(self.scatterer, Combination):
            return self.scatterer.pieces
        return ()

    def holds_rod(self, centres: Array) -> Array:
        """Whether the cells at the `centres` (n, 2) hold one."""
        corners = self.lattice.cell * self.lattice.period
        return holds_cells(self.scatterer, centres, corners)

    def mesh(self, sizes: Mapping[int, float], rods: Sequence[Layer] = ()) -> Mesh:
        """An unstructured mesh with the given size in each region."""
        if self.given_mesh is not None and not rods:
            largest = np.where(self.given_mesh.regions == AIR, sizes[AIR], sizes[HOST])
            return self._padded(limited(self.given_mesh, largest), sizes[AIR])
        layers = [Layer(self.domain, AIR), Layer(self.scatterer, HOST), *rods]
        if isinstance(self.scatterer, Combination) and is_graded(self.problem.crystal):
            # The crystal may jump from one piece to the next.
            layers += [Layer(piece, None) for piece in self.scatterer.pieces]
        if self.disk is not None and self.disk is not self.domain:
            layers.insert(0, Layer(self.disk, PADDING))
        return mesh_layers(layers, {PADDING: sizes[AIR], **sizes}, self.curving)

    def region_at(self, points: Array) -> Array:
        """HOST for those of the points (n, 2) that are in Ω, else AIR."""
        return np.where(self.scatterer.contains(points), HOST, AIR)

    def structured_mesh(
        self, divisions: int, region_at: Callable[[Array], Array], what: str
    ) -> Mesh:
        """G as `divisions` × `divisions` rectangles, each cut into two triangles.

        `region_at` gives the regions (n,) of points (n, 2); `what` names them in
        messages.
        """
        if not isinstance(self.problem.domain, Rectangle):
            raise InputError(
                "macro_divisions needs a rectangle as the domain; "
                "give one, or use macro_size"
            )
        assert isinstance(self.domain, Outline)
        corners = self.domain.vertices
        setting = "macro_divisions"
        check_on_grid(self.scatterer, corners, divisions, "scatterer Ω", setting)
        mesh = structured_mesh(corners, divisions, region_at, what, setting)
        side = mesh.sizes.min() / np.sqrt(2)  # a triangle's size is the diagonal
        return self._padded(mesh, side)

    def _padded(self, mesh: Mesh, size: float) -> Mesh:
        if self.disk is None:
            return mesh
        return padded(mesh, self.disk, size, self.curving)


def _figures(problem: Problem, mesh: Mesh | None) -> tuple[Figure, Figure | None]:
    """Ω, and G if the problem gives it."""
    if not isinstance(problem.scatterer, MeshFile):
        domain = None if problem.domain is None else figure_of(problem.domain)
        return figure_of(problem.scatterer), domain
    assert mesh is not None
    if problem.boundary == "impedance":
        _check_surrounded(mesh)
    everything = np.ones(len(mesh), dtype=bool)
    return MeshRegion(mesh, mesh.regions == HOST), MeshRegion(mesh, everything)


def _check_surrounded(mesh: Mesh) -> None:
    outermost, _ = mesh.boundary()
    touching = outermost[mesh.regions[outermost] == HOST]
    if len(touching):
        place = format_point(mesh.centroids[touching[0]])
        raise InputError(
            f"the scatterer Ω touches the boundary of G near {place}; "
            "surround it with vacuum, or use an open boundary"
        )


def _thinned(points: Array) -> Array:
    """Some of the points (n, 2), as complex numbers."""
    stride = 1 + len(points) // _WIDTH_POINTS
    return points[::stride] @ [1, 1j]
