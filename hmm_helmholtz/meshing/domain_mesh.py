"""Meshes of G, which follow Ω and any rods."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing.gmsh.drawing import Overlay, mesh_layers, padded
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import AIR, HOST, PADDING, Mesh
from hmm_helmholtz.meshing.refine import limited
from hmm_helmholtz.meshing.structured import check_on_grid, structured_mesh
from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.problem.geometry.figures import Combination, Outline
from hmm_helmholtz.problem.geometry.shapes import Rectangle


def domain_mesh(
    layout: Layout, sizes: Mapping[int, float], rods: Sequence[Overlay] = ()
) -> Mesh:
    """An unstructured mesh with the given size in each region."""
    if layout.given_mesh is not None and not rods:
        largest = np.where(layout.given_mesh.regions == AIR, sizes[AIR], sizes[HOST])
        return _padded(layout, limited(layout.given_mesh, largest), sizes[AIR])
    overlays = [Overlay(layout.domain, AIR), Overlay(layout.scatterer, HOST), *rods]
    if isinstance(layout.scatterer, Combination) and is_graded(layout.crystal):
        # The crystal may jump from one piece to the next.
        overlays += [Overlay(piece, None) for piece in layout.scatterer.pieces]
    if layout.disk is not None and layout.disk is not layout.domain:
        overlays.insert(0, Overlay(layout.disk, PADDING))
    return mesh_layers(overlays, {PADDING: sizes[AIR], **sizes}, layout.curving)


def region_at(layout: Layout, points: Array) -> Array:
    """The region (n,) of each of the points (n, 2): HOST in Ω, else AIR."""
    return np.where(layout.scatterer.contains(points), HOST, AIR)


def structured_domain(
    layout: Layout, divisions: int, region_at: Callable[[Array], Array], what: str
) -> Mesh:
    """The mesh of G as `divisions` × `divisions` rectangles, each cut in two.

    `region_at` gives the regions (n,) of points (n, 2); `what` names them in
    messages.
    """
    if not isinstance(layout.problem.domain, Rectangle):
        raise InputError(
            "macro_divisions needs a rectangle as the domain; "
            "give one, or use macro_size"
        )
    assert isinstance(layout.domain, Outline)
    corners = layout.domain.vertices
    setting = "macro_divisions"
    check_on_grid(layout.scatterer, corners, divisions, "scatterer Ω", setting)
    mesh = structured_mesh(corners, divisions, region_at, what, setting)
    side = mesh.sizes.min() / np.sqrt(2)  # a triangle's size is the diagonal
    return _padded(layout, mesh, side)


def _padded(layout: Layout, mesh: Mesh, size: float) -> Mesh:
    if layout.disk is None:
        return mesh
    return padded(mesh, layout.disk, size, layout.curving)
