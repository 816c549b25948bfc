"""Waves in two-dimensional crystals of rods: scattering, bands and inverse design.

The field is that of the real rods, or of their homogenized model by the Heterogeneous
Multiscale Method, HMM (Ohlberger and Verfürth 2016).

The scalar u is the field along the rods: H, with −div(ε⁻¹∇u) − k²u = 0, or E, with −Δu
− k²εu = 0. The crystal fills the scatterer Ω, which lies in vacuum, inside the domain
G. The time factor is exp(−iωt), so loss is Im ε > 0. Lengths are in any one unit, the
vacuum wavenumber k = ω/c is in its inverse, and angles are in degrees from +x. An
array's shape is written as in "points (n, 2)".

The examples assume `import numpy as np` and `import hmm_helmholtz as hh`.
"""

import contextlib
import importlib
import sys
from typing import TYPE_CHECKING, Any

from hmm_helmholtz import errors
from hmm_helmholtz.runtime import memory
from hmm_helmholtz.runtime.launcher import launcher_rank, prepare_mpi
from hmm_helmholtz.runtime.threads import in_turn

__version__ = "0.1.0"

# Loaded on first use, so that importing the package, or asking for --help, starts
# no MPI and no DOLFINx.
_MODULES = {
    "results.effective": "EffectiveMaterial",
    "results.bands": "BandStructure",
    "studies.bands": "solve_bands",
    "results.spectrum": "Spectrum",
    "studies.cell": "solve_cell",
    "errors": "AccuracyWarning InputError InputWarning ModelWarning SolveError",
    "results.solution": "Solution",
    "reading.case.loading": "load_case",
    "reading.materials.loading": "load_material",
    "plots.fields": "plot_field",
    "reading.results": "load_result",
    "reading.solutions": "load_solution",
    "commands.run": "run_case",
    "writing.vtk": "field_window",
    "problem.crystal": "Crystal",
    "problem.slab": "Slab",
    "writing.touchstone": "write_touchstone",
    "problem.table": "RodTable",
    "reading.rods.loading": "load_rods",
    "problem.materials.dispersion": "Drude Lorentz wavenumber",
    "problem.scattering": "Problem Solver",
    "problem.geometry.shapes": "Disk Ellipse MeshFile Polygon Rectangle Region",
    "problem.waves": "GaussianBeam IncidentWave LineSource PlaneWave",
    "studies.solve": "compare solve solve_many",
    "studies.sweep": "sweep",
    "studies.design": "design",
    "studies.objective": "Objective",
    "results.design": "Design",
    "writing.fabrication": "export_rods",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if TYPE_CHECKING:
    from hmm_helmholtz.commands.run import run_case
    from hmm_helmholtz.errors import (
        AccuracyWarning,
        InputError,
        InputWarning,
        ModelWarning,
        SolveError,
    )
    from hmm_helmholtz.plots.fields import plot_field
    from hmm_helmholtz.problem.crystal import Crystal
    from hmm_helmholtz.problem.geometry.shapes import (
        Disk,
        Ellipse,
        MeshFile,
        Polygon,
        Rectangle,
        Region,
    )
    from hmm_helmholtz.problem.materials.dispersion import Drude, Lorentz, wavenumber
    from hmm_helmholtz.problem.scattering import Problem, Solver
    from hmm_helmholtz.problem.slab import Slab
    from hmm_helmholtz.problem.table import RodTable
    from hmm_helmholtz.problem.waves import (
        GaussianBeam,
        IncidentWave,
        LineSource,
        PlaneWave,
    )
    from hmm_helmholtz.reading.case.loading import load_case
    from hmm_helmholtz.reading.materials.loading import load_material
    from hmm_helmholtz.reading.results import load_result
    from hmm_helmholtz.reading.rods.loading import load_rods
    from hmm_helmholtz.reading.solutions import load_solution
    from hmm_helmholtz.results.bands import BandStructure
    from hmm_helmholtz.results.design import Design
    from hmm_helmholtz.results.effective import EffectiveMaterial
    from hmm_helmholtz.results.solution import Solution
    from hmm_helmholtz.results.spectrum import Spectrum
    from hmm_helmholtz.studies.bands import solve_bands
    from hmm_helmholtz.studies.cell import solve_cell
    from hmm_helmholtz.studies.design import design
    from hmm_helmholtz.studies.objective import Objective
    from hmm_helmholtz.studies.solve import compare, solve, solve_many
    from hmm_helmholtz.studies.sweep import sweep
    from hmm_helmholtz.writing.fabrication import export_rods
    from hmm_helmholtz.writing.touchstone import write_touchstone
    from hmm_helmholtz.writing.vtk import field_window

__all__ = [
    "AccuracyWarning",
    "BandStructure",
    "Crystal",
    "Design",
    "Disk",
    "Drude",
    "EffectiveMaterial",
    "Ellipse",
    "GaussianBeam",
    "IncidentWave",
    "InputError",
    "InputWarning",
    "LineSource",
    "Lorentz",
    "MeshFile",
    "ModelWarning",
    "Objective",
    "PlaneWave",
    "Polygon",
    "Problem",
    "Rectangle",
    "Region",
    "RodTable",
    "Slab",
    "Solution",
    "SolveError",
    "Solver",
    "Spectrum",
    "compare",
    "design",
    "export_rods",
    "field_window",
    "load_case",
    "load_material",
    "load_result",
    "load_rods",
    "load_solution",
    "plot_field",
    "run_case",
    "solve",
    "solve_bands",
    "solve_cell",
    "solve_many",
    "sweep",
    "wavenumber",
    "write_touchstone",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = f"{__name__}.{_HOMES[name]}"
    if module not in sys.modules and (lack := _lack_of_memory(_HOMES[name])):
        raise errors.InputError(lack)
    # Libraries that two threads load at once can meet each other half loaded.
    with contextlib.nullcontext() if module in sys.modules else in_turn():
        return getattr(importlib.import_module(module), name)


def _lack_of_memory(home: str) -> str | None:
    """The reason, if any, why a module's libraries would crash under a memory limit."""
    memory.spare_blas_threads()
    if home in ("studies.design", "studies.objective"):
        return memory.lack_of_memory("designing")
    if home.startswith("studies.") or home == "reading.solutions":
        return memory.lack_of_memory("solving")
    is_light = home.startswith(("problem.", "reading."))
    return memory.lack_of_memory("reading" if is_light else "drawing")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if prepare_mpi() is None and launcher_rank() is not None and not _lack_of_memory("fem"):
    # Starting PETSc is collective, so under mpirun it cannot wait for a first use on
    # one rank. A broken installation is still reported on first use.
    with contextlib.suppress(RuntimeError):
        importlib.import_module(f"{__name__}.fem")
