"""Checks that a permittivity is finite and has no gain."""

import numbers

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.values import Varying, Where

ROUNDED_GAIN = 1e-14  # of |ε|: a negative Im ε this small is rounding


def check_permittivity(name: str, value: Varying, variables: frozenset[str]) -> None:
    """Refuse what is neither a passive number nor a function of the `variables`."""
    if callable(value):
        values.check_function(value, name, variables)
    elif isinstance(value, numbers.Complex) and not isinstance(value, bool):
        permittivity(name, value, values.ANYWHERE)
    else:
        raise InputError(f"{name} must be a number or a function, not {value!r}")


def permittivity(name: str, value: Varying, where: Where) -> Array:
    """A permittivity's values (n,), refused under its `name` unless passive."""

    def refuse(bad: Array, fault: str, cure: str) -> None:
        values.refuse(bad, f"{name} {fault}", cure, value, where)

    result = values.evaluate(value, name, where)
    refuse(~np.isfinite(result), "is not finite", "give a finite number")
    refuse(result == 0, "is zero", "give it a real or an imaginary part")
    refuse(
        result.imag < -ROUNDED_GAIN * abs(result),
        "has a negative imaginary part, which means gain",
        "the time factor is exp(−iωt), so write loss as Im ε > 0 "
        "(conjugate data given for exp(+iωt))",
    )
    return result
