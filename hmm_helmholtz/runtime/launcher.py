"""What can be known about an MPI launcher without starting MPI."""

import functools
import os
from pathlib import Path

_RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")


def launcher_rank() -> int | None:
    """This process's rank under mpirun or srun, else None."""
    for name in _RANK_VARIABLES:
        if name in os.environ:
            return int(os.environ[name])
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
