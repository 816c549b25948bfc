"""Conforming meshes of overlaid figures, by OpenCASCADE's fragments and gmsh.

The size of the triangles is constant in each region. Around a surface of diameter d
that is far smaller than them, it is graded as about d / 2 + 0.7 × distance.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import gmsh
import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.meshing.gmsh.model import Curving, gmsh_model
from hmm_helmholtz.meshing.gmsh.opencascade import Chains, Entities, draw, draw_chain
from hmm_helmholtz.meshing.gmsh.triangles import clear, generate
from hmm_helmholtz.meshing.mesh import PADDING, Mesh, build_mesh
from hmm_helmholtz.meshing.region import MeshRegion
from hmm_helmholtz.meshing.smoothing import shares_an_edge, smoothed
from hmm_helmholtz.problem.geometry.figures import (
    Figure,
    Outline,
    Oval,
    Traced,
    primitives,
)

# A triangle this many times longer than the surface beside it is a needle. Less meshes
# twice more often; more leaves needles, whose error is underestimated.
_NEEDLE = 3.0
_GRADING = 0.7  # size gained for each unit of distance; less costs more triangles


@dataclass(frozen=True, eq=False)
class Overlay:
    """A figure that covers earlier overlays; with no region it only adds edges.

    The figure is multiplied by `scale`, then moved by `offset` (2,).
    """

    figure: Figure
    region: int | None
    scale: float = 1.0
    offset: Array | float = 0.0


def mesh_layers(
    overlays: Sequence[Overlay],
    sizes: Mapping[int, float],
    curving: Curving,
    periodic: bool = False,
    bounding: int = 1,
    coarse: bool = False,
) -> Mesh:
    """Mesh the first `bounding` overlays so that edges follow all the others.

    `sizes` gives the triangles' size in each region, in the unit of the overlays.
    `periodic` is for the unit cell, and meshes its opposite sides alike. Unless
    `coarse`, gmsh keeps triangles below a tenth of the whole.
    """
    # OpenCASCADE's tolerances are absolute, so draw at unit size.
    bounds = np.vstack([overlay.figure.bounds() for overlay in overlays[:bounding]])
    bounds = np.array([bounds.min(axis=0), bounds.max(axis=0)])
    center = bounds.mean(axis=0)
    extent = np.ptp(bounds, axis=0).max()
    chains = _smooth_chains(overlays, min(sizes.values()), curving)
    with gmsh_model(curving):
        drawn = [
            draw(
                overlay.figure,
                overlay.scale / extent,
                (overlay.offset - center) / extent,
                chains,
            )
            for overlay in overlays
        ]
        regions = _fragment(overlays, drawn, bounding)
        gmsh.model.occ.synchronize()
        scaled = {region: size / extent for region, size in sizes.items()}
        background = _set_sizes(regions, scaled)
        if coarse:
            gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
        translations = None
        if periodic:
            cell = overlays[0].figure
            assert isinstance(cell, Outline)
            translations = _pair_sides(cell.vertices / extent)
        mesh = generate(regions, curving.order, translations=translations)
        if specks := _specks(regions, mesh):
            clear()
            _grade_from(specks, background)
            mesh = generate(regions, curving.order, translations=translations)
    return replace(mesh, nodes=center + extent * mesh.nodes)


def _smooth_chains(
    overlays: Sequence[Overlay], size: float, curving: Curving
) -> Chains:
    """Curves for the traced outlines, given the smallest triangles' `size`."""
    chains: dict[Figure, Array] = {}
    known: dict[bytes, Array] = {}
    for overlay in overlays:
        for figure in primitives(overlay.figure):
            if not isinstance(figure, Traced):
                continue
            key = figure.parameters.tobytes()  # equal rods are fitted once
            if key not in known:
                scale = min(np.ptp(figure.bounds(), axis=0).max(), size / overlay.scale)
                deviation = curving.deviation * scale
                others = [
                    o for o in _in_same_place(overlay, overlays) if o is not figure
                ]
                is_shared = shares_an_edge(figure, others, deviation)
                known[key] = (
                    figure.segments if is_shared else smoothed(figure, deviation)
                )
            chains[figure] = known[key]
    return chains


def _in_same_place(overlay: Overlay, overlays: Sequence[Overlay]) -> list[Figure]:
    """The figures of all overlays that have the scale and offset of `overlay`."""
    return [
        figure
        for other in overlays
        if other.scale == overlay.scale and np.array_equal(other.offset, overlay.offset)
        for figure in primitives(other.figure)
    ]


def padded(mesh: Mesh, disk: Oval, size: float, curving: Curving) -> Mesh:
    """The mesh, unchanged, with triangles of `size` around it to the edge of `disk`."""
    ring = _ring_around(mesh, disk, size, curving)
    mesh = mesh.with_order(ring.order)
    ends, curves = mesh.edge_curves(*mesh.boundary())
    ring_ends, _ = ring.edge_curves(*ring.boundary())
    rim = np.unique(ring_ends)
    # The ring's vertices get new numbers, but for those that it shares with the mesh.
    numbers = len(mesh.vertices) + np.arange(len(ring.vertices))
    for vertex, point in zip(ends[:, 0], curves[:, 0], strict=True):
        distances = np.linalg.norm(ring.vertices[rim] - point, axis=1)
        numbers[rim[distances.argmin()]] = vertex
    ring = replace(ring, triangles=numbers[ring.triangles])
    ring = ring.bent(ends, curves)
    return build_mesh(
        np.concatenate([mesh.triangles, ring.triangles]),
        np.concatenate([mesh.nodes, ring.nodes]),
        np.concatenate([mesh.regions, ring.regions]),
    )


def _ring_around(mesh: Mesh, disk: Oval, size: float, curving: Curving) -> Mesh:
    """Mesh what lies between the disk's edge and the chords of the mesh's boundary."""
    radius = disk.stretch[0, 0]
    (loop,) = MeshRegion(mesh, np.ones(len(mesh), dtype=bool)).loops()
    chords = loop[:, [0, -1]]
    with gmsh_model(curving):
        occ = gmsh.model.occ
        lines = draw_chain((chords - disk.center) / radius)
        outside = occ.addCurveLoop([occ.addCircle(0, 0, 0, 1)])
        inside = occ.addCurveLoop(lines)
        regions = {occ.addPlaneSurface([outside, inside]): PADDING}
        occ.synchronize()
        for line in lines:
            gmsh.model.mesh.setTransfiniteCurve(line, 2)  # no vertex but its two ends
        _set_sizes(regions, {PADDING: size / radius})
        ring = generate(regions, curving.order)
    return replace(ring, nodes=disk.center + radius * ring.nodes)


def _fragment(
    overlays: Sequence[Overlay], drawn: Sequence[Entities], bounding: int
) -> dict[int, int]:
    """Cut the surfaces along each other; map each part's tag to its topmost region."""
    surfaces = [surface for entities in drawn for surface in entities]
    _, parts_of_each = gmsh.model.occ.fragment(surfaces, [])
    children = iter(parts_of_each or [surfaces])  # a lone surface has no parts
    regions: dict[int, int] = {}
    beyond: set[int] = set()
    for index, (overlay, entities) in enumerate(zip(overlays, drawn, strict=True)):
        parts = {tag for _ in entities for _, tag in next(children)}
        if index >= bounding:
            beyond |= parts - regions.keys()
        if overlay.region is not None:
            regions |= dict.fromkeys(sorted(parts - beyond), overlay.region)
    gmsh.model.occ.remove([(2, tag) for tag in beyond], recursive=True)
    return regions


def _set_sizes(regions: Mapping[int, int], sizes: Mapping[int, float]) -> int:
    """Give each region its size, and return the tag of the field that does so."""
    field = gmsh.model.mesh.field
    constants = []
    for region, size in sizes.items():
        surfaces = [tag for tag in regions if regions[tag] == region]
        constant = field.add("Constant")
        field.setNumbers(constant, "SurfacesList", surfaces)
        field.setNumber(constant, "VIn", size)
        constants.append(constant)
    return _use_smallest(constants)


def _use_smallest(fields: list[int]) -> int:
    """Size the triangles by the minimum of the `fields`, and return its tag."""
    field = gmsh.model.mesh.field
    smallest = field.add("Min")
    field.setNumbers(smallest, "FieldsList", fields)
    field.setAsBackgroundMesh(smallest)
    return int(smallest)


def _specks(surfaces: Iterable[int], mesh: Mesh) -> dict[int, float]:
    """The small surfaces with their diameters, if far longer triangles touch any.

    Around a thin wire the field varies on the wire's scale. Needles cannot follow
    that, bisection keeps them needles, and one degree more hardly shows their error.
    """
    longest = np.zeros(len(mesh.vertices))
    np.maximum.at(longest, mesh.triangles, mesh.sizes[:, None])
    found, has_needles = {}, False
    for surface in surfaces:
        low, high = np.reshape(gmsh.model.getBoundingBox(2, surface), (2, 3))[:, :2]
        diameter = float((high - low).max())
        if _NEEDLE * diameter < longest.max():
            is_near = abs(mesh.vertices - (low + high) / 2).max(axis=1) < diameter
            has_needles |= _NEEDLE * diameter < longest[is_near].max(initial=0)
            found[surface] = diameter
    return found if has_needles else {}


def _grade_from(specks: Mapping[int, float], background: int) -> None:
    """Let the sizes grow with the distance from small surfaces, up to `background`."""
    field = gmsh.model.mesh.field
    fields = [background]
    by_size: dict[float, list[tuple[int, int]]] = {}
    for surface, diameter in specks.items():
        size = 2.0 ** np.floor(np.log2(diameter))  # like ones share a field
        by_size.setdefault(size, []).append((2, surface))
    for size, surfaces in by_size.items():
        curves = [tag for _, tag in gmsh.model.getBoundary(surfaces, oriented=False)]
        distance, graded = field.add("Distance"), field.add("MathEval")
        field.setNumbers(distance, "CurvesList", curves)
        field.setString(graded, "F", f"{size / 2:.17f} + {_GRADING} * F{distance}")
        fields.append(graded)
    _use_smallest(fields)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)


def _pair_sides(corners: Array) -> Array:
    """Mesh opposite sides of the cell with the `corners` (n, 2) alike.

    Returns the steps (n / 2, 2) from each side that copies a mesh to its opposite.
    """
    curves = [tag for _, tag in gmsh.model.getEntities(1)]
    boxes = np.array([gmsh.model.getBoundingBox(1, tag) for tag in curves])
    middles = (boxes[:, :2] + boxes[:, 3:5]) / 2

    def curve_at(middle: Array) -> int:
        return curves[int(np.linalg.norm(middles - middle, axis=1).argmin())]

    sides = (corners + np.roll(corners, -1, axis=0)) / 2
    copies = sides[1 : 1 + len(sides) // 2]
    for middle in copies:
        translation = np.eye(4)
        translation[:2, 3] = 2 * middle
        copy, master = curve_at(middle), curve_at(-middle)
        gmsh.model.mesh.setPeriodic(1, [copy], [master], translation.ravel())
    return -2 * copies
