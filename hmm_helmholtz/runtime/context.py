"""Values that hold within a block, and for one thread alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


@contextmanager
def holding[T](variable: ContextVar[Any], value: T) -> Iterator[T]:
    """Give the context `variable` the `value` until the block ends."""
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)
