"""Figures drawn into the current gmsh model, with its OpenCASCADE kernel."""

import math
from collections.abc import Mapping

import gmsh
import numpy as np

from hmm_helmholtz.arrays import Array, cross
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.region import MeshRegion
from hmm_helmholtz.problem.geometry.figures import Combination, Figure, Outline, Oval

Entities = list[tuple[int, int]]
"""gmsh's pairs of a dimension and a tag."""

Chains = Mapping[Figure, Array]
"""The nodes (e, order + 1, 2) of curves that are drawn in place of some polygons."""

_ROUND = 1e-12  # axes that differ by a smaller share have no direction but by rounding
_STRAIGHT = 1e-9  # a bulge below this share of an edge's length is rounding


def draw(figure: Figure, scale: float, offset: Array, chains: Chains) -> Entities:
    """Add the surfaces of `figure`, multiplied by `scale`, then moved by `offset`."""
    match figure:
        case Oval():
            return [_oval(figure, scale, offset)]
        case Outline():
            return [_surface(offset + scale * chains.get(figure, figure.segments))]
        case Combination():
            return _combination(figure, scale, offset, chains)
        case MeshRegion():
            return _mesh_region(figure, scale, offset)
    raise TypeError(f"cannot draw {figure!r}")


def draw_chain(loop: Array) -> list[int]:
    """Add curves through a closed chain's nodes (e, order + 1, 2); give their tags."""
    occ = gmsh.model.occ
    controls = _bezier_controls(loop)
    starts = [occ.addPoint(x, y, 0) for x, y in loop[:, 0]]
    ends = starts[1:] + starts[:1]
    curves = []
    for nodes, control, start, end in zip(loop, controls, starts, ends, strict=True):
        if _is_straight(nodes):
            curves.append(occ.addLine(start, end))
        else:
            inner = [occ.addPoint(x, y, 0) for x, y in control[1:-1]]
            curves.append(occ.addBezier([start, *inner, end]))
    return curves


def _oval(oval: Oval, scale: float, offset: Array) -> tuple[int, int]:
    (minor, major), axes = np.linalg.eigh(scale * oval.stretch)
    direction = [*axes[:, 1], 0]
    if major - minor < _ROUND * major:
        minor = major
        direction = [1, 0, 0]
    x, y = offset + scale * oval.center
    tag = gmsh.model.occ.addDisk(
        x, y, 0, major, minor, zAxis=[0, 0, 1], xAxis=direction
    )
    return 2, tag


def _combination(
    figure: Combination, scale: float, offset: Array, chains: Chains
) -> Entities:
    pieces = [
        part for piece in figure.pieces for part in draw(piece, scale, offset, chains)
    ]
    holes = [
        part for hole in figure.holes for part in draw(hole, scale, offset, chains)
    ]
    if len(pieces) > 1:
        pieces, _ = gmsh.model.occ.fuse(pieces[:1], pieces[1:])
    if holes:
        pieces, _ = gmsh.model.occ.cut(pieces, holes)
    return pieces


def _mesh_region(region: MeshRegion, scale: float, offset: Array) -> Entities:
    drawn: Entities = []
    # Largest first, so that a hole comes after the loop around it.
    for loop in sorted(region.loops(), key=lambda loop: -abs(_area(loop))):
        surface = _surface(offset + scale * loop)
        if _area(loop) > 0:
            drawn.append(surface)
        else:
            drawn, _ = gmsh.model.occ.cut(drawn, [surface])
    return drawn


def _area(loop: Array) -> float:
    """The area within the chords of a loop; negative if it runs clockwise."""
    starts = loop[:, 0] - loop[0, 0]
    ends = loop[:, -1] - loop[0, 0]
    return float(cross(starts, ends).sum() / 2)


def _surface(loop: Array) -> tuple[int, int]:
    boundary = gmsh.model.occ.addCurveLoop(draw_chain(loop))
    return 2, gmsh.model.occ.addPlaneSurface([boundary])


def _bezier_controls(loop: Array) -> Array:
    order = loop.shape[1] - 1
    fractions = triangle.edge_fractions(order)
    bernstein = [
        math.comb(order, n) * fractions**n * (1 - fractions) ** (order - n)
        for n in range(order + 1)
    ]
    return np.linalg.solve(np.transpose(bernstein), loop)


def _is_straight(nodes: Array) -> bool:
    chord = nodes[-1] - nodes[0]
    bulge_times_length = abs(cross(nodes - nodes[0], chord)).max()
    return bool(bulge_times_length <= _STRAIGHT * (chord @ chord))
