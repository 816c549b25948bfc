"""The hierarchical a posteriori estimate of the error on G.

The residual r is solved for in the space W of the functions that the next degree adds,
which gives the local error z. One more solve with the factorisation at hand carries it
through the domain, with pollution and resonances:

    B(z, w) ≈ r(w) on W,   B(y, v) = r(v) − B(z, v) on V,   e = z + y.

A second solve does the same for the error of the cell problems. Both error fields are
then measured in each output.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.resolution import ROUNDING
from hmm_helmholtz.macro.discretisation import Discretisation, Excitation
from hmm_helmholtz.macro.hierarchical import HierarchicalSpace, embedding
from hmm_helmholtz.macro.model import Coefficients, MacroModel, ModelMisfit
from hmm_helmholtz.macro.outputs import Outputs, absorption_width, losses, wave_of
from hmm_helmholtz.macro.wavefield import WaveField
from hmm_helmholtz.runtime.parallel import together, total

TINY = 1e-300
"""The least divisor, so that zero over zero gives zero."""

# Safety factors cost refinement. The added functions hold only a part of the error,
# least of all at corners.
_SAFETY = 3.0
_SAFETY_OF_SAMPLING = 2.0  # its formulas give a size, and no bound
_MOST_PROBES = 2000  # a sample of this many shows the error at all of them
_CELLS_AT_ONCE = 5000  # spares each rank two more copies of a whole field


@dataclass(frozen=True, eq=False)
class Estimate:
    """Relative errors of one wave.

    Attributes:
        macro: of the outputs, from the mesh of G.
        cell: of the outputs, from the coefficients.
        coefficients: of the coefficients themselves.
        indicators: in proportion to each triangle's squared error (triangles,).
        in_shadow: at the worst of the probes where the field is faint.
        is_at_jump: whether most of `macro` comes from jumps inside the triangles.
    """

    macro: float
    cell: float
    coefficients: float
    indicators: Array
    in_shadow: float = 0.0
    is_at_jump: bool = False

    @property
    def total(self) -> float:
        """The relative error that is held against the tolerance."""
        return max(self.macro + self.cell, self.coefficients)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solved wave with its estimate.

    Attributes:
        wave: the field.
        absorption: the absorption width, a length; 0 with an impedance boundary.
        unknowns: the size of the linear system.
        estimate: None if the settings skip it.
        model_error: that of the medium, if it has one.
        error: the estimate's error of the field from the mesh, with its safety.
    """

    wave: WaveField
    absorption: float
    unknowns: int
    estimate: Estimate | None
    model_error: ModelMisfit | None = None
    error: WaveField | None = None


class _Missed(NamedTuple):
    """A `change` of the coefficients, and its `energies` (triangles,) in a wave."""

    change: Array
    energies: Array
    has_jump: bool


class Estimator:
    """The estimator, which turns solution vectors into outcomes.

    Args:
        grid: on which the vectors live.
        medium: what fills it.
        assembled: the matrix's coefficients (4, cells, points or 1), at `grid.rule`.
        coefficients: those at `grid.fine_rule`.
        solve: the inverse of the matrix, on vectors (unknowns,).
        probes: points (n, 2) at which the wave is an output.

    Attributes:
        corrections: the solves of the last estimate, each (unknowns,), which a reduced
            basis takes in too.
    """

    def __init__(
        self,
        grid: Discretisation,
        medium: MacroModel,
        assembled: Array,
        coefficients: Coefficients,
        solve: Callable[[Array], Array],
        probes: Array,
    ) -> None:
        self._grid = grid
        self._medium = medium
        self._assembled = assembled
        self._coefficients = coefficients
        self._solve = solve
        stride = 1 + len(probes) // _MOST_PROBES
        self._probes = probes[::stride]
        self._hierarchical: HierarchicalSpace | None = None
        if grid.settings.estimate:
            self._hierarchical = HierarchicalSpace(grid, coefficients.values)
        self.corrections: list[Array] = []

    def outcome(self, vector: Array, excitation: Excitation) -> Outcome:
        """The wave and the estimate of a solution `vector` (unknowns,). Collective."""
        grid, values = self._grid, self._coefficients.values
        wave = wave_of(grid, grid.field(vector), excitation)
        fine_losses = losses(grid, grid.fine_rule, wave.unknown, excitation, values)
        absorption = absorption_width(grid, fine_losses)
        self.corrections = []
        if self._hierarchical is None:
            return Outcome(wave, absorption, len(vector), None)

        error, energies = self._mesh_error(wave, self._hierarchical)
        outputs = Outputs(grid, wave, absorption, self._probes)
        macro = _SAFETY * outputs.largest_change(error, values) + ROUNDING
        unlit = replace(excitation, scattered=False)
        kept = Field(grid.mesh, (_SAFETY * error.values).astype(np.complex64))
        kept_error = wave_of(grid, kept, unlit)
        cell, in_shadow = 0.0, _SAFETY * outputs.in_shadow(error)
        correction = self._coefficients.correction
        if correction is not None:
            error = self._cell_error(wave, correction)
            cell = outputs.largest_change(error, values + correction)
            in_shadow += outputs.in_shadow(error)

        indicators, is_at_jump = grid.everywhere(energies), False
        if (missed := self._missed(wave)) is not None:
            error = self._cell_error(wave, missed.change)
            rough = _SAFETY_OF_SAMPLING * outputs.largest_change(
                error, values + missed.change
            )
            indicators = macro * _shares(indicators) + rough * _shares(missed.energies)
            is_at_jump = missed.has_jump and rough > macro / 2
            macro += rough
            in_shadow += _SAFETY_OF_SAMPLING * outputs.in_shadow(error)
        varies_in_triangles = values.shape[2] > 1
        if varies_in_triangles and outputs.absorbs:
            # A sharp peak of loss can be integrated badly, yet hardly change the field.
            coarse = losses(grid, grid.rule, wave.unknown, excitation, self._assembled)
            slips = grid.everywhere(fine_losses - coarse)
            slip = _SAFETY * max(abs(slips.sum()), np.linalg.norm(slips)) / absorption
            indicators = macro**2 * _shares(indicators) + slip**2 * _shares(slips**2)
            macro = float(np.hypot(macro, slip))

        # All ranks must take the same decisions, whatever their rounding.
        found = macro, cell, self._coefficients.error, in_shadow, is_at_jump
        macro, cell, own, in_shadow, is_at_jump = grid.comm.bcast(found)
        estimate = Estimate(macro, cell, own, indicators, in_shadow, is_at_jump)
        return Outcome(wave, absorption, len(vector), estimate, error=kept_error)

    def completed(self, outcome: Outcome) -> Outcome:
        """The outcome with its model error, which only the last needs. Collective."""
        error = self._medium.model_error(
            self._grid, self._assembled, outcome.wave, self._probes, self._carried
        )
        return replace(outcome, model_error=error)

    def _missed(self, wave: WaveField) -> _Missed | None:
        """What the coefficients miss of rough materials, if any rank has such."""
        grid, sampled = self._grid, self._coefficients.sampled
        if sampled is None:
            return None
        flags = np.array([sampled.perturbation is not None, sampled.has_jump], float)
        is_rough, has_jump = total(grid.comm, flags) > 0
        if not is_rough:
            return None
        rule = grid.fine_rule
        with together(grid.comm):
            jet = rule.jet(wave.unknown) + rule.sample(wave.excitation.offset)
        energies = grid.everywhere(sampled.missed_energy(rule, abs(jet) ** 2))
        change = sampled.perturbed.entries - self._coefficients.values
        return _Missed(change, energies, bool(has_jump))

    def _carried(self, load: Array) -> Array:
        self.corrections.append(self._solve(load))
        return self.corrections[-1]

    def _mesh_error(
        self, wave: WaveField, hierarchical: HierarchicalSpace
    ) -> tuple[Field, Array]:
        """The error field of the next degree, and its local energies (cells,)."""
        grid, values = self._grid, self._coefficients.values
        rule, k, degree = grid.fine_rule, wave.excitation.k, grid.degree
        residual = grid.load(rule, values, wave.excitation, degree + 1)
        residual -= grid.action(rule, values, wave.unknown, k, degree + 1)
        local, energies = hierarchical.solve(residual)
        error = Field(grid.mesh, grid.everywhere(local))

        # What the local error leaves of the residual travels through the domain.
        residual = residual @ embedding(degree).T
        residual -= grid.action(rule, values, error, k, degree)
        carried = self._carried(grid.vector(residual))
        del residual, local  # lowers the peak of memory
        for rows in chunks(len(grid.mesh), _CELLS_AT_ONCE):
            error.values[rows] += carried[grid.space.dofs[rows]] @ embedding(degree)
        return error, energies

    def _cell_error(self, wave: WaveField, correction: Array) -> Field:
        """The change of the wave, to first order, if the coefficients are corrected."""
        grid = self._grid
        with together(grid.comm):
            dual = grid.volume_action(
                grid.fine_rule, correction, wave.unknown, grid.degree, wave.excitation
            )
        return grid.field(self._carried(-grid.vector(dual)))


def _shares(values: Array) -> Array:
    return values / max(values.sum(), TINY)
