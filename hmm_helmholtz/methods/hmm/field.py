"""The HMM's field: the macro wave, and the correctors that restore the detail."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array, chunks, format_point
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.macro.wavefield import Samples, WaveField
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.methods.hmm.norms import squared_energy
from hmm_helmholtz.methods.hmm.reconstruction import corrector_values, with_detail
from hmm_helmholtz.methods.protocol import View
from hmm_helmholtz.runtime.parallel import SELF, one_blas_thread

_POINTS_AT_ONCE = 500_000  # bounds the memory


@dataclass(frozen=True, eq=False)
class HomogenizedField:
    """The `MethodField` of the HMM, and its `TwoScale`. Points are arrays (n, 2)."""

    wave: WaveField
    family: CellFamily
    layout: Layout
    is_worth_a_mesh_file = True

    def jet(self, points: Array, derivatives: bool = True) -> Array:
        """The macro field: values (1, n), or with the gradient (3, n)."""
        return self.wave.jet(points, derivatives)

    def macro(self, points: Array) -> Array:
        """The macro field (n,)."""
        return self.jet(points, derivatives=False)[0]

    def detailed(self, points: Array, order: int) -> Array:
        """The reconstruction (n,) of `order` 0 or 1."""
        return self.at_probes(points, order)["field"]

    def flow(self, points: Array, jet: Array) -> Array:
        """The flux a_eff ∇u (n, 2)."""
        return (self.effective(points)[0] @ jet[1:].T[..., None])[..., 0]

    def at_probes(self, points: Array, order: int) -> dict[str, Array]:
        """The macro field and the reconstruction, from one search for the points."""
        macro, field = np.empty((2, len(points)), dtype=complex)
        with one_blas_thread():
            for part in chunks(len(points), _POINTS_AT_ONCE):
                macro[part], field[part] = with_detail(
                    self.jet, self._k, self.family, self.layout, points[part], order
                )
        return {"macro": macro, "field": field}

    def view(self, order: int | None, shows_rods: bool) -> View:
        """The reconstruction, or the macro field where the rods would alias."""
        if order is None:
            return View("macro field", self.macro)
        if shows_rods:
            return View("field", partial(self.detailed, order=order))
        return View("macro field (rods are too fine for this view)", self.macro)

    def far_field(self, radians: Array) -> Array:
        """The far field F in the given directions."""
        return self.wave.far_field(radians)

    def samples(self, order: int | None = None) -> Iterator[Samples]:
        """The macro field on its own mesh, or the reconstruction of `order`."""
        for samples in self.wave.samples():
            if order is not None:
                samples.jet[0] = self.detailed(samples.points, order)
            yield samples

    def on_mesh(self) -> WaveField:
        """The macro field."""
        return self.wave

    def material(self, points: Array, inside: Array) -> dict[str, Array]:
        """The entries of a_eff, and μ_eff; vacuum where a point is not `inside`."""
        a, mu = self._effective(points, inside)
        tensor = {
            "a_eff_xx": a[:, 0, 0],
            "a_eff_xy": a[:, 0, 1],
            "a_eff_yy": a[:, 1, 1],
        }
        return tensor | {"mu_eff": mu}

    def two_scale(self, wanted: str) -> Self:
        """The two-scale field, which is this field itself."""
        return self

    def correctors(self, points: Array, in_cell: Array) -> tuple[Array, Array]:
        """u₁ and u₂ (n,) at pairs of points; either side may be a single point."""
        if len(points) != len(in_cell) and 1 not in (len(points), len(in_cell)):
            raise InputError(
                f"{len(points)} points do not pair up with {len(in_cell)} points in "
                "the cell; give as many"
            )
        inside = self.layout.scatterer.contains(points)
        if not inside.all():
            place = format_point(points[~inside][0])
            raise InputError(f"{place} is outside Ω, which alone has correctors")
        owner = np.arange(len(points))
        if len(points) == 1:
            owner = np.zeros(len(in_cell), dtype=int)
        _, wrapped = self.layout.lattice.in_periods.locate(in_cell)
        wrapped = np.broadcast_to(wrapped, (len(owner), 2))
        cell = corrector_values(self.family, self._k, points, owner, wrapped)
        jet = self.jet(points)
        dipole = (jet[1:].T * cell.dipole).sum(axis=1)
        return np.where(cell.in_rod, 0, dipole), jet[0] * cell.monopole

    def effective(self, points: Array) -> tuple[Array, Array]:
        """a_eff (n, 2, 2) and μ_eff (n,); outside Ω, those of vacuum."""
        return self._effective(points, self.layout.scatterer.contains(points))

    def energy_norm(self, minus: Self | None) -> float:
        """The paper's two-scale energy norm, by quadrature on this field's meshes."""
        fields = [self] if minus is None else [self, minus]
        terms = [(field.wave, field.family) for field in fields]
        with one_blas_thread():
            return float(np.sqrt(max(squared_energy(terms, self._k), 0)))

    @property
    def _k(self) -> float:
        return float(self.wave.excitation.k)

    def _effective(self, points: Array, inside: Array) -> tuple[Array, Array]:
        a = np.tile(np.eye(2, dtype=complex), (len(points), 1, 1))
        mu = np.ones(len(points), dtype=complex)
        if inside.any():
            cells = self.family.effective(points[inside], self._k, SELF)
            a[inside], mu[inside] = cells.a, cells.mu
        return a, mu
