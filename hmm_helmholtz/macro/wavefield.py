"""A computed wave on G, and outside it in open space."""

from dataclasses import dataclass

import numpy as np

from hmm_helmholtz.arrays import Array, chunks, format_point
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.macro.discretisation import Excitation
from hmm_helmholtz.macro.exterior import Exterior


@dataclass(frozen=True, eq=False)
class WaveField:
    """`unknown` is the finite element part, to which the excitation adds its offset."""

    unknown: Field
    excitation: Excitation
    exterior: Exterior | None

    def unknown_jet(self, points: Array, derivatives: bool) -> Array:
        """Values (1, n), or values and derivatives (3, n)."""
        cells, reference = self.unknown.mesh.locator(points)
        outside = np.flatnonzero(cells < 0)
        if len(outside) and self.exterior is None:
            raise outside_domain(points[outside])
        jet = np.empty((3 if derivatives else 1, len(points)), dtype=complex)
        if len(outside) < len(points):
            jet[:, cells >= 0] = self.unknown.at(
                cells[cells >= 0], reference[cells >= 0], derivatives
            )
        if self.exterior is not None:
            for rows in (
                outside[part]
                for part in chunks(
                    len(outside), 1 + 100_000 // len(self.exterior.modes)
                )
            ):
                jet[:, rows] = self.exterior.jet(points[rows], derivatives)
        return jet

    def jet(self, points: Array, derivatives: bool = True) -> Array:
        """That of the total wave."""
        jet = self.unknown_jet(points, derivatives)
        return jet + self.excitation.offset(points)[: len(jet)]


def outside_domain(points: Array) -> InputError:
    return InputError(
        f"{len(points)} point(s) lie outside the domain G, the first at {format_point(points[0])}; "
        "move them inside, or use an open boundary"
    )
