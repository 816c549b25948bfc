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
    """The field of one incident wave at one frequency, from `solve`.

    u is the field along the rods, in units of the incident wave. Points are arrays
    (n, 2), or of any shape (…, 2), which then takes the place of n. Every MPI rank has
    the whole solution, and may call any method alone. A number that does not apply is
    None.

    Attributes:
        problem, incident: the `Problem`, and the wave that was solved for.
        wavenumber: k = ω/c in vacuum, in 1/length.
        method: the method that gave the numbers; never "auto".
        polarization: which field along the rods u is, "H" or "E".
        scattering_width, absorption_width, extinction_width: the cross sections for a
            plane wave in open space, as lengths: the power per length of rod over the
            incident intensity. Extinction is the sum of the other two.
        a_eff, mu_eff: the inverse permittivity (2, 2) and the permeability of a uniform
            crystal by the HMM.
        error_estimate: the relative discretisation error, unless the solver was told to
            skip it.
        model_error: the HMM's relative error against the real rods.
        degree, unknowns: the degree of the elements, and the size of the discrete
            problem.
        warnings: the texts of the warnings that were issued.
        r, t: a slab's u of diffraction order 0 at its front and its back face, over the
            incident u at the front.
        reflectance, transmittance, absorptance: a slab's shares of the incident power,
            over all orders.
        orders: the `order`, `reflectance` and `transmittance` of each that travels.
        s_parameters: a slab's S-matrix (2, 2) of order 0, as power waves. S₁₁ is r for
            E, and −r for H.
        port_impedances: the wave impedances (2,) in front and behind, in ohms, to which
            that matrix refers.
        s_parameters_in_vacuum: the S-matrix with the front's impedance at both ports.
        bloch_wavenumber: the complex q along x of the least damped Bloch wave in a
            slab, in 1/length.
        retrieved_index, retrieved_impedance: those of the uniform slab with the same r
            and t, relative to vacuum.
        retrieved_permittivity, retrieved_permeability: those of that slab too.
        slab: all of a slab's numbers, by name.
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
        """Write the solution to a file of arrays with no code, for `load_solution`.

        Args:
            path: the file, usually named `.npz`.
        """
        write_solution(Path(path), self.answer, self.warnings, self._request)

    def _points(self, points: ArrayLike) -> Array:
        checked = as_points(points)
        check_phases(checked, self.wavenumber, "point")
        return checked

    @in_turn()
    @at_points
    def macro(self, points: ArrayLike) -> Array:
        """Evaluate the HMM's macro field, which lacks the detail in the cells.

        Args:
            points: positions (n, 2), in the problem's length unit.

        Returns:
            The complex total u (n,). For the real rods it is the field itself.
        """
        return self.answer.field.jet(self._points(points), derivatives=False)[0]

    @in_turn()
    @at_points
    def macro_gradient(self, points: ArrayLike) -> Array:
        """Evaluate the gradient of `macro`.

        Args:
            points: positions (n, 2), in the problem's length unit.

        Returns:
            The complex ∇u (n, 2), in 1/length.
        """
        return self.answer.field.jet(self._points(points))[1:].T

    @in_turn()
    @at_points
    def field(self, points: ArrayLike, reconstruction: int = 1) -> Array:
        """Evaluate the total field, with its detail in the rods.

        Args:
            points: positions (n, 2), in the problem's length unit.
            reconstruction: the order in the period, 0 or 1, to which the HMM restores
                the detail in the cells. It does not matter for the real rods.

        Returns:
            The complex field (n,) along the rods.
        """
        values.one_of(reconstruction, "reconstruction", (0, 1))
        return self.answer.field.detailed(self._points(points), reconstruction)

    @in_turn()
    @at_points
    def flux(self, points: ArrayLike) -> Array:
        """Evaluate the time-averaged Poynting vector, Im(ū a∇u) / k.

        Here a = 1/ε for H, and 1 for E. The HMM gives the mean over a cell.

        Args:
            points: positions (n, 2), in the problem's length unit.

        Returns:
            Real vectors (n, 2), in units of the intensity of a unit plane wave.
        """
        return flux(self.answer, self._points(points))

    @in_turn()
    def power(self, line: ArrayLike) -> float:
        """Integrate the flux through a line, towards its right.

        A line that runs upwards counts power towards +x, and a closed one that runs
        counter-clockwise counts what leaves. Where the tolerance does not hold for it,
        a warning is issued and added to `warnings`; give such a line to `solve`.

        Args:
            line: the vertices (n, 2) of a polyline, in the problem's length unit.

        Returns:
            The power per length of rod over the intensity of a unit plane wave, a
            length.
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
        """Evaluate the HMM's two-scale correctors u₁ = Σ w_j ∂_j u and u₂ = k²u w.

        Args:
            points: positions x (n, 2) in Ω, in the problem's length unit.
            in_cell: positions y (n, 2) in the cell, in periods from its centre. They
                pair up with the points; either may be a single point.

        Returns:
            The pair u₁ (n,) in 1/length, which is 0 in the rod, and u₂ (n,), which is 0
            in the host.
        """
        field = self.answer.field.two_scale("correctors")
        (x, x_shape), (y, y_shape) = as_grid(points), as_grid(in_cell, "in_cell")
        first, second = field.correctors(x, y)
        shape = y_shape if len(x) == 1 else x_shape
        return first.reshape(shape), second.reshape(shape)

    @in_turn()
    @at_points
    def effective(self, points: ArrayLike) -> tuple[Array, Array]:
        """Evaluate the HMM's effective material, which varies in a graded crystal.

        Args:
            points: positions (n, 2), in the problem's length unit.

        Returns:
            The pair of a_eff (n, 2, 2) and μ_eff (n,), relative to vacuum. Outside Ω
            they are those of vacuum.
        """
        field = self.answer.field.two_scale("effective parameters")
        return field.effective(as_points(points))

    @in_turn()
    def far_field(self, angles: ArrayLike) -> Array:
        """Evaluate the far field F(θ): the scattered wave tends to F exp(ikr) / √r.

        r counts from the origin, and the boundary must be "open".

        Args:
            angles: the directions θ, in degrees from +x.

        Returns:
            The complex F in √length, one for each angle. The integral of `|F|²` over
            all directions, in radians, is the scattering width.
        """
        if self.problem.boundary != "open":
            raise InputError('a far field needs open space; use boundary = "open"')
        radians = np.radians(_checked_angles(angles))
        return self.answer.field.far_field(radians)

    @in_turn()
    def l2_norm(
        self, minus: "Solution | None" = None, reconstruction: int | None = None
    ) -> float:
        """Integrate the norm ‖u − minus‖ in L²(G).

        Args:
            minus: another solution, to measure the difference. The integral is taken on
                this solution's mesh, so call the method on the finer one.
            reconstruction: None for the macro fields, or 0 or 1 for `field` of that
                order.

        Returns:
            The norm, a length.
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
        """Integrate (‖∇v‖² + k²‖v‖²)^½ over G, for the macro field v = u − minus.

        Args:
            minus: another solution, to measure the difference. The integral is taken on
                this solution's mesh, so call the method on the finer one.

        Returns:
            The norm, a pure number.
        """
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
        """Integrate the HMM's two-scale energy norm of (u, u₁, u₂).

        It is (‖∇u + ∇_y u₁‖² + ‖∇_y u₂‖² + k²‖u + u₂‖²)^½, over G and y in the cell
        (Ohlberger and Verfürth 2016).

        Args:
            minus: another solution, to measure the difference. The integral is taken on
                this solution's mesh, so call the method on the finer one.

        Returns:
            The norm. Its terms differ in dimension, so it depends on the length unit.
        """
        _check_other(minus)
        wanted = "a two-scale norm"
        own = self.answer.field.two_scale(wanted)
        other = None if minus is None else minus.answer.field.two_scale(wanted)
        return own.energy_norm(other)

    @in_turn()
    def function(self, comm: Comm = SELF) -> Any:
        """Hand the total macro field to DOLFINx, for forms of your own.

        Args:
            comm: the MPI ranks over which its mesh is spread. All of them call it.

        Returns:
            u as a `dolfinx.fem.Function`. For the real rods it is the field itself.
        """
        return self.answer.field.on_mesh().function(comm)

    def plot(self, path: PicturePath = None, **options: Any) -> Any:
        """Draw the field, as `plot_field` does.

        Args:
            path: a PNG, PDF or SVG file to write, if any.
            **options: the keywords of `plot_field`, such as `part`, `center` and
                `size`.

        Returns:
            The matplotlib axes, or an array of them for several panels.
        """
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
    """The HMM and the real rods on one problem, with the relative L²(G) errors."""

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
        """Draw the fields of the HMM and of the real rods on one scale.

        Args:
            path: a PNG, PDF or SVG file to write, if any.
            **options: the keywords of `plot_field`, with one `part`; and `show`, the
                panels "hmm" or "resolved".

        Returns:
            The matplotlib axes, or an array of them for several panels.
        """
        return draw("fields.plot_comparison", self, path, **options)
