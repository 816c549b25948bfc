"""Calls from several threads take turns.

gmsh, PETSc, VTK, the warning filters and our caches each have one state for the whole
process, and compiling a form changes the working directory.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_TURN = threading.RLock()


@contextmanager
def in_turn() -> Iterator[None]:
    """Wait until no other thread is in such a block. It also decorates a function."""
    with _TURN:
        yield
