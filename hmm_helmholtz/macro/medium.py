"""What the problem on G needs from a method: coefficients, and a first mesh."""

from typing import NamedTuple, Protocol

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.runtime.parallel import Comm


class Coefficients(NamedTuple):
    """a₁₁, a₁₂, a₂₂ and −k²μ as (4, cells, points or 1).

    `correction` is the estimated step to their exact values, and `error` its largest relative size.
    """

    values: Array
    correction: Array | None = None
    error: float = 0.0


class Medium(Protocol):
    layout: Layout

    def first_mesh(self, comm: Comm) -> tuple[Mesh, int]:
        """A mesh and a degree to start from."""

    def coefficients(
        self, rule: Quadrature, k: float, comm: Comm, assembling: bool
    ) -> Coefficients:
        """At the points of this rank's `rule`, for the matrix or else for the error estimate."""

    def tighten(self, excess: float, comm: Comm) -> bool:
        """Make the coefficients' error `excess` times smaller, if that can be done."""
