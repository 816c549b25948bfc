"""The operators, functions and constants that a formula may use."""

import ast
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Function(NamedTuple):
    """A function that acts entry by entry on `argument_count` arrays."""

    argument_count: int
    apply: Callable[..., Any]


def _real(value: Any) -> Any:
    if np.any(np.imag(value)):
        raise TypeError("complex numbers have no order")
    return np.real(value)


def _on_reals(function: Callable[..., Any]) -> Callable[..., Any]:
    def apply(*values: Any) -> Any:
        result = function(*map(_real, values))
        return result * 1.0  # truth values become numbers, which can be subtracted

    return apply


def _negative(value: Any) -> Any:
    # Plain negation gives -0j, the wrong side of the square root's cut.
    return 0.0 - value


OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.emath.power,
    ast.Mod: _on_reals(np.mod),
    ast.USub: _negative,
    ast.UAdd: np.positive,
    ast.Lt: _on_reals(np.less),
    ast.LtE: _on_reals(np.less_equal),
    ast.Gt: _on_reals(np.greater),
    ast.GtE: _on_reals(np.greater_equal),
    ast.And: _on_reals(np.logical_and),
    ast.Or: _on_reals(np.logical_or),
}

_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_INVERSE = ("arcsin", "arccos", "arctan", "asin", "acos", "atan")
_PLAIN = ("exp", *_TRIGONOMETRIC, *_INVERSE, "abs", "real", "imag", "conj")
_COMPLEX_IF_NEGATIVE = ("sqrt", "log", "log10")
_OF_ONE_REAL = ("floor", "sign", "degrees", "radians")
_OF_TWO_REALS = ("hypot", "atan2", "arctan2")

FUNCTIONS = {
    **{name: Function(1, getattr(np, name)) for name in _PLAIN},
    **{name: Function(1, getattr(np.emath, name)) for name in _COMPLEX_IF_NEGATIVE},
    **{name: Function(1, _on_reals(getattr(np, name))) for name in _OF_ONE_REAL},
    **{name: Function(2, _on_reals(getattr(np, name))) for name in _OF_TWO_REALS},
    "min": Function(2, _on_reals(np.minimum)),
    "max": Function(2, _on_reals(np.maximum)),
    "where": Function(3, np.where),
}
CONSTANTS = {"pi": np.pi, "π": np.pi, "i": 1j, "j": 1j}
