"""What the headings of a material table mean, and their units."""

import re
from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.formulas.doubts import PER_LENGTH_RULE
from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.reading.tables.loading import Block, real_values

_EPS = (
    r"(rel|relative|complex)?"
    r"((dielectric)?permittivity|dielectric(constant|const|function)|eps|epsilon|ε)r?"
)
_ANY_EPS = rf"({_EPS}|er?){{1,2}}"  # in words, as a symbol, or both
_INDEX = "((refractive)?index(ofrefraction)?n?|n)"
_MU = r"((rel|relative)?permeability|mu|μ|u(?=r|'))r?"
_TANGENT = "(tan|tg)(d|δ|delta)"


def _real_part(name: str) -> str:
    word = "re(al)?(part)?"
    return f"{word}(of)?{name}'?|{name}({word}|1|'r?|p|prime)"


def _imaginary_part(name: str) -> str:
    word = "im(ag|aginary)?(part)?"
    return f"{word}(of)?{name}('')?|{name}({word}|2|''r?|i|pp|doubleprime)"


_HEADINGS = {
    "wl": "wl",
    "wavelength": "(vacuum)?(wavelengths?(λ|lambda)?|lambda0?|λ0?)",
    "frequency": "frequency(f)?|frequencies|freq|f",
    "energy": "(photon)?energy|e|hν",
    "omega": "omega|ω|angularfrequency",
    "wavenumber": "wavenumbers?",
    "k0": "k0",
    "1/wavelength": "1/(wavelength|lambda|λ)",
    "n": f"{_INDEX}|{_real_part(_INDEX)}|nr",
    "k": f"k|kappa|κ|extinction(coefficient|coeff)?k?|{_imaginary_part(_INDEX)}",
    "eps_real": f"{_real_part(_ANY_EPS)}|({_EPS})?dk",
    "eps_imag": _imaginary_part(_ANY_EPS),
    "eps": _ANY_EPS,
    "tan_delta": (
        f"(dielectric)?(losstan(gent)?|dissipationfactor)({_TANGENT}|df)?"
        f"|{_TANGENT}[eε]?|df"
    ),
    "conductivity": "(electrical|electric)?conductivity(σ|sigma)?|sigma|σ|cond",
    "mu": f"{_MU}|{_real_part(_MU)}",
    "mu_imag": f"{_imaginary_part(_MU)}|{_TANGENT}(m|μ|mu)|magneticlosstangent",
}
AXES = (
    "wl",
    "wavelength",
    "frequency",
    "energy",
    "omega",
    "1/wavelength",
    "k0",
    "wavenumber",
)
"""The columns that can give the rows' wavenumbers, in order of preference."""

_PRIMES = str.maketrans(
    dict.fromkeys("′’‘`\N{COMBINING ACUTE ACCENT}ʹ", "'") | dict.fromkeys('"”“ʺ', "''")
)
_ENERGIES = ("eV", "meV")
_CONDUCTIVITY = re.compile(r"(?P<prefix>[mμuk]?)[Ss](/(?P<over>.+)|[ *.]?(?P<per>.+))")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "μ": 1e-6, "u": 1e-6}
_VACUUM_OHMS = 376.730313412  # 1 / (ε₀ c), so that σ / (ω ε₀) is this times σ / k


def name_of(heading: str) -> str | None:
    """The quantity under a heading in lower case, or None if it is unknown."""
    bare = re.sub(r"[\s_().,$\\{}\[\]*-]", "", heading).translate(_PRIMES)
    if unit := units.find_unit(heading.strip("()[]")):
        if units.is_length(unit):
            return "wavelength"
        return "energy" if unit in _ENERGIES else "frequency"
    if units.per_length(heading.strip("()[]")):
        return "wavenumber"
    for name, pattern in _HEADINGS.items():
        if re.fullmatch(pattern, bare):
            return name
    return None


def read_axis(block: Block, unit: str | None, path: Path) -> tuple[Array, str]:
    """The rows' wavenumbers in 1/`unit`, and their range in the file's own terms."""
    name = next((axis for axis in AXES if axis in block), None)
    if name is None and "k" in block and "n" not in block:
        name = "k0"  # without n, k is no extinction coefficient
        block[name] = block.pop("k")
    if name is None:
        raise InputError(
            "no column is a wavelength, frequency or wavenumber; "
            'head one like "frequency (GHz)"'
        )
    values = real_values(block[name], name, path)
    if (values <= 0).any():
        raise InputError(
            f"line {block.lines[values.argmin()]}: the {name} {values.min():g} "
            "is not positive; remove its row"
        )
    if name in ("wl", "wavelength"):
        default = "µm" if name == "wl" else unit  # as refractiveindex.info writes it
        given = block.unit_of(name, path, default, aliases=("wl", "wavelength"))
        given = given or ("µm" if name == "wl" else "")
        scale = units.scale(units.length_unit(given), unit) if given else 1.0
        ks = 2 * np.pi / (values * scale)
    elif name in ("frequency", "energy", "omega"):
        given = block.unit_of(name, path, fits=_is_frequency)
        ks = values * _frequency_scale(name, given, unit)
    else:
        given = block.unit_of(name, path, fits=units.per_length)
        ks = values * _wavenumber_scale(name, given, unit, path)
    is_usable = np.isfinite(ks) & (ks > 0)
    if not is_usable.all():
        line = block.lines[is_usable.argmin()]
        raise InputError(f"line {line}: the {name} is out of all range; correct it")
    return ks, f"{values.min():g} to {values.max():g} {given}".strip()


def _is_frequency(text: str) -> bool:
    return units.is_frequency(units.find_unit(text))


def _frequency_scale(name: str, given: str, unit: str | None) -> float:
    if units.per_length(given):
        raise InputError(
            f"the {name} in {given} may or may not hold 2π; if it is 1/λ, as in "
            f'spectroscopy, head it "1/wavelength ({given})"'
        )
    own_unit = units.find_unit(given)
    if own_unit is None or units.is_length(own_unit):
        example = {"frequency": "GHz", "energy": "eV", "omega": "rad/s"}[name]
        found = f", and {given!r} is none" if given else ""
        raise InputError(
            f"the {name} needs its unit in the heading{found}; "
            f'write the one that it has, as in "{name} ({example})"'
        )
    if name == "omega" and own_unit.endswith("Hz"):
        raise InputError(
            f'omega in {given} may or may not hold 2π; head it "frequency ({given})" '
            'if it is ω/2π, or give ω under "omega (rad/s)"'
        )
    return units.scale(own_unit, unit)


def _wavenumber_scale(name: str, given: str, unit: str | None, path: Path) -> float:
    length = units.per_length(given)
    if given and length is None:
        raise InputError(
            f"{given!r} is no unit of {name}; write an inverse length, such as 1/cm"
        )
    scale = 1 / units.scale(length, unit) if length else 1.0
    if name == "1/wavelength":
        return 2 * np.pi * scale
    if name == "wavenumber" and unit is not None and not given.startswith("rad"):
        note(
            f"{path.name}: the column wavenumber, in 1/{length or unit}, "
            f'{PER_LENGTH_RULE}; for that, head it "1/wavelength (1/{length or "cm"})"'
            f', and for k, "wavenumber (rad/{length or unit})"'
        )
    return scale


def conduction_factor(given: str, unit: str | None, path: Path) -> float:
    """Im ε times k in 1/`unit`, for a conductivity of 1 in the unit `given`."""
    if not given:
        note(
            f"{path.name}: the conductivity has no unit and is read in S/m; "
            'to settle it, head it like "conductivity (S/m)"'
        )
    parts = _CONDUCTIVITY.fullmatch(given or "S/m")
    length = parts and units.per_length(parts["per"] or f"/{parts['over']}")
    if not parts or not length:
        raise InputError(f"{given!r} is no unit of conductivity; give it in S/m")
    return _VACUUM_OHMS * _PREFIXES[parts["prefix"]] / units.scale(length, unit)


def check_pure_number(given: str, name: str) -> None:
    """Refuse a unit or a factor in the heading of a pure number."""
    is_scaled = re.search(r"[\d%‰/]|(?i:ppm|percent|\bdb\b|deg|°)", given)
    if given != "1" and (is_scaled or units.find_unit(given)):
        raise InputError(
            f"the column {name} is in {given!r}; "
            "convert its values to pure numbers, with no factor or unit"
        )
