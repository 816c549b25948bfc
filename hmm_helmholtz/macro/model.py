"""What the problem on G needs from a method: coefficients, and a first mesh."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.oscillation import Sampled
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.macro.wavefield import WaveField
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.runtime.parallel import Comm


class Coefficients(NamedTuple):
    """The coefficients of −div(a∇u) + m u = 0, at the points of a quadrature rule.

    Attributes:
        values: a₁₁, a₁₂, a₂₂, and m = −k²μ in 1/length², as (4, cells, points or 1).
        correction: the estimated step to their exact values, in the same layout.
        error: the largest relative size of that step.
        sampled: the same values, with what they miss of a material that is rough.
    """

    values: Array
    correction: Array | None = None
    error: float = 0.0
    sampled: Sampled | None = None


class ModelMisfit(NamedTuple):
    """The relative errors of a model.

    Attributes:
        field: that of the field.
        outputs: the largest of all outputs, as the tolerance counts them.
        cause: words for the main cause.
    """

    field: float
    outputs: float
    cause: str


class MacroModel(Protocol):
    """What fills the `layout` of G, as one method sees it."""

    layout: Layout

    def first_mesh(self, comm: Comm) -> tuple[Mesh, int]:
        """A mesh and a degree to start from."""

    def coefficients(
        self, rule: Quadrature, k: float, comm: Comm, assembling: bool
    ) -> Coefficients:
        """The coefficients at the points of this rank's `rule`, for k in 1/length.

        They are for the matrix if `assembling`, and else for the error estimate.
        """

    def model_error(
        self,
        grid: Discretisation,
        assembled: Array,
        wave: WaveField,
        probes: Array,
        solve: Callable[[Array], Array],
    ) -> ModelMisfit | None:
        """The error that `wave` has on any mesh, if the medium is a model.

        `solve` inverts the matrix of the `assembled` coefficients. Collective.
        """

    def tighten(self, excess: float, comm: Comm) -> bool:
        """Make the coefficients' error `excess` times smaller, if that can be done."""
