"""The a posteriori estimate of the error on G.

The residual is solved for in the functions of the next degree, which gives the local error. One more solve
with the factorisation at hand carries that error through the domain, with pollution and resonances. A second
does the same for the error of the cell problems. Both error fields are then measured in each output.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.quadrature import Quadrature, flux
from hmm_helmholtz.fem.resolution import ROUNDING
from hmm_helmholtz.macro.discretisation import Discretisation, Excitation
from hmm_helmholtz.macro.medium import Coefficients
from hmm_helmholtz.macro.surplus import Surplus, embedding
from hmm_helmholtz.macro.wavefield import WaveField
from hmm_helmholtz.meshing.mesh import HOST, PADDING
from hmm_helmholtz.runtime.parallel import together, total

_SAFETY = (
    3.0  # the added functions hold only a part of the error, least of all at corners
)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Relative errors: from the mesh of G, from the coefficients, and of the coefficients themselves."""

    macro: float
    cell: float
    coefficients: float
    indicators: Array

    @property
    def total(self) -> float:
        return max(self.macro + self.cell, self.coefficients)


@dataclass(frozen=True, eq=False)
class Outcome:
    wave: WaveField
    absorption: float
    unknowns: int
    estimate: Estimate | None


class Estimator:
    """Turns solution vectors into outcomes, for coefficients at the matrix's rule and at the fine one."""

    def __init__(
        self,
        grid: Discretisation,
        assembled: Array,
        coefficients: Coefficients,
        solve: Callable[[Array], Array],
        probes: Array,
    ) -> None:
        self._grid, self._assembled, self._coefficients, self._solve = (
            grid,
            assembled,
            coefficients,
            solve,
        )
        self._probes = probes[:: 1 + len(probes) // 2000]
        self._surplus = (
            Surplus(grid, coefficients.values) if grid.settings.estimate else None
        )
        self.corrections: list[Array] = []
        """The solves of the last estimate, which a reduced basis must also span."""

    def outcome(self, vector: Array, excitation: Excitation) -> Outcome:
        grid, values = self._grid, self._coefficients.values
        wave = self._wave(grid.field(vector), excitation)
        losses = self._losses(grid.fine_rule, wave.unknown, excitation, values)
        absorption = self._sum(losses)
        if self._surplus is None:
            return Outcome(wave, absorption, len(vector), None)
        rule, k, degree = grid.fine_rule, excitation.k, grid.degree
        residual = grid.load(rule, values, excitation, degree + 1)
        residual -= grid.action(rule, values, wave.unknown, k, degree + 1)
        local, energies = self._surplus.solve(residual)
        added = Field(grid.mesh, grid.everywhere(local))
        self.corrections = [
            self._solve(
                grid.vector(
                    residual @ embedding(degree).T
                    - grid.action(rule, values, added, k, degree)
                )
            )
        ]
        del residual, local
        added.values[:] += grid.field(self.corrections[0]).values @ embedding(degree)
        measure = self._measure(wave, absorption)
        macro, cell = _SAFETY * measure(added, values) + ROUNDING, 0.0
        if (correction := self._coefficients.correction) is not None:
            with together(grid.comm):
                dual = grid.volume_action(
                    rule, correction, wave.unknown, degree, excitation
                )
            self.corrections.append(self._solve(-grid.vector(dual)))
            cell = measure(grid.field(self.corrections[1]), values + correction)
        indicators = grid.everywhere(energies)
        if values.shape[2] > 1 and _absorbs(wave, absorption):
            # A sharp peak of the loss can be integrated badly and yet hardly change the field.
            slips = grid.everywhere(
                losses
                - self._losses(grid.rule, wave.unknown, excitation, self._assembled)
            )
            slip = _SAFETY * max(abs(slips.sum()), np.linalg.norm(slips)) / absorption
            indicators = macro**2 * _shares(indicators) + slip**2 * _shares(slips**2)
            macro = float(np.hypot(macro, slip))
        macro, cell, own = grid.comm.bcast((macro, cell, self._coefficients.error))
        estimate = Estimate(macro, cell, own, indicators)
        return Outcome(wave, absorption, len(vector), estimate)

    def _wave(self, field: Field, excitation: Excitation) -> WaveField:
        return WaveField(
            field, excitation, self._grid.boundary.exterior(field, excitation.k)
        )

    def _measure(
        self, wave: WaveField, absorption: float
    ) -> Callable[[Field, Array], float]:
        """A function for the largest relative change that an error field makes in any output."""
        excitation, count = wave.excitation, len(self._probes)
        norm, area = self._norm(wave.unknown, excitation)
        with together(self._grid.comm):
            at_probes = np.linalg.norm(wave.jet(self._probes, derivatives=False))
        at_probes = max(
            at_probes, 0.05 * norm * np.sqrt(count / area)
        )  # a probe may sit on a zero

        def measure(error: Field, coefficients: Array) -> float:
            change = self._wave(error, excitation)
            changes = [self._norm(error, None)[0] / norm]
            if count:
                changes.append(
                    np.linalg.norm(change.unknown_jet(self._probes, False)) / at_probes
                )
            if wave.exterior is not None and change.exterior is not None:
                far, step = wave.exterior.amplitudes, change.exterior.amplitudes
                size = max(np.linalg.norm(far), 1e-12 * norm / np.sqrt(area))
                changes += [
                    np.linalg.norm(step) / size,
                    2 * abs(np.vdot(far, step).real) / size**2,
                ]
                if _absorbs(wave, absorption):
                    better = Field(
                        error.mesh, error.values + _raised(wave.unknown, error.degree)
                    )
                    losses = self._losses(
                        self._grid.fine_rule, better, excitation, coefficients
                    )
                    changes.append(abs(self._sum(losses) / absorption - 1))
            return float(max(changes))

        return measure

    def _norm(self, field: Field, excitation: Excitation | None) -> tuple[float, float]:
        """The L² norm over G, and its area."""
        sums = np.zeros(2)
        with together(self._grid.comm):
            for _, part in self._grid.fine_rule.parts(
                self._grid.mesh.regions != PADDING
            ):
                values = part.values(field)
                if excitation is not None and excitation.scattered:
                    values += part.sample(excitation.offset)[0]
                sums += (part.weights * abs(values) ** 2).sum(), part.weights.sum()
        squared, area = total(self._grid.comm, sums)
        return np.sqrt(squared), area

    def _losses(
        self,
        rule: Quadrature,
        field: Field,
        excitation: Excitation,
        coefficients: Array,
    ) -> Array:
        """∫ (k² Im μ |u|² − Im a ∇u·∇ū) / k on this rank's triangles, which only open space needs."""
        power = np.zeros(len(rule.cells))
        if self._grid.layout.disk is None:
            return power
        with together(self._grid.comm):
            for rows, part in rule.parts(self._grid.mesh.regions >= HOST):
                jet = part.jet(field) + part.sample(excitation.offset)
                weighted = flux(part.weights * coefficients[:, rows].imag, jet)
                power[rows] = -np.vecdot(jet, weighted).real.sum(axis=0)
        return power / excitation.k

    def _sum(self, own: Array) -> float:
        return float(total(self._grid.comm, own.sum(keepdims=True))[0])


def _absorbs(wave: WaveField, absorption: float) -> bool:
    return (
        wave.exterior is not None
        and absorption > 1e-12 * wave.exterior.scattering_width
    )


def _shares(values: Array) -> Array:
    return values / max(values.sum(), 1e-300)


def _raised(field: Field, degree: int) -> Array:
    return (
        field.values
        if field.degree == degree
        else field.values @ embedding(field.degree)
    )
