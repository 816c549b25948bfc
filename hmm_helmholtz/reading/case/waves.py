"""Wavenumbers and incident waves from the [wave] table of a case."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.formulas.dimensions import Dimension
from hmm_helmholtz.formulas.quantities import unit_in
from hmm_helmholtz.problem.waves import GaussianBeam, LineSource, PlaneWave, Wave
from hmm_helmholtz.reading.case.entries import Entries
from hmm_helmholtz.runtime import limits

_AXES: dict[str, Dimension] = {
    "wavenumber": "wavenumber",
    "wavelength": "length",
    "frequency": "frequency",
}
WAVE_KEYS = (*_AXES, "angle", "source", "waist", "focus", "polarization")


@dataclass(frozen=True)
class Axis:
    """The quantity and unit in which the user gave the wavenumbers.

    `scale` is one `unit` in the case's length unit, or in its inverse.
    """

    name: str = "wavenumber"
    unit: str = ""
    scale: float = 1.0

    @property
    def label(self) -> str:
        """A heading such as "frequency (GHz)"."""
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def of(self, k: Any) -> Any:
        """Wavenumbers of any shape, in 1/length, as this quantity in this unit."""
        if self.name == "wavelength":
            return 2 * np.pi / np.asarray(k) / self.scale
        return np.asarray(k) / self.scale


def has_wavenumbers(wave: Entries) -> bool:
    """Whether [wave] gives wavenumbers, wavelengths or frequencies."""
    return any(name in wave for name in _AXES)


def read_wavenumbers(wave: Entries) -> tuple[Array, Axis]:
    """The wavenumbers in 1/length, shape (n,), and the way they were given."""
    name = wave.one_key_of(_AXES)
    series = wave.series(name, _AXES[name], limits.SWEEP_POINTS, positive=True)
    typed_units = _typed_units(wave.raw(name))
    if name == "frequency" and not all(map(units.is_frequency, typed_units)):
        raise InputError('[wave] frequency needs a unit on each value, as in "4.3 GHz"')
    base = wave.context.unit
    unit = typed_units[0] or base
    scale = 1.0 if unit is None else units.scale(unit, base)
    if name == "wavenumber":
        inverse_unit = f"1/{unit}" if unit else ""
        return series, Axis(name, inverse_unit, 1 / scale)
    axis = Axis(name, unit or "", scale)
    if name == "wavelength":
        return 2 * np.pi / series, axis
    return series, axis


def _typed_units(raw: Any) -> list[str | None]:
    if isinstance(raw, Mapping):
        typed = [raw["start"], raw["stop"]]
    elif isinstance(raw, list):
        typed = raw
    else:
        typed = [raw]
    return [unit_in(text) if isinstance(text, str) else None for text in typed]


def read_waves(wave: Entries) -> list[Wave]:
    """The incident waves: a line source, or a plane wave or a beam for each angle."""
    if "source" not in wave:
        wave.filled.setdefault("angle", 0)
        angles = wave.series("angle", "angle", limits.ANGLES)
        if "waist" not in wave:
            wave.refuse(["focus"], "a wave without a waist", "add waist, or remove it")
            return [PlaneWave(angle) for angle in angles]
        waist = wave.number("waist", "length")
        focus = wave.number("focus", "length", default=[0, 0])
        with wave.about():
            return [GaussianBeam(waist, focus, angle) for angle in angles]
    wave.refuse(["waist", "focus"], "a line source")
    wave.one_key_of(("source", "angle"))
    position = wave.number("source", "length")
    with wave.about():
        return [LineSource(position)]
