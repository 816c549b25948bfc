"""Arithmetic from text. It is parsed to a tree and interpreted here; nothing reaches `eval`."""

import ast
import difflib
import functools
import keyword
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from hmm_helmholtz import limits
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import units

Dimension = Literal["length", "wavenumber", "frequency", "angle", "any"]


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
    ast.USub: lambda value: 0.0 - value,  # plain negation gives -0j, the wrong side of sqrt's cut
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
    **{name: (1, _on_reals(getattr(np, name))) for name in ("floor", "sign", "degrees", "radians")},
    **{name: (2, _on_reals(getattr(np, name))) for name in ("hypot", "atan2", "arctan2")},
    "min": (2, _on_reals(np.minimum)),
    "max": (2, _on_reals(np.maximum)),
    "where": (3, np.where),
}
_CONSTANTS = {"pi": np.pi, "π": np.pi, "i": 1j, "j": 1j}

_NUMBER = r"(?<![\w.])((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?+)"
_QUANTITY = re.compile(_NUMBER + r"\s*([^\W\d]\w*|°)(\s*\*\*\s*-?\d+)?")
_PER_UNIT = re.compile(r"(?:(?<=\d)\s+1\s*|\s*rad\s*|\s*)/\s*([^\W\d]+)\s*$")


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
            raise InputError(f"cannot evaluate {self.text!r}: {error}; use real() or abs()") from None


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
        raise InputError(f"an expression has more than {limits.EXPRESSION_LENGTH} characters; shorten it")
    known = {**_CONSTANTS, **(constants or {})}
    source = _to_python(text, unit, dimension)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"cannot read {text!r} as a number or formula; check brackets and signs") from None
    used = _check(tree, text, {*known, *variables}, 0) & set(variables)
    expression = Expression(text, frozenset(used), known, tree)
    if used:
        return expression
    value = complex(expression())
    if not np.isfinite(value):
        raise InputError(f"{text!r} is not a finite number; check for an overflow or a division by zero")
    return value


def unit_in(text: str) -> str | None:
    """The first unit that `text` names."""
    names = re.findall(r"[^\W\d]+", unicodedata.normalize("NFKC", text))
    return next(filter(None, map(units.find_unit, names)), None)


def _to_python(text: str, unit: str | None, dimension: Dimension) -> str:
    source = text.replace("²", "^2").replace("³", "^3").replace("⁻¹", "^-1")
    source = unicodedata.normalize("NFKC", source).translate(str.maketrans("−–×·", "--**"))
    source = " ".join(source.replace("^", "**").split())
    if not re.search(r"\w\s*\(.*,", source):
        if grouped := re.search(r"(?<![\d.])[1-9]\d{0,2},\d{3}(?![\deE])", source):
            raise InputError(
                f"the comma in {grouped[0]!r} could mark decimals or thousands; write a decimal point"
            )
        source = re.sub(r"(?<=\d),(?=\d)", ".", source)
    per_unit = _PER_UNIT.search(source) if dimension == "wavenumber" else None
    if per_unit and (name := units.find_unit(per_unit[1])) and units.is_length(name):
        source = f"({source[: per_unit.start()]}) / {units.scale(name, unit)!r}"
    convert = functools.partial(_convert, text=text, base=unit, dimension=dimension)
    return _QUANTITY.sub(convert, source).lower()


def _convert(match: re.Match[str], text: str, base: str | None, dimension: Dimension) -> str:
    number, name, power = match[1], match[2], match[3] or ""
    if name.lower() in ("i", "j"):
        return f"{number}j{power}"
    if name.lower() in keyword.kwlist and name != "in":
        return match[0]
    if dimension == "angle" and name.lower() in ("°", "deg", "degree", "degrees", "rad"):
        return f"({number} * {180 / np.pi if name.lower() == 'rad' else 1.0!r})"
    unit = units.find_unit(name)
    if unit is None:
        raise InputError(f"{name!r} in {text!r} is not a known unit; for a product write {number}*{name}")
    alone = match[0] == match.string.lstrip("+- ")
    is_plain_length = units.is_length(unit) and not power
    if (dimension == "length" and not units.is_length(unit)) or (
        alone and (dimension == "angle" or (dimension in ("wavenumber", "frequency") and is_plain_length))
    ):
        raise InputError(f"{text!r} is in {unit}, which is no unit of {dimension}; correct the unit")
    if dimension == "wavenumber" and not units.is_length(unit):
        raise InputError(f"{text!r} is a frequency; give it under the key `frequency`")
    if re.fullmatch(r"[\d.\s+-]+/\s*", match.string[: match.start()]) and dimension != "wavenumber":
        raise InputError(f"in {text!r} the unit could be above or below the line; write a decimal number")
    return f"({number} * {units.scale(unit, base)!r}{power})"


def _check(node: ast.AST, text: str, names: set[str], depth: int) -> set[str]:
    """Refuse all but arithmetic; return the names that are used."""
    if depth > limits.EXPRESSION_DEPTH:
        raise InputError(f"an expression is nested deeper than {limits.EXPRESSION_DEPTH} levels; simplify it")
    match node:
        case ast.Constant(value=int() | float() | complex() as value) if not isinstance(value, bool):
            if isinstance(value, int) and value.bit_length() > 1000:
                raise InputError(f"{text[:40]!r}… is not a finite number; use a smaller one")
            return set()
        case ast.Name(id=name) if name in names:
            return {name}
        case ast.Name(id=name):
            raise InputError(_unknown("name", name, text, names))
        case ast.Call(func=ast.Name(id=name), args=children, keywords=[]):
            if name not in _FUNCTIONS:
                raise InputError(_unknown("function", name, text, _FUNCTIONS))
            if len(children) != _FUNCTIONS[name][0]:
                raise InputError(f"{name}() in {text!r} takes {_FUNCTIONS[name][0]} argument(s)")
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
        case _:
            raise InputError(f"{text!r} is not plain arithmetic; use numbers, + - * / ^ < > and functions")
    return set().union(*(_check(child, text, names, depth + 1) for child in children))


def _unknown(kind: str, name: str, text: str, known: Collection[str]) -> str:
    nearest = difflib.get_close_matches(name, known, 1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"allowed here: {', '.join(sorted(known))}"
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
            links = (_OPERATORS[type(op)](a, b) for op, a, b in zip(node.ops, terms, terms[1:]))
            return functools.reduce(np.multiply, links)
    raise TypeError("this is not arithmetic")
