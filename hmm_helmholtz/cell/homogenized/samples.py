"""Cells reduced to numbers, and the effective parameters that come out of them."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array, distinct_rows
from hmm_helmholtz.fem.oscillation import Sampled, sample_material
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.meshing.mesh import ROD
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.medium import Material, Medium
from hmm_helmholtz.problem.values import IN_CELL, variables_of

_SMALLEST_MU = 1e-3  # μ_eff is zero at a gap's edge, where no relative error can hold
_DIGITS = 13  # cells that agree so far differ by rounding alone
_METAL_ANGLE = 1.1  # radians; beyond it no resonance is left to see
_ON_POLE = 5e6  # the magnification where k meets a resonance to seven digits
_NEAR_POLE = 1e4  # below this magnification, a large error is the mesh's fault


@dataclass(frozen=True, eq=False)
class _Rows:
    def __getitem__(self, rows: Array | slice | list[int]) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def singles(self) -> list[Self]:
        """Each row on its own."""
        return [self[[row]] for row in range(len(self))]

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        """The rows of all `parts`, in order."""
        names = [field.name for field in fields(cls)]
        columns = ([getattr(part, name) for part in parts] for name in names)
        return cls(*map(np.concatenate, columns))


@dataclass(frozen=True, eq=False)
class HomogenizedCells(_Rows):
    """A list of n cells, with the permittivities that only scale a matrix apart.

    Attributes:
        positions: lengths, (n, 2).
        k: vacuum wavenumbers in 1/length, (n,).
        geometry: the rod's m parameters in periods, (n, m).
        profile: those of x, y and k on which a permittivity depends that varies
            inside the cell, (n, 0 to 3).
        host_scale: 1/ε_e, or 1 if that varies inside the cell, (n,).
        spectral: λ = k²ε_i, or k² if ε_i varies inside the cell, (n,).
    """

    positions: Array
    k: Array
    geometry: Array
    profile: Array
    host_scale: Array
    spectral: Array

    @property
    def structure(self) -> Array:
        """The parameters on which the matrices depend, one row for each cell."""
        return np.hstack([self.geometry.round(_DIGITS), self.profile])

    def distinct(self) -> tuple[Array, Array]:
        """An index for each set of cells with equal problems, and each cell's set."""
        exponent = np.frexp(abs(self.spectral))[1]
        mantissa = (self.spectral / 2.0**exponent).round(_DIGITS)
        keys = [mantissa.real, mantissa.imag, exponent, self.structure]
        return distinct_rows(np.column_stack(keys))


def is_metallic(spectral: Array) -> Array:
    """Whether each λ is too far from the rod's positive eigenvalues to resonate."""
    return abs(np.angle(spectral)) > _METAL_ANGLE


def varies_in_cell(crystal: Crystal) -> tuple[bool, bool]:
    """Whether the host's permittivity varies inside a cell, and whether the rod's."""
    host, rod = crystal.host_permittivity, crystals.rod_material(crystal)[1]
    return bool(variables_of(host) & IN_CELL), bool(variables_of(rod) & IN_CELL)


def describe(crystal: Crystal, positions: Array, k: Array | float) -> HomogenizedCells:
    """The cells at positions (n, 2) and wavenumbers (n,); either may be just one."""
    where = crystals.place(positions, np.zeros((1, 2)), k)
    positions = np.column_stack([where["x"], where["y"]])
    ks = np.asarray(where["k"])
    geometry = crystals.varying_parameters(crystal, positions)
    host_varies, rod_varies = varies_in_cell(crystal)
    host_scale = rod_scale = np.ones(len(positions), dtype=complex)
    names: set[str] = set()
    if host_varies:
        names |= variables_of(crystal.host_permittivity)
    else:
        host_scale = Medium(crystal).in_host(where).a
    if rod_varies:
        names |= variables_of(crystals.rod_material(crystal)[1])
    else:
        rod_scale = crystals.rod_permittivity(crystal, where)
    columns = [where[name] for name in ("x", "y", "k") if name in names]
    profile = np.column_stack(columns) if columns else np.empty((len(positions), 0))
    return HomogenizedCells(
        positions, ks, geometry, profile, host_scale, ks**2 * rod_scale
    )


def inverse_profile(
    crystal: Crystal, cell: HomogenizedCells, in_cell: Array, in_rod: Array
) -> Array:
    """1/ε (n,) at points (n, 2) of one cell, less the factors that `cell` holds."""
    result = np.ones(len(in_cell), dtype=complex)
    host_varies, rod_varies = varies_in_cell(crystal)
    for varies, material, part in (
        (host_varies, Medium(crystal).in_host, ~in_rod),
        (rod_varies, Medium(crystal).in_scaled_rod, in_rod),
    ):
        if varies and part.any():
            where = crystals.place(cell.positions, in_cell[part], cell.k)
            result[part] = material(where).a
    return result


def sampled_profile(
    crystal: Crystal, cell: HomogenizedCells, rule: Quadrature
) -> Sampled:
    """The `inverse_profile` as the coefficient a, for a `rule` on a cell's mesh."""
    in_rod = rule.mesh.regions == ROD

    def material_at(rows: Array, points: Array) -> Material:
        flat = points.reshape(-1, 2), np.repeat(in_rod[rows], points.shape[1])
        a = inverse_profile(crystal, cell, *flat).reshape(points.shape[:2])
        return Material(a, np.zeros_like(a))

    host_varies, rod_varies = varies_in_cell(crystal)
    varies = np.where(in_rod, rod_varies, host_varies)
    return sample_material(rule, material_at, varies, 1.0)


@dataclass(frozen=True, eq=False)
class Effective(_Rows):
    """a_eff (n, 2, 2) and μ_eff (n,) of n cells. All are pure numbers.

    Attributes:
        sensitivity: λ ∂μ/∂λ, (n,). It grows near a resonance, and turns an
            eigenvalue's error into that of μ.
        a_error: the relative error (n,) of a_eff, which comes out too high.
        pole_error: that of the rod's eigenvalues, which also come out too high.
        leakage: the relative change (n,) of a_eff that the rod's finite
            permittivity would make.
    """

    a: Array
    mu: Array
    sensitivity: Array
    a_error: Array
    pole_error: Array
    leakage: Array

    @classmethod
    def without_errors(cls, a: Array, mu: Array, sensitivity: Array) -> Self:
        """The parameters as solved, before their errors and leakage are known."""
        a_error, pole_error, leakage = np.zeros((3, len(mu)))
        return cls(a, mu, sensitivity, a_error, pole_error, leakage)

    @property
    def mu_correction(self) -> Array:
        """The estimated step (n,) from μ_eff to its exact value."""
        return -self.pole_error * self.sensitivity

    @property
    def error(self) -> Array:
        """The larger relative error (n,) of a_eff and μ_eff."""
        mu_error = abs(self.mu_correction) / np.maximum(abs(self.mu), _SMALLEST_MU)
        return np.maximum(self.a_error, mu_error)

    @property
    def error_near_zero(self) -> Array:
        """The relative error (n,) of a μ_eff that lies under its floor; else 0."""
        size = np.maximum(abs(self.mu), np.finfo(float).eps)
        return np.where(size < _SMALLEST_MU, abs(self.mu_correction) / size, 0)

    @property
    def magnification(self) -> Array:
        """About λ / |λ − λ_n| for the nearest pole λ_n, (n,)."""
        return abs(self.sensitivity) / np.maximum(abs(self.mu), 1)

    @property
    def on_pole(self) -> Array:
        """Whether k is a resonance to seven digits, (n,)."""
        return ~(self.magnification < _ON_POLE)  # so that NaN counts too

    @property
    def at_pole(self) -> Array:
        """Whether k is a resonance, or closer to one than its position is known."""
        within_error = (self.magnification > _NEAR_POLE) & (self.error > 1)
        return self.on_pole | within_error

    def index(self) -> Array:
        """The effective refractive index (n,) along the slower principal direction."""
        a11, a12, a22 = self.a[:, 0, 0], self.a[:, 0, 1], self.a[:, 1, 1]
        mean = (a11 + a22) / 2
        spread = np.sqrt(((a11 - a22) / 2) ** 2 + a12**2)
        first, second = mean - spread, mean + spread
        smaller = np.where(abs(first) < abs(second), first, second)
        return np.sqrt(self.mu / smaller)


def pole_difference(first: Effective, second: Effective) -> Array:
    """The relative shift (n,) of the poles that explains the difference in μ_eff."""
    sensitivity = np.sqrt(abs(first.sensitivity * second.sensitivity))
    return abs(first.mu - second.mu) / sensitivity


def a_difference(a: Array, reference: Array) -> float:
    """The relative difference of two tensors (2, 2), along its largest direction."""
    relative = np.linalg.solve(reference, a - reference)
    return float(abs(np.linalg.eigvals(relative)).max())
