"""Compiling a UFL form, with a cache that ranks and runs can safely share."""

import hashlib
import os
import platform
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import basix
import dolfinx
import ffcx
import numpy as np
import ufl

from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.runtime.scratch import lack_of_room, scratch, temporary_folder
from hmm_helmholtz.runtime.streams import catching_errors

# FFCx rounds table entries near 0 and ±1 by default, which shows at tight tolerances.
_EXACT = {"scalar_type": np.complex128, "table_rtol": 1e-14, "table_atol": 1e-14}
_PORTABLE_FLAGS = ["-O2", "-g0"]
_NATIVE_FLAGS = ["-march=native", "-ftree-vectorize", "-fcx-limited-range"]
_COMPILER_BYTES = 2**22  # above the largest file that compiling a form makes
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

    _read_option_files()
    cache = Path(dolfinx.jit.get_options()["cache_dir"], "hmm_helmholtz")
    if os.path.isdir(cache / key):
        try:
            return load(cache / key)
        except (OSError, ImportError, RuntimeError):
            shutil.rmtree(cache / key, ignore_errors=True)
    printed: list[str] = []
    try:
        if lack_of_room(cache, _COMPILER_BYTES):
            cache = temporary_folder()
        with catching_errors(printed):
            return _publish(load, cache / key)
    except Exception as error:
        raise SolveError(_diagnosis(error, printed, cache)) from error


def _publish(load: Callable[[Path], Any], published: Path) -> Any:
    private = Path(tempfile.mkdtemp(prefix="compiling-", dir=published.parent))
    with scratch(private):
        compiled = load(private)
        with suppress(OSError):  # another rank was faster
            private.rename(published)
    return compiled


def _diagnosis(error: Exception, printed: list[str], cache: Path) -> str:
    """The cause of a failed compilation, from the lines that the compiler printed."""
    # The compiler keeps its own files in the second.
    for folder in (cache, Path(os.getenv("TMPDIR") or "/tmp")):
        if reason := lack_of_room(folder, _COMPILER_BYTES):
            return (
                f"cannot compile a form in {folder} ({reason}); make room, raise the "
                "limit on the size of files, or set XDG_CACHE_HOME and TMPDIR"
            )
    cause = next((line for line in printed if "error" in line), error)
    return f"a form did not compile ({cause}); install gcc and Python's headers"


def _read_option_files() -> None:
    """Have DOLFINx and FFCx read theirs, which they do once.

    They allow for a missing file, but not for a home that is no folder or is locked.
    """
    for read in (dolfinx.jit.get_options, ffcx.get_options):
        try:
            read()
        except OSError:
            from unittest.mock import patch

            with patch.dict(os.environ, XDG_CONFIG_HOME=str(temporary_folder())):
                read()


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
