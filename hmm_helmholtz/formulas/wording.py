"""Wavenumbers and lengths in messages, in the quantities and units of the user."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.runtime.context import holding


class _Quantity(NamedTuple):
    name: str
    unit: str
    of: Callable[[Array], Array]


_WAVENUMBER = _Quantity("wavenumber", "", np.asarray)
_PLURALS = {"frequency": "frequencies"}
_quantity = ContextVar("quantity", default=_WAVENUMBER)
_length_unit: ContextVar[str | None] = ContextVar("length_unit", default=None)


@contextmanager
def in_terms_of(name: str, unit: str, of: Callable[[Array], Array]) -> Iterator[None]:
    """Within the block, `span` gives the quantity `name`, which is `of` wavenumbers."""
    with holding(_quantity, _Quantity(name, unit, of)):
        yield


@contextmanager
def lengths_in(unit: str | None) -> Iterator[None]:
    """Within the block, `length` and `position` name this unit."""
    with holding(_length_unit, unit):
        yield


def length(value: float, digits: int = 6) -> str:
    """A length of the problem with its unit, to go into a message."""
    return f"{value:.{digits}g} {_length_unit.get() or ''}".rstrip()


def position(point: Array) -> str:
    """A point (2,) of the problem with its unit, to go into a message."""
    return f"{format_point(point)} {_length_unit.get() or ''}".rstrip()


def span(ks: ArrayLike, digits: int = 6) -> str:
    """Words for one or more wavenumbers, to go into a message."""
    name, unit, of = _quantity.get()
    values = np.unique(of(np.atleast_1d(ks)))
    first, last = (f"{value:.{digits}g}" for value in values[[0, -1]])
    if len(values) > 1:
        plural = _PLURALS.get(name, f"{name}s")
        return f"{len(values)} {plural} from {first} to {last} {unit}".rstrip()
    return f"{'k' if name == 'wavenumber' else name} = {first} {unit}".rstrip()


def interval(low: float, high: float, digits: int = 4) -> str:
    """Words for the range between two wavenumbers, to go into a message."""
    name, unit, of = _quantity.get()
    first, last = (f"{value:.{digits}g}" for value in np.sort(of(np.r_[low, high])))
    return (
        f"{'k' if name == 'wavenumber' else name} = {first} to {last} {unit}".rstrip()
    )
