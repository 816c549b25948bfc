"""What can be known about an MPI launcher without starting MPI."""

import functools
import os
from pathlib import Path


def launcher_rank() -> int | None:
    """This process's rank under mpirun or srun, else None."""
    names = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
    return next((int(os.environ[name]) for name in names if name in os.environ), None)


@functools.cache
def launcher_on_terminal() -> bool:
    """mpirun hands its ranks pipes, so on Linux look at where its own standard error goes."""
    try:
        process = Path("/proc", str(os.getppid()))
        while (process / "comm").read_text().startswith("hydra"):
            process = Path(
                "/proc", (process / "stat").read_text().rpartition(")")[2].split()[1]
            )
        return os.readlink(process / "fd/2").startswith(("/dev/pts/", "/dev/tty"))
    except OSError:
        return False
