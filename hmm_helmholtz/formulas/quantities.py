"""Formulas as people type them, with units, turned into Python's syntax and checked for their dimension."""

import ast
import functools
import keyword
import re
import unicodedata
from typing import Literal

import numpy as np

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units

Dimension = Literal["length", "wavenumber", "frequency", "angle", "any"]

LENGTH = "_length"
"""A factor of 1 that marks where a unit stood."""

_DIGITS = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?+"
_EXPONENT = rf"\s*\*\*\s*(?:[-+]?{_DIGITS}|\([-+]?{_DIGITS}\))"
_QUANTITY = re.compile(
    rf"(?<![\w.])({_DIGITS})({_EXPONENT})?\s*([^\W\d]\w*|°)({_EXPONENT})?"
)
_PER_UNIT = re.compile(r"(?:(?<=\d)\s+1\s*|\s*rad\s*|\s*)/\s*([^\W\d]+)\s*$")
_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_POWERS_OF_LENGTH = {"length": 1, "wavenumber": -1, "frequency": -1, "angle": 0}
_KEEP_DIMENSION = ("abs", "real", "imag", "conj", "min", "max", "hypot")


def plain_characters(text: str) -> str:
    """With ^ for superscripts, which normalising alone would turn into further digits."""
    text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub(r"^\g<0>", text))
    return text.translate(str.maketrans("−–×·", "--**"))


def _joined_units(text: str) -> str:
    return re.sub(r"(?i)rad\s*/\s*s\b", "rad_per_s", plain_characters(text))


def unit_in(text: str) -> str | None:
    """The first unit that `text` names."""
    return next(
        filter(
            None, map(units.find_unit, re.findall(r"[^\W\d]+", _joined_units(text)))
        ),
        None,
    )


def to_python(text: str, unit: str | None, dimension: Dimension) -> str:
    source = " ".join(_joined_units(text).replace("^", "**").split())
    if not re.search(r"(?i)(min|max|hypot|tan2|where)\s*\(", source):
        if grouped := re.search(r"(?<![\d.])[1-9]\d{0,2},\d{3}(?![\deE])", source):
            raise InputError(
                f"the comma in {grouped[0]!r} could mark decimals or thousands; write a decimal point"
            )
        source = re.sub(r"(?<=\d),(?=\d)", ".", source)
    per_unit = (
        _PER_UNIT.search(source) if dimension in ("wavenumber", "frequency") else None
    )
    if per_unit and (name := units.find_unit(per_unit[1])) and units.is_length(name):
        if dimension == "frequency":
            raise _spectroscopic(text)
        source = (
            f"({source[: per_unit.start()]}) / ({units.scale(name, unit)!r} * {LENGTH})"
        )
    convert = functools.partial(_convert, text=text, base=unit, dimension=dimension)
    return _QUANTITY.sub(convert, source).lower()


def _spectroscopic(text: str) -> InputError:
    return InputError(
        f"{text!r} may or may not hold a factor 2π; give it in Hz, rad/s or eV"
    )


def _convert(
    match: re.Match[str], text: str, base: str | None, dimension: Dimension
) -> str:
    number, name, power = match[1] + (match[2] or ""), match[3], match[4] or ""
    if name.lower() in ("i", "j"):
        return (
            f"({number} * 1j){power}"
            if match[2] and match[1] == "10"
            else f"{number}j{power}"
        )
    if name.lower() in keyword.kwlist and name != "in":
        return match[0]
    if re.search(r"\*\*[\s+-]*$", match.string[: match.start()]):
        raise InputError(
            f"the unit in {text!r} stands in an exponent; multiply by a quantity, as in * 1 {name}"
        )
    if dimension == "angle" and name.lower() in (
        "°",
        "deg",
        "degree",
        "degrees",
        "rad",
    ):
        return f"{number} * {180 / np.pi if name.lower() == 'rad' else 1.0!r}"  # no brackets: pi/4 rad
    unit = units.find_unit(name)
    if unit is None:
        raise InputError(
            f"{name!r} in {text!r} is not a known unit; use one of {', '.join(units.NAMES)}, "
            f"or for a product write {number}*{name}"
        )
    if dimension == "wavenumber" and not units.is_length(unit):
        raise InputError(f"{text!r} is a frequency; give it under the key `frequency`")
    if dimension == "frequency" and units.is_length(unit) and power:
        raise _spectroscopic(text)
    alone = match[0] == match.string.lstrip("+- ") and not power
    if (dimension == "length" and not units.is_length(unit)) or (
        alone
        and _POWERS_OF_LENGTH.get(dimension)
        not in (None, 1 if units.is_length(unit) else -1)
    ):
        raise InputError(
            f"{text!r} is in {unit}, which is no unit of {dimension}; correct the unit"
        )
    return f"({number} * ({units.scale(unit, base)!r} {'*' if units.is_length(unit) else '/'} {LENGTH}){power})"


def check_dimension(
    tree: ast.expr, text: str, dimension: Dimension, is_constant: bool
) -> None:
    """Refuse a formula whose unit cannot mean what it says, as in "3-6 GHz" or "7/2 mm"."""
    try:
        found = _power_of_length(tree)
        if (
            is_constant
            and found is not None
            and found != _POWERS_OF_LENGTH.get(dimension, found)
        ):
            raise ArithmeticError
    except ArithmeticError:
        raise InputError(
            f"the units in {text!r} do not fit: a unit belongs to the number just before it; "
            'give each term its own, and write a fraction as in "7 mm / 2"'
        ) from None


def _power_of_length(node: ast.expr) -> float | None:
    """None where any would do: for zero, and for variables, which are plain numbers in the case's unit."""
    match node:
        case ast.Constant(value=value):
            return 0 if value else None
        case ast.Name(id=name):
            return {LENGTH: 1, "period": 1, "x": None, "y": None, "k": None}.get(
                name, 0
            )
        case ast.UnaryOp(operand=operand):
            return _power_of_length(operand)
        case ast.BinOp(left=left, op=ast.Mult() | ast.Div() as op, right=right):
            first, second = _power_of_length(left), _power_of_length(right)
            if first is None or second is None:
                return None
            return first + second if isinstance(op, ast.Mult) else first - second
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            if not (base := _power_of_length(left)):
                return base
            try:
                return base * float(ast.literal_eval(right))
            except (ValueError, TypeError):
                return None
        case ast.BinOp():
            return _common(node.left, node.right)
        case ast.Compare():
            _common(node.left, *node.comparators)
            return 0
        case (
            ast.IfExp(test=test, body=body, orelse=other)
            | ast.Call(args=[test, body, other])
        ):
            _power_of_length(test)
            return _common(body, other)
        case ast.Call(func=ast.Name(id=name), args=arguments):
            inner = _common(*arguments)
            return (
                inner
                if name in _KEEP_DIMENSION
                else inner and inner / 2
                if name == "sqrt"
                else 0
            )
    return None


def _common(*terms: ast.expr) -> float | None:
    powers = {power for term in terms if (power := _power_of_length(term)) is not None}
    if len(powers) > 1:
        raise ArithmeticError
    return powers.pop() if powers else None
