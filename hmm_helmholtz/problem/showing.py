"""Short texts for descriptions and results, as a notebook shows them."""

import inspect
import os
from dataclasses import MISSING, Field, fields
from functools import partial
from typing import Any

import numpy as np

from hmm_helmholtz.formulas.expressions import Expression
from hmm_helmholtz.problem import values

_MOST_ENTRIES = 4  # of a list that is shown whole


def short_repr(description: Any) -> str:
    """A dataclass as the call that makes it, without its defaults."""
    parts = [
        f"{each.name}={brief(value)}"
        for each in sorted(fields(description), key=lambda each: each.kw_only is True)
        if not _is_default(each, value := getattr(description, each.name))
    ]
    return f"{type(description).__name__}({', '.join(parts)})"


def summary(name: str, *parts: str, **numbers: Any) -> str:
    """A result's repr: its `name`, some words, and the `numbers` that it has."""
    named = [f"{key}={brief(value, 5)}" for key, value in numbers.items() if value]
    return f"<{name}: {', '.join([*parts, *named])}>"


def two_digits(errors: Any) -> float | None:
    """The largest of some errors, rounded; None if there are none."""
    return None if errors is None else float(f"{np.max(errors, initial=0):.2g}")


def extent(wavenumbers: Any) -> str:
    """How many wavenumbers there are, and their range."""
    if len(wavenumbers) < 2:
        return f"k={wavenumbers[0]:.6g}" if len(wavenumbers) else "no wavenumber"
    low, high = np.min(wavenumbers), np.max(wavenumbers)
    return f"{len(wavenumbers)} wavenumbers from {low:.6g} to {high:.6g}"


def brief(value: Any, digits: int = 12) -> str:
    """A value's short text: a function by its arguments, a long list by its length."""
    if isinstance(value, Expression):
        return repr(value.text)
    if inspect.isroutine(value) or isinstance(value, partial | np.vectorize):
        # In the usual order, which is the one that a wave's functions are called in.
        names = values.variables_of(value)
        usual = [name for name in values.VARIABLE_ORDER if name in names]
        return f"f({', '.join([*usual, *sorted(names.difference(usual))])})"
    if isinstance(value, float | complex):
        return f"{value:.{digits}g}"
    if isinstance(value, tuple | list):
        if len(value) > _MOST_ENTRIES:
            return f"[{brief(value[0], digits)}, … {len(value)} in all]"
        entries = ", ".join(brief(entry, digits) for entry in value)
        is_pair = isinstance(value, tuple) and len(value) > 1
        return f"({entries})" if is_pair else f"[{entries}]"
    return repr(str(value) if isinstance(value, os.PathLike) else value)


def _is_default(field: Field, value: Any) -> bool:
    if field.default_factory is not MISSING:
        return bool(value == field.default_factory())
    # A method that is named differs from the same one by default.
    is_alike = not isinstance(value, str) or type(value) is type(field.default)
    return is_alike and bool(value == field.default)
