"""Finding where a permittivity jumps inside the cell, so that meshes can follow the jump."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.figures import Outline, Oval
from hmm_helmholtz.problem.shapes import (
    Disk,
    Ellipse,
    MeshFile,
    Polygon,
    Shape,
    figure_of,
)
from hmm_helmholtz.problem.values import IN_CELL

_NEAR_EDGE = np.geomspace(1e-6, 1e-2, 9)  # coatings can be very thin
_MOVING = (
    "a permittivity jumps inside the cell at a place that moves with x, y or k; "
    "name the jump under interfaces, with the same formula in x and y"
)


def find_jumps(
    function: Callable[[Array], Array], start: Array, end: Array
) -> tuple[Array, Array]:
    """Whether `function` jumps on each segment from `start` to `end` (n, 2), and where."""
    at_start, at_end = function(start), function(end)
    for _ in range(42):
        middle = (start + end) / 2
        at_middle = function(middle)
        first = abs(at_middle - at_start) > abs(at_end - at_middle)
        end, at_end = (
            np.where(first[:, None], middle, end),
            np.where(first, at_middle, at_end),
        )
        start, at_start = (
            np.where(first[:, None], start, middle),
            np.where(first, at_start, at_middle),
        )
    return abs(at_end - at_start) > 1e-4 * abs(at_end), start


def with_coatings(crystal: Crystal, positions: Array, ks: Array) -> Crystal:
    """The crystal with interfaces for layers that are concentric circles, or copies of the rod's outline."""
    if crystal.interfaces or isinstance(crystal.rod, MeshFile):
        return crystal
    if not crystals.material_variables(crystal) & IN_CELL:
        return crystal
    samples = [(positions[[i]], ks[i]) for i in (0, -1)] + [
        (positions[[len(positions) // 2]], ks[0])
    ]
    rod = figure_of(crystal.rod, crystals.rod_parameters(crystal, samples[0][0])[0])
    center = rod.bounds().mean(axis=0)
    templates: list[Oval | Outline] = [Oval(np.array([*center, 1.0, 0, 1.0]))]
    if isinstance(rod, Oval | Outline):
        templates.append(rod)
    for template in templates:
        rays = template.outline()[:: len(template.outline()) // 7] - center
        found = [
            _scales(crystal, center, ray, *sample)
            for sample in samples
            for ray in rays[:4]
        ]
        found += [_scales(crystal, center, ray, *samples[0]) for ray in rays[4:]]
        if (
            template is templates[0]
            and crystals.is_graded(crystal)
            and _differ(found[:12:4])
        ):
            return _with_graded_circles(crystal, center, found, samples[0][1])
        shared = [
            s
            for s in found[0]
            if all(np.isclose(s, other, atol=1e-9).any() for other in found)
        ]
        shapes = tuple(
            _scaled(template, center, scale, crystal.period) for scale in shared
        )
        try:
            if shapes:
                return replace(crystal, interfaces=shapes)
        except InputError:  # the layer reaches out of the cell
            continue
    return crystal


def _differ(jumps: list[Array]) -> bool:
    """Whether cells have as many jumps along one ray, but at other places."""
    return any(
        len(other) == len(jumps[0])
        and not np.allclose(np.sort(other), np.sort(jumps[0]), 0, 1e-9)
        for other in jumps
    )


def _with_graded_circles(
    crystal: Crystal, center: Array, found: list[Array], k: float
) -> Crystal:
    """For layers of a round rod whose radii vary over Ω; `found` has four rays for each of three cells."""
    count, rod = len(found[0]), crystal.rod
    is_round = not any(_differ(found[cell : cell + 4]) for cell in (0, 4, 8))
    if (
        not isinstance(rod, Disk)
        or any(map(callable, rod.center))
        or not is_round
        or {len(f) for f in found} != {count}
    ):
        raise InputError(_MOVING)
    fractions = np.union1d(np.linspace(0, 0.99, 40), 1 - _NEAR_EDGE)

    @functools.lru_cache(maxsize=1)
    def radii(key: bytes) -> Array:
        positions = np.frombuffer(key).reshape(-1, 2)
        outer = crystals.rod_parameters(crystal, positions)[:, 2]

        def permittivity(y: Array) -> Array:
            return crystals.rod_permittivity(crystal, crystals.place(positions, y, k))

        def point(fraction: Array | float) -> Array:
            return center + np.outer(outer * fraction, [1, 0])

        steps = abs(
            np.diff([permittivity(point(fraction)) for fraction in fractions], axis=0)
        )
        brackets = np.sort(np.argsort(-steps, axis=0)[:count], axis=0)
        jumps, where = zip(
            *(
                find_jumps(permittivity, point(fractions[i]), point(fractions[i + 1]))
                for i in brackets
            )
        )
        if not np.all(jumps):
            raise InputError(_MOVING)
        return crystal.period * (np.array(where)[..., 0] - center[0])

    def circle(layer: int) -> Disk:
        return Disk(
            lambda x, y: radii(np.column_stack([x, y]).tobytes())[layer],
            center=rod.center,
        )

    return replace(crystal, interfaces=tuple(map(circle, range(count))))


def _scales(
    crystal: Crystal, center: Array, ray: Array, position: Array, k: float
) -> Array:
    """The multiples of `ray` at which the host's or the rod's permittivity jumps."""
    assert isinstance(crystal.rod, Shape)
    rod = figure_of(crystal.rod, crystals.rod_parameters(crystal, position)[0])
    steps = np.linspace(0, (0.5 - abs(center).max()) / abs(ray).max(), 400)
    points = center + np.outer(steps, ray)
    crosses, edge = find_jumps(lambda y: rod.contains(y) * 1.0, points[:-1], points[1:])
    edges = np.linalg.norm(edge[crosses] - center, axis=1) / np.linalg.norm(ray)
    steps = np.union1d(
        steps, np.outer(edges, 1 + np.r_[-_NEAR_EDGE, _NEAR_EDGE]).clip(max=steps[-1])
    )
    points = center + np.outer(steps, ray)
    inside, found = rod.contains(points), [np.empty((0, 2))]
    for material, part in (
        (crystals.rod_permittivity, inside),
        (crystals.host_permittivity, ~inside),
    ):
        if (both := part[1:] & part[:-1]).any():
            jumps, where = find_jumps(
                lambda y, material=material: material(
                    crystal, crystals.place(position, y, k)
                ),  # type: ignore[misc]
                points[:-1][both],
                points[1:][both],
            )
            found.append(where[jumps])
    return np.linalg.norm(np.concatenate(found) - center, axis=1) / np.linalg.norm(ray)


def _scaled(
    template: Oval | Outline, center: Array, scale: float, period: float
) -> Shape:
    if isinstance(template, Outline):
        return Polygon(
            (period * (center + scale * (template.vertices - center))).tolist()
        )
    lengths, axes = np.linalg.eigh(period * scale * template.stretch)
    turn = np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))
    return Ellipse(tuple(lengths), center=tuple(period * center), rotation=turn)
