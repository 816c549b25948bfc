"""The wave inside a rod, and the mesh that its length and its skin call for."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.samples import HomogenizedCells, inverse_profile
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.meshing import refine
from hmm_helmholtz.meshing.mesh import ROD, Mesh
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.progress import forewarn

_THIN_SKIN = 20.0  # decay per period; a faster one is refined at the surface alone
_DAMPED = 0.3  # Im κ / |κ| from which a wave dies within about one wavelength
_FIRST_SLACK = 10  # the first mesh is coarse, since adaptation follows
_SKIN_SLACK = 3  # a decay needs fewer elements than an oscillation
# A skin changes μ_eff by about its depth, so elements need not shrink further than
# this multiple of the accuracy.
_FINEST_SKIN = 30
# A cell is factorised several times, also at the next degree. From a disk of 28
# wavelengths to a period, which took 470,000 unknowns.
_SECONDS_PER_UNKNOWN = 1e-4
_BYTES_PER_UNKNOWN = 11_000


def rod_wavenumber(crystal: Crystal, mesh: Mesh, cell: HomogenizedCells) -> float:
    """The largest |k √ε| in the rod, per period, of a wave that passes its skin."""
    kappa, decays = _local_wavenumbers(crystal, mesh, cell)
    return float(np.where(decays, _THIN_SKIN, abs(kappa)).max())


def resolve_waves(
    crystal: Crystal,
    mesh: Mesh,
    degree: int,
    training_cells: HomogenizedCells,
    accuracy: float,
    most_unknowns: float,
) -> Mesh:
    """The mesh refined for the waves and skins in the rods of the `training_cells`.

    Skins are followed until the next degree has `most_unknowns`.
    """
    in_rod = mesh.regions == ROD
    unit_size = resolution.element_size(1.0, 0.0, degree, _FIRST_SLACK * accuracy)
    wavenumber = max(
        rod_wavenumber(crystal, mesh, cell) for cell in training_cells.singles()
    )
    rod_area = (mesh.sizes[in_rod] ** 2).sum() / 2
    needed = rod_area * (degree * wavenumber / unit_size) ** 2
    waves = wavenumber / (2 * np.pi)
    what = f"the wave inside a rod ({waves:.3g} wavelengths to a period)"
    cure = "check the units of the wavenumber and the permittivity"
    limits.check_unknowns(
        needed, what, cure, limits.CELL_UNKNOWNS, bytes_each=_BYTES_PER_UNKNOWN
    )
    forewarn(what, needed * _SECONDS_PER_UNKNOWN)
    sizes = np.where(in_rod, unit_size / wavenumber, np.inf)
    mesh = refine.limited(mesh, sizes, periodic=True)
    while True:
        for_skin = _SKIN_SLACK * unit_size * _skin_depths(crystal, mesh, training_cells)
        coarse = mesh.sizes > np.maximum(for_skin, _FINEST_SKIN * accuracy)
        if not coarse.any() or mesh.unknowns(degree + 1) > most_unknowns:
            return mesh
        mesh = refine.refine(mesh, coarse.astype(int), periodic=True)


def _local_wavenumbers(
    crystal: Crystal, mesh: Mesh, cell: HomogenizedCells
) -> tuple[Array, Array]:
    """The wavenumber k√ε per period on the rod's triangles, and where it is a skin."""
    points = mesh.centroids[mesh.regions == ROD]
    in_rod = np.ones(len(points), dtype=bool)
    kappa = np.sqrt(cell.spectral[0] / inverse_profile(crystal, cell, points, in_rod))
    decays = abs(kappa.imag) > np.maximum(_THIN_SKIN, _DAMPED * abs(kappa))
    return kappa, decays


def _skin_depths(
    crystal: Crystal, mesh: Mesh, training_cells: HomogenizedCells
) -> Array:
    """Each triangle's skin depth in periods, along a metal's surface; else infinite."""
    depths = np.full(len(mesh), np.inf)
    rod = np.flatnonzero(mesh.regions == ROD)
    for training_cell in training_cells.singles():
        kappa, decays = _local_wavenumbers(crystal, mesh, training_cell)
        outside = np.delete(mesh.triangles, rod[decays], axis=0)
        skin = decays & np.isin(mesh.triangles[rod], outside).any(axis=1)
        depths[rod[skin]] = np.minimum(depths[rod[skin]], 1 / abs(kappa[skin]))
    return depths
