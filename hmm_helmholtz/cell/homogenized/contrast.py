"""Leakage: what the HMM leaves out by taking the rod's permittivity as infinite.

To first order, a round rod changes a_eff by the share (ε_e/ε_rod) (1 − s²) / s, where
s = ε_e tr(a_eff) / 2.
"""

from functools import lru_cache

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.discretisation import HomogenizedDiscretisation
from hmm_helmholtz.cell.homogenized.samples import HomogenizedCells, varies_in_cell
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import ROD
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.medium import Medium

_FULLEST_SHARE = 0.999  # at 1 there would be no rod, and no leakage to report
_RIM_POINTS = 6  # enough for a mean that only decides on a warning
_INSET = 0.01  # from an edge towards its triangle's far corner, to leave the jump


def leakage(
    crystal: Crystal,
    discretisation: HomogenizedDiscretisation,
    cells: HomogenizedCells,
    a: Array,
) -> Array:
    """The relative change (n,) of a_eff (n, 2, 2) by the flux through the rod.

    It holds to first order, for round rods.
    """
    host = 1 / cells.host_scale
    inverse_rod = cells.k**2 / cells.spectral
    host_varies, rod_varies = varies_in_cell(crystal)
    if host_varies:
        rim = _rim(discretisation, cells, in_rod=False)
        samples = [crystals.host_permittivity(crystal, where) for where in rim]
        host = np.mean(samples, axis=0)
    if rod_varies:
        rim = _rim(discretisation, cells, in_rod=True)
        samples = [Medium(crystal).in_scaled_rod(where).a for where in rim]
        inverse_rod = np.mean(samples, axis=0)
    trace = a[:, 0, 0] + a[:, 1, 1]
    share = np.minimum(abs(host * trace / 2), _FULLEST_SHARE)
    return crystal.period**2 * inverse_rod * host * (1 - share**2) / share


def _rim(
    discretisation: HomogenizedDiscretisation, cells: HomogenizedCells, in_rod: bool
) -> list[dict[str, Array]]:
    """The variables of a permittivity at a few points beside the rod's edge."""
    points, motion = _beside_edge(discretisation, in_rod)
    changes = discretisation.mesh.amplitudes(
        cells.geometry - discretisation.reference_rod
    )
    return [
        crystals.place(cells.positions, y + changes @ m.T, cells.k)
        for y, m in zip(points, motion, strict=True)
    ]


@lru_cache(maxsize=8)
def _beside_edge(
    discretisation: HomogenizedDiscretisation, in_rod: bool
) -> tuple[Array, Array]:
    """Points (p, 2) on one side of the rod's edge, and their motion (p, 2, m)."""
    mesh = discretisation.mesh
    cells, sides = mesh.boundary((mesh.regions == ROD) == in_rod)
    triangles_at_edge = np.bincount(mesh.edges.ravel())
    # The other edges of the boundary lie on the cell's border.
    on_rim = np.flatnonzero(triangles_at_edge[mesh.edges[cells, sides]] == 2)
    chosen = on_rim[:: 1 + len(on_rim) // _RIM_POINTS]
    middles = triangle.CORNERS[triangle.EDGES].mean(axis=1)
    inset = (1 - _INSET) * middles + _INSET * triangle.CORNERS
    table = triangle.basis(mesh.order, inset)[sides[chosen]]
    points = np.einsum("pn,pnd->pd", table, mesh.nodes[cells[chosen]])
    if mesh.motion is None:
        return points, np.zeros((*points.shape, len(discretisation.reference_rod)))
    return points, np.einsum("pn,pndm->pdm", table, mesh.motion[cells[chosen]])
