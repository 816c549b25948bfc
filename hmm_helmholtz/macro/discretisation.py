"""Lagrange elements for −div(a∇u) + m u = 0 on one mesh of G: matrix, loads, action.

The form is ∫ a∇u·∇φ + m u φ − ∮ ∂u/∂n φ, where the exterior gives ∂u/∂n.

The unknown is the scattered wave. With an impedance boundary and no source inside, it
is the total wave, as in (Ohlberger and Verfürth 2016).

*Duals* are arrays (this rank's cells, nodes) of integrals against the Lagrange
functions φ of some degree. *Coefficients* are a₁₁, a₁₂, a₂₂ and m as (4, this rank's
cells, points or 1). k is in 1/length, and m in 1/length².
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmm_helmholtz.arrays import Array, scatter_add
from hmm_helmholtz.exterior.dtn import DtNMap
from hmm_helmholtz.exterior.impedance import BoundaryRule, Impedance
from hmm_helmholtz.exterior.protocol import MeshExterior
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.linear import Factorisation
from hmm_helmholtz.fem.quadrature import Quadrature, flux
from hmm_helmholtz.fem.space import Space
from hmm_helmholtz.macro.settings import MacroSettings
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import HOST, Mesh
from hmm_helmholtz.problem.waves import LineSource, Wave
from hmm_helmholtz.runtime.parallel import Comm, together, total

# Gauss points on an impedance edge beyond the degree: waves are no polynomials.
_SPARE_POINTS = 8


@dataclass(frozen=True)
class Excitation:
    """An incident wave, which the unknown leaves out if it is the `scattered` one.

    k is the vacuum wavenumber, and `kappa` the wave's own in the background.
    """

    wave: Wave
    k: float
    kappa: float
    scattered: bool

    def offset(self, points: Array) -> Array:
        """The jet (3, ...) of the total wave less the unknown, at points (..., 2)."""
        shape = (3, *points.shape[:-1])
        if not self.scattered or points.size == 0:
            return np.zeros(shape)
        return self.wave.jet(points.reshape(-1, 2), self.kappa).reshape(shape)


class Discretisation:
    """Lagrange elements of one degree on one mesh, for wavenumbers up to `k`.

    Attributes:
        space: the unknowns, and which triangles are this rank's.
        boundary: the quadrature on ∂G.
        exterior: the condition there.
        rule: the matrix's quadrature on this rank's triangles.
    """

    def __init__(
        self,
        layout: Layout,
        mesh: Mesh,
        degree: int,
        k: float,
        settings: MacroSettings,
        comm: Comm,
    ) -> None:
        self.layout = layout
        self.mesh = mesh
        self.degree = degree
        self.settings = settings
        self.comm = comm
        self.highest_k = k
        self.space = Space(mesh, degree, comm)
        if layout.disk is None:
            rule = BoundaryRule(mesh, *mesh.boundary(), degree + _SPARE_POINTS)
            exterior = Impedance(rule, layout.medium.background)
        else:
            exterior = DtNMap(layout, mesh, degree, k, settings.tolerance)
        self.exterior: MeshExterior = exterior
        self.boundary = exterior.rule
        self.rule = Quadrature(mesh, self.space.cells, 2 * degree)
        row = np.full(len(mesh), -1)  # stays negative for other ranks' triangles
        row[self.space.cells] = np.arange(len(self.space.cells))
        self._boundary_rows = row[self.boundary.cells]

    @cached_property
    def fine_rule(self) -> Quadrature:
        """The estimate's quadrature, finer so that it sees the matrix's errors."""
        return Quadrature(self.mesh, self.space.cells, 2 * self.degree + 2)

    def excitation(self, wave: Wave, k: float) -> Excitation:
        """The incident `wave`, with the choice of the unknown that it calls for."""
        source_inside = False
        if isinstance(wave, LineSource):
            position = np.array([wave.position])
            source_inside = bool(self.layout.domain.contains(position)[0])
        kappa = self.layout.medium.background.wavenumber(k)
        return Excitation(wave, k, kappa, source_inside or self.exterior.is_open)

    def field(self, vector: Array) -> Field:
        """The function with the Lagrange coefficients `vector` (unknowns,)."""
        return Field(self.mesh, vector[self.space.dofs])

    def vector(self, dual: Array) -> Array:
        """All ranks' duals of the grid's degree, summed into one vector (unknowns,)."""
        dofs = self.space.dofs[self.space.cells]
        own = scatter_add(dofs, dual, self.space.size)
        return total(self.comm, own)

    def everywhere(self, own: Array) -> Array:
        """An array (triangles, ...), from each rank's rows (cells, ...)."""
        whole = np.zeros((len(self.mesh), *own.shape[1:]), dtype=own.dtype)
        whole[self.space.cells] = own
        return total(self.comm, whole)

    @contextmanager
    def factorised(self, coefficients: Array, k: float) -> Iterator[Factorisation]:
        """The factors of the matrix, for coefficients at `rule`; freed on exit."""
        matrix = self.exterior.matrix(self.space, coefficients, k)
        try:
            with Factorisation(matrix, self.settings.petsc_options) as factors:
                yield factors
        finally:
            matrix.destroy()

    def _zeros(self, degree: int) -> Array:
        shape = len(self.space.cells), len(triangle.nodes(degree))
        return np.zeros(shape, dtype=complex)

    def _add_boundary(self, dual: Array, degree: int, values: Array) -> Array:
        own = self._boundary_rows >= 0
        integrals = self.boundary.test(degree, values)
        np.add.at(dual, self._boundary_rows[own], integrals[own])
        return dual

    def volume_action(
        self,
        rule: Quadrature,
        coefficients: Array,
        field: Field,
        degree: int,
        added: Excitation | None = None,
    ) -> Array:
        """The dual ∫ a∇u·∇φ + m u φ; with `added`, of the total wave over Ω alone."""
        dual = self._zeros(degree)
        inside = None if added is None else self.mesh.regions >= HOST
        for rows, part in rule.parts(inside):
            jet = part.jet(field)
            if added is not None:
                jet += part.sample(added.offset)
            dual[rows] = part.test(degree, flux(coefficients[:, rows], jet))
        return dual

    def action(
        self, rule: Quadrature, coefficients: Array, field: Field, k: float, degree: int
    ) -> Array:
        """The dual ∫ a∇u·∇φ + m u φ − ∮ ∂u/∂n φ, which is the whole form."""
        outflow = self.exterior.normal_derivative(self.boundary.trace(field), k)
        dual = self.volume_action(rule, coefficients, field, degree)
        return self._add_boundary(dual, degree, -outflow)

    def load(
        self, rule: Quadrature, coefficients: Array, excitation: Excitation, degree: int
    ) -> Array:
        """The right-hand side, as a dual.

        The total wave is driven by the boundary's data, and the scattered wave by the
        contrast of Ω to the background.
        """
        dual = self._zeros(degree)
        with together(self.comm):
            if not excitation.scattered:
                data = self.exterior.load(excitation.wave, excitation.k)
                return self._add_boundary(dual, degree, data)
            background = self.layout.medium.in_background(excitation.k).entries
            for rows, part in rule.parts(self.mesh.regions >= HOST):
                contrast = coefficients[:, rows] - background[:, None, None]
                incident = part.sample(excitation.offset)
                dual[rows] = -part.test(degree, flux(contrast, incident))
        return dual
