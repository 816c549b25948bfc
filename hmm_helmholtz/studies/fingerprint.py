"""The bytes that identify a Python object, equal in every run that builds it alike."""

import ast
import functools
import hashlib
import numbers
import sys
import sysconfig
import types
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

_DEEPEST = 100  # well within Python's limit on recursion
_PICKLE_PROTOCOL = 4
_LIBRARY_FOLDERS = (
    *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]),
)
_PLAIN = (numbers.Number, str, bytes, np.generic, types.NoneType)


def fingerprint(thing: object, replace: Callable[[Any], Any] = lambda x: x) -> bytes:
    """A SHA-256 digest of `thing` and of all that it holds, but not of its address.

    A function holds its code and every variable that the code can reach.
    `replace` gives what stands for each part.
    """
    # The objects are kept, so that no id is used twice.
    seen: dict[int, tuple[Any, bytes]] = {}

    def visit(given: Any, depth: int) -> bytes:
        if id(given) in seen:
            return seen[id(given)][1]
        part = replace(given)
        digest = hashlib.sha256(type(part).__name__.encode() + b":")
        if isinstance(part, _PLAIN):
            digest.update(repr(part).encode())
            return digest.digest()
        seen[id(given)] = given, b"a cycle"
        if isinstance(part, np.ndarray) and not part.dtype.hasobject:
            digest.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        elif depth < _DEEPEST:
            inner = [visit(each, depth + 1) for each in _contents(part)]
            digest.update(b"".join(sorted(inner) if isinstance(part, Set) else inner))
        seen[id(given)] = given, digest.digest()
        return digest.digest()

    return visit(thing, 0)


def _contents(thing: Any) -> Iterable[Any]:
    match thing:
        case tuple() | list() | Set():
            return list(thing)
        case dict() | types.MappingProxyType():
            return list(thing.items())
        case ast.AST():
            return [ast.dump(thing)]
        case types.CodeType():
            return thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames
        case types.FunctionType():
            return _reach_of(thing)
        case types.MethodType():
            return thing.__func__, thing.__self__
        case types.ModuleType():
            return [thing.__name__]
        case type() if _is_library(thing.__module__):
            return thing.__module__, thing.__qualname__
        case type():
            return *thing.__bases__, *_members(thing)
        case property():
            return [thing.fget]
        case functools.cached_property():
            return [thing.func]
        case np.vectorize():  # it caches a ufunc when it is first called
            return [thing.pyfunc]
    return type(thing), getattr(thing, "__dict__", {}).get("__wrapped__"), _state(thing)


def _state(thing: Any) -> Any:
    """An object's data as `pickle` would take it, or else its attributes."""
    if is_dataclass(thing) and _is_library(type(thing).__module__):
        return [getattr(thing, field.name, None) for field in fields(thing)]
    if isinstance(thing, staticmethod | classmethod):
        return thing.__func__
    with suppress(Exception):  # open files, locks and the like
        reduced = thing.__reduce_ex__(_PICKLE_PROTOCOL)
        return [list(p) if isinstance(p, Iterator) else p for p in reduced]
    return getattr(thing, "__dict__", None)


def _members(kind: type) -> list[tuple[str, Any]]:
    """Methods and class attributes, without Python's own records."""
    return [
        (name, member)
        for name, member in vars(kind).items()
        if not name.startswith("__") or isinstance(member, types.FunctionType)
    ]


def _reach_of(function: types.FunctionType) -> list[Any]:
    """A function's code, defaults, closure and global variables."""
    captured = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            captured.append(cell.cell_contents)
    captured += [*(function.__defaults__ or ()), function.__kwdefaults__]
    if _is_library(function.__module__):
        return [function.__module__, function.__qualname__, captured]
    names = sorted(_names_in(function.__code__))
    captured += _named(function.__globals__, names)
    modules = [each for each in captured if isinstance(each, types.ModuleType)]
    for module in modules:
        if not _is_library(module.__name__):
            captured += _named(vars(module), names)
    return [function.__code__, vars(function), captured]


def _named(variables: Mapping[str, Any], names: list[str]) -> list[Any]:
    return [variables[name] for name in names if name in variables]


def _names_in(code: types.CodeType) -> set[str]:
    inner = [each for each in code.co_consts if isinstance(each, types.CodeType)]
    return set(code.co_names).union(*map(_names_in, inner))


def _is_library(module: str | None) -> bool:
    """Whether the module is installed, so that its name stands for its code."""
    if module in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return module != "__main__" and any(
        map(Path(file).is_relative_to, _LIBRARY_FOLDERS)
    )
