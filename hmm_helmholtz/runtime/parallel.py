"""Sharing work and failures between MPI ranks."""

import functools
import io
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

from threadpoolctl import ThreadpoolController

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.runtime.progress import Progress
from hmm_helmholtz.runtime.threads import in_turn

Comm = MPI.Intracomm
SELF = MPI.COMM_SELF
WORLD = MPI.COMM_WORLD


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Raise on every rank what any rank raises inside.

    The block itself must not communicate.
    """
    failure = None
    try:
        yield
    except Exception as error:
        if comm.size == 1:
            raise
        failure = error
    if comm.size > 1:
        _raise_first_failure(comm, failure)


def _raise_first_failure(comm: Comm, own: Exception | None) -> None:
    sent = None if own is None else _portable(own)
    failures = [error for error in comm.allgather(sent) if error is not None]
    if not failures:
        return
    if own is not None and str(own) == str(failures[0]):
        raise own  # unlike its copy, it has a traceback
    raise failures[0]


def _portable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return SolveError(f"{type(error).__name__}: {error}")


def on_root[T](comm: Comm, work: Callable[[], T], common: Sequence[object] = ()) -> T:
    """Do `work` on rank 0 and give every rank its result, or its exception.

    Where the result holds one of `common`, each rank gets its own: it needs no pickle.
    """
    if comm.size == 1:
        return work()
    with together(comm):
        packed = _packed(work(), common) if comm.rank == 0 else None
    return _unpacked(comm.bcast(packed), common)


def spread[T, R](
    comm: Comm,
    work: Callable[[T], R],
    items: Sequence[T],
    label: str = "",
    common: Sequence[object] = (),
) -> list[R]:
    """Map `work` over the `items`, which are dealt evenly to the ranks.

    Every rank gets all results, in order. A `label` asks for a progress bar, and
    `common` is as for `on_root`.
    """
    mine = items[comm.rank :: comm.size]
    results = []
    with together(comm), Progress(label, len(items)) as progress:
        for item in mine:
            results.append(work(item))
            done_by_all = len(results) * comm.size  # if the others keep pace
            progress.show(min(done_by_all, len(items)))
        if comm.size == 1:
            return results
        packed = _packed(results, common)
    shares = [_unpacked(share, common) for share in comm.allgather(packed)]
    places = (divmod(index, comm.size) for index in range(len(items)))
    return [shares[rank][turn] for turn, rank in places]


def _packed(thing: object, common: Sequence[object]) -> bytes:
    numbers = {id(part): number for number, part in enumerate(common)}

    class Pickler(pickle.Pickler):
        def persistent_id(self, part: object) -> int | None:
            return numbers.get(id(part))

    if not common:
        return pickle.dumps(thing, pickle.HIGHEST_PROTOCOL)
    stream = io.BytesIO()
    Pickler(stream, pickle.HIGHEST_PROTOCOL).dump(thing)
    return stream.getvalue()


def _unpacked(packed: bytes, common: Sequence[object]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, number: int) -> object:
            return common[number]

    return Unpickler(io.BytesIO(packed)).load()


def total(comm: Comm, values: Array) -> Array:
    """The sum of `values` over all ranks, in place."""
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, values)
    return values


def machine_count(comm: Comm) -> int:
    """How many machines the ranks run on. Collective."""
    return len(set(comm.allgather(MPI.Get_processor_name())))


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Take this thread's turn, and keep BLAS to one thread. Every study enters it.

    More threads of BLAS would only compete with the ranks for cores.
    """
    with in_turn(), _thread_pools().limit(limits=1, user_api="blas"):
        yield


@functools.cache
def _load_scipy_blas() -> None:
    import scipy.linalg  # noqa: F401

    _thread_pools.cache_clear()


@contextmanager
def one_scipy_thread() -> Iterator[None]:
    """Keep BLAS to one thread, SciPy's own included, which is loaded late.

    With its threads, small eigenproblems took 50 times as long on busy cores.
    """
    with in_turn():
        _load_scipy_blas()
        with one_blas_thread():
            yield
