"""Array helpers that several layers share."""

import functools
from collections.abc import Callable, Iterator, Sized
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmm_helmholtz.errors import InputError

Array = NDArray[Any]


def _real(numbers: ArrayLike) -> Array:
    """The numbers as floats; complex ones are refused, where NumPy would truncate."""
    array = np.asarray(numbers)
    if np.iscomplexobj(array) and array.imag.any():
        raise TypeError("these numbers are not real")
    return np.asarray(array.real, dtype=float)


def as_points(points: ArrayLike, name: str = "points") -> Array:
    """Finite points of shape (n, 2); one pair counts as one point."""
    try:
        array = _real(points)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be real pairs (x, y), in an array of shape (n, 2)"
        ) from None
    if array.shape in ((2,), (0,)):
        array = array.reshape(-1, 2)
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(
            f"{name} must be pairs (x, y), in an array of shape (n, 2), "
            f"not {array.shape}; np.stack([X, Y], axis=-1) joins x and y"
        )
    if not np.isfinite(array).all():
        raise InputError(
            f"{name} must be finite; remove the entries that are NaN or infinite"
        )
    return array


def as_grid(points: ArrayLike, name: str = "points") -> tuple[Array, tuple[int, ...]]:
    """Points (…, 2) as (n, 2), and the shape (…); one pair counts as a list of one."""
    with suppress(TypeError, ValueError):
        array = _real(points)
        if array.ndim > 2 and array.shape[-1] == 2:
            points = array.reshape(-1, 2)
            return as_points(points, name), array.shape[:-1]
    listed = as_points(points, name)
    return listed, (len(listed),)


def at_points[T](method: Callable[..., T]) -> Callable[..., T]:
    """Let a method of points (n, 2) take any shape (…, 2), and refuse x and y apart."""

    @functools.wraps(method)
    def shaped(self: Any, points: ArrayLike, *others: Any, **keywords: Any) -> Any:
        is_single = np.isscalar(points)
        if others and (is_single or isinstance(others[0], Sized)):
            name = method.__name__
            raise InputError(
                f"{name} takes its points in one array (…, 2), not x and y apart; call "
                f"{name}(np.stack([X, Y], axis=-1)), or {name}([(x, y)]) for one point"
            )
        listed, shape = as_grid(points)
        found: Any = method(self, listed, *others, **keywords)
        if isinstance(found, tuple):
            return tuple(part.reshape(*shape, *part.shape[1:]) for part in found)
        return found.reshape(*shape, *found.shape[1:])

    return shaped


def format_point(point: Array) -> str:
    """A point of shape (2,) as text for a message."""
    return f"({point[0]:.6g}, {point[1]:.6g})"


def cross(a: Array, b: Array) -> Array:
    """The z component of a × b: shapes (..., 2) give shape (...)."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def chunks(count: int, size: int) -> Iterator[slice]:
    """Slices of at most `size` items that cover `range(count)` in order."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def scatter_add(indices: Array, values: Array, size: int) -> Array:
    """Sum `values` at `indices` of the same shape, into an array of shape (size,)."""
    total = np.zeros(size, dtype=values.dtype)
    np.add.at(total, indices.ravel(), values.ravel())
    return total


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Group the equal rows of an array of shape (n, m).

    Returns the index of one row of each group, shape (groups,), and the group of
    every row, shape (n,).
    """
    column_varies = (rows != rows[:1]).any(axis=0)
    if not column_varies.any():
        group_count = min(len(rows), 1)
        return np.arange(group_count), np.zeros(len(rows), dtype=int)
    varying = rows[:, column_varies]
    order = np.lexsort(varying.T)
    ordered = varying[order]
    differs_from_previous = (ordered[1:] != ordered[:-1]).any(axis=1)
    is_first = np.r_[True, differs_from_previous]
    groups = np.empty(len(rows), dtype=int)
    groups[order] = np.cumsum(is_first) - 1
    return order[is_first], groups


def ranges(starts: Array, counts: Array) -> tuple[Array, Array]:
    """Join `range(start, start + count)` for starts and counts of shape (n,).

    Returns the index of the range that each value is from, and the values, both of
    shape (sum of counts,).
    """
    owner = np.repeat(np.arange(len(counts)), counts)
    first_positions = np.cumsum(counts) - counts
    shifts = np.repeat(starts - first_positions, counts)
    return owner, np.arange(len(owner)) + shifts
