"""The triangles of the current gmsh model, as a `Mesh`."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import gmsh
import numpy as np

from hmm_helmholtz.arrays import Array, cross, format_point
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh, build_mesh

_ATTEMPTS = 12  # more resolve narrower gaps, and delay refusing boundaries that touch
_SHRINK = 2.5  # of the edges at a fold, each attempt; more is quicker, but overshoots
# size gained for each unit of distance; less is smoother, but costs edges
_GROWTH = 0.4
_FLAT = 1e-7  # a spread in z below this share of the extent is rounding
# The corners of the two halves of a quadrangle, along either diagonal.
_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])


class _Block(NamedTuple):
    """The n triangles of one type in one surface."""

    vertex_tags: Array  # (n, 3)
    points: Array  # (n, nodes, 3)
    reference: Array  # (nodes, 2)
    order: int
    region: int


def is_discrete(dimension: int, tag: int) -> bool:
    """Whether the entity is no more than its mesh, as those of a .msh file are."""
    return gmsh.model.getType(dimension, tag).startswith(("Discrete", "Partition"))


def clear() -> None:
    """Delete the mesh wherever it can be made again."""
    entities = gmsh.model.getEntities()
    drawn = [entity for entity in entities if not is_discrete(*entity)]
    if len(drawn) == len(entities):
        gmsh.model.mesh.clear()
    elif drawn:
        gmsh.model.mesh.clear(drawn[::-1])  # surfaces before their curves


def generate(
    regions: Mapping[int, int],
    order: int,
    attempts: int = _ATTEMPTS,
    translations: Array | None = None,
) -> Mesh:
    """Mesh the model, with finer curves wherever a curved triangle folds over.

    `regions` maps the tags of surfaces to regions; `order` is that of curved edges.
    The `translations` (t, 2) take a periodic curve to the one whose mesh it copies.
    """
    images = np.zeros((1, 2))
    if translations is not None:
        images = np.vstack([images, translations])
    spots = np.empty((0, 2))
    spot_sizes = np.empty(0)

    def size(
        dimension: int, _tag: int, x: float, y: float, _z: float, default: float
    ) -> float:
        if dimension > 1:
            return default
        distances = np.linalg.norm(spots + images[:, None] - (x, y), axis=2)
        return min(default, (spot_sizes + _GROWTH * distances).min())

    for attempt in range(attempts):
        if attempt:
            clear()
            gmsh.model.mesh.setSizeCallback(size)
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(1)
        mesh, tags = extract(regions)
        mesh = _follow_curves(mesh, tags, order)
        tangled = mesh.tangled()
        if not tangled.any():
            return mesh
        corners = mesh.nodes[tangled, :3]
        chords = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
        spots = np.vstack([spots, mesh.centroids[tangled]])
        spot_sizes = np.r_[spot_sizes, np.median(chords, axis=1) / _SHRINK]
    raise InputError(
        "two boundaries touch, or nearly do, so that no valid mesh was found (in the "
        f"mesher's coordinates near {format_point(spots[-1])}); let them overlap, or "
        "leave a gap"
    )


def extract(regions: Mapping[int, int]) -> tuple[Mesh, Array]:
    """The mesh that the model already has, and gmsh's tags (v,) of its vertices.

    `regions` maps the tags of the wanted surfaces to their regions.
    """
    blocks = list(_blocks(regions))
    if not blocks:
        raise InputError(
            "the mesh has no triangles; mesh its surfaces and put each in a physical "
            "group"
        )
    points = np.concatenate([block.points.reshape(-1, 3) for block in blocks])
    extents = np.ptp(points, axis=0)
    if extents[2] > _FLAT * extents.max():
        raise InputError(
            "the mesh is three-dimensional; give a cross-section in a plane "
            "z = constant"
        )
    order = max(block.order for block in blocks)
    triangles = np.concatenate([block.vertex_tags for block in blocks])
    nodes = np.concatenate([_lagrange_nodes(block, order) for block in blocks])
    counts = [len(block.points) for block in blocks]
    labels = np.repeat([block.region for block in blocks], counts)
    keep = _without_repeats(triangles, labels)
    mesh = build_mesh(triangles[keep], nodes[keep], labels[keep])
    return mesh, np.unique(triangles)


def _blocks(regions: Mapping[int, int]) -> Iterator[_Block]:
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    coordinates = coordinates.reshape(-1, 3)
    by_tag = np.argsort(tags)
    for surface, region in regions.items():
        kinds, _, tags_by_kind = gmsh.model.mesh.getElements(2, surface)
        for kind, node_tags in zip(kinds, tags_by_kind, strict=True):
            properties = gmsh.model.mesh.getElementProperties(kind)
            name, _, order, count, reference, corners = properties
            if corners not in (3, 4):
                raise InputError(
                    f"the mesh has elements of type {name}; mesh with triangles"
                )
            node_tags = node_tags.reshape(-1, count).astype(tags.dtype)
            rows = by_tag[np.searchsorted(tags, node_tags, sorter=by_tag)]
            points = coordinates[rows]
            vertex_tags = node_tags[:, :corners].astype(np.int64)
            reference = reference.reshape(-1, 2)
            block = _Block(vertex_tags, points, reference, order, region)
            if corners == 3 and count == len(triangle.nodes(order)):
                yield block
            elif corners == 3:  # without inner nodes
                yield _part(block, kind, np.arange(3), np.arange(len(points)))
            else:
                yield from _halves(block, kind)


def _halves(block: _Block, kind: int) -> Iterator[_Block]:
    """Triangles from quadrangles, each cut along the diagonal that halves it best."""
    corners = block.points[:, _HALVES, :2]  # (n, diagonals, halves, 3, 2)
    sides = corners[..., 1:, :] - corners[..., :1, :]
    areas = cross(sides[..., 0, :], sides[..., 1, :])
    shares = areas / areas.sum(axis=2, keepdims=True)
    diagonals = shares.min(axis=2).argmax(axis=1)
    for diagonal in np.unique(diagonals):
        for half in _HALVES[diagonal]:
            yield _part(block, kind, half, diagonals == diagonal)


def _part(block: _Block, kind: int, corners: Array, rows: Array) -> _Block:
    """The triangles between three `corners` of some elements of gmsh's `kind`."""
    nodes = triangle.nodes(block.order)
    places = triangle.basis(1, nodes) @ block.reference[corners]
    in_space = np.c_[places, np.zeros(len(places))].ravel()
    _, weights, _ = gmsh.model.mesh.getBasisFunctions(kind, in_space, "Lagrange")
    points = weights.reshape(len(nodes), -1) @ block.points[rows]
    points[:, :3] = block.points[rows][:, corners]  # exactly, as neighbours share them
    vertex_tags = block.vertex_tags[rows][:, corners]
    return _Block(vertex_tags, points, nodes, block.order, block.region)


def _without_repeats(triangles: Array, regions: Array) -> Array:
    """The rows of the distinct triangles, each with the highest of its regions.

    Format 2.2 repeats a triangle for each of its groups.
    """
    ranked = np.argsort(-regions, kind="stable")
    vertex_sets = np.sort(triangles[ranked], axis=1)
    _, first = np.unique(vertex_sets, axis=0, return_index=True)
    return np.sort(ranked[first])


def _lagrange_nodes(block: _Block, order: int) -> Array:
    """The block's geometry at our own nodes of `order`: (n, nodes, 2)."""
    in_plane = block.points[..., :2]
    if order == 1:
        return in_plane
    from_gmsh = np.linalg.inv(triangle.basis(block.order, block.reference))
    to_nodes = triangle.basis(block.order, triangle.nodes(order))
    return to_nodes @ from_gmsh @ in_plane


def bent_curves() -> list[int]:
    """The tags of the model's curves that are neither straight nor discrete."""
    return [
        curve
        for _, curve in gmsh.model.getEntities(1)
        if gmsh.model.getType(1, curve) != "Line" and not is_discrete(1, curve)
    ]


def _follow_curves(mesh: Mesh, vertex_tags: Array, order: int) -> Mesh:
    """Bend the edges that lie on the model's curves."""
    edges = [edges_on(curve, order) for curve in bent_curves()]
    if not edges:
        return mesh
    end_tags = np.concatenate([tags for tags, _ in edges])
    curves = np.concatenate([points for _, points in edges])
    used = np.isin(end_tags, vertex_tags).all(axis=1)
    ends = np.searchsorted(vertex_tags, end_tags[used])
    return mesh.bent(ends, curves[used])


def edges_on(curve: int, order: int) -> tuple[Array, Array]:
    """The end tags (e, 2) and nodes (e, order + 1, 2) of the edges along a curve."""
    inner, _, parameters = gmsh.model.mesh.getNodes(1, curve, includeBoundary=False)
    (first,), (last,) = gmsh.model.getParametrizationBounds(1, curve)
    breaks = np.r_[first, np.sort(parameters), last]
    fractions = triangle.edge_fractions(order)
    samples = breaks[:-1, None] + np.outer(np.diff(breaks), fractions)
    points = gmsh.model.getValue(1, curve, samples.ravel())
    points = points.reshape(-1, order + 1, 3)

    tags, coordinates, _ = gmsh.model.mesh.getNodes(1, curve, includeBoundary=True)
    coordinates = coordinates.reshape(-1, 3)
    start = np.linalg.norm(coordinates - points[0, 0], axis=1).argmin()
    end = np.linalg.norm(coordinates - points[-1, -1], axis=1).argmin()
    between = inner[np.argsort(parameters)]
    chain = np.concatenate([tags[[start]], between, tags[[end]]]).astype(np.int64)
    return np.c_[chain[:-1], chain[1:]], points[..., :2]
