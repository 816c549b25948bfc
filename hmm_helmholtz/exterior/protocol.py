"""What a problem asks of its exterior: a matrix, a load, outputs and their transposes.

An exterior closes the weak form ∫ A∇u·∇v + m u v − ∮ ∂u/∂n v = 0 by giving ∂u/∂n.

| Exterior            | On one mesh | With superelements |
| impedance condition | `Impedance` | `TiledImpedance`   |
| open space          | `DtNMap`    | `PML`              |

On one mesh it acts on traces, of any degree and at any k, as the hierarchical estimate
and the reduced basis need. With superelements it is built for one k, and may have
unknowns of its own. So each has its own extension of `Exterior`.

k is the vacuum wavenumber, and κ that of the background, both in 1/length.
"""

from collections.abc import Callable
from typing import Any, Protocol

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.space import Space
from hmm_helmholtz.fem.unassembled import Superelements
from hmm_helmholtz.problem.waves import Wave

type Term = tuple[Array, Array, Array]
"""Indices of n points, unknowns (n, m), and their factors (1 or 3, n, m) in the jet."""

type Pairing = Callable[[float, Array | None], Array]
"""A function from k to a matrix (m, n), or to its product with given weights (n,)."""


class OutgoingWave(Protocol):
    """The outgoing wave beyond the mesh."""

    def jet(self, points: Array, derivatives: bool) -> Array:
        """The values (1, n) at points (n, 2), or with the gradient (3, n)."""

    def far_field(self, radians: Array) -> Array:
        """F(θ) in u ≈ F exp(iκr) / √r, in √length and in the shape of `radians`."""


class ModalWave(OutgoingWave, Protocol):
    """An outgoing wave as a sum of modes that carry power independently."""

    @property
    def amplitudes(self) -> Array:
        """The modes' factors, whose squares sum to a multiple of the power."""

    @property
    def scattering_width(self) -> float:
        """The power over the intensity of a unit plane wave, a length."""


class OutputMap(Protocol):
    """The linear map from an exterior's unknowns to outputs beyond the mesh."""

    def __call__(self, outgoing: Array) -> tuple[Array, Array]:
        """The wave (n,) at the map's points, and its far field (m,) at the angles."""

    def transposed(self, at_points: Array, at_angles: Array) -> Array:
        """The transpose: a vector on the unknowns, for weights (n,) and (m,)."""


class Exterior(Protocol):
    """What lies beyond the mesh.

    Attributes:
        is_open: whether the wave goes on there. If not, each request for the outgoing
            wave is refused with an `InputError`.
    """

    is_open: bool


class MeshExterior(Exterior, Protocol):
    """The exterior of one mesh. Traces are arrays (edges, points) on its boundary."""

    def matrix(self, space: Space, coefficients: Array, k: float) -> Any:
        """The PETSc matrix of the whole form, which the caller destroys. Collective."""

    def normal_derivative(self, trace: Array, k: float) -> Array:
        """∂u/∂n for the trace of an outgoing wave u."""

    def projected(self, tests: Array, trials: Array) -> Pairing:
        """∮ ∂u/∂n v̄ ds, for m traces `tests` of v and n traces `trials` of u."""

    def load(self, wave: Wave, k: float) -> Array:
        """The trace g whose ∮ g v ds drives the total wave, for an incident `wave`."""

    def outgoing(self, trace: Array, k: float) -> ModalWave:
        """The outgoing wave that has this trace."""


class TiledExterior(Exterior, Protocol):
    """The exterior of a system of superelements, at one k.

    Attributes:
        size: the number of global unknowns, with its own.
        tiles: its superelements in the matrix.
        dofs: the global unknowns from which the outgoing wave follows.
        vertices: the global unknowns that are values of the field on the boundary.
        listeners: points (n, 2) at which an `OutputMap` gives the false reflection.
        radius: that of a circle around the boundary, if it is open.
    """

    size: int
    tiles: list[Superelements]
    dofs: Array
    vertices: Array
    listeners: Array
    radius: float

    def closed(self, volume: Any) -> Any:
        """The meshed region's SciPy matrix `volume`, with any boundary term added."""

    def add_load(self, wave: Wave, is_inside: bool, load: Array) -> Array | float:
        """Add a wave's load, and return what `dofs` hold beyond the outgoing wave.

        `is_inside` marks a line source that the meshed region has loaded already.
        """

    def locate(self, points: Array, derivatives: bool) -> tuple[list[Term], Array]:
        """Terms in `dofs` for the points (n, 2) nearby, and a mask of the others."""

    def all_round(self) -> Array:
        """Radians at which the mean of |F|² is exact; none if it is not open."""

    def output_map(self, points: Array, radians: Array) -> OutputMap:
        """The map to the wave at distant points (n, 2), and to F at angles (m,)."""

    def outgoing(self, values: Array, accuracy: float) -> OutgoingWave:
        """The wave that has these `values` at `dofs`, to a relative `accuracy`."""
