"""The field of a slab: diffraction orders outside, and a method's own inside."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.methods.real_rods import RealRodsField
from hmm_helmholtz.methods.slab.outside import Outside
from hmm_helmholtz.methods.slab.stack import Stack
from hmm_helmholtz.methods.slab.stack_solution import StackSolution
from hmm_helmholtz.methods.slab.uniform import UniformLayer
from hmm_helmholtz.problem.medium import Material
from hmm_helmholtz.problem.slab import Slab, pitch_of
from hmm_helmholtz.runtime.parallel import one_blas_thread

_POINTS_AT_ONCE = 5000  # more take memory, and fewer take calls
_DECAYED = 30  # e-foldings, after which an order is left out


@dataclass(frozen=True, eq=False)
class SlabField(RealRodsField):
    """A slab's field at one wavenumber. Points are arrays (n, 2).

    Attributes:
        planes: the x (2,) from which on the field is a sum of orders.
        leaving: the orders (2, orders) that leave there.
    """

    layout: Layout
    outside: Outside
    planes: Array
    leaving: Array
    is_worth_a_mesh_file = False

    @abstractmethod
    def jet_inside(self, points: Array, derivatives: bool) -> Array:
        """The field's `jet` at points between the planes."""

    @property
    def k(self) -> float:
        """The vacuum wavenumber."""
        return float(self.outside.ks[0])

    @property
    def beta(self) -> float:
        """The incident wave's wavenumber along y."""
        return float(self.outside.betas[0, self.outside.zero])

    def jet(self, points: Array, derivatives: bool = True) -> Array:
        """The field's values (1, n), or with the gradient (3, n)."""
        jet = np.zeros((3 if derivatives else 1, len(points)), dtype=complex)
        with one_blas_thread():
            for part in chunks(len(points), _POINTS_AT_ONCE):
                here, x = points[part], points[part, 0]
                before, behind = x < self.planes[0], x > self.planes[1]
                inside = ~before & ~behind
                if inside.any():
                    jet[:, part][:, inside] = self.jet_inside(here[inside], derivatives)
                for side, chosen in enumerate((before, behind)):
                    if chosen.any():
                        jet[:, part][:, chosen] = self._orders(here[chosen], side)[
                            : len(jet)
                        ]
        return jet

    def folded(self, points: Array) -> tuple[Array, Array]:
        """The points moved by whole pitches into the layout; phases to undo that."""
        lattice = self.layout.lattice
        pitch = pitch_of(lattice)
        shifts = pitch * np.rint((points[:, 1] - lattice.site[1]) / pitch)
        return points - np.outer(shifts, [0, 1]), np.exp(1j * self.beta * shifts)

    def with_substrate(self, points: Array, material: Material) -> Material:
        """The `material` at the points, but for the substrate behind the slab."""
        problem = self.layout.problem
        assert isinstance(problem.scatterer, Slab)
        permittivity = problem.scatterer.substrate(self.outside.ks)
        substrate = self.layout.medium.uniform(permittivity, self.k)
        behind = points[:, 0] > self.planes[1]
        return Material(*(np.where(behind, *pair) for pair in zip(substrate, material)))

    def is_rough(self, points: Array) -> Array:
        """Whether each point (n,) lies in the slab."""
        return (points[:, 0] >= self.planes[0]) & (points[:, 0] <= self.planes[1])

    def far_field(self, radians: Array) -> NoReturn:
        """Refuse, since a slab has diffraction orders and no far field."""
        raise InputError(
            "a slab sends out diffraction orders, and no far field; use orders"
        )

    def samples(self, order: int | None = None) -> NoReturn:
        """Refuse, since a slab has no mesh to sample."""
        self.on_mesh()

    def on_mesh(self) -> NoReturn:
        """Refuse, since a slab has no mesh."""
        raise InputError("a slab is endless, and has no mesh or norm; use field_window")

    def _orders(self, points: Array, side: int) -> Array:
        x, y = points.T
        kappas, away = self.outside.kappas[side, 0], abs(x - self.planes[side])
        felt = kappas.imag * away.min() < _DECAYED
        betas, along = self.outside.betas[0, felt], (2 * side - 1) * kappas[felt]
        waves = np.exp(1j * (np.outer(away, kappas[felt]) + np.outer(y, betas)))
        factors = self.leaving[side, felt] * np.array(
            [np.ones(len(betas)), 1j * along, 1j * betas]
        )
        jet = factors @ waves.T
        if side == 0:
            vector = np.array([kappas[self.outside.zero], self.beta])
            jet += np.outer([1, *(1j * vector)], np.exp(1j * points @ vector))
        return jet


@dataclass(frozen=True, eq=False)
class RodsInSlab(SlabField):
    """The field of the real rods; what is inside is solved for when first needed."""

    stack: Stack
    on_cells: Array

    def jet_inside(self, points: Array, derivatives: bool) -> Array:
        """The field's `jet` in the margins and the cells."""
        planes, x = self.stack.columns.planes, points[:, 0]
        jet = np.empty((3 if derivatives else 1, len(points)), dtype=complex)
        margins = x < planes[1], x > planes[2]
        for side, chosen in enumerate(margins):
            jet[:, chosen] = self._in_margin(points[chosen], side)[: len(jet)]
        in_cells = np.flatnonzero(~margins[0] & ~margins[1])
        if len(in_cells):
            jet[:, in_cells] = self._in_cells(points[in_cells], derivatives)
        return jet * np.exp(
            1j * self.outside.kappas[0, 0, self.outside.zero] * planes[0]
        )

    def material_at(self, points: Array) -> Material:
        """The coefficients a and m (n,) at the points."""
        return self.with_substrate(
            points, self.stack.rods.material_at(self.folded(points)[0], self.k)
        )

    @cached_property
    def _solution(self) -> StackSolution:
        return StackSolution(self.stack, self.outside)

    @cached_property
    def _unknowns(self) -> dict[int, Array]:
        return self._solution.unknowns_by_column()

    def _in_margin(self, points: Array, side: int) -> Array:
        period, betas = self.layout.lattice.period, self.outside.betas
        margin: UniformLayer = self._solution.margins[side]
        depth = abs(points[:, :1] - self.planes[side]) / period
        incident = (np.arange(betas.shape[1]) == self.outside.zero) * (side == 0)
        u, inwards = margin.field(depth, self.on_cells[side], incident)
        factors = np.array([u, (1 - 2 * side) * inwards / period, 1j * betas * u])
        return (factors * np.exp(1j * points[:, 1:] * betas)).sum(axis=2)

    def _in_cells(self, points: Array, derivatives: bool) -> Array:
        stack, period = self.stack, self.layout.lattice.period
        numbers, centres = stack.columns.locate(points)
        jet = np.empty((3 if derivatives else 1, len(points)), dtype=complex)
        cells = [stack.cell_of(number) for number in numbers.tolist()]
        for cell in set(cells):
            rows = np.flatnonzero([each is cell for each in cells])
            described = cell.model.materials.describe(
                stack.columns.centres(numbers[rows]), self.k
            )
            table = cell.model.rows(
                described, (points - centres)[rows] / period, derivatives
            )
            heights = centres[rows, 1:] + period * cell.points[:, 1]
            nodal = np.array(
                [self._unknowns[number] for number in numbers[rows].tolist()]
            )
            nodal = nodal * np.exp(1j * self.beta * heights)
            jet[:, rows] = (table * (nodal @ cell.basis.T)).sum(axis=2)
        jet[1:] /= period
        return jet
