"""Mesh motion by harmonic extension, so that cells with nearby rods share one mesh.

After a change δ of the rod's parameters the nodes are x + M (δ, s(δ)). Each column w of
M is a shape's own motion on that shape, zero on the cell's border, and solves Δw = 0
in between, by P1 elements on the vertices. Blending carries it into curved triangles.

Where shapes cross, nodes also slide along them, nonlinearly in δ (`sliding.py`). Those
shifts are compressed by Q-DEIM (Drmač and Gugercin 2016): with their POD basis U and
the rows I that a pivoted QR of Uᵀ picks, shifts ≈ U U_I⁻¹ s, where s = shifts_I.
"""

from dataclasses import dataclass, replace

import numpy as np

from hmm_helmholtz.arrays import Array, chunks, cross, distinct_rows
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.meshing.motion.sliding import Sliding
from hmm_helmholtz.problem.geometry.figures import (
    Figure,
    Outline,
    Oval,
    Traced,
    primitives,
)

# A triangle may be stretched or squeezed by this factor. More lets more rods share a
# mesh, and makes its triangles worse.
_MOST_STRETCH = 2.3
_LENIENT_STRETCH = 4.0  # the same, where the caller prefers fewer meshes
_LENIENT_JACOBIAN = 0.1  # likewise, for `Mesh.tangled`; less comes nearer to folding
_LARGEST_TEAR = 1e-10  # in periods; anything less is rounding
_SLIDE_ERROR = 1e-3  # periods for each unit of accuracy; less costs more modes
_MODE_MARGIN = 30  # room for the error of interpolation; more keeps more modes
_MOST_MODES = 20  # well below the 32 rods that stand for many, so they confirm them
_RODS_AT_ONCE = 20_000  # more costs memory in Newton's method, fewer Python's time


@dataclass(frozen=True, eq=False)
class _Slides:
    """The map δ ↦ s(δ): the `entries` of the nodes' shifts that Q-DEIM has picked."""

    sliding: Sliding
    entries: Array

    def __call__(self, changes: Array) -> Array:
        first, alike = distinct_rows(changes)
        shifts = [
            self.sliding.shifts(changes[first[part]])
            for part in chunks(len(first), _RODS_AT_ONCE)
        ]
        return np.concatenate(shifts).reshape(len(first), -1)[:, self.entries][alike]


def morph(
    mesh: Mesh,
    drawing: Figure,
    changes: Array,
    accuracy: float,
    is_lenient: bool = False,
) -> Mesh | None:
    """The mesh of a cell with its motion by the parameters of its `drawing`.

    Sliding is approximated well within the relative `accuracy` of the cell's results.
    The result is None if one of the `changes` (n, m) spoils the mesh; `is_lenient`
    accepts more distortion.
    """
    parts = [part for part in primitives(drawing) if isinstance(part, Oval | Outline)]
    offsets = np.cumsum([0] + [len(part.parameters) for part in parts])
    found = [
        _motion_with(part, mesh, start, offsets[-1])
        for part, start in zip(parts, offsets[:-1], strict=True)
    ]
    on_parts, motions = map(list, zip(*found, strict=True))
    moving, tears = _extended(mesh, parts, on_parts, motions)
    sliding = Sliding.of(mesh, parts, on_parts)
    if len(parts) > 1 and not all(map(sliding.keeps_topology, changes)):
        return None
    if abs(tears @ changes.T).max(initial=0) > _LARGEST_TEAR:
        error = max(_SLIDE_ERROR * accuracy, _LARGEST_TEAR)
        if (compressed := _modes(sliding, changes, error)) is None:
            return None
        modes, slides = compressed
        ends = np.cumsum([on_part.sum() for on_part in on_parts])
        for number, own in enumerate(np.split(modes, ends[:-1])):
            added = np.zeros((*mesh.nodes.shape, modes.shape[2]))
            added[on_parts[number]] = own
            motions[number] = np.concatenate([motions[number], added], axis=3)
        moving, tears = _extended(mesh, parts, on_parts, motions)
        moving = replace(moving, slides=slides)
        if abs(tears @ moving.amplitudes(changes).T).max() > error:
            return None
    is_good = all(_stays_good(moving, change, is_lenient) for change in changes)
    return moving if is_good else None


def _stays_good(mesh: Mesh, change: Array, is_lenient: bool) -> bool:
    """Whether no triangle is stretched too far, or folded, by the `change` (m,)."""
    moved = mesh.moved(change)
    if moved is mesh:
        return True
    before, after = (m.nodes[:, 1:3] - m.nodes[:, :1] for m in (mesh, moved))
    stretches = np.linalg.svd(np.linalg.solve(before, after), compute_uv=False)
    most = _LENIENT_STRETCH if is_lenient else _MOST_STRETCH
    is_tangled = moved.tangled(_LENIENT_JACOBIAN) if is_lenient else moved.tangled()
    return bool(
        1 / most < stretches.min() and stretches.max() < most and not is_tangled.any()
    )


def _modes(
    sliding: Sliding, changes: Array, error: float
) -> tuple[Array, _Slides] | None:
    """The Q-DEIM modes (nodes, 2, r) of the shifts by all `changes`, and amplitudes.

    The result is None if no shapes cross, or if a few modes do not meet the `error`.
    """
    from scipy.linalg import qr

    if not sliding.crossings:
        return None
    shifts = sliding.shifts(changes).reshape(len(changes), -1)
    _, sizes, directions = np.linalg.svd(shifts, full_matrices=False)
    count = max(1, int((sizes > error / _MODE_MARGIN).sum()))
    if count > _MOST_MODES:
        return None
    # Each mode is 1 at one entry and 0 at the others', so only those are ever computed.
    basis = directions[:count]
    entries = qr(basis, mode="r", pivoting=True)[1][:count]
    modes = np.linalg.solve(basis[:, entries], basis)
    if abs(shifts[:, entries] @ modes - shifts).max() > error:
        return None
    nodes, slots = np.unique(entries // 2, return_inverse=True)
    slides = _Slides(sliding.only(nodes), 2 * slots + entries % 2)
    return modes.T.reshape(-1, 2, count), slides


def _extended(
    mesh: Mesh, parts: list[Oval | Outline], on_parts: list[Array], motions: list[Array]
) -> tuple[Mesh, Array]:
    """The mesh with the parts' `motions`, and the gaps (r, m) that these would open."""
    count = motions[0].shape[3]
    vertex_motion = np.zeros((len(mesh.vertices), 2, count))
    fixed = np.zeros(len(mesh.vertices), dtype=bool)
    fixed[mesh.edge_curves(*mesh.boundary())[0]] = True
    along = triangle.edge_nodes(mesh.order)
    tears = [np.empty((0, 2, count))]
    curved = []
    for part, on_part, motion in zip(parts, on_parts, motions, strict=True):
        corner_on_part = on_part[:, :3]
        vertices = mesh.triangles[corner_on_part]
        moves = motion[:, :3][corner_on_part]
        disagreement = moves - vertex_motion[vertices]
        tears.append(disagreement[fixed[vertices]])
        vertex_motion[vertices] = moves
        fixed[vertices] = True
        if isinstance(part, Oval | Traced):
            cells, sides = np.nonzero(on_part[:, along].all(axis=2))
            rows, nodes = cells[:, None], along[sides]
            curved.append((rows, nodes, motion[rows, nodes]))

    # From here on, one axis holds both the coordinate and the parameter.
    at_vertices = _harmonic(mesh, vertex_motion.reshape(len(fixed), -1), fixed)
    linear = triangle.basis(1, triangle.nodes(mesh.order))
    at_nodes = linear @ at_vertices[mesh.triangles]
    for rows, nodes, moves in curved:
        at_nodes[rows, nodes] = moves.reshape(*nodes.shape, 2 * count)
    at_nodes[:, :3] = at_vertices[mesh.triangles]  # a crossing follows one shape
    on_edges = 3 * mesh.order
    at_nodes[:, on_edges:] = triangle.blending(mesh.order) @ at_nodes[:, :on_edges]
    moving = replace(mesh, motion=at_nodes.reshape(*mesh.nodes.shape, -1))
    return moving, np.concatenate(tears).reshape(-1, count)


def _motion_with(
    part: Oval | Outline, mesh: Mesh, start: int, count: int
) -> tuple[Array, Array]:
    """Which nodes (n, nodes) lie on `part`, and their motion (n, nodes, 2, count).

    The part's own parameters begin at `start` among all `count`.
    """
    on_part, own = part.motion(mesh.nodes.reshape(-1, 2))
    stop = start + own.shape[2]
    motion = np.zeros((*mesh.nodes.shape, count))
    motion[..., start:stop] = own.reshape(*mesh.nodes.shape, -1)
    return on_part.reshape(len(mesh), -1), motion


def _harmonic(mesh: Mesh, values: Array, fixed: Array) -> Array:
    """The discrete harmonic extension of the `values` (v, c) at the `fixed` vertices.

    It solves K_ff w_f = −K_fd w_d for the free vertices f, with the P1 stiffness matrix
    K and the fixed vertices d. Affine motions are reproduced exactly.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    corners = mesh.nodes[:, :3]
    sides = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    twice_area = cross(sides[:, 0], sides[:, 1])
    local = sides @ sides.transpose(0, 2, 1) / twice_area[:, None, None]
    rows = np.repeat(mesh.triangles, 3, axis=1)
    columns = np.tile(mesh.triangles, 3)
    laplacian = coo_array((local.ravel(), (rows.ravel(), columns.ravel()))).tocsr()
    equations = laplacian[~fixed]
    values = values.copy()
    if not fixed.all():
        load = -(equations[:, fixed] @ values[fixed])
        values[~fixed] = splu(equations[:, ~fixed].tocsc()).solve(load)
    return values
