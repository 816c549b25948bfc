"""Meshing what the superelements leave: cut cells, the cells of sources, and gaps."""

from collections.abc import Callable, Mapping

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.materials import Kind
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.fem.trace import Trace
from hmm_helmholtz.macro.rods import RealRods
from hmm_helmholtz.meshing import refine
from hmm_helmholtz.meshing.gmsh.drawing import Overlay, mesh_layers
from hmm_helmholtz.meshing.mesh import AIR, HOST, Mesh
from hmm_helmholtz.problem.geometry.figures import Combination, Figure, Outline
from hmm_helmholtz.superelements.tiling import Tiling

_TRIANGLES_TO_SOURCE_RADIUS = 4.5  # more cost unknowns; fewer miss the cut-off's fall
_FEWEST_ACROSS = 4  # triangles, since even a static field varies on the scale of G


def region_mesh(
    tiling: Tiling, rods: RealRods, degree: int, tolerance: float
) -> Mesh | None:
    """The meshed region's first mesh, for elements of `degree`; None if it is empty."""
    lines = tiling.skeleton.vertices[tiling.skeleton.edges[tiling.exposed]]
    outside = rods.layout.domain if tiling.box is None else None
    faces = free_faces(lines, lambda points: tiling.locate(points)[0] < 0, outside)
    if not faces:
        return None
    sizes = element_sizes(rods, degree, tolerance)
    mesh = mesh_faces(faces, rods, tiling.meshed_rods, sizes)
    mesh = refine.graded(mesh, resolution.corner_rounds(degree, tolerance / 4))
    for source in tiling.sources:
        mesh = _refined_around(mesh, source, source_radius(mesh, source, rods))
    return mesh


def mesh_around_crystal(
    tiling: Tiling, rods: RealRods, traces: list[Trace], tolerance: float
) -> Mesh:
    """The mesh of G without the crystal's cells, whose sides have these `traces`."""
    skeleton, is_crystal = tiling.skeleton, tiling.kinds != Kind.VACUUM
    counts = np.bincount(
        skeleton.sides[is_crystal].ravel(), minlength=len(skeleton.edges)
    )
    lines = []
    for direction, trace in enumerate(traces[: len(traces) // 2]):
        ends = skeleton.edges[(counts == 1) & (skeleton.directions == direction)]
        weights = np.column_stack([1 - trace.breaks, trace.breaks])
        points = weights @ skeleton.vertices[ends]
        pieces = np.stack([points[:, :-1], points[:, 1:]], axis=2)
        lines.append(pieces.reshape(-1, 2, 2))

    def is_free(points: Array) -> Array:
        tiles = tiling.locate(points)[0]
        return (tiles < 0) | ~is_crystal[tiles]

    faces = free_faces(np.concatenate(lines), is_free, rods.layout.domain)
    sizes = element_sizes(rods, traces[0].degree - 1, tolerance)
    return mesh_faces(faces, rods, tiling.meshed_rods, sizes)


def element_sizes(rods: RealRods, degree: int, tolerance: float) -> dict[int, float]:
    """The element size in each region, a length, from the wavelength there."""
    extent = np.ptp(rods.layout.domain.bounds(), axis=0).max()
    sizes = {
        region: resolution.element_size(
            k, extent if region == AIR else 0, degree, tolerance
        )
        for region, k in rods.local_wavenumbers().items()
    }
    return {
        region: min(size, extent / _FEWEST_ACROSS) for region, size in sizes.items()
    }


def free_faces(
    lines: Array, is_free: Callable[[Array], Array], outside: Figure | None
) -> list[Figure]:
    """The faces between the lines (n, 2, 2) whose points are free.

    What lies around all lines is one of them too, as far as the figure `outside`.
    """
    import shapely

    polygons = shapely.get_parts(shapely.polygonize(shapely.linestrings(lines)))
    points = shapely.get_coordinates(shapely.point_on_surface(polygons))

    def outline(ring: shapely.Geometry) -> Outline:
        return Outline(shapely.get_coordinates(ring)[:-1].ravel())

    faces: list[Figure] = [
        Combination((outline(face.exterior),), tuple(map(outline, face.interiors)))
        for face in polygons[is_free(points)]
    ]
    if outside is not None:
        islands = shapely.get_parts(shapely.coverage_union_all(polygons))
        holes = tuple(
            outline(island.exterior) for island in islands if not island.is_empty
        )
        faces.append(Combination((outside,), holes))
    return faces


def mesh_faces(
    faces: list[Figure], rods: RealRods, centres: Array, sizes: Mapping[int, float]
) -> Mesh:
    """The mesh of the faces, with the host in them and the rods at `centres` (n, 2)."""
    layout = rods.layout
    layers = [Overlay(face, AIR) for face in faces]
    if not layout.medium.host_is_background:
        layers.append(Overlay(layout.scatterer, HOST))
        layers += [Overlay(piece, None) for piece in layout.host_pieces]
    layers += rods.layers(centres)
    return mesh_layers(layers, sizes, layout.curving, bounding=len(faces), coarse=True)


def source_radius(mesh: Mesh, source: Array, rods: RealRods) -> float:
    """The radius of a disk in the mesh around a line source, at most a wavelength."""
    import shapely

    curves = mesh.edge_curves(*mesh.boundary())[1]
    distance = shapely.distance(
        shapely.points(source), shapely.multilinestrings(curves)
    )
    local = rods.local_wavenumbers()
    return float(min(distance, 2 * np.pi / max(local[AIR], local[HOST])))


def _refined_around(mesh: Mesh, source: Array, radius: float) -> Mesh:
    while True:
        is_near = np.linalg.norm(mesh.centroids - source, axis=1) < radius + mesh.sizes
        is_coarse = is_near & (_TRIANGLES_TO_SOURCE_RADIUS * mesh.sizes > radius)
        finer = refine.refine(mesh, is_coarse.astype(int))
        if len(finer) == len(mesh):
            return mesh
        mesh = finer
