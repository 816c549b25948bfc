"""What a method is: it gives its own field and its own error."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.gaps import Bands
from hmm_helmholtz.errors import PoleError, SolveError
from hmm_helmholtz.macro.probes import NO_REFLECTION, Reflection
from hmm_helmholtz.macro.wavefield import Samples, WaveField
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.problem.waves import Wave


class View(NamedTuple):
    """What a picture shows: its name, and its values (n,) at points (n, 2).

    Pixels at the points that `averaged` marks take the mean of those over their area.
    """

    name: str
    values: Callable[[Array], Array]
    averaged: Callable[[Array], Array] | None = None


class TwoScale(Protocol):
    """What only a homogenized field has."""

    def correctors(self, points: Array, in_cell: Array) -> tuple[Array, Array]:
        """u₁ and u₂ (n,) at pairs of points in Ω and in the unit cell."""

    def effective(self, points: Array) -> tuple[Array, Array]:
        """a_eff (n, 2, 2) and μ_eff (n,) at points (n, 2)."""

    def energy_norm(self, minus: Any) -> float:
        """The two-scale energy norm, less another field of this kind or None."""


class MethodField(Protocol):
    """The total field of one solve, as plain data. Points are arrays (n, 2)."""

    def jet(self, points: Array, derivatives: bool = True) -> Array:
        """The method's own unknown u: values (1, n), or with the gradient (3, n)."""

    def detailed(self, points: Array, order: int) -> Array:
        """The field (n,) with the detail in the cells, restored to `order` 0 or 1."""

    def flow(self, points: Array, jet: Array) -> Array:
        """a∇u (n, 2), given the `jet` (3, n) at the points."""

    def at_probes(self, points: Array, order: int) -> dict[str, Array]:
        """The values (n,) that a stored result holds, by their key."""

    def view(self, order: int | None, shows_rods: bool) -> View:
        """What a picture shows, if its pixels are or are not fine enough for rods."""

    def far_field(self, radians: Array) -> Array:
        """F in the given directions; only for open space."""

    def samples(self, order: int | None = None) -> Iterator[Samples]:
        """A quadrature rule on G in pieces, with u, or with `detailed` as values."""

    @property
    def is_worth_a_mesh_file(self) -> bool:
        """Whether `on_mesh` is not far larger than the solution itself."""

    def on_mesh(self) -> WaveField:
        """u as a finite element function on a mesh of G."""

    def material(self, points: Array, inside: Array) -> dict[str, Array]:
        """Maps (n,) of the effective material, if any; `inside` marks points of Ω."""

    def two_scale(self, wanted: str) -> TwoScale:
        """The homogenized field, or an `InputError` that names what was `wanted`."""


class ErrorField(Protocol):
    """An estimate of a field's error, as a field."""

    def jet(self, points: Array, derivatives: bool = True) -> Array:
        """Values (1, n) at points (n, 2), or with the gradient (3, n)."""

    def far_field(self, radians: Array) -> Array:
        """F in the given directions; only for open space."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Answer:
    """All that a method has found for one wave; `Solution` documents the numbers.

    `slab` has the numbers of a slab, by name. In open space, `absorbed` is the power
    that all materials take up, from the weak form. `error` is that of `field`, but
    for the `reflection` of its boundary.
    The `remarks` are for the method's own `notes`, and no part of a result.
    """

    method: str
    layout: Layout
    wave: Wave
    k: float
    field: MethodField
    degree: int
    unknowns: int
    error_estimate: float | None
    scattering_width: float | None
    absorption_width: float | None
    model_error: float | None = None
    a_eff: Array | None = None
    mu_eff: complex | None = None
    absorbed: float | None = None
    error: ErrorField | None = None
    reflection: Reflection = NO_REFLECTION
    slab: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    remarks: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def extinction_width(self) -> float | None:
        """Scattering and absorption together."""
        if self.scattering_width is None or self.absorption_width is None:
            return None
        return self.scattering_width + self.absorption_width


type Measure = Callable[[Answer], dict[str, Any]]
"""Takes from an answer the few numbers that a sweep keeps."""


class Point(NamedTuple):
    """A wavenumber of a sweep, with its numbers or else its failure."""

    k: float
    numbers: dict[str, Any] | None
    failure: PoleError | SolveError | None = None
    took_factorisation: bool = True


class Method(Protocol):
    """A method, set up for one problem, its wavenumbers and its probes.

    All calls are collective on the communicator that it was set up with.
    """

    def solve(self, k: float, waves: Sequence[Wave]) -> list[Answer]:
        """An answer for each wave, to the tolerance where that can be reached."""

    def sweep(self, ks: Array, wave: Wave, measure: Measure) -> Iterator[list[Point]]:
        """The points at the rising wavenumbers `ks`, as they finish, in any order."""

    def notes(self, ks: Array, numbers: Sequence[dict[str, Any]]) -> list[Warning]:
        """Warnings on the results at `ks`, whose errors are in `numbers`."""

    def bands(self) -> Bands | None:
        """Resonances and gaps within the wavenumbers, if the method knows of any."""
