"""Choosing the mesh for a group of similar cells, and measuring its error against the next degree."""

from dataclasses import dataclass, replace

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.samples import (
    Cells,
    Effective,
    a_difference,
    inverse_profile,
    varies_in_cell,
)
from hmm_helmholtz.cell.settings import CellSettings
from hmm_helmholtz.cell.system import CellSystem
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.meshing import refine, triangle
from hmm_helmholtz.meshing.cell_mesh import cell_figures, cell_mesh
from hmm_helmholtz.meshing.gmsh_model import Curving
from hmm_helmholtz.meshing.mesh import ROD, Mesh
from hmm_helmholtz.meshing.morph import morph
from hmm_helmholtz.problem.coatings import find_jumps
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.runtime import limits

_MOST_UNKNOWNS = 250_000
_SAFETY = 2.5  # at a corner, the next degree removes only about half of the error
_SAFETY_AT_JUMPS = 8.0
_THIN_SKIN = 20.0  # decay per period


@dataclass(frozen=True, eq=False)
class Design:
    """A mesh for rods near the `anchor` parameters, with its errors as `Effective` defines them."""

    mesh: Mesh
    anchor: Array
    degree: int
    a_error: float = 0.0
    pole_error: float = 0.0
    cuts_jump: bool = False

    def system(self, crystal: Crystal, higher: int = 0) -> CellSystem:
        return CellSystem(crystal, self.mesh, self.anchor, self.degree + higher)

    def error(self, a_slack: float) -> float:
        return max(self.a_error / a_slack, self.pole_error)

    def with_errors(self, result: Effective, added: float = 0.0) -> Effective:
        a_error, pole_error = (
            np.full(len(result), e + added) for e in (self.a_error, self.pole_error)
        )
        return replace(result, a_error=a_error, pole_error=pole_error)


def first_design(
    crystal: Crystal, cells: Cells, settings: CellSettings, accuracy: float
) -> Design | None:
    """One mesh that can be moved to all of `cells`, or None if their rods differ too much."""
    middle = (cells.geometry.min(axis=0) + cells.geometry.max(axis=0)) / 2
    anchor = cells.geometry[np.linalg.norm(cells.geometry - middle, axis=1).argmin()]
    degree = settings.degree or resolution.default_degree(30 * accuracy)
    if settings.degree is None and settings.divisions:
        degree = int(np.clip(300 // settings.divisions, 1, degree))
    mesh = cell_mesh(
        crystal,
        anchor,
        degree,
        Curving.for_tolerance(30 * accuracy),
        settings.size,
        settings.divisions,
    )
    changes = cells.geometry - anchor
    if abs(changes).max(initial=0) > 1e-13:
        moving = morph(mesh, cell_figures(crystal, anchor))
        if not all(map(moving.allows, changes)):
            return None
        mesh = moving.mesh
    return Design(mesh, anchor, degree)


def adapt(
    crystal: Crystal,
    design: Design,
    pilots: Cells,
    settings: CellSettings,
    accuracy: float,
    a_slack: float,
) -> Design:
    """Refine until the `pilots`' errors are below `accuracy` (times `a_slack` for a_eff), or stop falling."""
    if not settings.is_fixed:
        design = replace(
            design, mesh=_for_wavelength(crystal, design, pilots, accuracy, a_slack)
        )
    if not settings.estimate:
        return design
    errors: list[float] = []
    while True:
        design, indicators = _measure(crystal, design, pilots, a_slack)
        errors.append(design.error(a_slack))
        if errors[-1] <= accuracy or resolution.stalled(errors):
            return design
        if settings.is_fixed:
            better = replace(design, degree=design.degree + 1)
            if settings.degree is not None or better.degree >= limits.DEGREE:
                return design
        else:
            gain = min(2 * errors[-1] / accuracy, 4 if design.cuts_jump else 1e3)
            better = replace(
                design,
                mesh=refine.adapted(design.mesh, indicators, gain, design.degree, True),
            )
        if better.mesh.unknowns(better.degree + 1) > _MOST_UNKNOWNS:
            return design
        design = better


def _for_wavelength(
    crystal: Crystal, design: Design, pilots: Cells, accuracy: float, a_slack: float
) -> Mesh:
    mesh, in_rod = design.mesh, design.mesh.regions == ROD
    unit_size = resolution.element_size(1.0, 0.0, design.degree, 10 * accuracy)
    wavenumber = max(
        rod_wavenumber(crystal, mesh, pilots[[i]]) for i in range(len(pilots))
    )
    needed = (
        (mesh.sizes[in_rod] ** 2).sum()
        * (design.degree * wavenumber / unit_size) ** 2
        / 2
    )
    cure = "check the units of the wavenumber and the permittivity"
    what = f"the wave inside a rod ({wavenumber / (2 * np.pi):.3g} wavelengths to a period)"
    limits.check_unknowns(needed, what, cure, limits.CELL_UNKNOWNS)
    mesh = refine.limited(
        mesh, np.where(in_rod, unit_size / wavenumber, np.inf), periodic=True
    )
    # A skin changes μ_eff by about its depth, so one that is thinner than the accuracy needs no more.
    while (
        coarse := mesh.sizes
        > np.maximum(3 * unit_size * _skin_depths(crystal, mesh, pilots), 30 * accuracy)
    ).any():
        if mesh.unknowns(design.degree + 1) > _MOST_UNKNOWNS / 3:
            break
        mesh = refine.refine(mesh, coarse.astype(int), periodic=True)
    return refine.graded(
        mesh, resolution.corner_rounds(design.degree, a_slack * accuracy), periodic=True
    )


def _local_wavenumbers(
    crystal: Crystal, mesh: Mesh, cell: Cells
) -> tuple[Array, Array]:
    """k √ε per period on the rod's triangles, and whether the wave dies away within a thin skin there."""
    points = mesh.centroids[mesh.regions == ROD]
    kappa = np.sqrt(
        cell.spectral[0]
        / inverse_profile(crystal, cell, points, np.ones(len(points), dtype=bool))
    )
    return kappa, abs(kappa.imag) > np.maximum(_THIN_SKIN, 0.3 * abs(kappa))


def rod_wavenumber(crystal: Crystal, mesh: Mesh, cell: Cells) -> float:
    """The largest |k √ε| in the rod, per period, of a wave that gets beyond its skin."""
    kappa, decays = _local_wavenumbers(crystal, mesh, cell)
    return float(np.where(decays, _THIN_SKIN, abs(kappa)).max())


def _skin_depths(crystal: Crystal, mesh: Mesh, pilots: Cells) -> Array:
    """For the triangles along the surface of a metal; infinite for all others."""
    depths, rod = np.full(len(mesh), np.inf), np.flatnonzero(mesh.regions == ROD)
    for index in range(len(pilots)):
        kappa, decays = _local_wavenumbers(crystal, mesh, pilots[[index]])
        outside = np.delete(mesh.triangles, rod[decays], axis=0)
        skin = decays & np.isin(mesh.triangles[rod], outside).any(axis=1)
        depths[rod[skin]] = np.minimum(depths[rod[skin]], 1 / abs(kappa[skin]))
    return depths


def _measure(
    crystal: Crystal, design: Design, pilots: Cells, a_slack: float
) -> tuple[Design, Array]:
    """The design with its errors, and each triangle's share of them."""
    systems = design.system(crystal), design.system(crystal, higher=1)
    errors, indicators, cuts_jump = np.zeros(2), np.zeros(len(design.mesh)), False
    for pilot in (pilots[[i]] for i in range(len(pilots))):
        problems = [system.problems(pilot) for system in systems]
        (low, z_low), (high, z_high) = (p.solve(pilot.spectral) for p in problems)
        scale = np.sqrt(abs(low.sensitivity * high.sensitivity))[0]
        found = np.array(
            [a_difference(low.a[0], high.a[0]), abs(low.mu - high.mu)[0] / scale]
        )
        errors = np.maximum(errors, found)
        mesh = problems[0].mesh
        rule, in_rod = (
            Quadrature(mesh, np.arange(len(mesh)), 2 * design.degree),
            mesh.regions == ROD,
        )
        fields = [
            p.field(
                np.c_[z, 0 * z, 0 * z],
                np.c_[0 * p.host_correctors[:, 0], p.host_correctors],
            )
            for p, z in zip(problems, (z_low, z_high))
        ]
        for column, error in enumerate(found[[1, 0, 0]] / [1, a_slack, a_slack]):
            coarse, fine = (rule.jet(field.column(column))[1:] for field in fields)
            weights = rule.weights * (in_rod == (column == 0))[:, None]
            if (
                column == 0
            ):  # near a resonance the amplitudes differ, which is no local error
                coarse *= np.vdot(coarse * weights, fine) / np.vdot(
                    coarse * weights, coarse
                )
            shares = (weights * abs(coarse - fine) ** 2).sum(axis=(0, 2))
            indicators += error * shares / max(shares.sum(), 1e-300)
        cuts_jump = cuts_jump or _cuts_jump(crystal, mesh, pilot)
    a_error, pole_error = (
        errors * (_SAFETY_AT_JUMPS if cuts_jump else _SAFETY) + resolution.ROUNDING
    )
    return replace(
        design, a_error=a_error, pole_error=pole_error, cuts_jump=cuts_jump
    ), indicators


def _cuts_jump(crystal: Crystal, mesh: Mesh, cell: Cells) -> bool:
    """Whether a permittivity jumps inside a triangle, where raising the degree gains little."""
    if not any(varies_in_cell(crystal)):
        return False
    near_corners = mesh.map(0.85 * triangle.CORNERS + 0.05).reshape(-1, 2)
    in_rod = np.repeat(mesh.regions == ROD, 3)
    centroids = np.repeat(mesh.centroids, 3, axis=0)
    return bool(
        find_jumps(
            lambda y: inverse_profile(crystal, cell, y, in_rod), centroids, near_corners
        )[0].any()
    )
