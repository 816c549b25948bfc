"""Lengths and frequencies with units, and their conversion to wavenumbers."""

import math
import re

from hmm_helmholtz.errors import InputError

SPEED_OF_LIGHT = 299_792_458.0  # m/s
_ELECTRONVOLT_HZ = 2.417989242084918e14  # e/h, the frequency of a photon of 1 eV

_METRES = {
    "km": 1e3,
    "m": 1.0,
    "dm": 0.1,
    "cm": 1e-2,
    "mm": 1e-3,
    "µm": 1e-6,
    "nm": 1e-9,
    "pm": 1e-12,
    "Å": 1e-10,
    "inch": 0.0254,
}
_HERTZ = {
    "Hz": 1.0,
    "kHz": 1e3,
    "MHz": 1e6,
    "GHz": 1e9,
    "THz": 1e12,
    "PHz": 1e15,
    "eV": _ELECTRONVOLT_HZ,
    "meV": _ELECTRONVOLT_HZ / 1000,
    "rad/s": 1 / (2 * math.pi),
}
NAMES = (*_METRES, *_HERTZ)
_SPELLINGS = {name.casefold(): name for name in NAMES}
_SPELLINGS |= dict.fromkeys(("um", "micron", "microns"), "µm")
_SPELLINGS |= {"angstrom": "Å", "inches": "inch", "rad_per_s": "rad/s"}
_PREFIXES = {"kilo": "k", "": "", "centi": "c", "milli": "m", "micro": "µ", "nano": "n"}
_SPELLINGS |= {
    f"{prefix}{word}": f"{letter}m"
    for prefix, letter in _PREFIXES.items()
    for word in ("meter", "meters", "metre", "metres")
}
_SPELLINGS |= {"hertz": "Hz", "megahertz": "MHz", "gigahertz": "GHz"}
_SPELLINGS |= {"terahertz": "THz", "angstroms": "Å"}
_CONDUCTIVITY = re.compile(r"[mμuk]?[Ss](/[cm]?m|[ *.]?c?m\^?-1)")
_PER_LENGTH = re.compile(r"(?:1|rad)? ?/ ?(\w+)|(\w+) ?(?:\^|\*\*)?[({]?-1[)}]?")


def find_unit(text: str) -> str | None:
    """The usual spelling of a unit in any letter case, or None if it is no unit."""
    if text.strip() == "mHz":
        raise InputError("'mHz' could be millihertz or megahertz; write MHz or Hz")
    return _SPELLINGS.get(text.strip().casefold())


def per_length(text: str) -> str | None:
    """The length unit in "1/cm", "rad/cm", "cm^-1" or "cm-1"; else None."""
    parts = _PER_LENGTH.fullmatch(text.strip())
    unit = find_unit(parts[1] or parts[2]) if parts else None
    return unit if unit in _METRES else None


def is_conductivity(text: str) -> bool:
    """Whether `text` is S/m, mS/cm or the like."""
    return _CONDUCTIVITY.fullmatch(text) is not None


def is_length(unit: str) -> bool:
    """Whether `unit`, in its usual spelling, is a length rather than a frequency."""
    return unit in _METRES


def is_frequency(unit: str | None) -> bool:
    """Whether `unit`, in its usual spelling, is a frequency or a photon's energy."""
    return unit in _HERTZ


def length_unit(text: object) -> str:
    """The usual spelling of a unit of length; anything else is refused."""
    unit = find_unit(text) if isinstance(text, str) else None
    if unit is None or not is_length(unit):
        raise InputError(
            f"{text!r} is not a unit of length; use one of {', '.join(_METRES)}"
        )
    return unit


def scale(unit: str, base: str | None) -> float:
    """The size of one `unit` in the length unit `base`.

    For a unit of frequency f, it is the wavenumber 2πf/c, in 1/`base`.
    """
    if base is None:
        raise InputError(
            f"a quantity in {unit} needs the case's length unit: "
            "set the top-level key `unit`, or give the period with one, "
            'as in period = "5 mm"'
        )
    if is_length(unit):
        return _METRES[unit] / _METRES[base]
    return 2 * math.pi * _HERTZ[unit] / SPEED_OF_LIGHT * _METRES[base]
