"""Parameters that are numbers, or vectorised functions of named variables."""

import inspect
import numbers
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_points
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas.expressions import Expression
from hmm_helmholtz.formulas.wording import span
from hmm_helmholtz.runtime import limits

Varying = complex | Callable[..., ArrayLike]
Pair = tuple[Varying, Varying]
Where = Mapping[str, Array]  # the variables by name, as flat arrays (n,)

POSITION = frozenset({"x", "y"})
CELL_LENGTHS = frozenset({"x_cell", "y_cell"})  # xi and eta in the problem's unit
IN_CELL = CELL_LENGTHS | {"xi", "eta"}
ALL_VARIABLES = POSITION | IN_CELL | {"k"}
VARIABLE_ORDER = ("x", "y", "xi", "eta", "x_cell", "y_cell", "k")
ANYWHERE: Where = {"x": np.zeros(1), "y": np.zeros(1)}  # for what does not vary

_MOST_BITS = 1000  # a whole number of 1024 bits overflows a float


def store(description: object, **checked: object) -> None:
    """Replace fields of a frozen dataclass by their checked values, as it is made."""
    for name, value in checked.items():
        object.__setattr__(description, name, value)


def variables_of(value: Varying) -> frozenset[str]:
    """What a parameter depends on: for a function, the names of its arguments."""
    if isinstance(value, Expression):
        return value.variables
    if not callable(value):
        return frozenset()
    if isinstance(value, np.vectorize):  # its own signature is (*args, **kwargs)
        return variables_of(value.pyfunc)
    try:
        arguments = inspect.signature(value).parameters.values()
    except ValueError:
        raise InputError(
            f"cannot see the arguments of {value!r}; wrap it, as in lambda x, y: …"
        ) from None
    # An x_cell with a default is the function's own parameter, as it has always been.
    always = ALL_VARIABLES - CELL_LENGTHS
    return frozenset(
        a.name for a in arguments if a.name in always or a.default is a.empty
    )


def real_number(value: Any, name: str, positive: bool = False) -> float:
    """`value` as a finite float; anything else is refused under its `name`."""
    if isinstance(value, int) and value.bit_length() > _MOST_BITS:
        raise InputError(f"{name} must be finite; use a smaller number")
    is_number = isinstance(value, numbers.Complex) and not isinstance(value, bool)
    if not is_number or complex(value).imag != 0:
        raise InputError(f"{name} must be a real number, not {value!r}")
    number = complex(value).real
    if not np.isfinite(number) or (positive and number <= 0):
        wanted = "positive and finite" if positive else "finite"
        raise InputError(f"{name} must be {wanted}, not {number:g}")
    return number


def whole_number(value: Any, name: str, least: int, most: int) -> int:
    """`value` as an int from `least` to `most`, both included."""
    number = real_number(value, name)
    if number != int(number) or not least <= number <= most:
        raise InputError(
            f"{name} must be a whole number from {least} to {most:,}, not {number:g}"
        )
    return int(number)


def _is_sequence(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, tuple | list)


def pair(value: Any, name: str) -> tuple[Any, Any]:
    """The two entries of a list, tuple or array, themselves unchecked."""
    if not _is_sequence(value) or len(value) != 2:
        raise InputError(
            f"{name} must be a pair of numbers, such as [1.5, 2], not {value!r}"
        )
    return value[0], value[1]


def real_pair(value: Any, name: str, positive: bool = False) -> tuple[float, float]:
    """`value` as two finite floats."""
    first, second = pair(value, name)
    return real_number(first, name, positive), real_number(second, name, positive)


def graded_number(value: Any, name: str, positive: bool = False) -> Varying:
    """`value` as a finite float, or as a function of x and y."""
    if callable(value):
        check_function(value, name, POSITION)
        return value
    return real_number(value, name, positive)


def graded_pair(value: Any, name: str, positive: bool = False) -> Pair:
    """`value` as two entries, each a finite float or a function of x and y."""
    first, second = pair(value, name)
    return graded_number(first, name, positive), graded_number(second, name, positive)


def one_of(value: Any, name: str, choices: Collection[Any]) -> None:
    """Refuse a `value` that is not among the `choices`."""
    if not isinstance(value, str | int) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(f"{name} must be one of {listed}, not {value!r}")


def wavenumbers(values: ArrayLike) -> Array:
    """Check one or more positive wavenumbers, in 1/length, and give them as (n,)."""
    try:
        array = np.atleast_1d(np.asarray(values))
    except ValueError:
        array = np.empty(0)
    if array.ndim != 1 or len(array) == 0:
        raise InputError("give the wavenumbers as a flat list with at least one entry")
    if array.dtype.kind == "U":
        raise InputError(
            f"a wavenumber is a number; convert {str(array[0])!r} with "
            'wavenumber(quantity, unit="mm"), in your own length unit'
        )
    limits.check_count(len(array), limits.SWEEP_POINTS, "wavenumbers")
    checked = [real_number(k, "the wavenumber", positive=True) for k in array.tolist()]
    return np.array(checked)


def check_function(value: Varying, name: str, allowed: frozenset[str]) -> None:
    """Refuse a function that needs other arguments than the `allowed` ones."""
    if unknown := variables_of(value) - allowed:
        raise InputError(
            f"{name} cannot depend on {', '.join(sorted(unknown))}; "
            f"name its arguments from {', '.join(sorted(allowed))}"
        )


def evaluate(value: Varying, name: str, where: Where) -> Array:
    """The finite complex values (n,) of a parameter at the places in `where`."""
    count = len(where["x"])
    if not callable(value):
        return np.full(count, value, dtype=complex)
    arguments = {variable: where[variable] for variable in variables_of(value)}
    result = call_user(value, name, **arguments)
    if result.ndim == 0 and count > 1:
        # A function written for one point, such as x[0], also returns one number.
        if not _same_at_both_ends(value, name, arguments, result):
            raise InputError(
                f"{name} gave one value for {count} points; "
                "x and y are arrays, so vectorise it"
            )
    elif result.shape not in ((), (count,)):
        raise InputError(
            f"{name} gave an array of shape {result.shape} for {count} points; "
            "give one each"
        )
    result = np.broadcast_to(result, count)
    cure = "correct its formula there"
    refuse(~np.isfinite(result), f"{name} is not finite", cure, value, where)
    return result


def _same_at_both_ends(
    function: Callable[..., Any], name: str, arguments: Where, expected: Array
) -> bool:
    for end in (0, -1):
        one_point = {variable: array[[end]] for variable, array in arguments.items()}
        found = call_user(function, name, **one_point)
        if not np.array_equal(found.ravel(), [expected], equal_nan=True):
            return False
    return True


def evaluate_real(
    value: Varying, name: str, where: Where, positive: bool = False
) -> Array:
    """The finite real values (n,) of a parameter at the places in `where`."""
    result = evaluate(value, name, where)
    refuse(result.imag != 0, f"{name} is not real", "correct its formula", value, where)
    if positive:
        cure = "keep it above 0 in all Ω"
        refuse(result.real <= 0, f"{name} is not positive", cure, value, where)
    return result.real


def call_user(
    function: Callable[..., Any], name: str, *arguments: Any, **named: Any
) -> Array:
    """Call a user's function for a complex array; a failure is an `InputError`."""
    try:
        with np.errstate(all="ignore"):
            return np.asarray(function(*arguments, **named), dtype=complex)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"the function for {name} raised {type(error).__name__}: {error} "
            "(it is called with arrays)"
        ) from error


def refuse(bad: Array, cause: str, cure: str, value: Varying, where: Where) -> None:
    """Raise an error that names the first place where `bad` (n,) holds, if any."""
    if not bad.any():
        return
    first = int(np.argmax(bad))
    names = variables_of(value)
    if names & POSITION:
        names |= POSITION
    place = [
        span(where[v][first]) if v == "k" else f"{v} = {where[v][first]:.6g}"
        for v in VARIABLE_ORDER
        if v in names
    ]
    if place:
        cause += f" at {', '.join(place)}"
    raise InputError(f"{cause}; {cure}")


def as_lines(lines: Sequence[ArrayLike]) -> list[Array]:
    """The vertices (n, 2) of each line in a list of them."""
    if not _is_sequence(lines):
        raise InputError("lines must be a list of lines, each a list of points (x, y)")
    return [as_line(line) for line in lines]


def as_line(points: ArrayLike) -> Array:
    """The vertices (n, 2) of a line that has a length."""
    line = as_points(points, "a line")
    if len(line) < 2 or not np.diff(line, axis=0).any():
        raise InputError("a line needs at least two different points (x, y)")
    limits.check_count(len(line), limits.POLYGON_VERTICES, "points of a line")
    return line
