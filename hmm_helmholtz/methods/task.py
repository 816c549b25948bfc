"""What a method is asked to do, checked as far as that is cheap."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_grid
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.exterior.impedance import outside_domain
from hmm_helmholtz.formulas import wording
from hmm_helmholtz.macro.rods import RealRods
from hmm_helmholtz.meshing.files import read_domain
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import ROD
from hmm_helmholtz.methods.settings import Settings
from hmm_helmholtz.problem.geometry.shapes import MeshFile
from hmm_helmholtz.problem.scattering import Problem, Solver
from hmm_helmholtz.problem.waves import (
    GaussianBeam,
    LineSource,
    Wave,
    check_gradient,
    check_phases,
)
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.parallel import Comm, on_root, together

_DIAGONALS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
# How far beside an edge a point still counts as on it, in radii of Ω.
_PROBE_ON_EDGE = 1e-6
_SOURCE_ON_EDGE = 1e-9
_COST_OF_FURTHER_POINT = 0.25  # in single solves; it only guides forecasts and `auto`


@dataclass(frozen=True, eq=False)
class Task:
    """A problem with its rising wavenumbers `ks`, its waves and its probes (n, 2)."""

    layout: Layout
    ks: Array
    waves: Sequence[Wave]
    probes: Array
    settings: Settings
    comm: Comm

    @classmethod
    def checked(
        cls,
        problem: Problem,
        ks: Array,
        waves: Sequence[Wave],
        solver: Solver,
        probes: ArrayLike,
        comm: Comm,
    ) -> Self:
        """The task, or an `InputError` on all ranks."""
        if not isinstance(problem, Problem) or not isinstance(solver, Solver):
            raise InputError("give a Problem first, and the settings as a Solver")
        points = as_grid(probes, "probes")[0]
        limits.check_count(len(points), limits.PROBES, "probes")
        stored = len(points) * len(ks) * len(waves)
        limits.check_count(stored, limits.STORED_VALUES, "probe values in all")
        curving = Curving.for_tolerance(solver.tolerance)
        scatterer, given_mesh = problem.scatterer, None
        if isinstance(scatterer, MeshFile):
            given_mesh = on_root(comm, lambda: read_domain(scatterer, curving))
        with together(comm):
            check_phases(points, ks.max(), "probe")
            layout = Layout(problem, ks.max(), curving, given_mesh)
            _check_probes(layout, points)
            for wave in waves:
                _check_wave(layout, wave, points, ks[0])
        settings = Settings.of(solver, problem.crystal.period)
        return cls(layout, ks, waves, points, settings, comm)

    @property
    def sources_in_scatterer(self) -> list[Array]:
        """The positions of the line sources in Ω or on its edge."""
        contains = self.layout.scatterer.contains
        return [at for at in self.sources if contains(_around(at, self.layout)).any()]

    @property
    def sources(self) -> Array:
        """The positions (s, 2) of its line sources."""
        found = [wave.position for wave in self.waves if isinstance(wave, LineSource)]
        return np.reshape(found, (-1, 2))

    def real_rods(self) -> RealRods:
        """The rods, none of which may hold a source. Collective."""
        rods = RealRods.of(self.layout, self.ks, self.comm)
        with together(self.comm):
            for position in self.sources:
                regions = rods.regions(_around(position, self.layout))
                on_edge = (
                    len(set(regions)) > 1 and not self.layout.medium.host_is_background
                )
                if ROD in regions or on_edge:
                    raise InputError(
                        f"the line source at {wording.position(position)} is in a rod "
                        "or on the edge of a material; move it between the rods"
                    )
        return rods

    @property
    def solves(self) -> float:
        """About how many single solves it costs, given what its points share."""
        further = len(self.ks) * len(self.waves) - 1
        return 1 + _COST_OF_FURTHER_POINT * further / self.comm.size


def _check_probes(layout: Layout, probes: Array) -> None:
    if layout.disk is not None:
        return
    nudges = _PROBE_ON_EDGE * layout.reach * _DIAGONALS
    inside = np.any([layout.domain.contains(probes + step) for step in nudges], axis=0)
    if not inside.all():
        raise outside_domain(probes[~inside])


def _around(position: Array, layout: Layout) -> Array:
    return position + _SOURCE_ON_EDGE * layout.reach * _DIAGONALS


def _check_wave(layout: Layout, wave: Wave, probes: Array, k: float) -> None:
    check_gradient(wave, layout.survey[::20], k)
    if isinstance(wave, GaussianBeam) and not wave.jet(layout.survey, k)[0].any():
        raise InputError("the beam passes far from the scatterer; move its focus")
    if not isinstance(wave, LineSource):
        return
    check_phases(np.array([wave.position]), k, "line source")
    around = _around(np.array(wave.position), layout)
    in_domain = layout.domain.contains(around)
    if layout.disk is None and in_domain.any() and not in_domain.all():
        raise InputError(
            f"the line source at {wave.position} is on the boundary of G; "
            "move it inside or outside"
        )
    wave.jet(probes, k)  # refuses a probe on the source
