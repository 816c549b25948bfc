"""The Heterogeneous Multiscale Method (Ohlberger and Verfürth 2016).

The macro field solves −div(a_eff ∇u) − k² μ_eff u = 0 in Ω. At each quadrature point of
the mesh of G, the cell problems of the rod there give a_eff and μ_eff.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.cell.homogenized.gaps import Bands, find_bands, scan
from hmm_helmholtz.cell.homogenized.modes import check_mode_count, near_mean_zero_mode
from hmm_helmholtz.cell.homogenized.samples import Effective
from hmm_helmholtz.errors import PoleError
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.formulas import wording
from hmm_helmholtz.macro.estimate import Outcome
from hmm_helmholtz.macro.features import Features
from hmm_helmholtz.macro.model import Coefficients
from hmm_helmholtz.macro.sizing import SECONDS_PER_UNKNOWN, Sizing
from hmm_helmholtz.meshing.domain_mesh import region_at
from hmm_helmholtz.meshing.mesh import AIR, HOST, Mesh
from hmm_helmholtz.methods.hmm.field import HomogenizedField
from hmm_helmholtz.methods.hmm.model_error import ModelError
from hmm_helmholtz.methods.hmm.notes import (
    MOST_MODEL_ERROR,
    NEAR_MODE,
    cell_notes,
    feature_notes,
    layout_notes,
    model_notes,
    pole_message,
)
from hmm_helmholtz.methods.on_mesh.model import answer_of
from hmm_helmholtz.methods.protocol import Answer
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.coatings import with_coatings
from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.runtime.parallel import SELF, Comm, machine_count, on_root, together

_BARYCENTRE = np.array([[1 / 3, 1 / 3]])
_P1_RULE_DEGREE = 2  # that of the quadrature for linear elements
_LEAST_CELL_DEGREE = 4  # a lower degree is meant for G, and would make cells dear
_RIM_DECAYS = 6  # decay lengths across the scatterer; more is left to adaptation
_MOST_MAGNIFICATION = 300  # nearer a resonance, a wave would spoil a shared mesh
_RESOLVED_SHARE = 0.9  # the few cells next to a resonance are left to adaptation
_LOSSLESS = 1e-7  # |Im μ / μ| below which loss does not smooth a pole
_DENSE_STEP = 0.01  # of a sweep's range; its cells then stand for all between them
_BISECTIONS = 40  # they shrink a triangle to about rounding


class Homogenized:
    """The HMM's model on G at the task's wavenumbers, which are in 1/length.

    Attributes:
        family: the cells that the matrix is built from.
        survey: the effective parameters at a sample of positions and wavenumbers.
    """

    warned_error = MOST_MODEL_ERROR

    def __init__(self, task: Task) -> None:
        layout, comm = task.layout, task.comm
        self.layout = layout
        self._ks = task.ks
        self._solves = task.solves
        self._settings = task.settings
        self._graded = is_graded(layout.problem.crystal)
        self._missed_features = np.empty((0, 2))
        self._positions, self._wavenumbers = layout.survey_cells(task.ks)
        with together(comm):
            if not self._graded:  # only a uniform crystal has its modes searched
                check_mode_count(layout.problem.crystal, self._positions[:1], task.ks)
            crystal = with_coatings(
                layout.problem.crystal, self._positions, self._wavenumbers
            )
        settings = task.settings.cell
        low_degree = settings.degree and settings.degree < _LEAST_CELL_DEGREE
        if low_degree and not settings.is_fixed:
            settings = replace(settings, degree=None)
        # Sizing and estimating ask for many more cells than the matrix, so they never
        # go the direct route.
        fast = CellFamily(crystal, replace(settings, reduces=True))
        fast = fast.to_tolerance(
            self._positions, self._wavenumbers, settings.tolerance, comm
        )
        self._adopt(fast, comm)
        self.model_error = ModelError(fast, layout, task.ks)

    @property
    def can_tighten(self) -> bool:
        """Whether the cell's mesh is ours to refine."""
        return not self._settings.cell.is_fixed

    def _adopt(self, fast: CellFamily, comm: Comm) -> None:
        self._fast = fast
        self.survey: Effective = fast.effective(
            self._positions, self._wavenumbers, comm
        )
        self.family = fast if self._settings.cell.reduces else fast.direct()

    def tighten(self, excess: float, comm: Comm) -> bool:
        """Make the cells' errors `excess` times smaller, if that can be done."""
        tighter = self._fast.tightened(excess)
        if tighter is not None:
            self._adopt(tighter, comm)
        return tighter is not None

    def _local_wavenumbers(self) -> Array:
        """The wavenumber that Ω's mesh must resolve at each surveyed cell."""
        index = np.where(self.survey.at_pole, 0, self.survey.index())
        kappa = self._wavenumbers * index
        # A decaying wave needs a fine mesh only at the rim.
        for_decay = np.minimum(abs(kappa), _RIM_DECAYS / self.layout.reach)
        return np.maximum(abs(kappa.real), for_decay)

    def hardest_wavenumbers(self) -> list[float]:
        """The wavenumbers of a sweep for which its shared mesh is adapted."""
        moderate = self.survey.magnification < _MOST_MAGNIFICATION
        usable = moderate & ~self.survey.at_pole
        if not usable.any():
            return []
        ks = self._wavenumbers[usable]
        kappa = ks * self.survey.index()[usable]
        shortest_wave = abs(kappa.real).argmax()
        fastest_change = abs(kappa).argmax()
        hardest = (ks.min(), ks.max(), ks[shortest_wave], ks[fastest_change])
        return sorted({float(k) for k in hardest})

    def erratic(self, ks: Array) -> Array:
        """Which of `ks` (n,) are near a mode of mean zero, which μ_eff does not see.

        One cell stands for all: where rods differ more, they blur the peak.
        """
        return near_mean_zero_mode(self._fast, self._positions[:1], ks, NEAR_MODE)

    def notes(self, solved: Array, numbers: Sequence[dict[str, Any]]) -> list[Warning]:
        """Warnings on the cells, on the model, and on features that the mesh misses."""
        usable = ~self.survey.at_pole
        positions, ks = self._positions[usable], self._wavenumbers[usable]
        return [
            *model_notes(solved, numbers),
            *cell_notes(self._fast, positions, ks, self.survey[usable]),
            *layout_notes(self.layout),
            *feature_notes(self._missed_features),
        ]

    def largest_index(self, k: float) -> float:
        """The largest |effective index| among the surveyed cells, poles aside."""
        result = self._fast.effective(self.layout.survey, k, SELF)
        return float(abs(result.index()[~result.at_pole]).max(initial=0))

    def answer(self, outcome: Outcome) -> Answer:
        """The two-scale field, with the error of the model."""
        layout, k = self.layout, float(outcome.wave.excitation.k)
        misfit = outcome.model_error
        assert misfit is not None
        remarks = {"model_error_of_outputs": misfit.outputs, "cause": misfit.cause}
        more: dict[str, Any] = {"model_error": misfit.field, "remarks": remarks}
        if not self._graded:
            cell = self.family.effective(layout.center[None], k, SELF)
            more |= {"a_eff": cell.a[0], "mu_eff": complex(cell.mu[0])}
        field = HomogenizedField(outcome.wave, self.family, layout)
        return answer_of("hmm", layout, outcome, field, **more)

    def bands(self) -> Bands | None:
        """A uniform crystal's resonances and gaps, within the task's wavenumbers."""
        low, high, position = self._ks.min(), self._ks.max(), self._positions[:1]
        if self._graded or low == high:
            return None
        family = self._fast
        is_dense = np.diff(self._ks).max() < _DENSE_STEP * (high - low)
        if not is_dense or len(family.discretisations) > 1:
            family = family.fresh()  # its groups may not cover the whole range
        family.effective(position, scan(low, high), SELF)
        return find_bands(family, position, float(low), float(high))

    def _sizing(self) -> tuple[Sizing, float, float]:
        """The mesh's sizing, and the wavenumbers that it resolves outside and in Ω."""
        outer = self.layout.medium.background.wavenumber(float(self._ks.max()))
        inner = float(np.quantile(self._local_wavenumbers(), _RESOLVED_SHARE))
        sizing = Sizing(self.layout, self._settings.macro, {AIR: outer, HOST: inner})
        return sizing, outer, inner

    def seconds(self) -> float:
        """The estimated time of the task, in seconds."""
        return self._solves * self._sizing()[0].all_unknowns * SECONDS_PER_UNKNOWN

    def first_mesh(self, comm: Comm) -> tuple[Mesh, int]:
        """A mesh of G and a degree to start from. Collective."""
        if len(self._ks) == 1:
            self._refuse_poles(self.survey, self._positions, self._ks[0])
        sizing, outer, inner = self._sizing()
        waves = sizing.extent * outer / (2 * np.pi)
        what = (
            f"a domain {waves:.3g} wavelengths across, with an "
            f"effective index of up to {inner / outer:.3g},"
        )
        cure = "check the units, or use a coarser mesh or tolerance"
        sizing.check(what, cure, machine_count(comm), solves=self._solves)
        mesh, self._missed_features = on_root(comm, lambda: self._mesh(sizing))
        return mesh, sizing.degree

    def _mesh(self, sizing: Sizing) -> tuple[Mesh, Array]:
        """The mesh, and the points (n, 2) at which it does not follow the crystal."""
        mesh = sizing.mesh(partial(region_at, self.layout), "scatterer Ω")
        if not self._graded:
            return mesh, np.empty((0, 2))
        features = Features(self.layout, self._fast.crystal, self._ks.max())
        if self._settings.macro.is_fixed:
            return mesh, features.missed(mesh)
        return features.resolved(mesh)

    def coefficients(
        self, rule: Quadrature, k: float, comm: Comm, assembling: bool
    ) -> Coefficients:
        """a_eff and −k²μ_eff at the points of this rank's `rule`. Collective.

        Unless `assembling` the matrix, they come with their estimated correction.
        """
        family = self.family if assembling else self._fast
        in_host = rule.mesh.regions == HOST
        inside = np.flatnonzero(in_host)
        own = in_host[rule.cells]

        def solve_cells(reference: Array) -> tuple[Effective, Array, Array]:
            """The cells at these points in all of Ω, the points, and our own rows."""
            if self._graded:
                points = rule.mesh.map(reference, inside)
                triangles = np.searchsorted(inside, rule.cells[own])
            else:  # one cell stands for all
                points = self._positions[None, :1]
                triangles = np.zeros(own.sum(), dtype=int)
            positions = points.reshape(-1, 2)
            result = family.effective(positions, k, comm)
            self._refuse_poles(result, positions, k)
            rows = np.arange(len(result)).reshape(points.shape[:2])
            return result, points, rows[triangles]

        result, points, rows = solve_cells(rule.reference)
        if self._graded:
            self._refuse_crossed_poles(result, points, k, comm)
        # The paper's rules for P1: the barycentre for a_eff, three points for μ_eff.
        if rule.degree == _P1_RULE_DEGREE:
            for_a, _, a_rows = solve_cells(_BARYCENTRE)
        else:
            for_a, a_rows = result, rows
        outside = self.layout.medium.in_background(k).entries
        values = np.tile(outside[:, None, None], (1, len(own), rows.shape[1]))
        a_entries = for_a.a[:, [0, 0, 1], [0, 1, 1]].T  # a₁₁, a₁₂ and a₂₂
        values[:3, own] = a_entries[:, a_rows]
        values[3, own] = -(k**2) * result.mu[rows]
        error = float(result.error.max())
        if assembling:
            return Coefficients(values, None, error)
        correction = np.zeros_like(values)
        correction[:3, own] = -result.a_error[rows] * values[:3, own]
        correction[3, own] = -(k**2) * result.mu_correction[rows]
        return Coefficients(values, correction, error)

    def _refuse_poles(self, result: Effective, positions: Array, k: float) -> None:
        if not result.at_pole.any():
            return
        place = ""
        if self._graded:
            place = f" at {wording.position(positions[result.at_pole.argmax()])}"
        raise PoleError(pole_message(k, place))

    def _refuse_crossed_poles(
        self, result: Effective, points: Array, k: float, comm: Comm
    ) -> None:
        """Look for a resonance between the `points` (triangles, p, 2) of a triangle.

        Without loss, μ_eff is not integrable across one, and no mesh converges.
        """
        mu = result.mu.reshape(points.shape[:2])
        changes_sign = (mu.real.max(axis=1) > 1) & (mu.real.min(axis=1) < 0)
        lossless = (abs(mu.imag) < _LOSSLESS * abs(mu)).all(axis=1)
        suspect = changes_sign & lossless
        if not comm.bcast(suspect.any()):
            return
        peaks = np.where(suspect, abs(mu).max(axis=1), 0)
        worst = comm.bcast(peaks.argmax())
        negative = points[worst, mu[worst].real.argmin()]
        positive = points[worst, mu[worst].real.argmax()]
        for _ in range(_BISECTIONS):
            middle = (negative + positive) / 2
            there = comm.bcast(self._fast.effective(middle[None], k, comm))
            self._refuse_poles(there, middle[None], k)
            if there.mu[0].real > 0:
                positive = middle
            else:
                negative = middle
