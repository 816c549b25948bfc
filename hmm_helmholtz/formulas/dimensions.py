"""Checking that the units in a formula fit together, as powers of length."""

import ast
from typing import Literal

from hmm_helmholtz.errors import InputError

Dimension = Literal["length", "wavenumber", "frequency", "angle", "any"]

LENGTH = "_length"
"""A factor of 1 that marks where a unit stood."""

POWERS_OF_LENGTH = {"length": 1, "wavenumber": -1, "frequency": -1, "angle": 0}
"""Frequencies are converted to wavenumbers, so they count as inverse lengths."""

_POWERS_OF_NAMES = {LENGTH: 1, "period": 1, "x": None, "y": None, "k": None}
_KEEP_DIMENSION = ("abs", "real", "imag", "conj", "min", "max", "hypot")


class _MismatchError(Exception):
    """Terms of different dimensions are added or compared."""


def check_dimension(
    tree: ast.expr, text: str, dimension: Dimension, is_constant: bool
) -> None:
    """Refuse a formula whose unit cannot mean what it says: "3-6 GHz", "7/2 mm"."""
    if not _fits(tree, dimension, is_constant):
        raise InputError(
            f"the units in {text!r} do not fit: a unit belongs to the number just "
            'before it; give each term its own, and write a fraction as in "7 mm / 2"'
        )


def _fits(tree: ast.expr, dimension: Dimension, is_constant: bool) -> bool:
    try:
        found = _power_of_length(tree)
    except (_MismatchError, OverflowError):
        return False
    if not is_constant or found is None or dimension == "any":
        return True
    return found == POWERS_OF_LENGTH[dimension]


def _power_of_length(node: ast.expr) -> float | None:
    """The power of length of a formula, or None where any would do.

    Any does for zero, and for the variables, which are plain numbers.
    """
    match node:
        case ast.Constant(value=value):
            return 0 if value else None
        case ast.Name(id=name):
            return _POWERS_OF_NAMES.get(name, 0)
        case ast.UnaryOp(operand=operand):
            return _power_of_length(operand)
        case ast.BinOp(left=left, op=ast.Mult() | ast.Div() as op, right=right):
            first, second = _power_of_length(left), _power_of_length(right)
            if first is None or second is None:
                return None
            return first + second if isinstance(op, ast.Mult) else first - second
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return _raised(_power_of_length(left), right)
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
            return _after_function(name, _common(*arguments))
    return None


def _raised(power: float | None, exponent: ast.expr) -> float | None:
    if power is None or power == 0:
        return power
    try:
        return power * float(ast.literal_eval(exponent))
    except (ValueError, TypeError):
        return None


def _after_function(name: str, power: float | None) -> float | None:
    if name in _KEEP_DIMENSION:
        return power
    if name == "sqrt":
        return None if power is None else power / 2
    return 0


def _common(*terms: ast.expr) -> float | None:
    powers = {_power_of_length(term) for term in terms} - {None}
    if len(powers) > 1:
        raise _MismatchError
    return powers.pop() if powers else None
