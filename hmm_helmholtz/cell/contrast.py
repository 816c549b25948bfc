"""The model takes the rod's permittivity as infinite against the host's; this is what that leaves out."""

from functools import lru_cache

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.design import Design
from hmm_helmholtz.cell.samples import Cells, varies_in_cell
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import ROD
from hmm_helmholtz.problem import coefficients
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.crystal import Crystal


def leakage(crystal: Crystal, design: Design, cells: Cells, a: Array) -> Array:
    """The relative change of a_eff (n, 2, 2) by the flux through the rod, to first order for round rods."""
    host, inverse_rod = 1 / cells.host_scale, cells.k**2 / cells.spectral
    host_varies, rod_varies = varies_in_cell(crystal)
    if host_varies:
        host = np.mean(
            [
                crystals.host_permittivity(crystal, w)
                for w in _rim(design, cells, False)
            ],
            axis=0,
        )
    if rod_varies:
        inverse_rod = np.mean(
            [
                coefficients.in_scaled_rod(crystal, w).a
                for w in _rim(design, cells, True)
            ],
            axis=0,
        )
    share = np.minimum(abs(host * (a[:, 0, 0] + a[:, 1, 1]) / 2), 0.999)
    return crystal.period**2 * inverse_rod * host * (1 - share**2) / share


def _rim(design: Design, cells: Cells, in_rod: bool) -> list[dict[str, Array]]:
    """The variables of a permittivity at a few points just to one side of the rod's edge."""
    points, motion = _beside_edge(design, in_rod)
    changes = cells.geometry - design.anchor
    return [
        crystals.place(cells.positions, y + changes @ m.T, cells.k)
        for y, m in zip(points, motion)
    ]


@lru_cache(maxsize=8)
def _beside_edge(design: Design, in_rod: bool) -> tuple[Array, Array]:
    mesh = design.mesh
    cells, sides = mesh.boundary((mesh.regions == ROD) == in_rod)
    shared = np.flatnonzero(
        np.bincount(mesh.edges.ravel())[mesh.edges[cells, sides]] == 2
    )
    shared = shared[:: 1 + len(shared) // 6]
    middles = triangle.CORNERS[triangle.EDGES].mean(axis=1)
    table = triangle.basis(mesh.order, 0.99 * middles + 0.01 * triangle.CORNERS)[
        sides[shared]
    ]
    points = np.einsum("pn,pnd->pd", table, mesh.nodes[cells[shared]])
    if mesh.motion is None:
        return points, np.zeros((*points.shape, len(design.anchor)))
    return points, np.einsum("pn,pndm->pdm", table, mesh.motion[cells[shared]])
