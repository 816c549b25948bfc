"""Compiling a UFL form, with a cache that ranks and runs can safely share."""

import functools
import hashlib
import os
import platform
import shutil
import tempfile
from pathlib import Path
from typing import Any

from mpi4py import MPI

import basix
import dolfinx
import ffcx
import numpy as np
import ufl

from hmm_helmholtz.errors import SolveError

# FFCx rounds table entries near 0 and ±1 by default, which shows at tight tolerances.
_EXACT = {"scalar_type": np.complex128, "table_rtol": 1e-14, "table_atol": 1e-14}
_PORTABLE_FLAGS = ["-O2", "-g0"]
_NATIVE_FLAGS = ["-march=native", "-ftree-vectorize", "-fcx-limited-range"]
_KEY_LENGTH = 24  # hexadecimal digits


def compile_form(form: ufl.Form) -> Any:
    """Compile in a private folder and publish it by renaming.

    Ranks then never race, and a killed run leaves no lock or half-written file for the
    next to find.
    """
    flags, processor = _compiler_flags()
    versions = (
        dolfinx.__version__,
        ffcx.__version__,
        basix.__version__,
        platform.python_version(),
    )
    identity = repr((form.signature(), flags, processor, versions))
    key = hashlib.sha256(identity.encode()).hexdigest()[:_KEY_LENGTH]

    def load(folder: Path) -> Any:
        options = {"cache_dir": folder, "cffi_extra_compile_args": flags, "timeout": 1}
        return dolfinx.fem.compile_form(MPI.COMM_SELF, form, dict(_EXACT), options)

    published = _cache_folder() / key
    if published.is_dir():
        try:
            return load(published)
        except (OSError, ImportError, RuntimeError):
            shutil.rmtree(published, ignore_errors=True)
    private = Path(tempfile.mkdtemp(prefix="compiling-", dir=published.parent))
    try:
        compiled = load(private)
        if not published.exists():
            private.rename(published)
    except OSError as error:
        if not published.is_dir():
            raise SolveError(
                f"the form cache {published.parent} failed ({error}); "
                "set XDG_CACHE_HOME"
            ) from None
        compiled = load(published)
    except Exception as error:
        raise SolveError(
            f"a form did not compile ({error}); install gcc and Python's headers"
        ) from error
    finally:
        shutil.rmtree(private, ignore_errors=True)
    return compiled


def _cache_folder() -> Path:
    folder = Path(dolfinx.jit.get_options()["cache_dir"], "hmm_helmholtz")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _temporary_folder()
    return folder if os.access(folder, os.W_OK) else _temporary_folder()


@functools.cache
def _temporary_folder() -> Path:
    return Path(tempfile.mkdtemp(prefix="hmm_helmholtz-"))


def _compiler_flags() -> tuple[list[str], str]:
    """Flags, and the processor features that they tie the code to.

    The features go into the key, since the nodes of a cluster may share one cache.
    """
    is_linux_x86 = platform.system() == "Linux" and platform.machine() == "x86_64"
    if not is_linux_x86 or "clang" in os.getenv("CC", ""):
        return list(_PORTABLE_FLAGS), platform.machine()
    with Path("/proc/cpuinfo").open() as lines:
        features = next((line for line in lines if line.startswith("flags")), "")
    return _PORTABLE_FLAGS + _NATIVE_FLAGS, features
