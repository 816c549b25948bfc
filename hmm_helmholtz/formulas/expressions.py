"""Arithmetic from text. It is parsed to a tree and interpreted here; nothing reaches `eval`."""

import ast
import difflib
import functools
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas.quantities import (
    LENGTH,
    Dimension,
    check_dimension,
    to_python,
)
from hmm_helmholtz.runtime import limits


def _real(value: Any) -> Any:
    if np.any(np.imag(value)):
        raise TypeError("complex numbers have no order")
    return np.real(value)


def _on_reals(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: function(*map(_real, values)) * 1.0


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.emath.power,
    ast.Mod: _on_reals(np.mod),
    ast.USub: lambda value: (
        0.0 - value
    ),  # plain negation gives -0j, the wrong side of sqrt's cut
    ast.UAdd: np.positive,
    ast.Lt: _on_reals(np.less),
    ast.LtE: _on_reals(np.less_equal),
    ast.Gt: _on_reals(np.greater),
    ast.GtE: _on_reals(np.greater_equal),
    ast.And: _on_reals(np.logical_and),
    ast.Or: _on_reals(np.logical_or),
}
_PLAIN = "exp sin cos tan sinh cosh tanh arcsin arccos arctan asin acos atan abs real imag conj"
_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{name: (1, getattr(np, name)) for name in _PLAIN.split()},
    **{name: (1, getattr(np.emath, name)) for name in ("sqrt", "log", "log10")},
    **{
        name: (1, _on_reals(getattr(np, name)))
        for name in ("floor", "sign", "degrees", "radians")
    },
    **{
        name: (2, _on_reals(getattr(np, name)))
        for name in ("hypot", "atan2", "arctan2")
    },
    "min": (2, _on_reals(np.minimum)),
    "max": (2, _on_reals(np.maximum)),
    "where": (3, np.where),
}
_CONSTANTS = {"pi": np.pi, "π": np.pi, "i": 1j, "j": 1j}


@dataclass(frozen=True)
class Expression:
    """A parsed formula; call it with arrays for the `variables` that it uses."""

    text: str
    variables: frozenset[str]
    constants: Mapping[str, complex] = field(compare=False)
    tree: ast.expr = field(compare=False, repr=False)

    def __call__(self, **values: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return _interpret(self.tree, {**self.constants, **values})
        except TypeError as error:
            raise InputError(
                f"cannot evaluate {self.text!r}: {error}; use real() or abs()"
            ) from None


def parse(
    text: str,
    variables: Collection[str] = (),
    constants: Mapping[str, complex] | None = None,
    unit: str | None = None,
    dimension: Dimension = "any",
) -> complex | Expression:
    """The value of `text`, or an `Expression` if it uses any of `variables`.

    Quantities are converted to the length unit `unit`, and frequencies to wavenumbers in its inverse.
    """
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(
            f"an expression has more than {limits.EXPRESSION_LENGTH} characters; shorten it"
        )
    known = {**_CONSTANTS, **(constants or {})}
    source = to_python(text, unit, dimension)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read {text!r} as a number or formula; check brackets and signs"
        ) from None
    names = _check(tree, text, {*known, *variables}, 0)
    used = names & set(variables)
    if LENGTH in names:
        check_dimension(tree, text, dimension, is_constant=not used)
    expression = Expression(text, frozenset(used), known | {LENGTH: 1.0}, tree)
    if used:
        return expression
    value = complex(expression())
    if not np.isfinite(value):
        raise InputError(
            f"{text!r} is not a finite number; check for an overflow or a division by zero"
        )
    return value


def _check(node: ast.AST, text: str, names: set[str], depth: int) -> set[str]:
    """Refuse all but arithmetic; return the names that are used."""
    if depth > limits.EXPRESSION_DEPTH:
        raise InputError(
            f"an expression is nested deeper than {limits.EXPRESSION_DEPTH} levels; simplify it"
        )
    match node:
        case ast.Constant(value=int() | float() | complex() as value) if not isinstance(
            value, bool
        ):
            if isinstance(value, int) and value.bit_length() > 1000:
                raise InputError(
                    f"{text[:40]!r}… is not a finite number; use a smaller one"
                )
            return set()
        case ast.Name(id=name) if name in names or name == LENGTH:
            return {name}
        case ast.Name(id=name):
            raise InputError(_unknown("name", name, text, names))
        case ast.Call(func=ast.Name(id=name), args=children, keywords=[]):
            if name not in _FUNCTIONS:
                raise InputError(_unknown("function", name, text, _FUNCTIONS))
            if len(children) != _FUNCTIONS[name][0]:
                count = _FUNCTIONS[name][0]
                raise InputError(
                    f"{name}() in {text!r} takes {count} argument(s); use decimal points"
                )
        case ast.BinOp(op=op) if type(op) in _OPERATORS:
            children = [node.left, node.right]
        case ast.UnaryOp(op=sign) if type(sign) in _OPERATORS:
            children = [node.operand]
        case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
            children = [node.left, *node.comparators]
        case ast.BoolOp():
            children = node.values
        case ast.IfExp():
            children = [node.test, node.body, node.orelse]
        case ast.Tuple():
            raise InputError(
                f"{text!r} has a comma outside a function; write decimals with a point"
            )
        case _:
            raise InputError(
                f"{text!r} is not plain arithmetic; use numbers, + - * / ^ < > and functions"
            )
    return set().union(*(_check(child, text, names, depth + 1) for child in children))


def _unknown(kind: str, name: str, text: str, known: Collection[str]) -> str:
    nearest = difflib.get_close_matches(name, known, 1)
    hint = (
        f"did you mean {nearest[0]!r}?"
        if nearest
        else f"allowed here: {', '.join(sorted(known))}"
    )
    return f"unknown {kind} {name!r} in {text!r}; {hint}"


def _interpret(node: ast.expr, names: Mapping[str, Any]) -> Any:
    def values(*nodes: ast.expr) -> list[Any]:
        return [_interpret(child, names) for child in nodes]

    match node:
        case ast.Constant(value=int() | float() | complex() as value):
            return np.asarray(value * 1.0)
        case ast.Name():
            return names[node.id]
        case ast.Call(func=ast.Name(id=name)):
            return _FUNCTIONS[name][1](*values(*node.args))
        case ast.BinOp():
            return _OPERATORS[type(node.op)](*values(node.left, node.right))
        case ast.UnaryOp():
            return _OPERATORS[type(node.op)](*values(node.operand))
        case ast.BoolOp():
            return functools.reduce(_OPERATORS[type(node.op)], values(*node.values))
        case ast.IfExp():
            return np.where(*values(node.test, node.body, node.orelse))
        case ast.Compare():
            terms = values(node.left, *node.comparators)
            links = (
                _OPERATORS[type(op)](a, b)
                for op, a, b in zip(node.ops, terms, terms[1:])
            )
            return functools.reduce(np.multiply, links)
    raise TypeError("this is not arithmetic")
