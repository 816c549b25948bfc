"""What a method on one mesh supplies, beyond the coefficients."""

from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.gaps import Bands
from hmm_helmholtz.macro.estimate import Outcome
from hmm_helmholtz.macro.model import MacroModel
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.methods.notes import JUMP, SHADOW, limit_remarks
from hmm_helmholtz.methods.protocol import Answer, MethodField
from hmm_helmholtz.problem.waves import PlaneWave


class MethodModel(MacroModel, Protocol):
    """A `MacroModel` that also turns a finite element solution into an answer."""

    @property
    def can_tighten(self) -> bool:
        """Whether the user's settings leave room to make the coefficients better."""

    def answer(self, outcome: Outcome) -> Answer:
        """The method's own field and error."""

    def hardest_wavenumbers(self) -> list[float]:
        """The wavenumbers of a sweep at which its shared mesh is adapted."""

    def largest_index(self, k: float) -> float:
        """The largest |refractive index| that the mesh of Ω must resolve."""

    def notes(self, solved: Array, numbers: Sequence[dict[str, Any]]) -> list[Warning]:
        """Warnings on the medium, given its results at the wavenumbers `solved`."""

    def bands(self) -> Bands | None:
        """Resonances and gaps within the wavenumbers, if it knows of any."""


@runtime_checkable
class Modelled(Protocol):
    """What a sweep must know to interpolate the model error of a medium that has one.

    Attributes:
        warned_error: the model error above which there is a warning.
    """

    warned_error: float

    def erratic(self, ks: Array) -> Array:
        """Where among `ks` (n,) that error can peak with no sign in the solution."""


def answer_of(
    method: str, layout: Layout, outcome: Outcome, field: MethodField, **more: Any
) -> Answer:
    """The answer with the numbers of `outcome`, and `more` of the method's own."""
    excitation, exterior = outcome.wave.excitation, outcome.wave.exterior
    scattering = absorption = None
    if exterior is not None and isinstance(excitation.wave, PlaneWave):
        scattering = exterior.scattering_width
        absorption = outcome.absorption + 0.0  # turns −0.0 into 0.0
    if (estimate := outcome.estimate) is not None:
        limits = limit_remarks(
            JUMP if estimate.is_at_jump else None, {SHADOW: estimate.in_shadow}
        )
        more["remarks"] = more.get("remarks", {}) | limits
    return Answer(
        method=method,
        layout=layout,
        wave=excitation.wave,
        k=float(excitation.k),
        field=field,
        degree=outcome.wave.unknown.degree,
        unknowns=outcome.unknowns,
        error_estimate=None if outcome.estimate is None else outcome.estimate.total,
        scattering_width=scattering,
        absorption_width=absorption,
        absorbed=None if exterior is None else outcome.absorption,
        error=outcome.error,
        **more,
    )
