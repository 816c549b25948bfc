"""The paper's meshes: n × n squares, each cut from lower left to upper right."""

from collections.abc import Callable

import numpy as np

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.geometry.figures import Figure, Outline, primitives

# Reference points just inside each corner: there a region's edge cannot be mistaken.
_NEAR_CORNERS = triangle.CORNERS * (1 - 3e-4) + 1e-4
_ON_GRID = 1e-4  # in squares; allows for coordinates typed with few digits


def structured_mesh(
    corners: Array,
    divisions: int,
    region_at: Callable[[Array], Array],
    what: str,
    key: str,
) -> Mesh:
    """Mesh a rectangle; refuse regions whose edges cut through triangles.

    Args:
        corners: the rectangle's corners (4, 2), in order around it.
        divisions: the number of squares along each side.
        region_at: gives the regions (n,) at points (n, 2).
        what: the inner region's name, for messages.
        key: the setting that gave `divisions`, for messages.
    """
    steps = np.linspace(0, 1, divisions + 1)
    grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    vertices = corners[0] + grid @ (corners[[1, 3]] - corners[0])
    number = np.arange(len(vertices)).reshape(divisions + 1, -1)
    sw, se = number[:-1, :-1].ravel(), number[:-1, 1:].ravel()
    nw, ne = number[1:, :-1].ravel(), number[1:, 1:].ravel()
    triangles = np.vstack([np.c_[se, ne, sw], np.c_[nw, sw, ne]])
    nodes = vertices[triangles]
    regions = region_at(nodes.mean(axis=1))
    for weights in triangle.basis(1, _NEAR_CORNERS):
        differ = region_at(weights @ nodes) != regions
        if differ.any():
            raise _unresolved(what, key, divisions, nodes[differ][0].mean(axis=0))
    return Mesh(triangles, nodes, regions)


def check_on_grid(
    figure: Figure, corners: Array, divisions: int, what: str, key: str
) -> None:
    """Refuse a figure that is curved or has a vertex off the grid.

    It may be too small for the samples of `structured_mesh`, which explains the
    other arguments.
    """
    for part in primitives(figure):
        if not isinstance(part, Outline):
            raise InputError(
                f"a structured mesh cannot resolve the curved {what}; leave out {key}"
            )
        to_fractions = np.linalg.inv(corners[[1, 3]] - corners[0])
        steps = divisions * (part.vertices - corners[0]) @ to_fractions
        off = (abs(steps - steps.round()) > _ON_GRID).any(axis=1)
        if off.any():
            raise _unresolved(what, key, divisions, part.vertices[off][0])


def _unresolved(what: str, key: str, divisions: int, place: Array) -> InputError:
    return InputError(
        f"the structured mesh with {key} = {divisions} does not resolve the {what} "
        f"near {format_point(place)}; choose a number that puts its edges on mesh "
        f"lines, or leave out {key}"
    )
