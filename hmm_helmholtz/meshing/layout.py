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


class Layout:
    """The figures of a problem. `disk` is the circle that carries an open boundary, else None."""

    def __init__(
        self, problem: Problem, k: float, curving: Curving, given_mesh: Mesh | None
    ) -> None:
        self.problem, self.curving = problem, curving
        self.given_mesh = mesh = given_mesh
        self.scatterer: Figure
        domain: Figure | None
        if isinstance(problem.scatterer, MeshFile):
            assert mesh is not None
            self.scatterer, domain = (
                MeshRegion(mesh, mesh.regions == HOST),
                MeshRegion(mesh, mesh.regions >= 0),
            )
            touching = mesh.boundary()[0][mesh.regions[mesh.boundary()[0]] == HOST]
            if problem.boundary == "impedance" and len(touching):
                place = format_point(mesh.centroids[touching[0]])
                raise InputError(
                    f"the scatterer Ω touches the boundary of G near {place}; "
                    "surround it with vacuum, or use an open boundary"
                )
        else:
            self.scatterer = figure_of(problem.scatterer)
            domain = None if problem.domain is None else figure_of(problem.domain)
        enclosed = self.scatterer if domain is None else domain
        self.center = enclosed.bounds().mean(axis=0)
        self.reach = self._radius(self.scatterer)
        radius = self._radius(enclosed)
        radius += max(min(0.3 * radius, 4 / k), 0.04 * radius)
        disk = Oval(np.array([*self.center, radius, 0, radius]))
        self.disk = disk if problem.boundary == "open" else None
        self.domain = disk if domain is None else domain
        origin = problem.crystal.origin
        corner = self.scatterer.bounds()[0] if origin is None else np.array(origin)
        self.lattice = Lattice.square(problem.crystal.period, corner)

    def _radius(self, figure: Figure) -> float:
        return float(np.linalg.norm(figure.outline() - self.center, axis=1).max())

    @cached_property
    def _inner_grid(self) -> tuple[Array, float]:
        count = 48
        while (
            len((grid := grid_inside(self.scatterer, count))[0]) < 500 and count < 1000
        ):
            count *= 2  # a thin or scattered Ω fills little of its bounding box
        return grid

    @property
    def scatterer_area(self) -> float:
        return self._inner_grid[1]

    @property
    def area(self) -> float:
        """That of everything to be meshed."""
        return grid_inside(self.disk or self.domain, 16)[1]

    @cached_property
    def rim(self) -> Array:
        """Points along the edge of Ω."""
        return self.scatterer.outline()

    @cached_property
    def survey(self) -> Array:
        """Points all over Ω and along its edge."""
        return np.vstack([self._inner_grid[0], self.rim])

    def survey_cells(self, ks: Array) -> tuple[Array, Array]:
        """Pairs of positions and wavenumbers that stand for all cells of the problem."""
        if not is_graded(self.problem.crystal):
            return np.tile(self.center, (len(ks), 1)), ks
        some = np.unique(np.quantile(ks, np.linspace(0, 1, 9), method="nearest"))
        picks = np.random.default_rng(0).integers(len(self.survey), size=len(ks))
        positions = np.vstack(
            [np.tile(self.survey, (len(some), 1)), self.survey[picks]]
        )
        return positions, np.r_[np.repeat(some, len(self.survey)), ks]

    @cached_property
    def width(self) -> float:
        """About the diameter of the largest circle in Ω."""
        inner, edge = (
            p[:: 1 + len(p) // 600] @ [1, 1j] for p in (self._inner_grid[0], self.rim)
        )
        return float(2 * abs(inner[:, None] - edge).min(axis=1).max(initial=0))

    @cached_property
    def _rim_is_cut(self) -> Array:
        steps = (
            0.02
            * self.lattice.period
            * np.array([[1, 0.9], [-0.9, 1], [-1, -0.9], [0.9, -1]])
        )
        beside = (self.rim + steps[:, None]).reshape(-1, 2)
        is_empty = self.scatterer.contains(beside) & (self.lattice_cells(beside)[1] < 0)
        return is_empty.reshape(len(steps), -1).any(axis=0)

    @property
    def cut_share(self) -> float:
        """The share of Ω's edge that has cells without a rod on its inner side."""
        return float(self._rim_is_cut.mean())

    @property
    def narrowly_cut_share(self) -> float:
        """That in which those cells lack next to nothing."""
        near_border = self.lattice.distance_to_border(self.rim) < 0.02
        return float((self._rim_is_cut & near_border).mean())

    def lattice_cells(self, points: Array) -> tuple[Array, Array, Array]:
        """Centres of the cells with a rod that hold points; each point's cell, or −1; its place in it."""
        indices, in_cell = self.lattice.locate(points)
        first, owner = distinct_rows(indices)
        centres = self.lattice.centres(indices[first])
        whole = self._holds_rod(centres)
        number = np.where(whole, np.cumsum(whole) - 1, -1)
        return centres[whole], number[owner], in_cell

    def rod_centres(self) -> Array:
        """The centres (n, 2) of all cells that hold a rod."""
        centres = self.lattice.centres(self.lattice.covering(self.scatterer.bounds()))
        return centres[self._holds_rod(centres)]

    def _holds_rod(self, centres: Array) -> Array:
        corners = self.lattice.cell * self.lattice.period
        return holds_cells(self.scatterer, centres, corners)

    def mesh(self, sizes: Mapping[int, float], rods: Sequence[Layer] = ()) -> Mesh:
        """An unstructured mesh with the given size in each region."""
        if self.given_mesh is not None and not rods:
            mesh = self.given_mesh
            return self._padded(
                limited(mesh, np.where(mesh.regions == AIR, sizes[AIR], sizes[HOST])),
                sizes[AIR],
            )
        layers = [Layer(self.domain, AIR), Layer(self.scatterer, HOST), *rods]
        if isinstance(self.scatterer, Combination) and is_graded(self.problem.crystal):
            layers += [
                Layer(piece, None) for piece in self.scatterer.pieces
            ]  # the crystal may jump there
        if self.disk is not None and self.disk is not self.domain:
            layers.insert(0, Layer(self.disk, PADDING))
        return mesh_layers(layers, {PADDING: sizes[AIR], **sizes}, self.curving)

    def region_at(self, points: Array) -> Array:
        return np.where(self.scatterer.contains(points), HOST, AIR)

    def structured_mesh(
        self, divisions: int, region_at: Callable[[Array], Array], what: str
    ) -> Mesh:
        if not isinstance(self.problem.domain, Rectangle) or not isinstance(
            self.domain, Outline
        ):
            raise InputError(
                "macro_divisions needs a rectangle as the domain; give one, or use macro_size"
            )
        corners = self.domain.vertices
        check_on_grid(
            self.scatterer, corners, divisions, "scatterer Ω", "macro_divisions"
        )
        mesh = structured_mesh(corners, divisions, region_at, what, "macro_divisions")
        return self._padded(mesh, mesh.sizes.min() / np.sqrt(2))

    def _padded(self, mesh: Mesh, size: float) -> Mesh:
        return (
            mesh if self.disk is None else padded(mesh, self.disk, size, self.curving)
        )
