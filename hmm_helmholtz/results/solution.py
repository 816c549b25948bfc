"""The solution of one scattering problem."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_grid, as_points, at_points
from hmm_helmholtz.errors import AccuracyWarning, InputError
from hmm_helmholtz.methods.lines import power_entries, power_notes
from hmm_helmholtz.methods.power import flux, power
from hmm_helmholtz.methods.protocol import Answer
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.showing import summary, two_digits
from hmm_helmholtz.problem.waves import LineSource, check_phases
from hmm_helmholtz.results.record import record
from hmm_helmholtz.results.retrieval import add_retrieved
from hmm_helmholtz.results.saved.file import Request, write_solution
from hmm_helmholtz.results.spectrum import SLAB_NUMBERS
from hmm_helmholtz.runtime.drawing import PicturePath, draw
from hmm_helmholtz.runtime.parallel import SELF, Comm
from hmm_helmholtz.runtime.threads import in_turn


class Solution:
    """Plain data, whole on every rank: any one rank may call any method alone.

    Points are arrays (n, 2), or of any shape (…, 2), which then takes the place of n.
    All lengths are in the problem's unit.

    Attributes:
        method: the one that gave the numbers; never "auto".
        polarization: which field along the rods u is, "H" or "E".
        a_eff, mu_eff: those of a uniform crystal by the HMM, else None.
        scattering_width, absorption_width, extinction_width: for a plane wave in open
            space, else None.
        error_estimate: the relative discretisation error, or None if the solver was
            told to skip it.
        model_error: the relative error of homogenization, or None for the real rods.
        r, t, reflectance, transmittance, absorptance: for a slab, else None. So are
            `orders`, `s_parameters`, `bloch_wavenumber`, `retrieved_index` and the
            like. `slab` has them all, by name.
        answer: internal; what the method has handed over.
    """

    def __init__(
        self, answer: Answer, warnings: Sequence[str], request: Request
    ) -> None:
        self.answer, self._request = answer, request
        self.method = answer.method
        self.polarization = answer.layout.problem.polarization
        self.problem = answer.layout.problem
        self.incident = answer.wave
        self.wavenumber = answer.k
        self.degree = answer.degree
        self.unknowns = answer.unknowns
        self.error_estimate = answer.error_estimate
        self.model_error = answer.model_error
        self.a_eff = answer.a_eff
        self.mu_eff = answer.mu_eff
        self.scattering_width = answer.scattering_width
        self.absorption_width = answer.absorption_width
        self.extinction_width = answer.extinction_width
        self.warnings = list(warnings)
        self.slab = {"wavenumber": answer.k, **answer.slab} if answer.slab else {}
        add_retrieved([self.slab], self.problem, getattr(answer.wave, "angle", 0))
        for name in SLAB_NUMBERS:
            setattr(self, name, self.slab.get(name))

    def __repr__(self) -> str:
        return summary(
            "Solution",
            f"{self.polarization} by {self.method} at k={self.wavenumber:.6g}",
            scattering_width=self.scattering_width,
            absorption_width=self.absorption_width,
            reflectance=self.slab.get("reflectance"),
            transmittance=self.slab.get("transmittance"),
            error_estimate=two_digits(self.error_estimate),
            model_error=two_digits(self.model_error),
            warnings=len(self.warnings),
        )

    @in_turn()
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file of arrays, usually named `.npz`, for `load_solution`."""
        write_solution(Path(path), self.answer, self.warnings, self._request)

    def _points(self, points: ArrayLike) -> Array:
        checked = as_points(points)
        check_phases(checked, self.wavenumber, "point")
        return checked

    @in_turn()
    @at_points
    def macro(self, points: ArrayLike) -> Array:
        """The total macro field u (n,); for the real rods, the field itself."""
        return self.answer.field.jet(self._points(points), derivatives=False)[0]

    @in_turn()
    @at_points
    def macro_gradient(self, points: ArrayLike) -> Array:
        """∇u, as (n, 2)."""
        return self.answer.field.jet(self._points(points))[1:].T

    @in_turn()
    @at_points
    def field(self, points: ArrayLike, reconstruction: int = 1) -> Array:
        """The total field (n,), with the cells' detail restored to order 0 or 1."""
        values.one_of(reconstruction, "reconstruction", (0, 1))
        return self.answer.field.detailed(self._points(points), reconstruction)

    @in_turn()
    @at_points
    def flux(self, points: ArrayLike) -> Array:
        """The time-averaged flux of power (n, 2), over that of a unit plane wave.

        The HMM gives its mean over a cell.
        """
        return flux(self.answer, self._points(points))

    @in_turn()
    def power(self, line: ArrayLike) -> float:
        """The flux through the line with the vertices (n, 2), to its right; a length.

        So a line that runs upwards counts power towards +x, and a closed one that runs
        counter-clockwise counts what leaves. Where the tolerance does not hold for it,
        a warning is issued and added to `warnings`; give such a line to `solve`.
        """
        answer = self.answer
        found = power(answer, self._points(values.as_line(line)))
        numbers = record(answer, np.empty((0, 2)), 1) | power_entries([found], True)
        tolerance, cure = self._request.solver.tolerance, "give it to solve under lines"
        for note in power_notes(tolerance, np.array([answer.k]), [numbers], cure):
            warnings.warn(note, stacklevel=3)
            self.warnings = list(dict.fromkeys([*self.warnings, str(note)]))
        return found.value

    @in_turn()
    def correctors(self, points: ArrayLike, in_cell: ArrayLike) -> tuple[Array, Array]:
        """The paper's u₁ = ∇u·w_j in the host and u₂ = k²u w in the rod, each (n,).

        Each is 0 where the other lives. Points x of Ω and points y of the cell, in
        periods, pair up; either may be a single point.
        """
        field = self.answer.field.two_scale("correctors")
        (x, x_shape), (y, y_shape) = as_grid(points), as_grid(in_cell, "in_cell")
        first, second = field.correctors(x, y)
        shape = y_shape if len(x) == 1 else x_shape
        return first.reshape(shape), second.reshape(shape)

    @in_turn()
    @at_points
    def effective(self, points: ArrayLike) -> tuple[Array, Array]:
        """a_eff (n, 2, 2) and μ_eff (n,); outside Ω, those of vacuum."""
        field = self.answer.field.two_scale("effective parameters")
        return field.effective(as_points(points))

    @in_turn()
    def far_field(self, angles: ArrayLike) -> Array:
        """F at `angles` in degrees; the scattered wave tends to F exp(ikr) / √r."""
        if self.problem.boundary != "open":
            raise InputError('a far field needs open space; use boundary = "open"')
        radians = np.radians(_checked_angles(angles))
        return self.answer.field.far_field(radians)

    @in_turn()
    def l2_norm(
        self, minus: "Solution | None" = None, reconstruction: int | None = None
    ) -> float:
        """The L²(G) norm of u − `minus`, or of their reconstructions of that order.

        It integrates on this solution's mesh.
        """
        _check_other(minus)
        if reconstruction is not None:
            values.one_of(reconstruction, "reconstruction", (0, 1))
        squared = 0.0
        for samples in self.answer.field.samples(reconstruction):
            difference = samples.jet[0]
            if minus is not None and reconstruction is None:
                difference = difference - minus.macro(samples.points)
            elif minus is not None and reconstruction is not None:
                difference = difference - minus.field(samples.points, reconstruction)
            squared += samples.weights @ abs(difference) ** 2
        return float(np.sqrt(squared))

    @in_turn()
    def h1_norm(self, minus: "Solution | None" = None) -> float:
        """(‖∇v‖² + k²‖v‖²)^½ over G for v = u − `minus`, on this solution's mesh."""
        _check_other(minus)
        self._warn_of_source(minus)
        factors = np.array([self.wavenumber**2, 1, 1])
        squared = 0.0
        for samples in self.answer.field.samples():
            difference = samples.jet
            if minus is not None:
                difference = difference - minus.answer.field.jet(samples.points)
            squared += factors @ abs(difference) ** 2 @ samples.weights
        return float(np.sqrt(squared))

    def _warn_of_source(self, minus: "Solution | None") -> None:
        wave, domain = self.incident, self.answer.layout.domain
        cancels = minus is not None and minus.incident == wave
        if not isinstance(wave, LineSource) or cancels:
            return
        if domain.contains(np.array([wave.position]))[0]:
            text = (
                "the H¹ norm is infinite with a line source in G, and this number "
                "depends on the mesh; use l2_norm, or subtract another solution"
            )
            warnings.warn(text, AccuracyWarning, stacklevel=4)

    @in_turn()
    def energy_norm(self, minus: "Solution | None" = None) -> float:
        """The paper's two-scale energy norm of (u, u₁, u₂) − `minus`.

        It integrates on this solution's meshes.
        """
        _check_other(minus)
        wanted = "a two-scale norm"
        own = self.answer.field.two_scale(wanted)
        other = None if minus is None else minus.answer.field.two_scale(wanted)
        return own.energy_norm(other)

    @in_turn()
    def function(self, comm: Comm = SELF) -> Any:
        """The total macro field as a `dolfinx.fem.Function`, spread over `comm`."""
        return self.answer.field.on_mesh().function(comm)

    def plot(self, path: PicturePath = None, **options: Any) -> Any:
        """Draw the field, and return the axes; see `plot_field` for the options."""
        return draw("fields.plot_field", self, path, **options)


def _checked_angles(angles: ArrayLike) -> Array:
    with suppress(TypeError, ValueError):
        degrees = np.asarray(angles, dtype=float)
        if np.isfinite(degrees).all():
            return degrees
    raise InputError("angles must be finite real numbers, in degrees")


def _check_other(minus: object) -> None:
    if not isinstance(minus, Solution | None):
        raise InputError(f"minus must be another Solution, not {type(minus).__name__}")


@dataclass(frozen=True)
class Comparison:
    """Both methods on one problem, with the HMM's relative L²(G) errors."""

    hmm: Solution
    resolved: Solution
    error_order_0: float
    error_order_1: float

    def __repr__(self) -> str:
        return summary(
            "Comparison",
            f"the HMM against the real rods at k={self.hmm.wavenumber:.6g}",
            error_order_0=self.error_order_0,
            error_order_1=self.error_order_1,
        )

    def plot(self, path: PicturePath = None, **options: Any) -> Any:
        """Draw both fields on one scale, and return the axes.

        The options are those of `plot_field`, and `show`: "hmm" or "resolved".
        """
        return draw("fields.plot_comparison", self, path, **options)
