"""Parameters that are either numbers or vectorised functions of named variables."""

import inspect
import numbers
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas.expressions import Expression
from hmm_helmholtz.runtime import limits

Varying = complex | Callable[..., ArrayLike]
POSITION = frozenset({"x", "y"})
IN_CELL = frozenset({"xi", "eta"})
ALL_VARIABLES = POSITION | IN_CELL | {"k"}


def variables_of(value: Varying) -> frozenset[str]:
    """What a parameter depends on: for a function, the names of its arguments."""
    if isinstance(value, Expression):
        return value.variables
    if not callable(value):
        return frozenset()
    try:
        arguments = inspect.signature(value).parameters.values()
    except ValueError:
        raise InputError(
            f"cannot see the arguments of {value!r}; wrap it, as in lambda x, y: …"
        ) from None
    return frozenset(
        a.name for a in arguments if a.name in ALL_VARIABLES or a.default is a.empty
    )


def real_number(value: Any, name: str, positive: bool = False) -> float:
    if isinstance(value, int) and value.bit_length() > 1000:
        raise InputError(f"{name} must be finite; use a smaller number")
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Complex)
        or complex(value).imag != 0
    ):
        raise InputError(f"{name} must be a real number, not {value!r}")
    number = complex(value).real
    if not np.isfinite(number) or (positive and number <= 0):
        raise InputError(
            f"{name} must be {'positive and ' * positive}finite, not {number:g}"
        )
    return number


def whole_number(value: Any, name: str, least: int, most: int) -> int:
    number = real_number(value, name)
    if number != int(number) or not least <= number <= most:
        raise InputError(
            f"{name} must be a whole number from {least} to {most:,}, not {number:g}"
        )
    return int(number)


def _is_sequence(value: Any) -> bool:
    return isinstance(value, tuple | list) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def pair(value: Any, name: str) -> tuple[Any, Any]:
    if not _is_sequence(value) or len(value) != 2:
        raise InputError(
            f"{name} must be a pair of numbers, such as [1.5, 2], not {value!r}"
        )
    return value[0], value[1]


def real_pair(value: Any, name: str, positive: bool = False) -> tuple[float, float]:
    first, second = pair(value, name)
    return real_number(first, name, positive), real_number(second, name, positive)


def one_of(value: Any, name: str, choices: Collection[Any]) -> None:
    if not isinstance(value, str | int) or value not in choices:
        raise InputError(
            f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}"
        )


def wavenumbers(values: ArrayLike) -> Array:
    try:
        array = np.atleast_1d(np.asarray(values))
    except ValueError:
        array = np.empty(0)
    if array.ndim != 1 or len(array) == 0:
        raise InputError("give the wavenumbers as a flat list with at least one entry")
    limits.check_count(len(array), limits.SWEEP_POINTS, "wavenumbers")
    return np.array(
        [real_number(k, "the wavenumber", positive=True) for k in array.tolist()]
    )


def check_function(value: Varying, name: str, allowed: frozenset[str]) -> None:
    if unknown := variables_of(value) - allowed:
        raise InputError(
            f"{name} cannot depend on {', '.join(sorted(unknown))}; "
            f"name its arguments from {', '.join(sorted(allowed))}"
        )


def evaluate(value: Varying, name: str, where: Mapping[str, Array]) -> Array:
    """Finite complex values of a parameter, one for each entry of the flat arrays in `where`."""
    count = len(where["x"])
    if not callable(value):
        return np.full(count, value, dtype=complex)
    arguments = {variable: where[variable] for variable in variables_of(value)}
    result = call_user(value, name, **arguments)
    if result.ndim == 0 and count > 1:
        # A function written for one point, such as x[0], also returns one number.
        ends = (
            call_user(value, name, **{v: a[[i]] for v, a in arguments.items()})
            for i in (0, -1)
        )
        if not all(
            np.array_equal(end.ravel(), [result], equal_nan=True) for end in ends
        ):
            raise InputError(
                f"{name} gave one value for {count} points; x and y are arrays, so vectorise it"
            )
    elif result.shape not in ((), (count,)):
        raise InputError(
            f"{name} gave an array of shape {result.shape} for {count} points; give one each"
        )
    result = np.broadcast_to(result, count)
    refuse(
        ~np.isfinite(result),
        f"{name} is not finite",
        "correct its formula there",
        value,
        where,
    )
    return result


def call_user(
    function: Callable[..., Any], name: str, *arguments: Any, **named: Any
) -> Array:
    try:
        with np.errstate(all="ignore"):
            return np.asarray(function(*arguments, **named), dtype=complex)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"the function for {name} raised {type(error).__name__}: {error} (it is called with arrays)"
        ) from error


def refuse(
    bad: Array, cause: str, cure: str, value: Varying, where: Mapping[str, Array]
) -> None:
    """Raise an error that names the first place where `bad` holds."""
    if bad.any():
        index, names = int(np.argmax(bad)), variables_of(value)
        names |= POSITION if names & POSITION else set()
        place = ", ".join(
            f"{v} = {where[v][index]:.6g}"
            for v in ("x", "y", "xi", "eta", "k")
            if v in names
        )
        raise InputError(f"{cause}{' at ' + place if place else ''}; {cure}")
