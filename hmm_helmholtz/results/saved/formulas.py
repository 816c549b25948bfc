"""A user's Python functions as data: the NumPy steps that they take."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from hmm_helmholtz.arrays import Array

_FUNCTIONS = ("where", "clip", "real", "imag", "angle", "sinc", "interp", "round")
_FILLERS = ("zeros_like", "ones_like", "full_like")
# of one function; more cost room in the file and time at each call
_MOST_STEPS = 10_000

type Step = tuple[str, tuple[Any, ...]]
"""An operation's name, and its operands: arrays, or the numbers of earlier results."""


def _operation(name: str) -> Callable[..., Any]:
    """The NumPy or SciPy function of a `name`, if it has no side effect."""
    from scipy import special

    if name in (*_FUNCTIONS, *_FILLERS):
        return getattr(np, name)
    for library in (np, special):
        if isinstance(found := getattr(library, name, None), np.ufunc):
            return found
    raise TypeError(f"{name} is no entry-wise operation")


@dataclass(frozen=True, eq=False)
class Recorded:
    """A function as a list of NumPy steps, which can be stored as data.

    The first results are the `variables`, and each step adds one. `outputs` is an
    operand, or a tuple of them.
    """

    variables: tuple[str, ...]
    steps: tuple[Step, ...]
    outputs: Any

    def __repr__(self) -> str:
        return f"f({', '.join(self.variables)})"

    @property
    def __signature__(self) -> inspect.Signature:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        return inspect.Signature([inspect.Parameter(n, kind) for n in self.variables])

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Replay the steps on the arguments of the recorded function."""
        results = list(self.__signature__.bind(*arguments, **keywords).args)

        def value(operand: Any) -> Any:
            return results[operand] if isinstance(operand, int) else operand[()]

        for name, operands in self.steps:
            function = _operation(name)
            if len(operands) > getattr(function, "nin", len(operands)):
                raise TypeError(f"{name} has too many operands")
            results.append(function(*map(value, operands)))
        if isinstance(self.outputs, tuple):
            return tuple(map(value, self.outputs))
        return value(self.outputs)


class _Symbol(NDArrayOperatorsMixin):
    """A stand-in for an array, which records what is done to it."""

    shape = ()  # so that `np.zeros(x.shape)` is one number, which fits any array

    def __init__(self, steps: list[Step], variables: int, number: int) -> None:
        self._steps, self._variables, self.number = steps, variables, number

    def _apply(self, name: str, operands: Sequence[Any], options: dict) -> "_Symbol":
        _operation(name)
        if options or len(self._steps) > _MOST_STEPS:
            raise TypeError("this cannot be recorded")
        self._steps.append((name, tuple(map(_operand, operands))))
        number = self._variables + len(self._steps) - 1
        return _Symbol(self._steps, self._variables, number)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any
    ) -> "_Symbol":
        if method != "__call__":
            raise TypeError("this is not entry-wise")
        options.pop("out", None)  # `a += b` names the new result a
        return self._apply(ufunc.__name__, operands, options)

    def __array_function__(
        self, function: Any, _: Any, operands: Sequence[Any], options: dict
    ) -> "_Symbol | tuple[Any, ...]":
        if function in (np.stack, np.vstack) and len(operands) == 1 and not options:
            return tuple(operands[0])  # the two parts of a gradient
        return self._apply(function.__name__, operands, options)

    def __array__(self, *_: Any, **__: Any) -> Array:
        """An array whose one entry is the symbol, so `np.array([a, b])` is a pair."""
        holder = np.empty((), dtype=object)
        holder[()] = self
        return holder

    def __bool__(self) -> bool:
        raise TypeError("a symbol has no value")

    @property
    def real(self) -> "_Symbol":
        return self._apply("real", [self], {})

    @property
    def imag(self) -> "_Symbol":
        return self._apply("imag", [self], {})


def _operand(given: Any) -> Any:
    if isinstance(given, _Symbol):
        return given.number
    array = np.array(given)
    if array.dtype == object and array.ndim == 0 and isinstance(array[()], _Symbol):
        return array[()].number
    if array.dtype.kind not in "biufc":
        raise TypeError("this is no number")
    return array


def recorded(
    function: Callable[..., Any], samples: dict[str, Any], by_name: bool
) -> Recorded | None:
    """The function's steps, if they give its values at the variables' `samples`."""

    def call(callee: Callable[..., Any], given: dict[str, Any]) -> Any:
        return callee(**given) if by_name else callee(*given.values())

    steps: list[Step] = []
    symbols = {name: _Symbol(steps, len(samples), n) for n, name in enumerate(samples)}
    try:
        with np.errstate(all="ignore"):
            result, expected = call(function, symbols), call(function, samples)
            if isinstance(result, np.ndarray) and result.dtype == object:
                result = result.tolist()
            is_pair = isinstance(result, tuple | list)
            outputs = tuple(map(_operand, result)) if is_pair else _operand(result)
            copy = Recorded(tuple(samples), tuple(steps), outputs)
            found = call(copy, samples)
        pairs = zip(found, expected) if is_pair else [(found, expected)]
        is_same = all(np.allclose(*pair, 1e-13, 0, equal_nan=True) for pair in pairs)
    except Exception:  # it may do anything with what is no array
        return None
    return copy if is_same else None
