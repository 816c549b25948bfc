"""Formulas as people type them, with units, turned into Python's syntax."""

import functools
import keyword
import re
import unicodedata

import numpy as np

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.formulas.dimensions import LENGTH, POWERS_OF_LENGTH, Dimension

_DIGITS = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?+"
_EXPONENT = rf"\s*\*\*\s*(?:[-+]?{_DIGITS}|\([-+]?{_DIGITS}\))"
_QUANTITY = re.compile(
    rf"(?<![\w.])({_DIGITS})({_EXPONENT})?\s*([^\W\d]\w*|°)({_EXPONENT})?"
)
_PER_UNIT = re.compile(r"(?:(?<=\d)\s+1\s*|\s*rad\s*|\s*)/\s*([^\W\d]+)\s*$")
_BARE_MINUS_ONE = re.compile(r"(?i)(?<=[\d)]) ?([cmnuμ]?m)-1$")  # as in "1000 cm-1"
_LEADING_IMAGINARY_UNIT = re.compile(rf"(?i)(?<![\w.])[ij] ?({_DIGITS})")
_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_PLAIN_SIGNS = str.maketrans("−–×·", "--**")
_WORD = re.compile(r"[^\W\d]+")
_CALL_WITH_COMMAS = re.compile(r"(?i)(min|max|hypot|tan2|where)\s*\(")
_MAYBE_THOUSANDS = re.compile(r"(?<![\d.])[1-9]\d{0,2},\d{3}(?![\deE])")
_OPEN_EXPONENT = re.compile(r"\*\*[\s+-]*$")
_DEGREES = {"°": 1.0, "deg": 1.0, "degree": 1.0, "degrees": 1.0, "rad": 180 / np.pi}


def plain_characters(text: str) -> str:
    """`text` with plain signs and digits in place of typographic ones."""
    # Normalising alone would turn superscripts into further digits.
    with_carets = _SUPERSCRIPTS.sub(r"^\g<0>", text)
    return unicodedata.normalize("NFKC", with_carets).translate(_PLAIN_SIGNS)


def _joined_units(text: str) -> str:
    return re.sub(r"(?i)rad\s*/\s*s\b", "rad_per_s", plain_characters(text))


def unit_in(text: str) -> str | None:
    """The first unit that `text` names."""
    for word in _WORD.findall(_joined_units(text)):
        if unit := units.find_unit(word):
            return unit
    return None


def to_python(text: str, unit: str | None, dimension: Dimension) -> str:
    """`text` as Python source, with each unit replaced by a factor and `LENGTH`.

    Lengths come out in `unit`, frequencies as wavenumbers in 1/`unit`, and angles in
    degrees.
    """
    source = _joined_units(text).replace("^", "**")
    source = " ".join(source.split())
    source = _with_decimal_points(source)
    if imaginary := _LEADING_IMAGINARY_UNIT.search(source):
        raise InputError(
            f"in {text!r} the imaginary unit stands before its number; write "
            f"{imaginary[1]}j. Loss has a plus sign, as the time factor is exp(−iωt)"
        )
    if dimension in ("wavenumber", "frequency"):
        source = _convert_per_length(source, text, unit, dimension)
    convert = functools.partial(_convert, text=text, base=unit, dimension=dimension)
    return _QUANTITY.sub(convert, source).lower()


def _with_decimal_points(source: str) -> str:
    if _CALL_WITH_COMMAS.search(source):
        return source
    if grouped := _MAYBE_THOUSANDS.search(source):
        raise InputError(
            f"the comma in {grouped[0]!r} could mark decimals or thousands; "
            "write a decimal point"
        )
    return re.sub(r"(?<=\d),(?=\d)", ".", source)


def _convert_per_length(
    source: str, text: str, base: str | None, dimension: Dimension
) -> str:
    """Convert an ending such as "/mm", "1/mm" or "rad/mm"."""
    source = _BARE_MINUS_ONE.sub(r"/\1", source)
    ending = _PER_UNIT.search(source)
    if ending is None:
        return source
    unit = units.find_unit(ending[1])
    if unit is None or not units.is_length(unit):
        return source
    if dimension == "frequency":
        raise _spectroscopic(text)
    amount = source[: ending.start()]
    return f"({amount}) / ({units.scale(unit, base)!r} * {LENGTH})"


def _spectroscopic(text: str) -> InputError:
    return InputError(
        f"{text!r} may or may not hold a factor 2π; give it in Hz, rad/s or eV. "
        "In spectroscopy, 1 cm^-1 stands for 29.9792458 GHz"
    )


def _convert(
    match: re.Match[str], text: str, base: str | None, dimension: Dimension
) -> str:
    """Python source for a number and the word after it, each with any exponent."""
    digits, exponent, name, unit_power = match.groups(default="")
    number = digits + exponent
    word = name.lower()
    if word in ("i", "j"):
        if digits == "10" and exponent:  # 10^-3 i is no imaginary exponent
            return f"({number} * 1j){unit_power}"
        return f"{number}j{unit_power}"
    if word in keyword.kwlist and name != "in":
        return match[0]
    if _OPEN_EXPONENT.search(match.string[: match.start()]):
        raise InputError(
            f"the unit in {text!r} stands in an exponent; "
            f"multiply by a quantity, as in * 1 {name}"
        )
    if dimension == "angle" and word in _DEGREES:
        return f"{number} * {_DEGREES[word]!r}"  # no brackets, for "pi/4 rad"
    unit = units.find_unit(name)
    if unit is None:
        raise InputError(
            f"{name!r} in {text!r} is not a known unit; use one of "
            f"{', '.join(units.NAMES)}, or for a product write {number}*{name}"
        )
    is_whole_text = match[0] == match.string.lstrip("+- ")
    _check_unit(unit, text, dimension, bool(unit_power), is_whole_text)
    operator = "*" if units.is_length(unit) else "/"
    one_unit = f"({units.scale(unit, base)!r} {operator} {LENGTH})"
    return f"({number} * {one_unit}{unit_power})"


def _check_unit(
    unit: str, text: str, dimension: Dimension, has_power: bool, is_whole_text: bool
) -> None:
    """Refuse a unit that cannot be part of a quantity of this dimension."""
    is_length = units.is_length(unit)
    if dimension == "wavenumber" and not is_length:
        raise InputError(f"{text!r} is a frequency; give it under the key `frequency`")
    if dimension == "frequency" and is_length and has_power:
        raise _spectroscopic(text)
    own_power = POWERS_OF_LENGTH["length" if is_length else "frequency"]
    differs = dimension != "any" and own_power != POWERS_OF_LENGTH[dimension]
    stands_alone = is_whole_text and not has_power
    if differs and (stands_alone or dimension == "length"):
        raise InputError(
            f"{text!r} is in {unit}, which is no unit of {dimension}; correct the unit"
        )
