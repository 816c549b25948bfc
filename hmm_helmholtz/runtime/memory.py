"""The limits on memory, and what the libraries take of them. It loads none of those.

`ulimit -v` and `-d` count what is reserved, which is far more than what is used.
Below a floor the libraries crash as they load, so that is checked beforehand.
"""

import os
import re
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from hmm_helmholtz.runtime.cgroups import cgroup_limit

type Work = Literal["reading", "drawing", "solving", "designing"]


class Limit(NamedTuple):
    """The bytes that the work may use, and what sets them."""

    size: int
    source: str


class _Ulimit(NamedTuple):
    """A limit on each process, with measured needs in bytes.

    Attributes:
        status_key: the line of /proc/self/status that it applies to.
        unused: what the libraries reserve and leave unused.
        floors: the least limit for the smallest problem, by the kind of work.
        pictures: what matplotlib and VTK add to a floor.
        solver: what the solver's libraries add to a process that has all others.
    """

    name: str
    number: int
    status_key: str
    unused: float
    floors: dict[Work, float]
    pictures: float
    solver: float


_ULIMITS = (
    _Ulimit(
        "ulimit -v",
        resource.RLIMIT_AS,
        "VmSize",
        unused=1e9,
        floors={"reading": 2e8, "drawing": 9e8, "solving": 1.25e9, "designing": 1.4e9},
        pictures=3e8,
        solver=6e8,
    ),
    _Ulimit(
        "ulimit -d",
        resource.RLIMIT_DATA,
        "VmData",
        unused=3e8,
        floors={"reading": 1e8, "drawing": 3e8, "solving": 5.5e8, "designing": 6e8},
        pictures=1.2e8,
        solver=2.5e8,
    ),
)
_RESIDENT = 2e8  # bytes that the solver's libraries really use
_THREADS = "OPENBLAS_NUM_THREADS"
_BYTES_PER_THREAD = 2.3e8  # reserved by the BLAS of NumPy, SciPy and PETSc together
# of a ulimit; more keeps BLAS's threads, and leaves less to solve
_SHARE_FOR_THREADS = 0.1


def shared_limit() -> Limit:
    """The memory that all ranks on this machine have together."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    allowed = cgroup_limit()
    if allowed is not None and allowed < physical:
        return Limit(allowed, "the limit of this container or job")
    return Limit(physical, "")


def tightest_limit() -> Limit:
    """The memory that this process has if it is alone."""
    own = [
        Limit(max(int(size - ulimit.unused), 0), ulimit.name)
        for ulimit, size in _ulimits()
    ]
    return min([shared_limit(), *own])


def ulimit_names() -> str:
    """The limits that are set on this process, such as "ulimit -v", or nothing."""
    return " and ".join(ulimit.name for ulimit, _ in _ulimits())


def spare_blas_threads() -> None:
    """Keep BLAS to one thread, if the buffers of more would eat into a limit."""
    for _, size in _ulimits():
        if _BYTES_PER_THREAD * (_blas_threads() - 1) > _SHARE_FOR_THREADS * size:
            os.environ.setdefault(_THREADS, "1")


def lack_of_memory(work: Work, pictures: bool = False) -> str | None:
    """Why the libraries for the work, and its `pictures`, would not fit; else None."""
    for ulimit, size in _ulimits():
        threads = _blas_threads()
        floor = ulimit.floors[work] + _BYTES_PER_THREAD * (threads - 1)
        if work in ("solving", "designing") and "dolfinx" not in sys.modules:
            floor = max(floor, _taken(ulimit.status_key) + ulimit.solver)
        needed = floor + pictures * ulimit.pictures
        if size < needed:
            cure = f"raise it to at least {needed / 1024 + 1000:.0f}"
            if size >= floor:
                cure += ", or leave out the pictures with --json-only"
            elif threads > 1 and _THREADS in os.environ:
                cure += f", or set {_THREADS}=1"
            return (
                f"{ulimit.name} allows {size / 1e9:.3g} GB of memory, and the "
                f"libraries alone need {needed / 1e9:.3g} GB; {cure}"
            )
    size, source = shared_limit()
    if work != "reading" and source and size < _RESIDENT:
        return (
            f"{source} is {size / 1e9:.3g} GB of memory, and the libraries alone need "
            f"{_RESIDENT / 1e9:.3g} GB; ask for more"
        )
    return None


def _ulimits() -> Iterator[tuple[_Ulimit, int]]:
    """Each limit that is set, with its size in bytes."""
    for ulimit in _ULIMITS:
        size, _ = resource.getrlimit(ulimit.number)
        if size != resource.RLIM_INFINITY:
            yield ulimit, size


def _blas_threads() -> int:
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    for name in (_THREADS, "OMP_NUM_THREADS"):
        if (given := os.getenv(name, "")).isdecimal() and int(given):
            return min(int(given), cores)
    return cores


def _taken(status_key: str) -> int:
    """The bytes that this process has reserved so far; 0 if that is unknown."""
    with suppress(OSError):
        status = Path("/proc/self/status").read_text()
        if found := re.search(rf"{status_key}:\s*(\d+) kB", status):
            return 1024 * int(found[1])
    return 0


def lack_for_command(command: str, json_only: bool) -> str | None:
    """Why the libraries for a command would not fit in memory; else None."""
    if command in ("export", "geometry"):
        return lack_of_memory("drawing")
    work: Work = "designing" if command == "design" else "solving"
    return lack_of_memory(work, pictures=not json_only)
