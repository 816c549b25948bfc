"""The scattering problem, and the settings of the solver apart from it."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import wording
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.geometry.figures import Figure
from hmm_helmholtz.problem.geometry.shapes import (
    MeshFile,
    Region,
    Shape,
    figure_of,
    is_graded,
)
from hmm_helmholtz.problem.medium import polarization_of
from hmm_helmholtz.problem.showing import short_repr
from hmm_helmholtz.problem.slab import Slab
from hmm_helmholtz.problem.waves import PlaneWave, Wave
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.drawing import PicturePath, draw

METHODS = ("hmm", "resolved", "auto", "meshed")

_LEAST_MARGIN = 1e-6  # of G's size, between Ω and ∂G: the mesher merges what is closer
_DIAGONALS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])


@dataclass(frozen=True)
class Problem:
    """A piece of crystal in vacuum, lit by a wave. Lengths are in the crystal's unit.

    Args:
        crystal: the rods, their lattice and their host.
        scatterer: the region Ω that the crystal fills: a shape, a `MeshFile` of G, or a
            `Slab`. A table of rods needs none, and then has the box around its cells.
        incident: the wave; by default a plane wave along +x.
        domain: the shape G around Ω, over which norms and pictures are taken; by
            default a disk.
        boundary: "open" space, or the "impedance" condition ∂u/∂n − iku = ∂u_inc/∂n −
            iku_inc on ∂G, which reflects and needs a domain.
        polarization: the field along the rods, which is u: "H" ("TE") or "E" ("TM").

    Example:
        A scatterer of one cell holds one rod. A thin rod is lit almost evenly, and has
        Rayleigh's scattering width k³ (ε − 1)² area² / 4 = 2.2e-06.

        >>> rod = hh.Crystal(period=1, rod=hh.Disk(0.1), permittivity=4)
        >>> cell, wave = hh.Rectangle((1, 1)), hh.PlaneWave(angle=45)
        >>> problem = hh.Problem(rod, cell, incident=wave, polarization="E")
        >>> print(f"{hh.solve(problem, 0.1).scattering_width:.1e}")
        2.2e-06
    """

    crystal: Crystal
    scatterer: Shape | MeshFile | Slab | None = None
    _: KW_ONLY
    incident: Wave = field(default_factory=PlaneWave)
    domain: Shape | None = None
    boundary: str = "open"
    polarization: str = "H"

    def __repr__(self) -> str:
        return short_repr(self)

    def __post_init__(self) -> None:
        values.one_of(self.boundary, "boundary", ("open", "impedance"))
        values.store(self, polarization=polarization_of(self.polarization))
        self._check_types()
        if isinstance(self.scatterer, Shape):
            self._check_shapes(self.scatterer)
        elif isinstance(self.scatterer, Slab):
            self._check_slab()
        elif self.scatterer is None:
            self._check_shapes(None)
        elif self.domain is not None:
            raise InputError(
                "the scatterer's mesh is the domain already; "
                "leave out the domain's shape"
            )

    def plot(self, path: PicturePath = None, **options: Any) -> Any:
        """Draw the geometry, without solving.

        Args:
            path: a PNG, PDF or SVG file to write, if any.
            **options: `show`, the panels "whole" or "detail"; `center` and `size` of
                the view, as pairs of lengths; `probes` and `lines` to mark; `ax`, the
                axes to draw into; `unit`, the length unit, such as "mm"; and `title`.

        Returns:
            The matplotlib axes, or an array of them for several panels.
        """
        return draw("geometry.plot_problem", self, path, **options)

    def _check_types(self) -> None:
        has_scatterer = isinstance(self.scatterer, Shape | MeshFile | Slab)
        if self.scatterer is None:
            has_scatterer = getattr(self.crystal, "table", None) is not None
        if not isinstance(self.crystal, Crystal) or not has_scatterer:
            raise InputError(
                "a problem takes a Crystal, then the scatterer as a shape or a MeshFile"
            )
        if not isinstance(self.incident, Wave):
            raise InputError(
                "incident must be a PlaneWave, a GaussianBeam, a LineSource "
                "or an IncidentWave"
            )
        if isinstance(self.domain, Region) or not isinstance(self.domain, Shape | None):
            raise InputError(
                "the domain must be one rectangle, disk, ellipse or polygon"
            )

    def _check_slab(self) -> None:
        if self.domain is not None or self.boundary != "open":
            raise InputError(
                "a slab stands in open space; leave out domain and boundary"
            )
        if self.crystal.table is not None:
            raise InputError(
                "a slab takes no table of rods; let the rod's numbers depend on x"
            )

    def _check_shapes(self, scatterer: Shape | None) -> None:
        domain_is_graded = self.domain is not None and is_graded(self.domain)
        if (scatterer is not None and is_graded(scatterer)) or domain_is_graded:
            raise InputError(
                "only the rod may depend on x and y; "
                "give scatterer and domain plain numbers"
            )
        if self.domain is None and self.boundary == "impedance":
            raise InputError("an impedance boundary needs a domain; give its shape")
        if scatterer is None:
            return
        figure = figure_of(scatterer)
        if len(figure.outline()) == 0:
            raise InputError(
                "the scatterer's holes leave nothing of it; make them smaller"
            )
        if self.domain is not None:
            check_inside(figure, figure_of(self.domain))


def check_inside(scatterer: Figure, domain: Figure) -> None:
    """Refuse a scatterer that reaches the domain's edge."""
    inner, outer = scatterer.outline(), domain.outline()
    margin = _LEAST_MARGIN * np.ptp(domain.bounds(), axis=0).max()
    sticking_out = [inner[~domain.contains(inner + margin * way)] for way in _DIAGONALS]
    reaching_in = outer[scatterer.contains(outer)]
    stray = np.concatenate([*sticking_out, reaching_in])
    if len(stray):
        raise InputError(
            "the scatterer Ω is not strictly inside the domain G near "
            f"{wording.position(stray[0])}; "
            "enlarge the domain or move the scatterer"
        )


class DefaultMethod(str):
    """A method that nobody chose: where it does not apply, the rods are solved."""


@dataclass(frozen=True, kw_only=True)
class Solver:
    """How to solve. What is given is obeyed; the rest is chosen to meet the tolerance.

    Args:
        method: "hmm" for the homogenized model; "resolved" for the field of the real
            rods; "auto" for that field by the cheaper of the two that meets the
            tolerance; or "meshed", which meshes every rod. If none is given, "hmm", but
            "resolved" where the HMM does not apply, as for E, or for rods whose `|ε|`
            is not above their host's.
        tolerance: the bound on the relative discretisation error. It does not cover the
            HMM's error of homogenization, which is a result's `model_error`.
        cells: "auto" for a checked surrogate of the cell problems, "direct" to solve
            each distinct cell.
        degree: the degree of the Lagrange elements, 1 to 8, on G and on the cell. Below
            4, a scattering problem uses it on the cell only if the cell's mesh is fixed
            too.
        macro_size, cell_size: fixed element sizes on G and on the cell, both in the
            problem's length unit.
        macro_divisions, cell_divisions: in place of a size, n for a fixed mesh of n × n
            squares, each cut from lower left to upper right.
        estimate: False skips the error estimate, and with it all adaptation.
        max_unknowns: adaptation of the mesh of G stops short of this size.
        petsc_options: options for PETSc's linear solver (KSP) on G, without a prefix,
            such as `{"pc_type": "lu"}`.
    """

    method: str = DefaultMethod("hmm")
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

    def __repr__(self) -> str:
        return short_repr(self)

    def __post_init__(self) -> None:
        values.one_of(self.method, "method", METHODS)
        values.one_of(self.cells, "cells", ("auto", "direct"))
        values.one_of(self.estimate, "estimate", (True, False))
        self._store_positive("tolerance")
        for name in self._given("macro_size", "cell_size"):
            self._store_positive(name)
        if self.tolerance >= 1:
            raise InputError(
                "tolerance is a relative error, "
                f"so it must be below 1, not {self.tolerance:g}"
            )
        for name in self._given("macro_divisions", "cell_divisions"):
            self._store_count(name, limits.UNKNOWNS)
        self._store_count("max_unknowns", limits.UNKNOWNS)
        if self.degree is not None:
            self._store_count("degree", limits.DEGREE)
        for mesh in ("macro", "cell"):
            if len(self._given(f"{mesh}_size", f"{mesh}_divisions")) > 1:
                raise InputError(f"give only one of {mesh}_size and {mesh}_divisions")
        if not isinstance(self.petsc_options, Mapping):
            raise InputError("petsc_options must be a table of option names and values")

    def _given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    def _store_positive(self, name: str) -> None:
        number = values.real_number(getattr(self, name), name, positive=True)
        object.__setattr__(self, name, number)

    def _store_count(self, name: str, most: int) -> None:
        count = values.whole_number(getattr(self, name), name, 1, most)
        object.__setattr__(self, name, count)
