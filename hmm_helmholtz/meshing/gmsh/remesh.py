"""Curved triangles for the model that a user's script has left."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress

import gmsh
import numpy as np

from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.meshing.gmsh.model import Curving, gmsh_errors
from hmm_helmholtz.meshing.gmsh.triangles import (
    bent_curves,
    clear,
    edges_on,
    extract,
    generate,
    is_discrete,
)
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.runtime import limits

# These choose the kind of element or the way of working, and never the geometry.
_OVERRIDES = {
    "General.NumThreads": 1,
    "General.Verbosity": 5,
    "Mesh.CompoundMeshSizeFactor": 1,
    "Mesh.ElementOrder": 1,
    "Mesh.HighOrderOptimize": 0,
    "Mesh.MaxNumThreads1D": 1,
    "Mesh.MaxNumThreads2D": 1,
    "Mesh.RecombinationAlgorithm": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.SubdivisionAlgorithm": 0,
}
_QUADRANGLE_ALGORITHMS = (8, 9, 11)
_FRONTAL_DELAUNAY = 6
_COMPOUND_OFFSET = 100_000  # gmsh adds it to the tag of a compound's first member
_MOVED = 1e-5  # of the extent, and above OpenCASCADE's tolerance
# An edge may turn this much further than the curving asks. More keeps more scripts' own
# meshes, with a larger error of geometry.
_EXTRA_TURN = 1.5
# Halvings of the edges on curves whose number of nodes the script has fixed. More
# resolve narrower gaps, and cost a meshing each.
_HALVINGS = 4
_CHORDS = 6  # along an edge, to measure its turn; more cost evaluations of the curve
_TRANSFINITE = re.compile(r"Meshing surface (\d+) \(Transfinite\)")


def script_mesh(regions: Mapping[int, int], curving: Curving) -> Mesh:
    """The mesh of the surfaces in `regions`; merged meshes stay as they are."""
    merged = {tag: region for tag, region in regions.items() if is_discrete(2, tag)}
    if len(merged) == len(regions) or _is_transformed():
        return extract(regions)[0]
    _check_sizes()
    for name, value in _OVERRIDES.items():
        gmsh.option.setNumber(name, value)
    if gmsh.option.getNumber("Mesh.Algorithm") in _QUADRANGLE_ALGORITHMS:
        gmsh.option.setNumber("Mesh.Algorithm", _FRONTAL_DELAUNAY)
    if not gmsh.option.getNumber("Mesh.MeshSizeFromCurvature"):
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", curving.segments)
    if not merged:
        return _generated(regions, curving)
    original, _ = extract(merged)  # meshing the others straightens its edges
    return _with_edges_of(original, _generated(regions, curving))


def dissolve_compounds() -> None:
    """Mesh every curve and surface by itself, so that its edges stay on its curves."""
    for dimension in (2, 1):
        tags = [tag for _, tag in gmsh.model.getEntities(dimension)]
        drawn = [tag for tag in tags if not is_discrete(dimension, tag)]
        for tag in set(tags) - set(drawn):
            is_grouped = len(gmsh.model.getPhysicalGroupsForEntity(dimension, tag))
            if tag - _COMPOUND_OFFSET in drawn and not is_grouped:
                clear()
                gmsh.model.removeEntities([(dimension, tag)])
        # gmsh cannot undo a compound, but leaves its meshing to the first member,
        # and an empty one does nothing.
        empty = gmsh.model.addDiscreteEntity(dimension)
        gmsh.model.mesh.setCompound(dimension, [empty, *drawn])


def _generated(regions: Mapping[int, int], curving: Curving) -> Mesh:
    """The mesh as the script prescribes it if that follows the curves, else anew."""
    turn = 2 * np.pi / curving.segments
    clear()
    gmsh.logger.start()
    try:
        with suppress(InputError, SolveError), gmsh_errors():
            mesh = generate(regions, curving.order, attempts=1)
            if not _coarse_curves(turn):
                return mesh
        _loosen(_TRANSFINITE.findall("\n".join(gmsh.logger.get())))
    finally:
        gmsh.logger.stop()
    _divide_curves(turn)
    for _ in range(_HALVINGS):
        with suppress(InputError):
            return generate(regions, curving.order)
        turn /= 2
        gmsh.model.mesh.removeSizeCallback()
        _divide_curves(turn)
    return generate(regions, curving.order)


def _loosen(transfinite_surfaces: list[str]) -> None:
    entities = gmsh.model.getEntities(1) + gmsh.model.getEntities(2)
    gmsh.model.mesh.removeConstraints(entities)
    # The built-in kernel keeps its constraints, but gives up on corners that fit no
    # grid, and then meshes the surface like any other.
    for surface in set(map(int, transfinite_surfaces)):
        (_, point), *_ = gmsh.model.getBoundary([(2, surface)], False, False, True)
        gmsh.model.mesh.setTransfiniteSurface(surface, cornerTags=[point] * 3)


def _divide_curves(turn: float) -> None:
    """Prescribe more nodes on curves whose edges turn by more than about `turn`."""
    clear()
    gmsh.model.mesh.generate(1)
    for curve, edges in _coarse_curves(turn).items():
        gmsh.model.mesh.setTransfiniteCurve(curve, edges + 1)
    clear()


def _coarse_curves(turn: float) -> dict[int, int]:
    """Curves with an edge that turns well over `turn` radians, and the edges needed."""
    needed = {}
    for curve in bent_curves():
        _, points = edges_on(curve, _CHORDS)
        chords = np.diff(points @ [1, 1j], axis=1)
        angles = np.angle(chords[:, 1:] * chords[:, :-1].conj())
        largest = abs(angles).sum(axis=1).max() / (1 - 1 / _CHORDS)
        if largest > _EXTRA_TURN * turn:
            needed[curve] = math.ceil(len(points) * largest / turn)
    return needed


def _with_edges_of(original: Mesh, mesh: Mesh) -> Mesh:
    if original.order == 1:
        return mesh
    original = original.with_order(max(original.order, mesh.order))
    ends, curves = original.edge_curves(*np.indices((len(original), 3)).reshape(2, -1))
    from scipy.spatial import KDTree

    _, numbers = KDTree(mesh.vertices).query(original.vertices)
    return mesh.bent(numbers[ends], curves)


def _is_transformed() -> bool:
    """Whether the script has meshed, and then moved the mesh off its geometry."""
    extent = gmsh.option.getNumber("General.BoundingBoxSize")
    for _, point in gmsh.model.getEntities(0):
        _, node, _ = gmsh.model.mesh.getNodes(0, point)
        if len(node) == 3 and not is_discrete(0, point):
            shift = node - gmsh.model.getValue(0, point, [])
            if np.linalg.norm(shift) > _MOVED * extent:
                return True
    return False


def _check_sizes() -> None:
    """Refuse element sizes that can only be a slip, before gmsh tries to obey them."""
    points = gmsh.model.getEntities(0)
    if not points:
        return
    size = gmsh.option.getNumber("Mesh.MeshSizeMax")
    at_points = gmsh.model.mesh.getSizes(points)
    if at_points.all():  # a point without a size has 0
        size = min(size, at_points.max())
    size = max(size, gmsh.option.getNumber("Mesh.MeshSizeMin"))
    size *= gmsh.option.getNumber("Mesh.MeshSizeFactor")
    box = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    width, height, _ = np.ptp(box, axis=0)
    if size > 0:
        limits.check_unknowns(
            width * height / size**2,
            f"elements of size {size:g}",
            "raise it in the file",
        )
