"""A fast solver, with a safe one behind it."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from typing import Protocol, Self

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import SolveError


class Solver(Protocol):
    """The inverse of a matrix."""

    def solve(self, load: Array) -> Array:
        """The solution for a whole load (n,), or for each column of (n, m)."""


Route = Callable[[], AbstractContextManager[Solver]]


class Fallback:
    """Solves by the `fast` route until that fails, and from then on by the `safe` one.

    A route fails by a `SolveError` on all ranks. Use it in a `with` block.
    """

    def __init__(self, fast: Route, safe: Route) -> None:
        self._safe: Route | None = safe
        self._held = ExitStack()
        with suppress(SolveError):
            self._solver = self._held.enter_context(fast())
            return
        self._fall_back(safe)

    def _fall_back(self, safe: Route) -> None:
        self._held.close()
        self._safe = None
        self._solver = self._held.enter_context(safe())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def solve(self, load: Array) -> Array:
        """The solution for a whole load (n,), or for each column of (n, m)."""
        if self._safe is not None:
            with suppress(SolveError):
                return self._solver.solve(load)
            self._fall_back(self._safe)
        return self._solver.solve(load)
