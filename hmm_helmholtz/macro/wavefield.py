"""A computed wave on G, and outside it in open space."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import dolfinx
import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.exterior.impedance import outside_domain
from hmm_helmholtz.exterior.protocol import ModalWave
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.fem.space import dolfinx_space
from hmm_helmholtz.macro.discretisation import Excitation
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import HOST, PADDING
from hmm_helmholtz.runtime.parallel import Comm

_TRIANGLES_AT_ONCE = 20_000  # bounds the memory of a norm


class Samples(NamedTuple):
    """A piece of a quadrature rule on G, with the total wave at its n points.

    Attributes:
        points: (n, 2).
        weights: (n,).
        jet: values and both derivatives (3, n).
        inside: which points lie in Ω (n,).
    """

    points: Array
    weights: Array
    jet: Array
    inside: Array


@dataclass(frozen=True, eq=False)
class WaveField:
    """A wave that any rank can evaluate, at points in the problem's unit of length.

    Attributes:
        unknown: the finite element part.
        excitation: its offset, added to the unknown, gives the total wave.
        exterior: the unknown beyond the mesh; None with an impedance boundary.
    """

    unknown: Field
    excitation: Excitation
    exterior: ModalWave | None

    def unknown_jet(self, points: Array, derivatives: bool) -> Array:
        """Values (1, n) at points (n, 2), or values and derivatives (3, n)."""
        cells, reference = self.unknown.mesh.locator(points)
        inside = cells >= 0
        jet = np.empty((3 if derivatives else 1, len(points)), dtype=complex)
        if not inside.all():
            if self.exterior is None:
                raise outside_domain(points[~inside])
            jet[:, ~inside] = self.exterior.jet(points[~inside], derivatives)
        if inside.any():
            jet[:, inside] = self.unknown.at(
                cells[inside], reference[inside], derivatives
            )
        return jet

    def jet(self, points: Array, derivatives: bool = True) -> Array:
        """The total wave (1, n) at points (n, 2), or with its derivatives (3, n)."""
        jet = self.unknown_jet(points, derivatives)
        return jet + self.excitation.offset(points)[: len(jet)]

    def far_field(self, radians: Array) -> Array:
        """The far field F (n,) in √length, at angles (n,); only for open space."""
        assert self.exterior is not None
        return self.exterior.far_field(radians)

    def samples(self) -> Iterator[Samples]:
        """A quadrature rule on the wave's own mesh of G, in pieces."""
        mesh = self.unknown.mesh
        cells = np.flatnonzero(mesh.regions != PADDING)
        rule = Quadrature(mesh, cells, 2 * self.unknown.degree + 2)
        for _, part in rule.parts(size=_TRIANGLES_AT_ONCE):
            points = part.points.reshape(-1, 2)
            jet = part.jet(self.unknown).reshape(3, -1) + self.excitation.offset(points)
            inside = np.repeat(mesh.regions[part.cells] >= HOST, len(rule.reference))
            yield Samples(points, part.weights.ravel(), jet, inside)

    def function(self, comm: Comm) -> Any:
        """The total wave as a `dolfinx.fem.Function`, distributed over `comm`."""
        mesh, degree = self.unknown.mesh, self.unknown.degree
        space, cells = dolfinx_space(mesh, degree, comm)
        nodes = mesh.map(triangle.nodes(degree), cells)
        offset = self.excitation.offset(nodes)[0]
        function = dolfinx.fem.Function(space, name="u", dtype=np.complex128)
        function.x.array[space.dofmap.list] = self.unknown.values[cells] + offset
        return function
