"""Arithmetic from text, parsed to a tree and interpreted; nothing reaches `eval`."""

import ast
import difflib
import functools
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas.dimensions import LENGTH, Dimension, check_dimension
from hmm_helmholtz.formulas.operations import CONSTANTS, FUNCTIONS, OPERATORS
from hmm_helmholtz.formulas.quantities import to_python
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.threads import in_turn

_INTEGER_BITS = 1000  # a float ends at 2^1024
_LEAST_SIMILARITY = 0.8  # below it, cot would be taken for a misspelt cos
_COMMON_NAMES = {"ln": "log", "lg": "log10", "re": "real", "im": "imag", "k0": "k"}


@dataclass(frozen=True)
class Expression:
    """A parsed formula; call it with arrays for the `variables` that it uses."""

    text: str
    variables: frozenset[str]
    constants: Mapping[str, complex] = field(compare=False)
    tree: ast.expr = field(compare=False, repr=False)

    def __call__(self, **values: Any) -> Any:
        """Evaluate entry by entry; the shapes of the values broadcast together."""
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

    Quantities are converted to the length unit `unit`, frequencies to wavenumbers in
    its inverse, and angles to degrees.
    """
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(
            f"an expression has more than {limits.EXPRESSION_LENGTH} characters; "
            "shorten it"
        )
    known = {**CONSTANTS, **(constants or {})}
    source = to_python(text, unit, dimension)
    try:
        with in_turn(), warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read {text!r} as a number or formula; check brackets and signs"
        ) from None
    names = _check(tree, text, {*known, *variables}, depth=0)
    used = names & set(variables)
    if LENGTH in names:
        check_dimension(tree, text, dimension, is_constant=not used)
    expression = Expression(text, frozenset(used), known | {LENGTH: 1.0}, tree)
    if used:
        return expression
    value = complex(expression())
    if not np.isfinite(value):
        raise InputError(
            f"{text!r} is not a finite number; "
            "check for an overflow or a division by zero"
        )
    return value


def _check(node: ast.AST, text: str, names: set[str], depth: int) -> set[str]:
    """Refuse all but arithmetic; return the names that are used."""
    if depth > limits.EXPRESSION_DEPTH:
        raise InputError(
            f"an expression is nested deeper than {limits.EXPRESSION_DEPTH} levels; "
            "simplify it"
        )
    match node:
        case ast.Constant(value=value) if type(value) in (int, float, complex):
            if isinstance(value, int) and value.bit_length() > _INTEGER_BITS:
                raise InputError(
                    f"{text[:40]!r}… is not a finite number; use a smaller one"
                )
            return set()
        case ast.Name(id=name) if name in names or name == LENGTH:
            return {name}
        case ast.Name(id=name):
            raise InputError(_unknown("name", name, text, names))
        case ast.Call(func=ast.Name(id=name), args=children, keywords=[]):
            _check_call(name, len(children), text)
        case ast.BinOp(op=op) if type(op) in OPERATORS:
            children = [node.left, node.right]
        case ast.UnaryOp(op=sign) if type(sign) in OPERATORS:
            children = [node.operand]
        case ast.Compare(ops=ops) if all(type(op) in OPERATORS for op in ops):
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
                f"{text!r} is not plain arithmetic; "
                "use numbers, + - * / ^ < > and functions"
            )
    used: set[str] = set()
    for child in children:
        used |= _check(child, text, names, depth + 1)
    return used


def _check_call(name: str, given: int, text: str) -> None:
    if name not in FUNCTIONS:
        raise InputError(_unknown("function", name, text, FUNCTIONS))
    needed = FUNCTIONS[name].argument_count
    if given != needed:
        raise InputError(
            f"{name}() in {text!r} takes {needed} argument(s); use decimal points"
        )


def _unknown(kind: str, name: str, text: str, known: Collection[str]) -> str:
    if _COMMON_NAMES.get(name) in known:
        hint = f"write {_COMMON_NAMES[name]!r}"
    elif nearest := difflib.get_close_matches(name, known, 1, _LEAST_SIMILARITY):
        hint = f"did you mean {nearest[0]!r}?"
    else:
        hint = f"allowed here: {', '.join(sorted(known))}"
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
            return FUNCTIONS[name].apply(*values(*node.args))
        case ast.BinOp():
            return OPERATORS[type(node.op)](*values(node.left, node.right))
        case ast.UnaryOp():
            return OPERATORS[type(node.op)](*values(node.operand))
        case ast.BoolOp():
            return functools.reduce(OPERATORS[type(node.op)], values(*node.values))
        case ast.IfExp():
            return np.where(*values(node.test, node.body, node.orelse))
        case ast.Compare():
            terms = values(node.left, *node.comparators)
            # a < b < c holds where each of its links does.
            links = (
                OPERATORS[type(op)](a, b)
                for op, a, b in zip(node.ops, terms, terms[1:])
            )
            return functools.reduce(np.multiply, links)
    raise TypeError("this is not arithmetic")
