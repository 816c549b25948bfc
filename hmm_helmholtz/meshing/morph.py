"""Moving a cell's mesh with the rod's parameters, so that nearby cells need no new mesh."""

from dataclasses import dataclass

import numpy as np

from hmm_helmholtz.arrays import Array, cross
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.figures import Figure, Outline, Oval, primitives

_MOST_STRETCH = 2.3


@dataclass(frozen=True, eq=False)
class Morph:
    """A mesh with its motion, and the changes (r, m) that would tear it where two shapes cross."""

    mesh: Mesh
    tears: Array

    def allows(self, change: Array) -> bool:
        """Whether the moved mesh is still a good one."""
        moved = self.mesh.moved(change)
        if moved is self.mesh:
            return True
        before, after = (m.nodes[:, 1:3] - m.nodes[:, :1] for m in (self.mesh, moved))
        stretches = np.linalg.svd(np.linalg.solve(before, after), compute_uv=False)
        return bool(
            abs(self.tears @ change).max(initial=0) < 1e-10
            and stretches.max() < _MOST_STRETCH
            and stretches.min() > 1 / _MOST_STRETCH
            and not moved.tangled().any()
        )


def morph(mesh: Mesh, drawing: Figure) -> Morph:
    """Edges on the drawing follow it exactly, the cell's border stays, and the rest is harmonic."""
    parts = [part for part in primitives(drawing) if isinstance(part, Oval | Outline)]
    offsets = np.cumsum([0] + [len(part.parameters) for part in parts])
    vertex_motion = np.zeros((len(mesh.vertices), 2, offsets[-1]))
    fixed = abs(mesh.vertices).max(axis=1) > 0.5 - 1e-9
    along = triangle.edge_nodes(mesh.order)
    tears, curved = [np.empty((0, 2, offsets[-1]))], []
    for part, start in zip(parts, offsets):
        on, own = part.motion(mesh.nodes.reshape(-1, 2))
        on = on.reshape(len(mesh), -1)
        motion = np.zeros((*mesh.nodes.shape, offsets[-1]))
        motion[..., start : start + own.shape[2]] = own.reshape(*mesh.nodes.shape, -1)
        vertices, moves = mesh.triangles[on[:, :3]], motion[:, :3][on[:, :3]]
        tears.append((moves - vertex_motion[vertices])[fixed[vertices]])
        vertex_motion[vertices], fixed[vertices] = moves, True
        if isinstance(part, Oval):
            cells, sides = np.nonzero(on[:, along].all(axis=2))
            curved.append(
                (cells[:, None], along[sides], motion[cells[:, None], along[sides]])
            )
    flat = _harmonic(mesh, vertex_motion.reshape(len(fixed), -1), fixed)
    flat = triangle.basis(1, triangle.nodes(mesh.order)) @ flat[mesh.triangles]
    for cells, nodes, moves in curved:
        flat[cells, nodes] = moves.reshape(*nodes.shape, -1)
    flat[:, 3 * mesh.order :] = (
        triangle.blending(mesh.order) @ flat[:, : 3 * mesh.order]
    )
    moving = Mesh(
        mesh.triangles, mesh.nodes, mesh.regions, flat.reshape(*mesh.nodes.shape, -1)
    )
    return Morph(moving, np.concatenate(tears).reshape(-1, offsets[-1]))


def _harmonic(mesh: Mesh, values: Array, fixed: Array) -> Array:
    """Extend vertex values by the P1 Laplacian, which reproduces affine motions exactly."""
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    corners = mesh.nodes[:, :3]
    sides = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    local = (
        sides
        @ sides.transpose(0, 2, 1)
        / cross(sides[:, 0], sides[:, 1])[:, None, None]
    )
    rows, columns = np.repeat(mesh.triangles, 3, axis=1), np.tile(mesh.triangles, 3)
    free = coo_array((local.ravel(), (rows.ravel(), columns.ravel()))).tocsr()[~fixed]
    values = values.copy()
    if not fixed.all():
        values[~fixed] = splu(free[:, ~fixed].tocsc()).solve(
            -(free[:, fixed] @ values[fixed])
        )
    return values
