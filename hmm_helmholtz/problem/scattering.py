"""The scattering problem, and the settings of the solver apart from it."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from hmm_helmholtz.arrays import format_point
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.shapes import MeshFile, Region, Shape, figure_of, is_graded
from hmm_helmholtz.problem.waves import PlaneWave, Wave
from hmm_helmholtz.runtime import limits


@dataclass(frozen=True)
class Problem:
    """A piece of crystal in vacuum, lit by a wave.

    Args:
        crystal: what the scatterer is made of.
        scatterer: Ω, as a shape or as groups of a mesh of G.
        incident: the wave; by default a plane wave along +x.
        domain: G, over which norms and pictures are taken; by default a disk around Ω.
        boundary: "open" space, or the "impedance" condition ∂u/∂n − iku = ∂u_inc/∂n − iku_inc on ∂G.
    """

    crystal: Crystal
    scatterer: Shape | MeshFile
    _: KW_ONLY
    incident: Wave = field(default_factory=PlaneWave)
    domain: Shape | None = None
    boundary: str = "open"

    def __post_init__(self) -> None:
        values.one_of(self.boundary, "boundary", ("open", "impedance"))
        if not isinstance(self.crystal, Crystal) or not isinstance(
            self.scatterer, Shape | MeshFile
        ):
            raise InputError(
                "a problem takes a Crystal, then the scatterer as a shape or a MeshFile"
            )
        if not isinstance(self.incident, Wave):
            raise InputError(
                "incident must be a PlaneWave, a LineSource or an IncidentWave"
            )
        if isinstance(self.domain, Region) or not isinstance(self.domain, Shape | None):
            raise InputError(
                "the domain must be one rectangle, disk, ellipse or polygon"
            )
        if isinstance(self.scatterer, MeshFile):
            if self.domain is not None:
                raise InputError(
                    "the scatterer's mesh is the domain already; leave out the domain's shape"
                )
            return
        if any(
            shape is not None and is_graded(shape)
            for shape in (self.scatterer, self.domain)
        ):
            raise InputError(
                "only the rod may depend on x and y; give scatterer and domain plain numbers"
            )
        inner = figure_of(self.scatterer).outline()
        if len(inner) == 0:
            raise InputError(
                "the scatterer's holes leave nothing of it; make them smaller"
            )
        if self.domain is None:
            if self.boundary == "impedance":
                raise InputError("an impedance boundary needs a domain; give its shape")
            return
        domain = figure_of(self.domain)
        margin = (
            1e-6
            * np.ptp(domain.bounds(), axis=0).max()
            * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        )
        stray = [inner[~domain.contains(inner + offset)] for offset in margin]
        stray.append(
            domain.outline()[figure_of(self.scatterer).contains(domain.outline())]
        )
        if any(map(len, stray)):
            raise InputError(
                f"the scatterer Ω is not strictly inside the domain G near "
                f"{format_point(np.concatenate(stray)[0])}; enlarge the domain or move the scatterer"
            )


@dataclass(frozen=True, kw_only=True)
class Solver:
    """How to solve. Whatever is given is obeyed; the rest is chosen to meet the tolerance.

    Args:
        method: "hmm", or "resolved" to mesh every rod.
        tolerance: bound on the relative discretisation error.
        cells: "auto" for a checked reduced model of the cell problems, "direct" to solve each one.
        degree: of the Lagrange elements, on G and on the cell. Below 4, a scattering problem
            uses it on the cell only if the cell's mesh is fixed too.
        macro_size, cell_size: element sizes, both in the problem's length unit.
        macro_divisions, cell_divisions: n for n × n squares, each cut from lower left to upper right.
        estimate: False skips the error estimate, and with it all adaptation.
        max_unknowns: adaptation of the mesh of G stops short of this size.
        petsc_options: for the KSP of the problem on G, without a prefix.
    """

    method: str = "hmm"
    tolerance: float = 1e-3
    cells: str = "auto"
    degree: int | None = None
    macro_size: float | None = None
    cell_size: float | None = None
    macro_divisions: int | None = None
    cell_divisions: int | None = None
    estimate: bool = True
    max_unknowns: int = 2_000_000
    petsc_options: Mapping[str, str | float | None] = field(
        default_factory=dict, hash=False
    )

    def __post_init__(self) -> None:
        values.one_of(self.method, "method", ("hmm", "resolved"))
        values.one_of(self.cells, "cells", ("auto", "direct"))
        values.one_of(self.estimate, "estimate", (True, False))
        for name in ("tolerance", "macro_size", "cell_size"):
            if name == "tolerance" or getattr(self, name) is not None:
                object.__setattr__(
                    self,
                    name,
                    values.real_number(getattr(self, name), name, positive=True),
                )
        if self.tolerance >= 1:
            raise InputError(
                f"tolerance is a relative error, so it must be below 1, not {self.tolerance:g}"
            )
        largest = dict.fromkeys(
            ("macro_divisions", "cell_divisions", "max_unknowns"), limits.UNKNOWNS
        )
        for name, most in (largest | {"degree": limits.DEGREE}).items():
            if name == "max_unknowns" or getattr(self, name) is not None:
                object.__setattr__(
                    self, name, values.whole_number(getattr(self, name), name, 1, most)
                )
        for mesh in ("macro", "cell"):
            if getattr(self, f"{mesh}_size") and getattr(self, f"{mesh}_divisions"):
                raise InputError(f"give only one of {mesh}_size and {mesh}_divisions")
        if not isinstance(self.petsc_options, Mapping):
            raise InputError("petsc_options must be a table of option names and values")
