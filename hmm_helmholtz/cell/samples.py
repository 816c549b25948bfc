"""Cells reduced to numbers, and the effective parameters that come out of them."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from hmm_helmholtz.arrays import Array, distinct_rows
from hmm_helmholtz.problem import coefficients
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.values import IN_CELL, variables_of

_SMALLEST_MU = (
    1e-3  # μ_eff passes through zero at a gap's edge, where no relative error can hold
)


@dataclass(frozen=True, eq=False)
class _Rows:
    def __getitem__(self, rows: Array | slice | list[int]) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        return cls(
            *(
                np.concatenate([getattr(part, field.name) for part in parts])
                for field in fields(cls)
            )
        )


@dataclass(frozen=True, eq=False)
class Cells(_Rows):
    """n cells. A permittivity that is constant in the cell only scales a matrix, so it stands apart.

    Attributes:
        geometry: the rod's parameters, in periods.
        profile: those of x, y and k on which a permittivity depends that varies inside the cell.
        host_scale: 1/ε_e, or 1 if that varies inside the cell.
        spectral: λ = k²ε_i, or k² if ε_i varies inside the cell.
    """

    positions: Array
    k: Array
    geometry: Array
    profile: Array
    host_scale: Array
    spectral: Array

    @property
    def structure(self) -> Array:
        """All that the matrices depend on."""
        return np.hstack([self.geometry.round(13), self.profile])

    def distinct(self) -> tuple[Array, Array]:
        """One of each set of cells with equal problems up to rounding, and each cell's set."""
        exponent = np.frexp(abs(self.spectral))[1]
        mantissa = (self.spectral / 2.0**exponent).round(13)
        return distinct_rows(
            np.column_stack([mantissa.real, mantissa.imag, exponent, self.structure])
        )


def is_metallic(spectral: Array) -> Array:
    """Whether λ is too far from the positive axis, where the rod's eigenvalues lie, to resonate."""
    return abs(np.angle(spectral)) > 1.1


def varies_in_cell(crystal: Crystal) -> tuple[bool, bool]:
    """For the host, and for the rod."""
    host, rod = crystal.host_permittivity, crystals.rod_material(crystal)[1]
    return bool(variables_of(host) & IN_CELL), bool(variables_of(rod) & IN_CELL)


def describe(crystal: Crystal, positions: Array, k: Array | float) -> Cells:
    """The cells at positions (n, 2) and wavenumbers (n,); either may be a single one."""
    where = crystals.place(positions, np.zeros((1, 2)), k)
    positions, k = np.column_stack([where["x"], where["y"]]), where["k"]
    host_varies, rod_varies = varies_in_cell(crystal)
    names = variables_of(crystal.host_permittivity) if host_varies else frozenset()
    names |= (
        variables_of(crystals.rod_material(crystal)[1]) if rod_varies else frozenset()
    )
    ones = np.ones(len(positions), dtype=complex)
    return Cells(
        positions,
        np.asarray(k),
        crystals.rod_parameters(crystal, positions),
        np.column_stack(
            [
                positions[:, :0],
                *(where[name] for name in ("x", "y", "k") if name in names),
            ]
        ),
        ones if host_varies else coefficients.in_host(crystal, where).a,
        k**2 * (ones if rod_varies else crystals.rod_permittivity(crystal, where)),
    )


def inverse_profile(
    crystal: Crystal, cell: Cells, in_cell: Array, in_rod: Array
) -> Array:
    """1/ε at points (n, 2) of one cell, without the constant factors that `Cells` holds."""
    result = np.ones(len(in_cell), dtype=complex)
    materials = (coefficients.in_host, coefficients.in_scaled_rod)
    for varies, material, part in zip(
        varies_in_cell(crystal), materials, (~in_rod, in_rod)
    ):
        if varies and part.any():
            result[part] = material(
                crystal, crystals.place(cell.positions, in_cell[part], cell.k)
            ).a
    return result


@dataclass(frozen=True, eq=False)
class Effective(_Rows):
    """a_eff (n, 2, 2) and μ_eff (n,) of n cells.

    Attributes:
        sensitivity: λ ∂μ/∂λ. It grows near a resonance and turns an eigenvalue's error into that of μ.
        a_error, pole_error: relative errors of a_eff and of the rod's eigenvalues; both come out too high.
        leakage: the relative change of a_eff that the rod's finite permittivity would make.
    """

    a: Array
    mu: Array
    sensitivity: Array
    a_error: Array
    pole_error: Array
    leakage: Array

    @property
    def mu_correction(self) -> Array:
        return -self.pole_error * self.sensitivity

    @property
    def error(self) -> Array:
        """The larger relative error of a_eff and μ_eff."""
        return np.maximum(
            self.a_error,
            abs(self.mu_correction) / np.maximum(abs(self.mu), _SMALLEST_MU),
        )

    @property
    def magnification(self) -> Array:
        """About λ / |λ − λ_n| for the nearest pole λ_n."""
        return abs(self.sensitivity) / np.maximum(abs(self.mu), 1)

    @property
    def on_pole(self) -> Array:
        """Whether k is a resonance to seven digits."""
        return ~(self.magnification < 5e6)

    @property
    def at_pole(self) -> Array:
        """Whether k is a resonance, or closer to one than its position is known."""
        return self.on_pole | ((self.magnification > 1e4) & (self.error > 1))

    def index(self) -> Array:
        """The effective refractive index along the slower principal direction."""
        mean = (self.a[:, 0, 0] + self.a[:, 1, 1]) / 2
        spread = np.sqrt(
            ((self.a[:, 0, 0] - self.a[:, 1, 1]) / 2) ** 2 + self.a[:, 0, 1] ** 2
        )
        return np.sqrt(
            self.mu
            / np.where(
                abs(mean - spread) < abs(mean + spread), mean - spread, mean + spread
            )
        )


def a_difference(a: Array, reference: Array) -> float:
    """The relative difference of two tensors in the direction where it is largest."""
    return float(
        abs(np.linalg.eigvals(np.linalg.solve(reference, a - reference))).max()
    )
