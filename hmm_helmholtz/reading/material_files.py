"""Measured permittivities from CSV tables and refractiveindex.info YAML files."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.problem.materials import Measured
from hmm_helmholtz.reading.material_yaml import read_yaml_blocks
from hmm_helmholtz.reading.tables import Block, read_table, real_values
from hmm_helmholtz.runtime.threads import in_turn

_EPS = r"(eps|epsilon|ε|e|permittivity)r?"
_HEADINGS = {
    "wl": "wl",
    "wavelength": "wavelengths?|lambda|λ",
    "frequency": "frequency|freq|f|(photon)?energy",
    "wavenumber": "wavenumber|k0",
    "n": "n|(refractive)?index(n)?",
    "k": "k|kappa|κ|extinction(coefficient)?(k)?",
    "eps_real": f"(re|real){_EPS}|{_EPS}(re|real|1|'|′)",
    "eps_imag": f"(im|imag){_EPS}|{_EPS}(im|imag|2|''|′′|\")",
    "eps": "eps|epsilon|ε|permittivity",
}
_AXES = ("wl", "wavelength", "frequency", "wavenumber")
_MAY_BE_COMPLEX = ("eps", "n")
_LOSSES = {"k", "eps_imag"}
_PAIRS = (("n", "k"), ("eps_real", "eps_imag"), ("eps", "eps_imag"))
"""A quantity and the column that gives its imaginary part, in order of preference."""


class _Curve(NamedTuple):
    """One quantity: wavenumbers and values, both of shape (n,)."""

    ks: Array
    values: Array

    @property
    def is_complex(self) -> bool:
        return bool(self.values.imag.any())


@in_turn()
def load_material(path: str | os.PathLike[str], unit: str | None = None) -> Measured:
    """A measured permittivity as a function of k in 1/`unit`.

    docs/case-files.md gives the formats.
    """
    path = Path(path)
    if unit is not None:
        unit = units.length_unit(unit)
    if path.suffix.lower() in (".yml", ".yaml"):
        blocks = read_yaml_blocks(path)
    else:
        blocks = read_table(path, _name_of)
    try:
        curves, extent = _curves(blocks, unit, path)
        _refuse_unread_loss(blocks, curves)
        curves = {name: _sorted(curve) for name, curve in curves.items()}
        return _material(curves, path.name, extent)
    except InputError as error:
        reason = str(error).removeprefix(f"{path}: ")
        raise InputError(f"{path}: {reason}") from None


def _name_of(heading: str) -> str | None:
    bare = re.sub(r"[\s_().,-]", "", heading)
    for name, pattern in _HEADINGS.items():
        if re.fullmatch(pattern, bare):
            return name
    return None


def _curves(
    blocks: list[Block], unit: str | None, path: Path
) -> tuple[dict[str, _Curve], str]:
    """Each quantity over all blocks, and the last block's range in its own terms."""
    curves: dict[str, _Curve] = {}
    extent = ""
    for block in blocks:
        ks, extent = _axis(block, unit, path)
        for name, column in block.items():
            if name in _AXES:
                continue
            if name in _MAY_BE_COMPLEX:
                curve = _Curve(ks, column.values)
            else:
                curve = _Curve(ks, real_values(column, name, path))
            _refuse_factor(column.unit, name)
            if name in curves:
                curve = _joined(curves[name], curve, name)
            curves[name] = curve
    return curves, extent


def _joined(first: _Curve, second: _Curve, name: str) -> _Curve:
    overlap_start = max(first.ks.min(), second.ks.min())
    overlap_stop = min(first.ks.max(), second.ks.max())
    if overlap_start < overlap_stop:
        raise InputError(
            f"two tables give {name} over the same range; keep one in each file"
        )
    return _Curve(np.r_[first.ks, second.ks], np.r_[first.values, second.values])


def _refuse_factor(unit: str, name: str) -> None:
    if unit != "1" and (re.search(r"[\d%/]", unit) or units.find_unit(unit)):
        raise InputError(
            f"the column {name} is in {unit!r}; "
            "give it as a pure number, with no factor or unit"
        )


def _refuse_unread_loss(blocks: list[Block], curves: dict[str, _Curve]) -> None:
    """If no known column gives the loss, an unknown one might."""
    unknown = [heading for block in blocks for heading in block.unknown]
    has_loss_column = bool(curves.keys() & _LOSSES)
    has_complex_column = any(curve.is_complex for curve in curves.values())
    if unknown and not has_loss_column and not has_complex_column:
        raise InputError(
            f"the column {unknown[0]!r} is not known, and no other gives the loss; "
            "head it k or eps_imag, or remove it"
        )


def _axis(block: Block, unit: str | None, path: Path) -> tuple[Array, str]:
    """The rows' wavenumbers, and their range in the file's own terms."""
    name = next((axis for axis in _AXES if axis in block), None)
    if name is None and "k" in block and "n" not in block:
        name = "wavenumber"  # without n, k is no extinction coefficient
        block[name] = block.pop("k")
    if name is None:
        raise InputError(
            "no column is a wavelength, frequency or wavenumber; "
            'head one like "frequency (GHz)"'
        )
    values = real_values(block[name], name, path)
    if (values <= 0).any():
        raise InputError(f"the {name} {values.min():g} is not positive; remove its row")
    given = block[name].unit
    if name == "wl" and not given:
        given = "µm"  # as refractiveindex.info writes it
    extent = f"{values.min():g} to {values.max():g} {given}".strip()
    return _wavenumbers(values, name, given, unit), extent


def _wavenumbers(values: Array, name: str, given: str, unit: str | None) -> Array:
    """The quantity `name`, whose heading says it is in `given`, as k in 1/`unit`."""
    own_unit = units.find_unit(given)
    if name == "wavenumber":
        if given:
            raise InputError(
                f"a wavenumber in {given} may or may not hold 2π; "
                "give k = 2π/λ with no unit"
            )
        return values
    if name == "frequency":
        if own_unit is None or units.is_length(own_unit):
            raise InputError(
                'the frequency needs its unit in the heading, as in "frequency (GHz)"'
            )
        return values * units.scale(own_unit, unit)
    wavelengths = values
    if given:
        wavelengths = values * units.scale(units.length_unit(given), unit)
    return 2 * np.pi / wavelengths


def _sorted(curve: _Curve) -> _Curve:
    ks, first, inverse = np.unique(curve.ks, return_index=True, return_inverse=True)
    values = curve.values[first]
    clashes = curve.values != values[inverse]
    if clashes.any():
        raise InputError(
            f"data row {clashes.argmax() + 1} repeats a frequency with other values; "
            "keep one row"
        )
    return _Curve(ks, values)


def _material(curves: dict[str, _Curve], source: str, extent: str) -> Measured:
    main_name, loss_name = _best_pair(curves)
    main = curves[main_name]
    if loss_name in curves:
        if main.is_complex:
            raise InputError(
                f"both the complex {main_name} and {loss_name} give the loss; keep one"
            )
        ks, values = _complex_curve(main, curves[loss_name])
        if len(ks) == 0:
            raise InputError(
                f"the ranges of {main_name} and {loss_name} do not overlap; "
                "give both at the same rows"
            )
    else:
        other_losses = curves.keys() & _LOSSES
        if other_losses and not main.is_complex:
            raise InputError(
                f"{main_name} does not go with {other_losses.pop()}; "
                "give n and k, or eps_real and eps_imag"
            )
        ks = main.ks
        values = main.values + 0j
    if (values.imag < 0).any():
        raise InputError(
            f"the imaginary part {values.imag.min():g} is negative; "
            "the time factor is exp(−iωt), so write loss with a positive sign"
        )
    is_index = main_name == "n"
    return Measured(ks, values, is_index, source, extent)


def _best_pair(curves: dict[str, _Curve]) -> tuple[str, str]:
    """The first pair that gives the loss, or else the first that gives anything."""
    usable = [(main, loss) for main, loss in _PAIRS if main in curves]
    if not usable:
        raise InputError(
            'found no table; it needs a header such as "wavelength (nm), n, k" or '
            '"frequency (GHz), eps_real, eps_imag", and rows below it'
        )
    for main, loss in usable:
        if loss in curves or curves[main].is_complex:
            return main, loss
    return usable[0]


def _complex_curve(real: _Curve, imaginary: _Curve) -> _Curve:
    """Both parts at the wavenumbers of either, over the range that they share."""
    start = max(real.ks[0], imaginary.ks[0])
    stop = min(real.ks[-1], imaginary.ks[-1])
    ks = np.union1d(real.ks, imaginary.ks)
    ks = ks[(start <= ks) & (ks <= stop)]
    return _Curve(ks, np.interp(ks, *real) + 1j * np.interp(ks, *imaginary))
