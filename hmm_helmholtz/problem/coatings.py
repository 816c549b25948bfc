"""Finding where a permittivity jumps inside the cell, so that meshes can follow the jump."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.figures import Outline, Oval
from hmm_helmholtz.problem.shapes import Ellipse, MeshFile, Polygon, Shape, figure_of
from hmm_helmholtz.problem.values import IN_CELL


def find_jumps(function: Callable[[Array], Array], start: Array, end: Array) -> tuple[Array, Array]:
    """Whether `function` jumps on each segment from `start` to `end` (n, 2), and where."""
    at_start, at_end = function(start), function(end)
    for _ in range(42):
        middle = (start + end) / 2
        at_middle = function(middle)
        first = abs(at_middle - at_start) > abs(at_end - at_middle)
        end, at_end = np.where(first[:, None], middle, end), np.where(first, at_middle, at_end)
        start, at_start = np.where(first[:, None], start, middle), np.where(first, at_start, at_middle)
    return abs(at_end - at_start) > 1e-4 * abs(at_end), start


def with_coatings(crystal: Crystal, positions: Array, ks: Array) -> Crystal:
    """The crystal with interfaces for layers that are concentric circles, or copies of the rod's outline."""
    if crystal.interfaces or isinstance(crystal.rod, MeshFile):
        return crystal
    if not crystals.material_variables(crystal) & IN_CELL:
        return crystal
    samples = [(positions[[i]], ks[i]) for i in (0, -1)] + [(positions[[len(positions) // 2]], ks[0])]
    rod = figure_of(crystal.rod, crystals.rod_parameters(crystal, samples[0][0])[0])
    center = rod.bounds().mean(axis=0)
    templates: list[Oval | Outline] = [Oval(np.array([*center, 1.0, 0, 1.0]))]
    if isinstance(rod, Oval | Outline):
        templates.append(rod)
    for template in templates:
        rays = template.outline()[:: len(template.outline()) // 7] - center
        found = [_scales(crystal, center, ray, *sample) for sample in samples for ray in rays[:4]]
        found += [_scales(crystal, center, ray, *samples[0]) for ray in rays[4:]]
        shared = [s for s in found[0] if all(np.isclose(s, other, atol=1e-9).any() for other in found)]
        shapes = tuple(_scaled(template, center, scale, crystal.period) for scale in shared)
        try:
            if shapes:
                return replace(crystal, interfaces=shapes)
        except InputError:  # the layer reaches out of the cell
            continue
    return crystal


def _scales(crystal: Crystal, center: Array, ray: Array, position: Array, k: float) -> Array:
    """The multiples of `ray` at which the host's or the rod's permittivity jumps."""
    assert isinstance(crystal.rod, Shape)
    rod = figure_of(crystal.rod, crystals.rod_parameters(crystal, position)[0])
    points = center + np.outer(np.linspace(0, (0.5 - abs(center).max()) / abs(ray).max(), 200), ray)
    inside, found = rod.contains(points), [np.empty((0, 2))]
    for material, part in ((crystals.rod_permittivity, inside), (crystals.host_permittivity, ~inside)):
        if (both := part[1:] & part[:-1]).any():
            jumps, where = find_jumps(
                lambda y, material=material: material(crystal, crystals.place(position, y, k)),  # type: ignore[misc]
                points[:-1][both],
                points[1:][both],
            )
            found.append(where[jumps])
    return np.linalg.norm(np.concatenate(found) - center, axis=1) / np.linalg.norm(ray)


def _scaled(template: Oval | Outline, center: Array, scale: float, period: float) -> Shape:
    if isinstance(template, Outline):
        return Polygon((period * (center + scale * (template.vertices - center))).tolist())
    lengths, axes = np.linalg.eigh(period * scale * template.stretch)
    turn = np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))
    return Ellipse(tuple(lengths), center=tuple(period * center), rotation=turn)
