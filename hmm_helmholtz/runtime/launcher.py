"""What can be known about an MPI launcher without starting MPI."""

import functools
import os
import resource
import sys
from pathlib import Path

_RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")

# MPICH shares memory through files, and aborts if it may not make them this large.
_SHARED_BYTES = 4400 * 1024
_SHARED_BYTES_ALONE = 32 * 1024
_ALONE = {
    "UCX_TLS": "self",
    "MPIR_CVAR_CH4_SHM_POSIX_IQUEUE_NUM_CELLS": "1",
    "MPIR_CVAR_CH4_SHM_POSIX_IQUEUE_CELL_SIZE": "1024",
}


def launcher_rank() -> int | None:
    """The rank of this process under mpirun or srun, else None."""
    for name in _RANK_VARIABLES:
        if name in os.environ:
            return int(os.environ[name])
    return None


def prepare_mpi() -> str | None:
    """Fit MPI to a limit on the size of files; say why it cannot start, else None."""
    limit, _ = resource.getrlimit(resource.RLIMIT_FSIZE)
    is_ample = limit == resource.RLIM_INFINITY or limit >= _SHARED_BYTES
    if is_ample or "mpi4py.MPI" in sys.modules:
        return None
    is_alone = launcher_rank() is None
    needed = _SHARED_BYTES_ALONE if is_alone else _SHARED_BYTES
    if limit < needed:
        return (
            f"MPI cannot start, since files are limited to {limit:,} bytes and it "
            f"needs {needed:,}; raise the limit with ulimit -f"
        )
    for name, value in _ALONE.items():
        os.environ.setdefault(name, value)
    return None


@functools.cache
def launcher_on_terminal() -> bool:
    """Whether mpirun's own standard error is a terminal; its ranks only get pipes."""
    try:
        process = Path("/proc", str(os.getppid()))
        while (process / "comm").read_text().startswith("hydra"):
            process = _parent(process)
        standard_error = os.readlink(process / "fd/2")
    except OSError:
        return False
    return standard_error.startswith(("/dev/pts/", "/dev/tty"))


def _parent(process: Path) -> Path:
    # The line reads "pid (name) state parent …", and the name may hold anything.
    after_name = (process / "stat").read_text().rpartition(")")[2]
    return Path("/proc", after_name.split()[1])
