"""The solution of one scattering problem."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_points, chunks, format_point
from hmm_helmholtz.cell.families.family import CellFamily
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.fem.space import dolfinx_space
from hmm_helmholtz.macro.estimate import Outcome
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.methods.hmm import norms
from hmm_helmholtz.methods.hmm.reconstruction import corrector_values, reconstruct
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.problem.waves import PlaneWave
from hmm_helmholtz.runtime.parallel import SELF, Comm, one_blas_thread


class Solution:
    """Every rank holds all of it, so any one rank may call any method alone.

    Attributes:
        a_eff, mu_eff: those of a uniform crystal by the HMM, else None.
        scattering_width, absorption_width, extinction_width: for a plane wave in open space, else None.
        error_estimate: the relative discretisation error, or None if the solver was told to skip it.
        model_error: a rough size of the homogenization error, or None for the resolved method.
    """

    def __init__(
        self,
        layout: Layout,
        outcome: Outcome,
        family: CellFamily | None,
        model_error: float | None,
        warnings: Sequence[str] = (),
    ) -> None:
        self._layout, self._wave, self._family = layout, outcome.wave, family
        self.problem, self.incident = layout.problem, outcome.wave.excitation.wave
        self.wavenumber = float(outcome.wave.excitation.k)
        self.degree, self.unknowns = outcome.wave.unknown.degree, outcome.unknowns
        self.error_estimate = (
            None if outcome.estimate is None else outcome.estimate.total
        )
        self.model_error, self.warnings = model_error, list(warnings)
        self.a_eff: Array | None = None
        self.mu_eff: complex | None = None
        if family is not None and not is_graded(family.crystal):
            uniform = family.effective(layout.center[None], self.wavenumber, SELF)
            self.a_eff, self.mu_eff = uniform.a[0], complex(uniform.mu[0])
        self.scattering_width = self.absorption_width = self.extinction_width = None
        if self._wave.exterior is not None and isinstance(self.incident, PlaneWave):
            self.scattering_width = self._wave.exterior.scattering_width
            self.absorption_width = outcome.absorption + 0.0
            self.extinction_width = self.scattering_width + self.absorption_width

    def macro(self, points: ArrayLike) -> Array:
        """The total macro field u at points (n, 2); for the resolved method, the field itself."""
        return self._wave.jet(as_points(points), derivatives=False)[0]

    def macro_gradient(self, points: ArrayLike) -> Array:
        """∇u, as (n, 2)."""
        return self._wave.jet(as_points(points))[1:].T

    def field(self, points: ArrayLike, reconstruction: int = 1) -> Array:
        """The total field at points (n, 2), with the detail in the cells restored to order 0 or 1."""
        values.one_of(reconstruction, "reconstruction", (0, 1))
        if self._family is None:
            return self.macro(points)
        points = as_points(points)
        field = np.empty(len(points), dtype=complex)
        with one_blas_thread():
            for part in chunks(len(points), 500_000):
                field[part] = reconstruct(
                    self._wave, self._family, self._layout, points[part], reconstruction
                )
        return field

    def correctors(self, points: ArrayLike, in_cell: ArrayLike) -> tuple[Array, Array]:
        """The paper's u₁ = ∇u·w_j in the host and u₂ = k²u w in the rod; each is 0 in the other.

        Points x of Ω and points y of the unit cell [−½, ½]² pair up; either may be a single point.
        """
        family, x, y = (
            self._cells("correctors"),
            as_points(points),
            as_points(in_cell, "in_cell"),
        )
        if len(x) != len(y) and 1 not in (len(x), len(y)):
            raise InputError(
                f"{len(x)} points do not pair up with {len(y)} points in the cell; give as many"
            )
        if not (inside := self._in_scatterer(x)).all():
            raise InputError(
                f"{format_point(x[~inside][0])} is outside Ω, which alone has correctors"
            )
        jet, owner = (
            self._wave.jet(x),
            np.arange(len(y) if len(x) == 1 else len(x)) % max(len(x), 1),
        )
        y = np.broadcast_to(y - y.round(), (len(owner), 2))
        monopole, dipole, in_rod = corrector_values(
            family, self.wavenumber, x, owner, y
        )
        return (jet[1:].T * dipole).sum(axis=1) * ~in_rod, jet[0] * monopole

    def effective(self, points: ArrayLike) -> tuple[Array, Array]:
        """a_eff (n, 2, 2) and μ_eff (n,) at points; outside Ω, those of vacuum."""
        points = as_points(points)
        return self._effective(points, self._in_scatterer(points))

    def _effective(self, points: Array, inside: Array) -> tuple[Array, Array]:
        family = self._cells("effective parameters")
        a, mu = (
            np.tile(np.eye(2, dtype=complex), (len(points), 1, 1)),
            np.ones(len(points), dtype=complex),
        )
        if inside.any():
            result = family.effective(points[inside], self.wavenumber, SELF)
            a[inside], mu[inside] = result.a, result.mu
        return a, mu

    def far_field(self, angles: ArrayLike) -> Array:
        """F at `angles` in degrees, where the scattered wave tends to F exp(ikr) / √r."""
        if self._wave.exterior is None:
            raise InputError('a far field needs open space; use boundary = "open"')
        return self._wave.exterior.far_field(
            np.radians(np.asarray(angles, dtype=float))
        )

    def l2_norm(
        self, minus: "Solution | None" = None, reconstruction: int | None = None
    ) -> float:
        """The L²(G) norm of u − `minus`, or of their reconstructions, by quadrature on this one's mesh."""
        squared = 0.0
        for points, weights, jet, _ in norms.samples(self._wave):
            plain = reconstruction is None or self._family is None
            own = jet[0] if plain else self.field(points, reconstruction or 0)
            if minus is not None:
                own = own - (
                    minus.macro(points)
                    if reconstruction is None
                    else minus.field(points, reconstruction)
                )
            squared += weights @ abs(own) ** 2
        return float(np.sqrt(squared))

    def h1_norm(self, minus: "Solution | None" = None) -> float:
        """(‖∇v‖² + k²‖v‖²)^½ over G for v = u − `minus`, by quadrature on this one's mesh."""
        squared = 0.0
        for points, weights, jet, _ in norms.samples(self._wave):
            difference = jet if minus is None else jet - minus._wave.jet(points)
            squared += float(
                [self.wavenumber**2, 1, 1] @ abs(difference) ** 2 @ weights
            )
        return float(np.sqrt(squared))

    def energy_norm(self, minus: "Solution | None" = None) -> float:
        """The paper's two-scale energy norm of (u, u₁, u₂) − `minus`, by quadrature on this one's meshes."""
        terms = [
            (s._wave, s._cells("a two-scale norm"))
            for s in (self, minus)
            if s is not None
        ]
        with one_blas_thread():
            return float(np.sqrt(max(norms.squared_energy(terms, self.wavenumber), 0)))

    def function(self, comm: Comm = SELF) -> Any:
        """The total macro field as a `dolfinx.fem.Function`, distributed over `comm`."""
        import dolfinx

        unknown = self._wave.unknown
        space, cells = dolfinx_space(unknown.mesh, self.degree, comm)
        offset = self._wave.excitation.offset(
            unknown.mesh.map(triangle.nodes(self.degree), cells)
        )[0]
        function = dolfinx.fem.Function(space, name="u", dtype=np.complex128)
        function.x.array[space.dofmap.list] = unknown.values[cells] + offset
        return function

    def _in_scatterer(self, points: Array) -> Array:
        return self._layout.scatterer.contains(points)

    def _cells(self, wanted: str) -> CellFamily:
        if self._family is None:
            raise InputError(
                f'the resolved method has no cell problems; use method = "hmm" for {wanted}'
            )
        return self._family
