"""The Heterogeneous Multiscale Method: cell problems at the quadrature points give the coefficients."""

from dataclasses import replace
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.cell.families.family import CellFamily
from hmm_helmholtz.cell.gaps import Bands, find_bands, scan
from hmm_helmholtz.cell.samples import Effective
from hmm_helmholtz.errors import PoleError
from hmm_helmholtz.fem.quadrature import Quadrature, isotropic
from hmm_helmholtz.macro.estimate import Outcome
from hmm_helmholtz.macro.features import Features
from hmm_helmholtz.macro.medium import Coefficients
from hmm_helmholtz.macro.sizing import Sizing
from hmm_helmholtz.meshing.mesh import AIR, HOST, Mesh
from hmm_helmholtz.methods.hmm.field import HomogenizedField
from hmm_helmholtz.methods.hmm.model_error import model_error
from hmm_helmholtz.methods.hmm.notes import (
    cell_notes,
    feature_notes,
    layout_notes,
    pole_message,
)
from hmm_helmholtz.methods.on_mesh.medium import answer_of
from hmm_helmholtz.methods.protocol import Answer
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.coatings import with_coatings
from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.runtime.parallel import SELF, Comm, machine_count, on_root, together

_BARYCENTRE = np.array([[1 / 3, 1 / 3]])


class Homogenized:
    """The medium of the HMM at the wavenumbers `ks`. `family` is the one that the matrix is built from."""

    def __init__(self, task: Task) -> None:
        layout, comm = task.layout, task.comm
        self.layout, self._ks, self._settings = layout, task.ks, task.settings
        self._graded = is_graded(layout.problem.crystal)
        self._missed_features = np.empty((0, 2))
        self._positions, self._wavenumbers = layout.survey_cells(task.ks)
        with together(comm):
            crystal = with_coatings(
                layout.problem.crystal, self._positions, self._wavenumbers
            )
        settings = task.settings.cell
        if settings.degree and settings.degree < 4 and not settings.is_fixed:
            settings = replace(settings, degree=None)  # a low degree is meant for G
        # Sizing and estimating ask for many more cells than the matrix, so they never
        # go the direct route.
        fast = CellFamily(crystal, replace(settings, reduces=True))
        fast = fast.to_tolerance(
            self._positions, self._wavenumbers, settings.tolerance, comm
        )
        self._adopt(fast, comm)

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
        tighter = self._fast.tightened(excess)
        if tighter is not None:
            self._adopt(tighter, comm)
        return tighter is not None

    def _local_wavenumbers(self) -> Array:
        """What the mesh of Ω must resolve at each surveyed cell; a decaying wave needs only its rim."""
        kappa = self._wavenumbers * np.where(
            self.survey.at_pole, 0, self.survey.index()
        )
        return np.maximum(
            abs(kappa.real), np.minimum(abs(kappa), 6 / self.layout.reach)
        )

    def hardest_wavenumbers(self) -> list[float]:
        """Those of a sweep for which its shared mesh is adapted."""
        usable = ~self.survey.at_pole & (self.survey.magnification < 300)
        if not usable.any():
            return []
        kappa = self._wavenumbers * self.survey.index()
        measures = (self._wavenumbers, abs(kappa.real), abs(kappa), -self._wavenumbers)
        return sorted(
            {
                float(self._wavenumbers[usable][measure[usable].argmax()])
                for measure in measures
            }
        )

    def notes(self) -> list[Warning]:
        usable = ~self.survey.at_pole
        cells = self._positions[usable], self._wavenumbers[usable], self.survey[usable]
        notes = cell_notes(self._fast, *cells) + layout_notes(self.layout)
        return notes + feature_notes(self._missed_features)

    def largest_index(self, k: float) -> float:
        result = self._fast.effective(self.layout.survey, k, SELF)
        return float(abs(result.index()[~result.at_pole]).max(initial=0))

    def answer(self, outcome: Outcome) -> Answer:
        """The two-scale field, with the error of the model."""
        layout, k = self.layout, float(outcome.wave.excitation.k)
        more: dict[str, Any] = {"model_error": model_error(self._fast, layout, k)}
        if not self._graded:
            cell = self.family.effective(layout.center[None], k, SELF)
            more |= {"a_eff": cell.a[0], "mu_eff": complex(cell.mu[0])}
        field = HomogenizedField(outcome.wave, self.family, layout)
        return answer_of("hmm", layout, outcome, field, **more)

    def bands(self) -> Bands | None:
        """Those of a uniform crystal, within the range of the wavenumbers."""
        low, high, position = self._ks.min(), self._ks.max(), self._positions[:1]
        if self._graded or low == high:
            return None
        family = self._fast.fresh()
        family.effective(position, scan(low, high), SELF)
        return find_bands(family, position, float(low), float(high))

    def first_mesh(self, comm: Comm) -> tuple[Mesh, int]:
        if len(self._ks) == 1:
            self._refuse_poles(self.survey, self._positions, self._ks[0])
        # The few cells next to a resonance are left to local refinement.
        inner = float(np.quantile(self._local_wavenumbers(), 0.9))
        sizing = Sizing(
            self.layout, self._settings.macro, {AIR: self._ks.max(), HOST: inner}
        )
        sizing.check(
            f"a domain {sizing.extent * self._ks.max() / (2 * np.pi):.3g} wavelengths across, with an "
            f"effective index of up to {inner / self._ks.max():.3g},",
            "check the units, or use a coarser mesh or tolerance",
            machine_count(comm),
        )
        mesh, self._missed_features = on_root(comm, lambda: self._mesh(sizing))
        return mesh, sizing.degree

    def _mesh(self, sizing: Sizing) -> tuple[Mesh, Array]:
        mesh = sizing.mesh(self.layout.region_at, "scatterer Ω")
        if not self._graded:
            return mesh, np.empty((0, 2))
        features = Features(self.layout, self._fast.crystal, self._ks.max())
        return (
            (mesh, features.missed(mesh))
            if self._settings.macro.is_fixed
            else features.resolved(mesh)
        )

    def coefficients(
        self, rule: Quadrature, k: float, comm: Comm, assembling: bool
    ) -> Coefficients:
        family, mesh = (self.family if assembling else self._fast), rule.mesh
        inside = np.flatnonzero(mesh.regions == HOST)

        def solve_cells(reference: Array) -> tuple[Effective, Array, Array]:
            """The cells at these points of all triangles of Ω, and the rows that this rank needs."""
            points = (
                mesh.map(reference, inside)
                if self._graded
                else self._positions[None, :1]
            )
            result = family.effective(points.reshape(-1, 2), k, comm)
            self._refuse_poles(result, points.reshape(-1, 2), k)
            rows = np.arange(len(result)).reshape(points.shape[:2])
            return (
                result,
                points,
                rows[np.searchsorted(inside, rule.cells[own]) * self._graded],
            )

        own = mesh.regions[rule.cells] == HOST
        result, points, rows = solve_cells(rule.reference)
        self._refuse_crossed_poles(result, points, k, comm)
        # The paper's rules for P1: the barycentre for a_eff, three points for μ_eff.
        for_a, _, a_rows = (
            solve_cells(_BARYCENTRE) if rule.degree == 2 else (result, points, rows)
        )
        values = np.tile(
            isotropic(1, -(k**2))[:, None, None], (1, len(own), rows.shape[1])
        )
        values[:3, own] = for_a.a[:, [0, 0, 1], [0, 1, 1]].T[:, a_rows]
        values[3, own] = -(k**2) * result.mu[rows]
        if assembling:
            return Coefficients(values)
        correction = np.zeros_like(values)
        correction[:3, own] = -result.a_error[rows] * values[:3, own]
        correction[3, own] = -(k**2) * result.mu_correction[rows]
        return Coefficients(values, correction, float(result.error.max()))

    def _refuse_poles(self, result: Effective, positions: Array, k: float) -> None:
        if result.at_pole.any():
            place = (
                f" at {format_point(positions[result.at_pole.argmax()])}"
                if self._graded
                else ""
            )
            raise PoleError(pole_message(k, place))

    def _refuse_crossed_poles(
        self, result: Effective, points: Array, k: float, comm: Comm
    ) -> None:
        """Without loss, μ_eff is not integrable across a curve of resonance, and no mesh converges."""
        mu = result.mu.reshape(points.shape[:2])
        suspect = (mu.real.max(axis=1) > 1) & (mu.real.min(axis=1) < 0)
        suspect &= (abs(mu.imag) < 1e-7 * abs(mu)).all(axis=1)
        if not comm.bcast(suspect.any()):
            return
        cell = comm.bcast((abs(mu).max(axis=1) * suspect).argmax())
        ends = points[cell, [mu[cell].real.argmin(), mu[cell].real.argmax()]]
        for _ in range(40):
            middle = ends.mean(axis=0, keepdims=True)
            there = comm.bcast(self._fast.effective(middle, k, comm))
            self._refuse_poles(there, middle, k)
            ends[int(there.mu[0].real > 0)] = middle[0]
