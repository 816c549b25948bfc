"""Finding by bisection where a function, such as a permittivity, jumps on a line.

Each step keeps the half over which f changes more. A smooth f then leaves no change,
and a jump leaves its height.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.geometry.figures import Figure
from hmm_helmholtz.problem.geometry.shapes import Shape, figure_of
from hmm_helmholtz.problem.values import Where

NEAR_EDGE = np.geomspace(1e-6, 1e-2, 9)  # in rod radii: coatings can be very thin
_BISECTIONS = 42  # leave 2e-13 of a segment, over which a smooth function is constant
_LEAST_JUMP = 1e-4  # relative; a smaller one needs no mesh line
_RAY_POINTS = 400  # one jump is found between two; each costs a bisection


def find_jumps(
    function: Callable[[Array], Array], start: Array, end: Array
) -> tuple[Array, Array]:
    """Whether `function` jumps on each segment (n,), and where (n, 2).

    The segments run from `start` to `end` (n, 2). `function` maps (n, 2) to (n,).
    """
    at_start, at_end = function(start), function(end)
    for _ in range(_BISECTIONS):
        middle = (start + end) / 2
        at_middle = function(middle)
        in_first_half = abs(at_middle - at_start) > abs(at_end - at_middle)
        end = np.where(in_first_half[:, None], middle, end)
        at_end = np.where(in_first_half, at_middle, at_end)
        start = np.where(in_first_half[:, None], start, middle)
        at_start = np.where(in_first_half, at_start, at_middle)
    return abs(at_end - at_start) > _LEAST_JUMP * abs(at_end), start


def rod_at(crystal: Crystal, position: Array) -> Figure:
    """The figure, in periods, of the rod at one position (1, 2)."""
    assert isinstance(crystal.rod, Shape)
    return figure_of(crystal.rod, crystals.rod_parameters(crystal, position)[0])


def jumps_along(
    crystal: Crystal, center: Array, ray: Array, position: Array, k: float
) -> Array:
    """The multiples (j,) of `ray` at which the rod's or the host's permittivity jumps.

    `center` and `ray` (2,) are in periods, in the cell at `position` (1, 2).
    """

    def sample(material: Callable[[Crystal, Where], Array], in_cell: Array) -> Array:
        return material(crystal, crystals.place(position, in_cell, k))

    rod = rod_at(crystal, position)
    points = _points_on_ray(crystal, rod, center, ray)
    start, end = points[:-1], points[1:]
    inside = rod.contains(points)
    in_rod = inside[:-1] & inside[1:]
    in_host = ~inside[:-1] & ~inside[1:]
    found = [np.empty((0, 2))]
    for material, own in (
        (crystals.rod_permittivity, in_rod),
        (crystals.host_permittivity, in_host),
    ):
        if own.any():
            jumps, where = find_jumps(partial(sample, material), start[own], end[own])
            found.append(where[jumps])
    return _multiples(np.concatenate(found) - center, ray)


def _points_on_ray(crystal: Crystal, rod: Figure, center: Array, ray: Array) -> Array:
    """Points (n, 2) in order, within the cell, that crowd around the rod's edge."""

    def indicator(points: Array) -> Array:
        return rod.contains(points).astype(float)

    normals, distances = crystals.lattice_of(crystal).walls
    farthest = 1 / (normals @ ray / (distances - normals @ center)).max()
    even = np.linspace(0, farthest, _RAY_POINTS)
    points = center + np.outer(even, ray)
    crosses, where = find_jumps(indicator, points[:-1], points[1:])
    edges = _multiples(where[crosses] - center, ray)
    beside = np.outer(edges, 1 + np.concatenate([-NEAR_EDGE, NEAR_EDGE]))
    steps = np.union1d(even, beside.clip(max=farthest))
    return center + np.outer(steps, ray)


def _multiples(offsets: Array, ray: Array) -> Array:
    return np.linalg.norm(offsets, axis=1) / np.linalg.norm(ray)
