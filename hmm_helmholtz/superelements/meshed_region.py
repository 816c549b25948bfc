"""Lagrange elements on what the superelements leave, with a trace coupling to those.

Nodes on a superelement's edge follow that edge's modes, so the region adds Nᵀ A N to
the matrix, with N from the global unknowns to its nodes. Around a line source the
unknown is u − χG, for a fundamental solution G and a cut-off χ (singularity
subtraction).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array, scatter_add
from hmm_helmholtz.exterior.impedance import BoundaryRule
from hmm_helmholtz.fem.degrees import interpolation
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.numbering import dof_numbers
from hmm_helmholtz.fem.oscillation import Sampled
from hmm_helmholtz.fem.quadrature import Quadrature, flux
from hmm_helmholtz.fem.trace import EdgeBasis, trace_along
from hmm_helmholtz.macro.rods import RealRods
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import HOST, Mesh
from hmm_helmholtz.meshing.skeleton import Numbering
from hmm_helmholtz.problem.medium import Material
from hmm_helmholtz.problem.waves import LineSource
from hmm_helmholtz.superelements.region_mesh import source_radius

_ON_EDGE = 1e-6  # in periods: above gmsh's rounding, and below any triangle's size
# The cut-off χ falls from 1 to 0 between these shares of the source's radius; a steeper
# fall needs a finer mesh.
_CUT_OFF = (0.4, 0.95)
_TRAVELS = 0.1  # decay over wavenumber up to which G is real; beyond it Y₀ grows
_SPARE_DEGREE = 6  # of rules for waves, which are no polynomials; more cost points


@dataclass(frozen=True, eq=False)
class SingularPart:
    """The singular part χG, which the unknown leaves out around a line source.

    χ is of degree 1, and G a fundamental solution in the material `around` the source.
    That is the real one, −Y₀/4a, where waves travel. In a band gap the field is nearly
    real too, and its small imaginary part, which carries the power, keeps its digits.
    """

    cut_off: Field
    source: LineSource
    k: float
    around: Material

    def wave(self, points: Array) -> Array:
        """The jet (3, n) of G."""
        from scipy.special import yv

        a, m = self.around
        kappa = np.sqrt(-m / a + 0j).item()
        outgoing = self.source.jet(points, kappa)  # refuses the source's own place
        if abs(kappa.imag) > _TRAVELS * abs(kappa):  # Y₀ would grow
            return outgoing / a
        offsets = (points - self.source.position).T
        distances = np.hypot(*offsets)
        phases = distances * (kappa if kappa.imag else kappa.real)
        slopes = kappa * yv(1, phases) * offsets / distances
        return np.array([-yv(0, phases), *slopes]) / (4 * a)

    def jet(self, triangles: Array, reference: Array, points: Array) -> Array:
        """The jet (3, n) of χG at points that are located in the mesh."""
        jet = np.zeros((3, len(points)), dtype=complex)
        near = self.cut_off.values[triangles].any(axis=1)
        cut_off = self.cut_off.at(triangles[near], reference[near], derivatives=True)
        jet[:, near] = _product(cut_off, self.wave(points[near]))
        return jet


class MeshedRegion:
    """A Lagrange space whose nodes on the `exposed` edges of a skeleton follow those.

    Attributes:
        nodal: the SciPy matrix from the global unknowns to the values at all nodes.
        size: the number of global unknowns up to its own, which begin at `first`.
    """

    def __init__(
        self,
        mesh: Mesh,
        degree: int,
        rods: RealRods,
        numbering: Numbering,
        exposed: Array,
        basis_of: Callable[[int], EdgeBasis],
        first: int,
    ) -> None:
        from scipy.sparse import coo_array

        self.mesh, self.degree, self._rods = mesh, degree, rods
        self.dofs = dof_numbers(mesh, degree)
        cells, sides = mesh.boundary()
        lines = numbering.skeleton.vertices[numbering.skeleton.edges[exposed]]
        line_of = _lines_under(mesh, cells, sides, lines, rods.crystal.period)
        self._outer = cells[line_of < 0], sides[line_of < 0]
        rows, columns, values = [], [], []
        order = np.argsort(line_of)
        starts = np.searchsorted(line_of[order], np.arange(len(lines) + 1))
        for edge, line, start, end in zip(exposed, lines, starts, starts[1:]):
            own, basis = order[start:end], basis_of(edge)
            trace, nodes = trace_along(mesh, self.dofs, (cells[own], sides[own]), *line)
            dofs = numbering.of_edges(np.array([edge]))[0]
            rows.append(np.repeat(nodes, len(dofs)))
            columns.append(np.tile(dofs, len(nodes)))
            values.append((trace.projection(basis.trace) @ basis.shapes).ravel())
        free = np.setdiff1d(np.arange(self.dofs.max() + 1), np.concatenate([[], *rows]))
        self.size = first + len(free)
        row = np.concatenate([free, *rows])
        column = np.concatenate([np.arange(first, self.size), *columns])
        value = np.concatenate([np.ones(len(free)), *values])
        # A vertex is the end of several edges, and must count once.
        once = np.unique(row * np.int64(self.size) + column, return_index=True)[1]
        once = once[value[once] != 0]
        shape = (self.dofs.max() + 1, self.size)
        self.nodal = coo_array((value[once], (row[once], column[once])), shape).tocsr()

    @property
    def rule(self) -> Quadrature:
        """The quadrature of the form."""
        return Quadrature(self.mesh, np.arange(len(self.mesh)), 2 * self.degree)

    @property
    def cell_count(self) -> float:
        """The region's area within Ω, in cells."""
        area = self.rule.weights[self.mesh.regions >= HOST].sum()
        return float(area / self._rods.layout.lattice.cell_area)

    @cached_property
    def boundary(self) -> BoundaryRule:
        """The quadrature on the edges that border on no superelement, which are ∂G."""
        return BoundaryRule(self.mesh, *self._outer, self.degree + _SPARE_DEGREE)

    def singular_part(self, source: LineSource, k: float) -> SingularPart:
        """The singular part of a line source that stands in this mesh."""
        position = np.array(source.position)
        radius = source_radius(self.mesh, position, self._rods)
        distances = np.linalg.norm(self.mesh.nodes[:, :3] - position, axis=2)
        cut_off = np.interp(distances / radius, _CUT_OFF, (1, 0))
        around = self._rods.material_at(position[None], k)
        return SingularPart(Field(self.mesh, cut_off + 0j), source, k, around)

    def source_load(self, singular: SingularPart) -> Array:
        """The nodal load of a source, less the form of its `singular` part.

        In its own material that is ∫ a (v ∇χ·∇G − G ∇χ·∇v), zero near the source.
        """
        k, cells = singular.k, np.flatnonzero(singular.cut_off.values.any(axis=1))
        rule = Quadrature(self.mesh, cells, 2 * self.degree + _SPARE_DEGREE)
        cut_off = rule.jet(singular.cut_off)
        wave = singular.wave(rule.points.reshape(-1, 2)).reshape(cut_off.shape)
        density = singular.around.a * np.array(
            [(cut_off[1:] * wave[1:]).sum(axis=0), *(-wave[0] * cut_off[1:])]
        )
        around = singular.around.entries[:, None]
        contrast = self._rods.sampled(rule, k).material.entries - around
        density -= flux(contrast, _product(cut_off, wave))
        local = rule.test(self.degree, density)
        return scatter_add(self.dofs[cells], local, self.nodal.shape[0])

    @cached_property
    def lowering(self) -> Any:
        """The SciPy matrix that interpolates nodal values with one degree less."""
        lower = dof_numbers(self.mesh, self.degree - 1)
        return interpolation(self.dofs, lower) @ interpolation(lower, self.dofs)

    @cached_property
    def areas(self) -> Array:
        """Each node's share of the area."""
        rule = self.rule
        squares = rule.weights @ triangle.basis(self.degree, rule.reference) ** 2
        shares = squares * (rule.weights.sum(axis=1) / squares.sum(axis=1))[:, None]
        return scatter_add(self.dofs, shares, self.nodal.shape[0])

    def indicators(self, nodal: Array, sampled: Sampled) -> Array:
        """Each triangle's squared error in the energy norm, for values at the nodes.

        It is that of one degree less, with what the `sampled` coefficients miss.
        """
        rule, (a, m) = self.rule, sampled.material
        surplus, whole = (
            abs(rule.jet(Field(self.mesh, values[self.dofs]))) ** 2
            for values in (nodal - self.lowering @ nodal, nodal)
        )
        density = abs(m) * surplus[0] + abs(a) * (surplus[1] + surplus[2])
        return (rule.weights * density).sum(axis=1) + sampled.missed_energy(rule, whole)


def _lines_under(
    mesh: Mesh, cells: Array, sides: Array, lines: Array, period: float
) -> Array:
    """The index of the line (n, 2, 2) under each of some mesh edges, or −1."""
    import shapely

    middles = mesh.nodes[cells[:, None], triangle.EDGES[sides]].mean(axis=1)
    found, nearest = shapely.STRtree(shapely.linestrings(lines)).query_nearest(
        shapely.points(middles), _ON_EDGE * period, all_matches=False
    )
    line_of = np.full(len(cells), -1)
    line_of[found] = nearest
    return line_of


def _product(first: Array, second: Array) -> Array:
    """The jet of a product."""
    jet = first * second[0]
    jet[1:] += first[0] * second[1:]
    return jet
