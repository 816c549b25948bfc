"""What a wave's outputs are, and how much an error field changes them."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.exterior.protocol import ModalWave
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.quadrature import Quadrature, flux
from hmm_helmholtz.macro.discretisation import Discretisation, Excitation
from hmm_helmholtz.macro.hierarchical import embedding
from hmm_helmholtz.macro.probes import ProbeValues
from hmm_helmholtz.macro.wavefield import WaveField
from hmm_helmholtz.meshing.mesh import HOST, PADDING
from hmm_helmholtz.runtime.parallel import together, total

_NEGLIGIBLE = 1e-12  # an output of this relative size is rounding


def wave_of(grid: Discretisation, field: Field, excitation: Excitation) -> WaveField:
    """The wave whose finite element part is `field`."""
    if not grid.exterior.is_open:
        return WaveField(field, excitation, None)
    outgoing = grid.exterior.outgoing(grid.boundary.trace(field), excitation.k)
    return WaveField(field, excitation, outgoing)


def losses(
    grid: Discretisation,
    rule: Quadrature,
    field: Field,
    excitation: Excitation,
    coefficients: Array,
) -> Array:
    """∫ (k² Im μ |u|² − Im a ∇u·∇ū) / k on each of this rank's triangles (cells,).

    They are lengths, and zero except in open space, which alone needs them.
    `coefficients` (4, cells, points or 1) are at the points of `rule`.
    """
    power = np.zeros(len(rule.cells))
    if not grid.exterior.is_open:
        return power
    with together(grid.comm):
        for rows, part in rule.parts(grid.mesh.regions >= HOST):
            lossy, offset = coefficients[:, rows].imag, part.sample(excitation.offset)
            if lossy[:3].any():
                jet = part.jet(field) + offset
                weighted = flux(part.weights * lossy, jet)
                power[rows] = -np.vecdot(jet, weighted).real.sum(axis=0)
            else:  # a is real, so the gradient is not needed
                values = part.values(field) + offset[0]
                power[rows] = -np.vecdot(values, part.weights * lossy[3] * values).real
    return power / excitation.k


def absorption_width(grid: Discretisation, own_losses: Array) -> float:
    """The sum of all ranks' `losses` (cells,), a length."""
    own = own_losses.sum(keepdims=True)
    return float(total(grid.comm, own)[0])


class Outputs:
    """A wave's outputs: on G, at the `probes` (n, 2), far away, and its `absorption`.

    Attributes:
        absorbs: whether the absorption is an output, and more than rounding.
    """

    def __init__(
        self, grid: Discretisation, wave: WaveField, absorption: float, probes: Array
    ) -> None:
        self._grid = grid
        self._wave = wave
        self._absorption = absorption
        self._probes = probes
        self._norm, self._area = _norm_and_area(grid, wave.unknown, wave.excitation)
        with together(grid.comm):
            values = wave.jet(probes, derivatives=False)[0]
        self._at_probes = ProbeValues(values, self._norm / np.sqrt(self._area))
        self.absorbs = False
        if wave.exterior is not None:
            self.absorbs = absorption > _NEGLIGIBLE * wave.exterior.scattering_width

    def largest_change(self, error: Field, coefficients: Array) -> float:
        """The largest relative change that adding `error` makes in any output.

        `coefficients` (4, cells, points or 1) are at the grid's fine rule.
        """
        wave = self._wave
        step = wave_of(self._grid, error, wave.excitation)
        error_norm, _ = _norm_and_area(self._grid, error, None)
        changes = [error_norm / self._norm]
        if len(self._probes):
            at_probes = step.unknown_jet(self._probes, derivatives=False)[0]
            changes.append(self._at_probes.as_vector(at_probes))
        if wave.exterior is not None and step.exterior is not None:
            changes += self._far_changes(wave.exterior, step.exterior)
        if self.absorbs:
            changes.append(self._absorption_change(error, coefficients))
        return float(max(changes))

    def in_shadow(self, error: Field) -> float:
        """The largest relative change that `error` makes at a probe in shadow."""
        faint = self._at_probes.faint
        if len(faint) == 0:
            return 0.0
        step = wave_of(self._grid, error, self._wave.excitation)
        changes = step.unknown_jet(self._probes[faint], derivatives=False)[0]
        return float((abs(changes) / self._at_probes.sizes[faint]).max())

    def _far_changes(self, far: ModalWave, step: ModalWave) -> list[float]:
        """The relative changes of the far field and, to first order, its width."""
        floor = _NEGLIGIBLE * self._norm / np.sqrt(self._area)
        size = max(np.linalg.norm(far.amplitudes), floor)
        overlap = np.vdot(far.amplitudes, step.amplitudes).real
        return [np.linalg.norm(step.amplitudes) / size, 2 * abs(overlap) / size**2]

    def _absorption_change(self, error: Field, coefficients: Array) -> float:
        grid, wave = self._grid, self._wave
        values = wave.unknown.values
        if error.degree != wave.unknown.degree:
            values = values @ embedding(wave.unknown.degree)
        better = Field(error.mesh, error.values + values)
        own = losses(grid, grid.fine_rule, better, wave.excitation, coefficients)
        return abs(absorption_width(grid, own) / self._absorption - 1)


def _norm_and_area(
    grid: Discretisation, field: Field, excitation: Excitation | None
) -> tuple[float, float]:
    """The L² norm over G, of the total wave if there is an excitation, and G's area."""
    sums = np.zeros(2)
    with together(grid.comm):
        for _, part in grid.fine_rule.parts(grid.mesh.regions != PADDING):
            values = part.values(field)
            if excitation is not None and excitation.scattered:
                values += part.sample(excitation.offset)[0]
            sums[0] += (part.weights * abs(values) ** 2).sum()
            sums[1] += part.weights.sum()
    squared, area = total(grid.comm, sums)
    return np.sqrt(squared), area
