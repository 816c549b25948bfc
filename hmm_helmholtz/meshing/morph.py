"""Moving a cell's mesh with the rod's parameters, so that nearby cells share it."""

from dataclasses import dataclass, replace

import numpy as np

from hmm_helmholtz.arrays import Array, cross
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.figures import Figure, Outline, Oval, Traced, primitives

_MOST_STRETCH = 2.3  # a triangle stretched or squeezed by more has lost its shape
_LARGEST_TEAR = 1e-10  # in periods; anything less is rounding


@dataclass(frozen=True, eq=False)
class Morph:
    """A mesh with its motion, and the limits of that motion.

    Attributes:
        mesh: the cell's mesh, with `motion` by the rod's m parameters.
        tears: the derivative (r, m) of the gaps that open where two shapes cross.
    """

    mesh: Mesh
    tears: Array

    def allows(self, change: Array) -> bool:
        """Whether the mesh is still a good one after the `change` (m,)."""
        moved = self.mesh.moved(change)
        if moved is self.mesh:
            return True
        before, after = (m.nodes[:, 1:3] - m.nodes[:, :1] for m in (self.mesh, moved))
        stretches = np.linalg.svd(np.linalg.solve(before, after), compute_uv=False)
        widest_tear = abs(self.tears @ change).max(initial=0)
        return bool(
            widest_tear < _LARGEST_TEAR
            and stretches.max() < _MOST_STRETCH
            and stretches.min() > 1 / _MOST_STRETCH
            and not moved.tangled().any()
        )


def morph(mesh: Mesh, drawing: Figure) -> Morph:
    """How the mesh of a cell moves with the parameters of its `drawing`.

    Edges on the drawing follow it exactly, the cell's border stays, and the rest
    is harmonic.
    """
    parts = [part for part in primitives(drawing) if isinstance(part, Oval | Outline)]
    offsets = np.cumsum([0] + [len(part.parameters) for part in parts])
    count = offsets[-1]
    vertex_motion = np.zeros((len(mesh.vertices), 2, count))
    fixed = np.zeros(len(mesh.vertices), dtype=bool)
    fixed[mesh.edge_curves(*mesh.boundary())[0]] = True
    along = triangle.edge_nodes(mesh.order)
    tears = [np.empty((0, 2, count))]
    curved = []
    for part, start in zip(parts, offsets[:-1], strict=True):
        on_part, motion = _motion_with(part, mesh, start, count)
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
        at_nodes[rows, nodes] = moves.reshape(*nodes.shape, -1)
    on_edges = 3 * mesh.order
    at_nodes[:, on_edges:] = triangle.blending(mesh.order) @ at_nodes[:, :on_edges]
    moving = replace(mesh, motion=at_nodes.reshape(*mesh.nodes.shape, -1))
    return Morph(moving, np.concatenate(tears).reshape(-1, count))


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
    """Extend vertex values by the P1 Laplacian, which reproduces affine motions."""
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
