"""Point location in many moved copies of one cell's mesh, by Newton's method.

A point y with the amplitudes a solves F(ξ) + M(ξ) a = y, with a triangle's map F and
motion M. A step that leaves its triangle finds the next one in the unmoved mesh, so one
search structure serves all copies. Only a point that cycles has its own mesh built.
"""

import numpy as np

from hmm_helmholtz.arrays import Array, chunks, distinct_rows
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.locate import newton_step
from hmm_helmholtz.meshing.mesh import Mesh

# more costs memory for tables of the basis, fewer Python's time
_POINTS_AT_ONCE = 20_000
_NEWTON_STEPS = 15  # more cost time on cycling points; fewer build more moved meshes
_SETTLED_STEP = 1e-5  # convergence is quadratic, so about its square remains
_SAME_PLACE_DIGITS = 12  # places that agree so far differ by rounding alone
_EDGE_ROUNDING = 1e-9  # a point so little outside a triangle lies on its edge


def moved_nodes(mesh: Mesh, triangles: Array, amplitudes: Array) -> Array:
    """The nodes (n, ·, 2) of n triangles, each moved by its own `amplitudes` (n, m)."""
    nodes = mesh.nodes[triangles]
    if mesh.motion is None:
        return nodes
    motion = mesh.motion.reshape(len(mesh), -1, mesh.motion.shape[3])
    return nodes + (motion[triangles] @ amplitudes[:, :, None]).reshape(nodes.shape)


def locate_moved(mesh: Mesh, changes: Array, y: Array) -> tuple[Array, Array]:
    """Triangles (n,) and reference points (n, 2) of points y (n, 2) of the unit cell.

    Each is looked for in the mesh that its row of `changes` (n, m) has moved.
    """
    # The pixels of a picture lie at the same places in many cells.
    examples, alike = distinct_rows(y.round(_SAME_PLACE_DIGITS))
    triangles, reference = (found[alike] for found in mesh.locator(y[examples]))
    if mesh.motion is None or not changes.any():
        return triangles, reference
    for part in chunks(len(y), _POINTS_AT_ONCE):
        amplitudes = mesh.amplitudes(changes[part])
        cycling = _follow(mesh, amplitudes, y[part], triangles[part], reference[part])
        rows = part.start + cycling
        examples, alike = distinct_rows(changes[rows])
        for number, example in enumerate(rows[examples]):
            own = rows[alike == number]
            triangles[own], reference[own] = mesh.moved(changes[example]).locator(
                y[own]
            )
    return triangles, reference


def _follow(
    mesh: Mesh, amplitudes: Array, y: Array, triangles: Array, reference: Array
) -> Array:
    """Invert each point's own motion by Newton's method on the unmoved mesh.

    It updates `triangles` and `reference`, and returns the rows that did not settle.
    """
    rows = np.arange(len(y))
    for _ in range(_NEWTON_STEPS):
        nodes = mesh.nodes[triangles[rows]]
        moved = moved_nodes(mesh, triangles[rows], amplitudes[rows])
        start = reference[rows]
        step = newton_step(moved, start, y[rows])
        reference[rows] = start + step
        left = triangle.barycentric(reference[rows]).min(axis=1) < -_EDGE_ROUNDING
        if left.any():
            guess = _along_tangent(mesh.order, nodes[left], start[left], step[left])
            found, places = mesh.locator(guess)
            inside = found >= 0  # a step beyond the cell's border stays in its triangle
            moved_on = rows[left][inside]
            triangles[moved_on], reference[moved_on] = found[inside], places[inside]
        moving = abs(step).max(axis=1) > _SETTLED_STEP
        rows = rows[left | moving]
        if len(rows) == 0:
            break
    return rows


def _along_tangent(order: int, nodes: Array, start: Array, step: Array) -> Array:
    """The end F(ξ) + DF(ξ) Δξ, (n, 2), of a step out of a triangle, to first order."""
    value, slope_1, slope_2 = triangle.basis(order, start, derivatives=True)
    table = value + step[:, :1] * slope_1 + step[:, 1:] * slope_2
    return (table[:, None] @ nodes)[:, 0]
