"""The one weak form behind the cell, macro and resolved problems, and its compilation."""

import functools
import hashlib
import os
import platform
import shutil
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

import basix.ufl
import dolfinx
import ffcx
import numpy as np
import ufl

from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.meshing import triangle


class HelmholtzForm(NamedTuple):
    compiled: Any
    coefficients: ufl.Coefficient
    robin: ufl.Constant


def lagrange(degree: int, shape: tuple[int, ...] | None = None) -> Any:
    return basix.ufl.element(
        "Lagrange", "triangle", degree, triangle.VARIANT, shape=shape
    )


@functools.cache
def coefficient_element(degree: int) -> Any:
    """a₁₁, a₁₂, a₂₂ and m at the points of a rule that is exact for the mass term."""
    points, weights = triangle.quadrature(2 * degree)
    return basix.ufl.quadrature_element(
        "triangle", (4,), points=points, weights=weights
    )


@functools.cache
def helmholtz_form(degree: int, order: int) -> HelmholtzForm:
    """∫ a∇u·∇v + m u v dx + ∫ r u v ds. All numbers are coefficients, so it compiles once."""
    domain = ufl.Mesh(lagrange(order, (2,)))
    space = ufl.FunctionSpace(domain, lagrange(degree))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    coefficients = ufl.Coefficient(
        ufl.FunctionSpace(domain, coefficient_element(degree))
    )
    a11, a12, a22, m = (coefficients[i] for i in range(4))
    a, r = ufl.as_matrix([[a11, a12], [a12, a22]]), ufl.Constant(domain)

    form = (ufl.inner(a * ufl.grad(u), ufl.grad(v)) + m * ufl.inner(u, v)) * ufl.dx(1)
    form += r * ufl.inner(u, v) * ufl.ds(degree=2 * degree + 6)
    return HelmholtzForm(_compile(form), coefficients, r)


def _compile(form: ufl.Form) -> Any:
    """Compile in a private folder and publish it by renaming.

    Ranks then never race, and a killed run leaves no lock or half-written file for the next to find.
    """
    flags, processor = _compiler_flags()
    versions = (
        dolfinx.__version__,
        ffcx.__version__,
        basix.__version__,
        platform.python_version(),
    )
    key = hashlib.sha256(
        repr((form.signature(), flags, processor, versions)).encode()
    ).hexdigest()[:24]

    def load(folder: Path) -> Any:
        options = {"cache_dir": folder, "cffi_extra_compile_args": flags, "timeout": 1}
        # FFCx rounds table entries near 0 and ±1 by default, which shows at tight tolerances.
        exact = {"scalar_type": np.complex128, "table_rtol": 1e-14, "table_atol": 1e-14}
        return dolfinx.fem.compile_form(MPI.COMM_SELF, form, exact, options)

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
                f"the form cache {published.parent} failed ({error}); set XDG_CACHE_HOME"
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
    """Flags, and the processor features that they tie the code to; cluster nodes may share one cache."""
    if (
        platform.system() != "Linux"
        or platform.machine() != "x86_64"
        or "clang" in os.getenv("CC", "")
    ):
        return ["-O2", "-g0"], platform.machine()
    with Path("/proc/cpuinfo").open() as lines:
        features = next((line for line in lines if line.startswith("flags")), "")
    return [
        "-O2",
        "-g0",
        "-march=native",
        "-ftree-vectorize",
        "-fcx-limited-range",
    ], features
