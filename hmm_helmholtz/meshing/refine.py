"""Marking by equidistribution of the error, with geometric grading at corners.

To divide the sum of the squared indicators η² by a gain g, find the cap τ with

    Σ min(η², τ) = Σ η² / g.

A triangle above the cap must halve its η² another n = log₂(η² / τ) times. Where the
field is smooth, η² ~ h^(2p + 2) at degree p and a bisection halves h², so the triangle
is bisected ⌈n / (p + 1)⌉ times. A corner is given η² ~ h^(4/3), so the triangles
at that vertex are bisected ⌈3n / 2⌉ times. Unlike bulk marking, which picks a set to
bisect once, one step can go down several levels.
"""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.meshing.bisection import bisect
from hmm_helmholtz.meshing.mesh import HOST, ROD, Mesh

_KINK = np.radians(35)  # less grades smooth curves too; more misses blunt corners
# gmsh's own triangles are up to about this much larger than asked. Less would bisect
# those needlessly, and more leaves a mesh too coarse.
_OVERSIZE = 1.4
# A bisection at a right-angled corner leaves 2^(−2/3) of the squared error.
_CORNER_GAIN = 2 / 3
_MOST_HALVINGS = 60  # of an error; this keeps the infinite ones finite
# One step of adaptation bisects at most this often, for its estimate is only rough.
# More saves solves, and risks triangles that are not needed.
_MOST_LEVELS = 3
_MOST_CORNER_DEPTH = 16  # the same at a corner, where a level adds few triangles
_SMALLEST_SIZE = 1e-10  # as a share of the coordinates; below it rounding takes over


def corners(mesh: Mesh) -> Array:
    """The numbers (c,) of the vertices at which the edge of Ω or of a rod kinks."""
    of_scatterer = _kinks(mesh, mesh.regions >= HOST)
    of_rods = _kinks(mesh, mesh.regions == ROD)
    return np.union1d(of_scatterer, of_rods)


def _kinks(mesh: Mesh, inside: Array) -> Array:
    cells, sides = mesh.boundary(inside)
    owners = np.bincount(mesh.edges.ravel())
    interior = owners[mesh.edges[cells, sides]] == 2
    ends, curves = mesh.edge_curves(cells[interior], sides[interior])
    end_steps = curves[:, [1, -1]] - curves[:, [0, -2]]
    tangents = end_steps @ [1, 1j]
    leaving = np.zeros(len(mesh.vertices), dtype=complex)
    arriving = np.zeros_like(leaving)
    leaving[ends[:, 0]] = tangents[:, 0]
    arriving[ends[:, 1]] = tangents[:, 1]
    turn = leaving * arriving.conj()
    return np.flatnonzero((turn != 0) & (abs(np.angle(turn)) > _KINK))


def graded(mesh: Mesh, rounds: int, periodic: bool = False) -> Mesh:
    """The mesh bisected `rounds` times at each corner."""
    depth = np.zeros(len(mesh.vertices), dtype=int)
    depth[corners(mesh)] = rounds
    return refine(mesh, np.zeros(len(mesh), dtype=int), depth, periodic)


def limited(mesh: Mesh, sizes: Array | float, periodic: bool = False) -> Mesh:
    """The mesh bisected down to about `sizes`: one length, or one a triangle (n,)."""
    too_large_by = np.maximum(mesh.sizes / (_OVERSIZE * sizes), 1)
    levels = np.ceil(2 * np.log2(too_large_by))  # two bisections halve the size
    return refine(mesh, levels.astype(int), periodic=periodic)


def adapted(
    mesh: Mesh, indicators: Array, gain: float, degree: int, periodic: bool = False
) -> Mesh:
    """The mesh refined so that its squared error falls by about the factor `gain`.

    `indicators` (n,) are the triangles' squared errors with elements of `degree`.
    """
    halvings = _halvings(indicators, gain)
    at_corner = corners(mesh)

    needed = np.zeros(len(mesh.vertices))
    np.maximum.at(needed, mesh.triangles, halvings[:, None] / _CORNER_GAIN)
    depth = np.zeros(len(mesh.vertices), dtype=int)
    depth[at_corner] = np.ceil(needed[at_corner]).clip(0, _MOST_CORNER_DEPTH)

    levels = np.ceil(halvings / (degree + 1)).clip(0, _MOST_LEVELS).astype(int)
    # At a corner the grading removes the error, so one level is enough.
    touches_corner = np.isin(mesh.triangles, at_corner).any(axis=1)
    levels[touches_corner & (levels > 1)] = 1
    return refine(mesh, levels, depth, periodic)


def _halvings(indicators: Array, gain: float) -> Array:
    """How often (n,) each η² must halve to meet the cap: max(log₂(η² / τ), 0)."""
    ordered = np.sort(indicators)
    larger_count = np.arange(len(ordered))[::-1]
    capped_sums = np.cumsum(ordered) + ordered * larger_count
    cap = np.interp(ordered.sum() / gain, np.r_[0, capped_sums], np.r_[0, ordered])
    with np.errstate(all="ignore"):
        halvings = np.nan_to_num(np.log2(indicators / cap), nan=1.0)
    return halvings.clip(0, _MOST_HALVINGS)


def refine(
    mesh: Mesh, levels: Array, depth: Array | None = None, periodic: bool = False
) -> Mesh:
    """Bisect each triangle `levels` (n,) times, and at each vertex `depth` (v,) times.

    With `periodic`, the opposite sides of a unit cell are cut alike.
    """
    depth = np.zeros(1, dtype=int) if depth is None else depth
    scale = max(abs(mesh.vertices).max(), np.ptp(mesh.vertices, axis=0).max())
    smallest = _SMALLEST_SIZE * scale
    for done in range(max(levels.max(), depth.max())):
        unfinished = np.flatnonzero(depth > done)
        touches_unfinished = np.isin(mesh.triangles, unfinished).any(axis=1)
        wanted = (levels > 0) | touches_unfinished
        wanted &= mesh.sizes > smallest
        if not wanted.any():
            break
        mesh, parents, cuts = bisect(mesh, wanted, periodic)
        levels = levels[parents] - cuts
    return mesh
