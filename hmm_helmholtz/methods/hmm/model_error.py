"""The HMM's model error: how far its field is from that of the real rods.

The consistency errors, and the cells that Ω's edge cuts, change the macro matrix A by
ΔA. To first order the field changes by −A⁻¹ ΔA u, which reuses A's factorisation. The
error of the reconstruction comes on top.
"""

from collections.abc import Callable

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.macro.model import ModelMisfit
from hmm_helmholtz.macro.outputs import wave_of
from hmm_helmholtz.macro.wavefield import WaveField
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import HOST, PADDING
from hmm_helmholtz.methods.hmm import sources
from hmm_helmholtz.methods.hmm.consistency import ConsistencyErrors
from hmm_helmholtz.methods.hmm.rim import Rim
from hmm_helmholtz.methods.hmm.true_cells import TrueCells
from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.runtime.parallel import SELF, together, total

_SAFETY = 1.5  # the terms are of first order, and some of them can cancel
_FEWEST_PROBES = 8  # the error at fewer is a matter of chance
_NO_LOSS = 1e-10  # of the form's size
_TINY = np.finfo(float).tiny
_CAUSES = (
    "waves travel among the real rods at another speed, since the period is not small "
    "enough or the permittivity not large enough, and that adds up along the way",
    "the scatterer's edge cuts cells, which hold a whole rod or none",
    "the field in and between the rods has detail that the correctors lack",
)


class ModelError:
    """The errors of the first-order field, at the rising wavenumbers `ks`."""

    def __init__(self, family: CellFamily, layout: Layout, ks: Array) -> None:
        self._family, self._layout = family, layout
        self._cells = TrueCells(family, layout, ks)
        self._period = layout.lattice.period
        self._rim: Rim | None = None

    def at_least(self, k: float) -> float:
        """A rough lower bound of the field's error, from the cells alone."""
        places = self._layout.survey[:: 1 + len(self._layout.survey) // 200]
        cells = self._family.effective(places, k, SELF)
        if cells.at_pole.any():
            return 1.0
        consistency, like = self._cells.sample(k, places, cells.mu)
        wavenumbers = k * self._period * cells.index()
        a = abs(np.trace(cells.a, axis1=1, axis2=2)) / 2
        # In periods, over which a wave adds up the error of its phase.
        path = 1 / (self._period / self._layout.width + 2 * abs(wavenumbers.imag))
        slowness = np.maximum(abs(wavenumbers), 1 / path)
        phase = abs(consistency.dispersion[like, 0]) * path / (2 * a * slowness)
        detail = (consistency.inside / consistency.intensity)[like] ** 0.5
        # A wave that dies away fills only a part of Ω.
        filled = np.sqrt(path * self._period / self._layout.width)
        return float(np.tanh(np.mean(filled * np.hypot(phase / 4, detail / 2))))

    def __call__(
        self,
        grid: Discretisation,
        assembled: Array,
        wave: WaveField,
        probes: Array,
        solve: Callable[[Array], Array],
    ) -> ModelMisfit:
        """The model's errors; the field's is the larger of L²(G)'s and the probes'.

        Collective.
        """
        k, period = wave.excitation.k, self._period
        inside = grid.mesh.regions == HOST
        mu = grid.everywhere(assembled[3].mean(axis=1))[inside] / -(k**2)
        with together(grid.comm):
            rim, consistency = self._rim_of(grid), self._consistency(grid, k, mu)
            in_bulk, energies = sources.in_bulk(
                grid, assembled, wave, consistency, period
            )
            on_faces = sources.on_faces(grid, rim, wave, consistency, period)
            in_band = sources.in_band(grid, rim, wave, self._family)
        by_cells = solve(-grid.vector(in_bulk) - on_faces)
        by_cuts = solve(-in_band) if in_band.any() else np.zeros(1)
        change = grid.field(by_cells + by_cuts)
        with together(grid.comm):
            squares = _in_domain(grid, wave, change, consistency)
            on_edge = abs(rim.edge.jet(wave)[0]) ** 2 * rim.edge.weights
            layer = period * on_edge @ consistency.layer[rim.edge.triangles]
            step = wave_of(grid, change, wave.excitation)
            at_probes = _at_probes(wave, step, consistency, probes)
        moved, detail, size = total(grid.comm, squares) + np.array([0, layer, _TINY])
        field = max((moved + detail) / size, at_probes) ** 0.5
        in_widths = _in_widths(wave, step, total(grid.comm, energies))
        of_moved = np.array([np.linalg.norm(by_cells), np.linalg.norm(by_cuts)]) ** 2
        cause = np.argmax([*(moved * of_moved / (of_moved.sum() + _TINY)), detail])
        # Two fields of one size differ by no more than about that size.
        errors = np.tanh(_SAFETY * np.array([field, max(field, in_widths)]))
        return grid.comm.bcast(
            ModelMisfit(float(errors[0]), float(errors[1]), _CAUSES[cause])
        )

    def _rim_of(self, grid: Discretisation) -> Rim:
        if self._rim is None or not self._rim.serves(grid.mesh, grid.degree):
            self._rim = Rim(
                self._layout, grid.mesh, grid.degree, self._family.cuts_rods
            )
        return self._rim

    def _consistency(
        self, grid: Discretisation, k: float, mu: Array
    ) -> ConsistencyErrors:
        """The consistency errors of each triangle, and a last row for beyond them."""
        inside = np.append(grid.mesh.regions == HOST, False)
        centroids = grid.mesh.centroids[inside[:-1]]
        sampled, like = self._cells.sample(k, centroids, mu)
        consistency = ConsistencyErrors(
            *(np.zeros((len(inside), *c.shape[1:]), c.dtype) for c in sampled)
        )
        for column, values in zip(consistency, sampled):
            column[inside] = values[like]
        consistency.intensity[~inside] = 1
        if is_graded(self._family.crystal):
            steps = sources.staircase(self._family, self._layout, centroids, k)
            consistency.dispersion[inside, 0] += steps
        return consistency


def _in_domain(
    grid: Discretisation, wave: WaveField, change: Field, consistency: ConsistencyErrors
) -> Array:
    """The integrals of `_squares` over this rank's part of G."""
    sums = np.zeros(3)
    for _, part in grid.rule.parts(grid.mesh.regions != PADDING):
        values = part.values(wave.unknown) + part.sample(wave.excitation.offset)[0]
        field = (part.weights * abs(values) ** 2).sum(axis=1)
        moved = (part.weights * abs(part.values(change)) ** 2).sum(axis=1)
        sums += _squares(part.cells, field, moved, consistency)
    return sums


def _at_probes(
    wave: WaveField, step: WaveField, consistency: ConsistencyErrors, probes: Array
) -> float:
    """The squared relative error at the probes; 0 if they are too few."""
    if len(probes) < _FEWEST_PROBES:
        return 0.0
    field = abs(wave.jet(probes, derivatives=False)[0]) ** 2
    change = abs(step.unknown_jet(probes, derivatives=False)[0]) ** 2
    triangles, _ = wave.unknown.mesh.locator(probes)
    moved, detail, size = _squares(triangles, field, change, consistency)
    return (moved + detail) / (size + _TINY)


def _squares(
    triangles: Array, field: Array, moved: Array, consistency: ConsistencyErrors
) -> Array:
    """The detailed field's squares, from those of the macro field and its change.

    They are the sums of the change, of the reconstruction's error, and of the field.
    """
    intensity, inside = consistency.intensity[triangles], consistency.inside[triangles]
    return np.array([intensity @ moved, inside @ field, intensity @ field])


def _in_widths(wave: WaveField, step: WaveField, energies: Array) -> float:
    """The relative error of far field and absorption; `energies` are `in_bulk`'s."""
    if wave.exterior is None or step.exterior is None:
        return 0.0
    far, change = (
        np.linalg.norm(each.amplitudes) for each in (wave.exterior, step.exterior)
    )
    loss, more_loss, size = energies
    absorption = abs(more_loss) / max(
        abs(loss), abs(loss + more_loss), _NO_LOSS * size, _TINY
    )
    return float(2 * change / (far + _TINY) + absorption)
