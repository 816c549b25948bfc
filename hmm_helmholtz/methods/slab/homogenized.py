"""A slab of the effective material, by the admittance recursion of uniform layers.

In a layer, κ² = (k²μ − β² (a₂₂ − a₁₂²/a₁₁)) / a₁₁. The admittance is carried from the
back to the front, and u then from the front to the back. A graded slab is a staircase
of layers, whose number is doubled until r and t settle.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.cell.homogenized.gaps import Bands
from hmm_helmholtz.cell.homogenized.samples import Effective
from hmm_helmholtz.errors import InputError, PoleError, SolveError
from hmm_helmholtz.fem.resolution import ROUNDING
from hmm_helmholtz.methods.hmm.model import Homogenized
from hmm_helmholtz.methods.hmm.notes import pole_message
from hmm_helmholtz.methods.hmm.reconstruction import with_detail
from hmm_helmholtz.methods.notes import accuracy_notes, limit_remarks
from hmm_helmholtz.methods.protocol import Answer, Measure, Point, View
from hmm_helmholtz.methods.slab.columns import check_depth_alone
from hmm_helmholtz.methods.slab.field import SlabField
from hmm_helmholtz.methods.slab.outside import Amplitudes, Outside, numbers_of
from hmm_helmholtz.methods.slab.real import RealSlab
from hmm_helmholtz.methods.slab.uniform import UniformLayer, outgoing
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.medium import Material
from hmm_helmholtz.problem.waves import PlaneWave, Wave
from hmm_helmholtz.runtime.parallel import SELF, on_root, spread, together

_FLOWING = 0.5  # a cosine: κ is real or imaginary wherever loss does not pick its sign
_FIRST_LAYERS = 32  # of a graded slab; they are doubled until r and t settle
_MOST_LAYERS = 2**14  # more follow a steeper grading, at one cell each
_MOST_TIGHTENINGS = 3  # each builds the cells anew
_LOOSE = 1e-2  # of the real rods that check the model; tighter slows the HMM
_CAUSE = "the real rods reflect and transmit otherwise than the effective material"


class _Layers:
    """Equal steps of a slab with the tensors `a` (n, 2, 2) and `mu` (n,), for one k."""

    def __init__(self, a: Array, mu: Array, thickness: float, outside: Outside) -> None:
        k, beta = outside.ks[0], outside.betas[0, 0]
        self.a, self.step = a, thickness / len(mu)
        across, mixed, along = a[:, 0, 0], a[:, 0, 1], a[:, 1, 1]
        kappa = outgoing((k**2 * mu - beta**2 * (along - mixed**2 / across)) / across)
        self.drift = beta * mixed / across  # a tilted tensor shifts the phase
        front, back = outside.admittances[:, 0, 0]
        self.layer, self.values = self._excited(across, kappa, self.drift, front, back)
        _, returning = self._excited(
            across[::-1], kappa[::-1], -self.drift[::-1], back, front
        )
        r, t = self.values[0] - 1, self.values[-1]
        back_r, back_t = returning[0] - 1, returning[-1]
        self.amplitudes = Amplitudes(
            np.array([[r]]), np.array([[t]]), np.array([back_r]), np.array([back_t])
        )

    def _excited(
        self, a: Array, kappa: Array, drift: Array, near: complex, far: complex
    ) -> tuple[UniformLayer, Array]:
        """The layers, each with the admittance beyond it, and u (n + 1,) between."""
        beyond = np.full(len(a), far)
        for n in range(len(a) - 1, 0, -1):
            beyond[n - 1] = UniformLayer(
                a[n], kappa[n], self.step, beyond[n]
            ).admittance
        layer = UniformLayer(a, kappa, self.step, beyond)
        gains = layer.gain * np.exp(-1j * drift * self.step)
        return layer, 2 * near / (near + layer.admittance[0]) * np.cumprod([1, *gains])

    @property
    def onward_wavenumbers(self) -> Array:
        """κ (n,) of the waves that carry power on; negative where ε and μ both are."""
        a, kappa = self.layer.a, self.layer.kappa
        is_backward = (a * kappa).real < -_FLOWING * abs(a * kappa)
        return np.where(is_backward, -kappa, kappa)

    def numbers(self, x: Array) -> Array:
        """The layer (n,) at each depth."""
        return (x / self.step).astype(int).clip(0, len(self.a) - 1)

    def profile(self, x: Array) -> tuple[Array, Array]:
        """u and ∂u/∂x (n,) on y = 0."""
        n, whole = self.numbers(x), self.layer
        within = x - n * self.step
        layer = UniformLayer(whole.a[n], whole.kappa[n], self.step, whole.beyond[n])
        u, inwards = layer.field(self.step - within, self.values[n], 0.0)
        phase = np.exp(-1j * self.drift[n] * within)
        return phase * u, -phase * (inwards + 1j * self.drift[n] * u)


@dataclass(frozen=True, eq=False)
class _Field(SlabField):
    layers: _Layers
    family: CellFamily

    def jet_inside(self, points: Array, derivatives: bool) -> Array:
        u, slope = self.layers.profile(points[:, 0])
        jet = np.array([u, slope, 1j * self.beta * u]) * np.exp(
            1j * self.beta * points[:, 1]
        )
        return jet[: 3 if derivatives else 1]

    def material_at(self, points: Array) -> Material:
        return self.with_substrate(points, self.layout.medium.in_background(self.k))

    def flow(self, points: Array, jet: Array) -> Array:
        tensors = self.layers.a[self.layers.numbers(points[:, 0])]
        inside = (tensors @ jet[1:].T[..., None])[..., 0]
        return np.where(
            self.is_rough(points)[:, None], inside, super().flow(points, jet)
        )

    def detailed(self, points: Array, order: int) -> Array:
        folded, phases = self.folded(points)
        return (
            phases
            * with_detail(self.jet, self.k, self.family, self.layout, folded, order)[1]
        )

    def at_probes(self, points: Array, order: int) -> dict[str, Array]:
        return {"macro": self.values(points), "field": self.detailed(points, order)}

    def view(self, order: int | None, shows_rods: bool) -> View:
        if order is None or not shows_rods:
            return View("macro field", self.values)
        return View("field", lambda points: self.detailed(points, order))


class HomogenizedSlab:
    """The HMM's `Method` for a slab. Its model error is measured on the real rods."""

    def __init__(self, task: Task) -> None:
        self._task = task
        with together(task.comm):
            self._is_graded = check_depth_alone(task.layout, task.ks[-1])
        self._model = Homogenized(task)

    def solve(self, k: float, waves: Sequence[Wave]) -> list[Answer]:
        """An answer for each wave."""
        outcomes = self._outcomes(np.array([k]), waves)
        for outcome in outcomes:
            if isinstance(outcome, PoleError):
                raise outcome
        return [outcome for outcome in outcomes if isinstance(outcome, Answer)]

    def sweep(self, ks: Array, wave: Wave, measure: Measure) -> Iterator[list[Point]]:
        """The points of a sweep, all in one batch."""

        def point(item: tuple[float, Answer | PoleError]) -> Point:
            k, outcome = item
            if isinstance(outcome, PoleError):
                return Point(k, None, outcome)
            return Point(k, measure(outcome), took_factorisation=False)

        yield spread(
            self._task.comm, point, list(zip(ks.tolist(), self._outcomes(ks, [wave])))
        )

    def notes(self, ks: Array, numbers: Sequence[dict[str, Any]]) -> list[Warning]:
        """Warnings on the model, and on a missed tolerance."""
        notes = on_root(self._task.comm, lambda: self._model.notes(ks, numbers))
        return notes + accuracy_notes(self._task.settings, ks, numbers)

    def bands(self) -> Bands | None:
        """The resonances and gaps of the effective material."""
        return on_root(self._task.comm, self._model.bands)

    def _outcomes(self, ks: Array, waves: Sequence[Wave]) -> list[Answer | PoleError]:
        """The outcomes by wavenumber, then by wave; every rank solves them all."""
        task, keys = self._task, list(product(ks.tolist(), range(len(waves))))
        for _ in range(_MOST_TIGHTENINGS):
            with together(task.comm):
                outcomes = [self._outcome(k, waves[n]) for k, n in keys]
            errors = [getattr(each, "error_estimate", None) or 0 for each in outcomes]
            excess = task.comm.bcast(max(errors)) / task.settings.tolerance
            if excess <= 1 or not self._model.tighten(excess, task.comm):
                break
        real = self._real_rods(ks, waves)
        return [_judged(outcome, real[key]) for key, outcome in zip(keys, outcomes)]

    def _real_rods(self, ks: Array, waves: Sequence[Wave]) -> dict[Any, Any]:
        """The real rods' answer or failure, by wavenumber and number of the wave."""
        settings = self._task.settings.with_tolerance(_LOOSE)
        free = replace(
            settings, macro=replace(settings.macro, degree=None, estimate=True)
        )
        try:
            parts = RealSlab(replace(self._task, settings=free)).outcomes(ks, waves)
            return {key: outcome for part in parts for key, outcome in part.items()}
        except (InputError, SolveError) as error:
            return dict.fromkeys(product(ks.tolist(), range(len(waves))), error)

    def _outcome(self, k: float, wave: Wave) -> Answer | PoleError:
        assert isinstance(wave, PlaneWave)
        task, layout = self._task, self._task.layout
        outside = Outside.of(layout, np.array([k]), wave.angle, 0)
        thickness = float(layout.scatterer.bounds()[1, 0])
        count, error, coarser = (_FIRST_LAYERS if self._is_graded else 1), np.inf, None
        while error > task.settings.tolerance / 2 and count <= _MOST_LAYERS:
            depths = thickness * (np.arange(count) + 0.5) / count
            cells: Effective = self._model.family.effective(
                np.outer(depths, [1, 0]), k, SELF
            )
            if cells.at_pole.any():
                return PoleError(pole_message(k))
            layers = _Layers(cells.a, cells.mu, thickness, outside)
            if coarser is not None:
                error = layers.amplitudes.distance(coarser, outside)[0]
            elif not self._is_graded:
                error = ROUNDING
            count, coarser = 2 * count, layers.amplitudes
        a = cells.a * (1 - cells.a_error[:, None, None])
        better = _Layers(a, cells.mu + cells.mu_correction, thickness, outside)
        error += layers.amplitudes.distance(better.amplitudes, outside)[0]
        steps = abs(np.subtract(better.amplitudes[:2], layers.amplitudes[:2]))[..., 0]
        (under_floor,) = layers.amplitudes.under_floor(steps, 0)
        numbers = numbers_of(layers.amplitudes, outside, 0, layout.medium)
        numbers["bloch_wavenumber"] = complex(layers.onward_wavenumbers.mean())
        leaving = np.array([layers.amplitudes.r[0], layers.amplitudes.t[0]])
        return Answer(
            method="hmm",
            layout=layout,
            wave=wave,
            k=k,
            field=_Field(
                layout,
                outside,
                np.array([0, thickness]),
                leaving,
                layers,
                self._model.family,
            ),
            degree=self._model.family.discretisations[0].degree,
            unknowns=len(cells),
            error_estimate=float(error) if task.settings.macro.estimate else None,
            scattering_width=None,
            absorption_width=None,
            a_eff=None if self._is_graded else cells.a[0],
            mu_eff=None if self._is_graded else complex(cells.mu[0]),
            slab=numbers,
            remarks=limit_remarks(None, under_floor),
        )


def _judged(model: Answer | PoleError, real: Any) -> Answer | PoleError:
    """The `model`'s answer, with the relative distance of r and t from the `real`."""
    if not isinstance(model, Answer):
        return model
    if not isinstance(real, Answer):
        return replace(model, remarks={**model.remarks, "unchecked": str(real)})
    own, true = (np.array([each.slab["r"], each.slab["t"]]) for each in (model, real))
    error = np.linalg.norm(own - true) / max(np.linalg.norm(true), ROUNDING)
    remarks = {**model.remarks, "cause": _CAUSE}
    if (doubt := real.error_estimate or 0.0) > max(_LOOSE, error):
        remarks["unchecked"] = f"their own error is about {doubt:.1e}"
    return replace(model, model_error=float(min(error, 1)), remarks=remarks)
