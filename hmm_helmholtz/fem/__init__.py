"""Finite elements on a `Mesh`: spaces, forms, solvers, quadrature and fields."""

from mpi4py import MPI  # noqa: F401

import numpy as np

from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.runtime.interrupt import keeping_handlers

try:
    with keeping_handlers():  # SIGTERM is no crash, as PETSc would report it
        from petsc4py import PETSc

    # Starting SLEPc is collective, and only rank 0 may go on to use it.
    from slepc4py import SLEPc  # noqa: F401
except ImportError as error:
    raise SolveError(
        f"DOLFINx and PETSc are missing ({error}); install conda-forge's complex build"
    ) from None

if not np.issubdtype(PETSc.ScalarType, np.complexfloating):
    raise SolveError(
        "this PETSc has real scalars, and waves need complex ones: install "
        "dolfinx-solver-complex, or 'petsc=*=complex*' from conda-forge"
    )
