"""Array helpers that several layers share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmm_helmholtz.errors import InputError

Array = NDArray[Any]


def as_points(points: ArrayLike, name: str = "points") -> Array:
    """Finite points of shape (n, 2); one pair counts as one point."""
    try:
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be real pairs (x, y), in an array of shape (n, 2)"
        ) from None
    if array.shape in ((2,), (0,)):
        array = array.reshape(-1, 2)
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(
            f"{name} must be pairs (x, y), in an array of shape (n, 2), not {array.shape}"
        )
    if not np.isfinite(array).all():
        raise InputError(
            f"{name} must be finite; remove the entries that are NaN or infinite"
        )
    return array


def format_point(point: Array) -> str:
    return f"({point[0]:.6g}, {point[1]:.6g})"


def cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def chunks(count: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def scatter_add(indices: Array, values: Array, size: int) -> Array:
    total = np.zeros(size, dtype=values.dtype)
    np.add.at(total, indices.ravel(), values.ravel())
    return total


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The index of one of each distinct row, and for every row its position among those."""
    varying = rows[:, (rows != rows[:1]).any(axis=0)]
    if varying.shape[1] == 0:
        return np.arange(min(len(rows), 1)), np.zeros(len(rows), dtype=int)
    order = np.lexsort(varying.T)
    is_first = np.r_[True, (varying[order[1:]] != varying[order[:-1]]).any(axis=1)]
    inverse = np.empty(len(rows), dtype=int)
    inverse[order] = np.cumsum(is_first) - 1
    return order[is_first], inverse


def ranges(starts: Array, counts: Array) -> tuple[Array, Array]:
    """All of `range(start, start + count)` in one array, after the index of the range each is from."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + np.repeat(
        starts - np.cumsum(counts) + counts, counts
    )
