"""Formulas that have a clear meaning here, and often another to their author."""

import ast
import re

from hmm_helmholtz.formulas.dimensions import Dimension
from hmm_helmholtz.formulas.quantities import plain_characters, to_python, unit_in

PER_LENGTH_RULE = "is read as k = 2π/λ, though in spectroscopy cm^-1 means 1/λ"
"""What case files and tables both say of a wavenumber in cm^-1."""

_ANGLE_UNIT = re.compile(r"(?i)\d\s*(°|(deg|degrees?|rad)\b)")
_SHOWS_TWO_PI = re.compile(r"(?i)rad|pi|π")
_PER_CENTIMETRE = re.compile(r"(?i)\s*(?:(?:\s1\s*)?/\s*cm|cm\s*(?:\^|\*\*)?\(?-1\)?)$")
_GIVE_RADIANS = re.compile(r"a(rc)?(sin|cos|tan2?)")
_KEEP_ANGLE = ("abs", "real", "min", "max", "where", "floor")


def doubt(text: str, unit: str | None, dimension: Dimension) -> str | None:
    """A warning about a formula that `parse` accepts, or None."""
    if dimension == "angle" and not _ANGLE_UNIT.search(text):
        tree = ast.parse(to_python(text, unit, dimension), mode="eval").body
        if _power_of_radians(tree) > 0:
            return (
                f"{text!r} is read in degrees, as all angles are; "
                f'if it is in radians, write "degrees({text})"'
            )
    is_per_centimetre = dimension == "wavenumber" and unit_in(text) == "cm"
    if is_per_centimetre and not _SHOWS_TWO_PI.search(text):
        amount, count = _PER_CENTIMETRE.subn("", plain_characters(text).strip())
        if count:
            return (
                f"{text!r} {PER_LENGTH_RULE}; for that, write "
                f'"2*pi*({amount}) rad/cm", and for k, "{amount} rad/cm"'
            )
    return None


def _power_of_radians(node: ast.expr) -> int:
    """The power of radians in a formula: 1 for "pi/6", 0 for "atan(1) * 180/pi"."""
    match node:
        case ast.Name(id="pi" | "π"):
            return 1
        case ast.UnaryOp(operand=operand):
            return _power_of_radians(operand)
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _power_of_radians(left) + _power_of_radians(right)
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            return _power_of_radians(left) - _power_of_radians(right)
        case ast.BinOp(left=first, right=second) | ast.IfExp(body=first, orelse=second):
            return max(_power_of_radians(first), _power_of_radians(second))
        case ast.Call(func=ast.Name(id=name), args=arguments):
            if name == "radians" or _GIVE_RADIANS.fullmatch(name):
                return 1
            if name in _KEEP_ANGLE:
                return max(map(_power_of_radians, arguments))
    return 0
