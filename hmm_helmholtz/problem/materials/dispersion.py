"""Dispersive permittivities ε(k). The time factor is exp(−iωt), so loss is Im ε > 0.

Frequencies are given as vacuum wavenumbers ω/c, in the inverse of the length unit.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import overload

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.formulas.expressions import parse
from hmm_helmholtz.formulas.quantities import unit_in
from hmm_helmholtz.formulas.wording import interval, span
from hmm_helmholtz.problem.materials.index_formulas import IndexFormula
from hmm_helmholtz.problem.values import real_number

_TABLE_SLACK = 1e-9  # relative: an end of a table, converted from other units, is in it


@overload
def wavenumber(quantity: str, unit: str) -> float: ...  # type: ignore[overload-overlap]
@overload
def wavenumber(quantity: Iterable[str], unit: str) -> Array: ...
def wavenumber(quantity: str | Iterable[str], unit: str) -> float | Array:
    """Convert a frequency or a vacuum wavelength to the wavenumber k = ω/c = 2π/λ.

    Args:
        quantity: a text with its own unit, such as "4.3 GHz" or "1550 nm", or a list of
            such.
        unit: the length unit of your problem, such as "mm".

    Returns:
        k in the inverse of `unit`; for a list, an array.

    Example:
        At 10 GHz the wavelength is 29.98 mm.

        >>> print(f"{hh.wavenumber('10 GHz', 'mm'):.4f}")
        0.2096
    """
    if isinstance(quantity, Iterable) and not isinstance(quantity, str | bytes):
        return np.array([wavenumber(each, unit) for each in quantity])
    given = unit_in(quantity) if isinstance(quantity, str) else None
    if given is None:
        raise InputError(
            f'{quantity!r} has no unit; write a quantity such as "4.3 GHz" or "1550 nm"'
        )
    length_unit = units.length_unit(unit)
    if units.is_length(given):
        wavelength = parse(quantity, unit=length_unit, dimension="length")
        return 2 * np.pi / real_number(wavelength, quantity, positive=True)
    found = parse(quantity, unit=length_unit, dimension="frequency")
    return real_number(found, quantity, positive=True)


def _check_model(model: "Drude | Lorentz") -> None:
    for name in (field.name for field in fields(model)):
        if real_number(getattr(model, name), name) < 0:
            raise InputError(
                f"{name} must not be negative in a {type(model).__name__} model"
            )


@dataclass(frozen=True)
class Drude:
    """A metal's permittivity, ε = background − plasma² / (k² + i damping k).

    Frequencies are vacuum wavenumbers, as `wavenumber` gives them.

    Args:
        plasma: the plasma frequency ω_p/c, in 1/length.
        damping: the collision rate γ/c, in 1/length.
        background: the relative permittivity at high frequencies.
    """

    plasma: float
    damping: float
    background: float = 1.0

    def __post_init__(self) -> None:
        _check_model(self)

    def __call__(self, k: Array) -> Array:
        """The model's relative permittivity ε(k).

        Args:
            k: vacuum wavenumbers ω/c of any shape, in 1/length.

        Returns:
            The complex ε, in the shape of `k`.
        """
        return self.background - self.plasma**2 / (k**2 + 1j * self.damping * k)


@dataclass(frozen=True)
class Lorentz:
    """A resonance's permittivity, ε = background + strength k₀² / (k₀² − k² − iγk).

    Frequencies are vacuum wavenumbers, as `wavenumber` gives them.

    Args:
        strength: what the resonance adds to the static permittivity, a pure number.
        resonance: its frequency k₀ = ω₀/c, in 1/length.
        damping: its full width γ, as a wavenumber in 1/length.
        background: the relative permittivity at high frequencies.
    """

    strength: float
    resonance: float
    damping: float
    background: float = 1.0

    def __post_init__(self) -> None:
        _check_model(self)

    def __call__(self, k: Array) -> Array:
        """The model's relative permittivity ε(k).

        Args:
            k: vacuum wavenumbers ω/c of any shape, in 1/length.

        Returns:
            The complex ε, in the shape of `k`.
        """
        squared = self.resonance**2
        detuning = squared - k**2 - 1j * self.damping * k
        return self.background + self.strength * squared / detuning


@dataclass(frozen=True, eq=False)
class Measured:
    """A table of ε, or of the complex index n + ik, linear between its wavenumbers.

    Attributes:
        wavenumbers: rising (n,), in 1/length.
        values: at those wavenumbers (n,).
        is_index: whether the values are indices, whose square is ε.
        source, extent: the table's name and its range, as messages give them.
        conducts: whether the loss is a conductivity, so that k Im ε is what is linear.
        formula: gives n in place of the values' real part, where it holds.
        refusals: for each run of rows with gain, the wavenumbers of the sound rows
            around it, between which nothing is given, and the words for its fault.
    """

    wavenumbers: Array
    values: Array
    is_index: bool
    source: str
    extent: str
    conducts: bool = False
    formula: IndexFormula | None = None
    refusals: tuple[tuple[float, float, str], ...] = ()

    def __repr__(self) -> str:
        return f"<permittivity from {self.source}, {self.extent}>"

    def __call__(self, k: Array) -> Array:
        """The relative permittivity at the wavenumbers `k`, in their shape."""
        k = np.asarray(k)
        first, last = self.wavenumbers[0], self.wavenumbers[-1]
        outside = (k < first * (1 - _TABLE_SLACK)) | (k > last * (1 + _TABLE_SLACK))
        if outside.any():
            raise InputError(
                f"{span(k[outside].flat[0])} is outside the table {self.source}, "
                f"which covers {self.extent} ({interval(first, last, 6)}); "
                "stay in that range or extend the table"
            )
        for low, high, fault in self.refusals:
            needs_row = (low * (1 + _TABLE_SLACK) < k) & (k < high * (1 - _TABLE_SLACK))
            if needs_row.any():
                place = span(k[needs_row].flat[0])
                raise InputError(f"{place} needs {self.source}, {fault}")
        values = np.interp(k, self.wavenumbers, self.values)
        if self.conducts:
            conduction = self.wavenumbers * self.values.imag
            values = values.real + 1j * np.interp(k, self.wavenumbers, conduction) / k
        if self.formula is not None:
            values = self._with_formula(self.formula, k, values)
        return values**2 if self.is_index else values

    def _with_formula(self, formula: IndexFormula, k: Array, tabulated: Array) -> Array:
        holds = (formula.span[0] <= k) & (k <= formula.span[1])
        index = np.where(holds, formula(k) + 1j * tabulated.imag, tabulated)
        is_finite = np.isfinite(index)
        if not is_finite.all():
            wavelength = 2 * np.pi / k[~is_finite].flat[0] / formula.micrometre
            raise InputError(
                f"the formula in {self.source} has no finite value at "
                f"{wavelength:.6g} µm; check its coefficients and its range"
            )
        return index
