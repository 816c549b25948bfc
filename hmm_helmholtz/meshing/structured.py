"""The paper's meshes: n × n squares, each cut from lower left to upper right."""

from collections.abc import Callable

import numpy as np

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.figures import Figure, Outline, primitives


def structured_mesh(
    corners: Array,
    divisions: int,
    region_at: Callable[[Array], Array],
    what: str,
    key: str,
) -> Mesh:
    """Mesh the rectangle with the four `corners`; refuse regions whose edges cut through triangles."""
    steps = np.linspace(0, 1, divisions + 1)
    grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    vertices = corners[0] + grid @ (corners[[1, 3]] - corners[0])
    number = np.arange(len(vertices)).reshape(divisions + 1, -1)
    sw, se, nw, ne = (
        a.ravel()
        for a in (number[:-1, :-1], number[:-1, 1:], number[1:, :-1], number[1:, 1:])
    )
    triangles = np.vstack([np.c_[se, ne, sw], np.c_[nw, sw, ne]])
    nodes = vertices[triangles]
    regions = region_at(nodes.mean(axis=1))
    for near_corner in triangle.basis(1, triangle.CORNERS * (1 - 3e-4) + 1e-4):
        if (differ := region_at(near_corner @ nodes) != regions).any():
            raise _unresolved(what, key, divisions, nodes[differ][0].mean(axis=0))
    return Mesh(triangles, nodes, regions)


def check_on_grid(
    figure: Figure, corners: Array, divisions: int, what: str, key: str
) -> None:
    """Refuse a figure that is curved or has a vertex off the grid; it may be too small to hit a sample."""
    for part in primitives(figure):
        if not isinstance(part, Outline):
            raise InputError(
                f"a structured mesh cannot resolve the curved {what}; leave out {key}"
            )
        steps = (
            divisions
            * (part.vertices - corners[0])
            @ np.linalg.inv(corners[[1, 3]] - corners[0])
        )
        if (off := (abs(steps - steps.round()) > 1e-4).any(axis=1)).any():
            raise _unresolved(what, key, divisions, part.vertices[off][0])


def _unresolved(what: str, key: str, divisions: int, place: Array) -> InputError:
    return InputError(
        f"the structured mesh with {key} = {divisions} does not resolve the {what} near "
        f"{format_point(place)}; choose a number that puts its edges on mesh lines, or leave out {key}"
    )
