"""A gmsh model that leaves a caller's own gmsh state alone, and its conversion to a `Mesh`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import gmsh
import numpy as np

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh, build_mesh

_OPTIONS = {
    "General.Terminal": 0,
    "General.AbortOnError": 2,
    "General.NumThreads": 1,
    "Geometry.OCCUnionUnify": 1,
    "Mesh.Algorithm": 6,
    "Mesh.ElementOrder": 1,
    "Mesh.LcIntegrationPrecision": 1e-4,
    "Mesh.MeshSizeExtendFromBoundary": 1,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFromPoints": 1,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.MeshSizeMin": 0,
    "Mesh.RecombineAll": 0,
    "Mesh.SubdivisionAlgorithm": 0,
}


@dataclass(frozen=True)
class Curving:
    """How curves are followed: by polynomials of this order, with this many elements to a full turn."""

    order: int
    segments: int

    @classmethod
    def for_tolerance(cls, tolerance: float) -> "Curving":
        # Refinement keeps the first mesh's curves, so their error must be negligible from the start.
        if tolerance >= 1e-4:
            return cls(4, 8)
        return cls(6, 12 if tolerance >= 1e-7 else 24)


@contextmanager
def gmsh_model(curving: Curving) -> Iterator[None]:
    is_ours = not gmsh.isInitialized()
    if is_ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    previous_model = gmsh.model.getCurrent()
    previous = {name: gmsh.option.getNumber(name) for name in _OPTIONS}
    for name, value in (
        _OPTIONS | {"Mesh.MeshSizeFromCurvature": curving.segments}
    ).items():
        gmsh.option.setNumber(name, value)
    gmsh.model.add("hmm_helmholtz")
    try:
        yield
    except Exception as error:
        if type(error) is Exception:  # gmsh raises nothing more specific
            raise SolveError(f"gmsh could not mesh the geometry: {error}") from None
        raise
    finally:
        if is_ours:
            gmsh.finalize()
        else:
            gmsh.model.remove()
            gmsh.model.setCurrent(previous_model)
            for name, value in previous.items():
                gmsh.option.setNumber(name, value)


def generate(regions: Mapping[int, int], order: int) -> Mesh:
    """Mesh the model's surfaces, with finer curves wherever a curved triangle folds over."""
    spots = np.empty((0, 3))

    def size(
        dimension: int, _tag: int, x: float, y: float, _z: float, default: float
    ) -> float:
        if dimension > 1:
            return default
        return min(
            default,
            (spots[:, 2] + 0.4 * np.hypot(spots[:, 0] - x, spots[:, 1] - y)).min(),
        )

    for _ in range(12):
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(1)
        mesh, tags = extract(regions)
        mesh = _follow_curves(mesh, tags, order)
        tangled = mesh.tangled()
        if not tangled.any():
            return mesh
        cells, sides = np.nonzero(np.broadcast_to(tangled[:, None], (len(mesh), 3)))
        curves = mesh.edge_curves(cells, sides)[1]
        chords = np.linalg.norm(curves[:, -1] - curves[:, 0], axis=1).reshape(-1, 3)
        spots = np.vstack(
            [spots, np.c_[mesh.centroids[tangled], np.median(chords, axis=1) / 2.5]]
        )
        gmsh.model.mesh.clear()
        gmsh.model.mesh.setSizeCallback(size)
    raise InputError(
        "two boundaries touch, or nearly do, so that no valid mesh was found (in the mesher's coordinates "
        f"near {format_point(spots[-1])}); let them overlap, or leave a gap"
    )


def extract(regions: Mapping[int, int]) -> tuple[Mesh, Array]:
    """The triangles of the surfaces that are the keys of `regions`, and gmsh's tags of their vertices."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    by_tag, coordinates = np.argsort(tags), coordinates.reshape(-1, 3)
    blocks = []
    for surface, region in regions.items():
        for kind, _, node_tags in zip(*gmsh.model.mesh.getElements(2, surface)):
            name, _, order, count, reference, corners = (
                gmsh.model.mesh.getElementProperties(kind)
            )
            if corners != 3 or count != len(triangle.nodes(order)):
                raise InputError(
                    f"the mesh has elements of type {name}; mesh with triangles alone"
                )
            node_tags = node_tags.reshape(-1, count).astype(np.int64)
            points = coordinates[
                by_tag[
                    np.searchsorted(tags, node_tags.astype(tags.dtype), sorter=by_tag)
                ]
            ]
            blocks.append(
                (node_tags[:, :3], points, reference.reshape(-1, 2), order, region)
            )
    if not blocks:
        raise InputError(
            "the mesh has no triangles; mesh its surfaces and put each in a physical group"
        )
    everything = np.concatenate([block[1].reshape(-1, 3) for block in blocks])
    if np.ptp(everything[:, 2]) > 1e-7 * np.ptp(everything, axis=0).max():
        raise InputError(
            "the mesh is three-dimensional; give a cross-section in a plane z = constant"
        )
    order = max(block[3] for block in blocks)
    triangles = np.concatenate([block[0] for block in blocks])
    nodes = np.concatenate(
        [_convert(points, local, own, order) for _, points, local, own, _ in blocks]
    )
    labels = np.concatenate([np.full(len(block[0]), block[4]) for block in blocks])
    # Format 2.2 repeats a triangle for each of its groups; the highest region wins.
    ranked = np.argsort(-labels, kind="stable")
    keep = np.sort(
        ranked[
            np.unique(np.sort(triangles[ranked], axis=1), axis=0, return_index=True)[1]
        ]
    )
    return build_mesh(triangles[keep], nodes[keep], labels[keep]), np.unique(triangles)


def _convert(points: Array, reference: Array, own_order: int, order: int) -> Array:
    if order == 1:
        return points[..., :2]
    to_nodes = triangle.basis(own_order, triangle.nodes(order))
    return (
        to_nodes @ np.linalg.inv(triangle.basis(own_order, reference)) @ points[..., :2]
    )


def _follow_curves(mesh: Mesh, vertex_tags: Array, order: int) -> Mesh:
    """Bend the edges that lie on the model's curves."""
    fractions, ends, curves = triangle.edge_fractions(order), [], []
    for _, curve in gmsh.model.getEntities(1):
        if gmsh.model.getType(1, curve) in ("Line", "Discrete curve"):
            continue
        inner, _, parameters = gmsh.model.mesh.getNodes(1, curve, includeBoundary=False)
        tags, coordinates, _ = gmsh.model.mesh.getNodes(1, curve, includeBoundary=True)
        (first,), (last,) = gmsh.model.getParametrizationBounds(1, curve)
        breaks = np.r_[first, np.sort(parameters), last]
        samples = breaks[:-1, None] + np.outer(np.diff(breaks), fractions)
        points = gmsh.model.getValue(1, curve, samples.ravel()).reshape(
            -1, order + 1, 3
        )
        start, end = (
            tags[[np.linalg.norm(coordinates.reshape(-1, 3) - point, axis=1).argmin()]]
            for point in (points[0, 0], points[-1, -1])
        )
        chain = np.concatenate([start, inner[np.argsort(parameters)], end]).astype(
            np.int64
        )
        ends.append(np.c_[chain[:-1], chain[1:]])
        curves.append(points[..., :2])
    if not ends:
        return mesh
    all_ends = np.concatenate(ends)
    used = np.isin(all_ends, vertex_tags).all(axis=1)
    return mesh.bent(
        np.searchsorted(vertex_tags, all_ends[used]), np.concatenate(curves)[used]
    )
