"""−div(a∇u) + m u = 0 on one mesh: its matrix, its loads, and its action on a field.

The unknown is the scattered wave. With an impedance boundary and no source inside, it is the total
wave, as in the paper. *Duals* are arrays (this rank's cells, nodes) of integrals against a basis.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmm_helmholtz.arrays import Array, scatter_add
from hmm_helmholtz.fem.equations import macro_robin_problem
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.linear import Factorisation
from hmm_helmholtz.fem.quadrature import Quadrature, flux, isotropic
from hmm_helmholtz.fem.space import Space
from hmm_helmholtz.macro.boundary import Boundary
from hmm_helmholtz.macro.settings import MacroSettings
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import HOST, Mesh
from hmm_helmholtz.problem.waves import LineSource, Wave
from hmm_helmholtz.runtime.parallel import Comm, together, total


@dataclass(frozen=True)
class Excitation:
    wave: Wave
    k: float
    scattered: bool

    def offset(self, points: Array) -> Array:
        """The jet (3, ...) of the total wave less the unknown, at points (..., 2)."""
        if not self.scattered or points.size == 0:
            return np.zeros((3, *points.shape[:-1]))
        return self.wave.jet(points.reshape(-1, 2), self.k).reshape(
            3, *points.shape[:-1]
        )


class Discretisation:
    def __init__(
        self,
        layout: Layout,
        mesh: Mesh,
        degree: int,
        k: float,
        settings: MacroSettings,
        comm: Comm,
    ) -> None:
        self.layout, self.mesh, self.degree, self.settings, self.comm = (
            layout,
            mesh,
            degree,
            settings,
            comm,
        )
        self.highest_k = k
        self.space = Space(mesh, degree, comm)
        self.boundary = Boundary(layout, mesh, degree, k, settings.tolerance)
        self.rule = Quadrature(mesh, self.space.cells, 2 * degree)
        row = np.full(len(mesh), -1)
        row[self.space.cells] = np.arange(len(self.space.cells))
        self._boundary_rows = row[self.boundary.cells]

    @cached_property
    def fine_rule(self) -> Quadrature:
        """Other points than the matrix has, so that the estimate also sees the error of quadrature."""
        return Quadrature(self.mesh, self.space.cells, 2 * self.degree + 2)

    def excitation(self, wave: Wave, k: float) -> Excitation:
        inside = (
            isinstance(wave, LineSource)
            and self.layout.domain.contains(np.array([wave.position]))[0]
        )
        return Excitation(wave, k, bool(inside) or self.layout.disk is not None)

    def field(self, vector: Array) -> Field:
        return Field(self.mesh, vector[self.space.dofs])

    def vector(self, dual: Array) -> Array:
        return total(
            self.comm,
            scatter_add(self.space.dofs[self.space.cells], dual, self.space.size),
        )

    def everywhere(self, own: Array) -> Array:
        """An array over all triangles, from each rank's rows."""
        whole = np.zeros((len(self.mesh), *own.shape[1:]), dtype=own.dtype)
        whole[self.space.cells] = own
        return total(self.comm, whole)

    @contextmanager
    def factorised(self, coefficients: Array, k: float) -> Iterator[Factorisation]:
        matrix = macro_robin_problem(self.space, coefficients, k)
        try:
            self.boundary.open_up(matrix, self.space, k)
            with Factorisation(matrix, self.settings.petsc_options) as factors:
                yield factors
        finally:
            matrix.destroy()

    def _zeros(self, degree: int) -> Array:
        return np.zeros(
            (len(self.space.cells), len(triangle.nodes(degree))), dtype=complex
        )

    def _add_boundary(self, dual: Array, degree: int, values: Array) -> Array:
        own = self._boundary_rows >= 0
        np.add.at(
            dual, self._boundary_rows[own], self.boundary.test(degree, values)[own]
        )
        return dual

    def volume_action(
        self,
        rule: Quadrature,
        coefficients: Array,
        field: Field,
        degree: int,
        added: Excitation | None = None,
    ) -> Array:
        """∫ a∇u·∇φ + m u φ; with `added`, for the total wave and over Ω alone."""
        dual = self._zeros(degree)
        for rows, part in rule.parts(
            None if added is None else self.mesh.regions >= HOST
        ):
            jet = (
                part.jet(field)
                if added is None
                else part.jet(field) + part.sample(added.offset)
            )
            dual[rows] = part.test(degree, flux(coefficients[:, rows], jet))
        return dual

    def action(
        self, rule: Quadrature, coefficients: Array, field: Field, k: float, degree: int
    ) -> Array:
        outflow = self.boundary.normal_derivative(self.boundary.trace(field), k)
        return self._add_boundary(
            self.volume_action(rule, coefficients, field, degree), degree, -outflow
        )

    def load(
        self, rule: Quadrature, coefficients: Array, excitation: Excitation, degree: int
    ) -> Array:
        dual, k = self._zeros(degree), excitation.k
        with together(self.comm):
            if not excitation.scattered:
                return self._add_boundary(
                    dual, degree, self.boundary.data(excitation.wave, k)
                )
            for rows, part in rule.parts(self.mesh.regions >= HOST):
                contrast = coefficients[:, rows] - isotropic(1, -(k**2))[:, None, None]
                dual[rows] = -part.test(
                    degree, flux(contrast, part.sample(excitation.offset))
                )
        return dual
