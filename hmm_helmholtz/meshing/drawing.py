"""Meshes of figures, drawn with gmsh's OpenCASCADE kernel."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import gmsh
import numpy as np

from hmm_helmholtz.arrays import Array, cross
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.gmsh_model import Curving, generate, gmsh_model
from hmm_helmholtz.meshing.mesh import PADDING, Mesh, build_mesh
from hmm_helmholtz.meshing.region import MeshRegion
from hmm_helmholtz.problem.figures import Combination, Figure, Outline, Oval

Entities = list[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Layer:
    """A figure, scaled and then moved, that covers earlier layers; with no region it only adds edges."""

    figure: Figure
    region: int | None
    scale: float = 1.0
    offset: Array | float = 0.0


def mesh_layers(
    layers: Sequence[Layer],
    sizes: Mapping[int, float],
    curving: Curving,
    periodic: bool = False,
) -> Mesh:
    """Mesh the first layer so that edges follow all the others; `periodic` is for the unit cell."""
    # OpenCASCADE's tolerances are absolute, so draw at unit size whatever the user's unit is.
    bounds = layers[0].figure.bounds()
    center, extent = bounds.mean(axis=0), np.ptp(bounds, axis=0).max()
    with gmsh_model(curving):
        drawn = [
            _draw(a.figure, a.scale / extent, (a.offset - center) / extent)
            for a in layers
        ]
        surfaces = [surface for entities in drawn for surface in entities]
        children = iter(gmsh.model.occ.fragment(surfaces, [])[1] or [surfaces])
        regions: dict[int, int] = {}
        for layer, entities in zip(layers, drawn):
            parts = [tag for _ in entities for _, tag in next(children)]
            regions |= (
                {} if layer.region is None else dict.fromkeys(parts, layer.region)
            )
        gmsh.model.occ.synchronize()
        _set_sizes(regions, {region: size / extent for region, size in sizes.items()})
        if periodic:
            _pair_sides()
        mesh = generate(regions, curving.order)
    return replace(mesh, nodes=center + extent * mesh.nodes)


def padded(mesh: Mesh, disk: Oval, size: float, curving: Curving) -> Mesh:
    """The mesh, unchanged, with more triangles around it out to the edge of `disk`."""
    radius = disk.stretch[0, 0]
    (loop,) = MeshRegion(mesh, np.ones(len(mesh), dtype=bool)).loops()
    with gmsh_model(curving):
        occ = gmsh.model.occ
        lines = _chain((loop[:, [0, -1]] - disk.center) / radius)
        ring = occ.addPlaneSurface(
            [occ.addCurveLoop([occ.addCircle(0, 0, 0, 1)]), occ.addCurveLoop(lines)]
        )
        occ.synchronize()
        for line in lines:
            gmsh.model.mesh.setTransfiniteCurve(line, 2)
        _set_sizes({ring: PADDING}, {PADDING: size / radius})
        outer = generate({ring: PADDING}, curving.order)
    mesh = mesh.with_order(outer.order)
    outer = replace(outer, nodes=disk.center + radius * outer.nodes)
    ends, curves = mesh.edge_curves(*mesh.boundary())
    rim = np.unique(outer.edge_curves(*outer.boundary())[0])
    numbers = len(mesh.vertices) + np.arange(len(outer.vertices))
    for vertex, point in zip(ends[:, 0], curves[:, 0]):
        numbers[rim[np.linalg.norm(outer.vertices[rim] - point, axis=1).argmin()]] = (
            vertex
        )
    outer = replace(outer, triangles=numbers[outer.triangles]).bent(ends, curves)
    return build_mesh(
        *(
            np.concatenate([getattr(m, name) for m in (mesh, outer)])
            for name in ("triangles", "nodes", "regions")
        )
    )


def _draw(figure: Figure, scale: float, offset: Array) -> Entities:
    occ = gmsh.model.occ
    match figure:
        case Oval():
            (minor, major), axes = np.linalg.eigh(scale * figure.stretch)
            is_round = major - minor < 1e-12 * major
            direction = [1, 0, 0] if is_round else [*axes[:, 1], 0]
            center = offset + scale * figure.center
            return [
                (
                    2,
                    occ.addDisk(
                        *center,
                        0,
                        major,
                        major if is_round else minor,
                        -1,
                        [0, 0, 1],
                        direction,
                    ),
                )
            ]
        case Outline():
            return [_surface(offset + scale * figure.segments)]
        case Combination():
            first, *others = (
                s for piece in figure.pieces for s in _draw(piece, scale, offset)
            )
            holes = [s for hole in figure.holes for s in _draw(hole, scale, offset)]
            union = occ.fuse([first], others)[0] if others else [first]
            return occ.cut(union, holes)[0] if holes else union
        case MeshRegion():
            drawn: Entities = []
            for loop in sorted(figure.loops(), key=lambda loop: -abs(_area(loop))):
                surface = _surface(offset + scale * loop)
                drawn = (
                    [*drawn, surface]
                    if _area(loop) > 0
                    else occ.cut(drawn, [surface])[0]
                )
            return drawn
    raise TypeError(f"cannot draw {figure!r}")


def _area(loop: Array) -> float:
    return float(cross(loop[:, 0] - loop[0, 0], loop[:, -1] - loop[0, 0]).sum() / 2)


def _surface(loop: Array) -> tuple[int, int]:
    return 2, gmsh.model.occ.addPlaneSurface(
        [gmsh.model.occ.addCurveLoop(_chain(loop))]
    )


def _chain(loop: Array) -> list[int]:
    """Curves through the nodes (e, order + 1, 2) of a closed chain of edges."""
    occ, order = gmsh.model.occ, loop.shape[1] - 1
    fractions = triangle.edge_fractions(order)
    bernstein = [
        math.comb(order, n) * fractions**n * (1 - fractions) ** (order - n)
        for n in range(order + 1)
    ]
    controls = np.linalg.solve(np.transpose(bernstein), loop)
    vertices = [occ.addPoint(x, y, 0) for x, y in loop[:, 0]]
    curves = []
    for nodes, control, start, end in zip(
        loop, controls, vertices, vertices[1:] + vertices[:1]
    ):
        chord = nodes[-1] - nodes[0]
        if abs(cross(nodes - nodes[0], chord)).max() <= 1e-9 * (chord @ chord):
            curves.append(occ.addLine(start, end))
        else:
            curves.append(
                occ.addBezier(
                    [start, *(occ.addPoint(x, y, 0) for x, y in control[1:-1]), end]
                )
            )
    return curves


def _set_sizes(regions: Mapping[int, int], sizes: Mapping[int, float]) -> None:
    field, constants = gmsh.model.mesh.field, []
    for region, size in sizes.items():
        constants.append(field.add("Constant"))
        field.setNumbers(
            constants[-1],
            "SurfacesList",
            [s for s, r in regions.items() if r == region],
        )
        field.setNumber(constants[-1], "VIn", size)
    smallest = field.add("Min")
    field.setNumbers(smallest, "FieldsList", constants)
    field.setAsBackgroundMesh(smallest)


def _pair_sides() -> None:
    for axis in (0, 1):
        low, high = np.full((2, 3), [[-0.6], [0.6]])
        sides = []
        for at in (0.5, -0.5):
            low[axis], high[axis] = at - 1e-6, at + 1e-6
            sides.append(
                [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(*low, *high, 1)]
            )
        translation = np.eye(4)
        translation[axis, 3] = 1
        gmsh.model.mesh.setPeriodic(1, *sides, translation.ravel())
