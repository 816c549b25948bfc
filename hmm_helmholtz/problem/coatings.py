"""Turning jumps of a permittivity in the cell into interfaces that meshes follow.

Jumps are found by bisection along rays from the rod's centre c. A jump at c + s (p −
c), with one s for all points p of a circle or of the rod's outline, is a layer, and
that curve scaled by s becomes an interface.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.geometry.figures import Outline, Oval
from hmm_helmholtz.problem.geometry.shapes import (
    Disk,
    Ellipse,
    MeshFile,
    Polygon,
    Shape,
)
from hmm_helmholtz.problem.jumps import NEAR_EDGE, find_jumps, jumps_along, rod_at
from hmm_helmholtz.problem.values import IN_CELL

_RAYS = 7  # a prime, so that no symmetry of the cell makes them all alike
# each costs a search; the others are followed in the first sample only
_RAYS_IN_EVERY_CELL = 4
_SAME_PLACE = 1e-9  # in rays: far above what the bisection leaves
# In rod radii: one layer is found between two of these.
_BRACKETS = np.union1d(np.linspace(0, 0.99, 40), 1 - NEAR_EDGE)
_MOVING = (
    "a permittivity jumps inside the cell at a place that moves with x, y or k; "
    "name the jump under interfaces, with the same formula in x and y"
)

_Sample = tuple[Array, float]  # a position (1, 2) and a wavenumber
_Jumps = list[list[Array]]  # for each sample and each ray, the multiples of that ray


def with_coatings(crystal: Crystal, positions: Array, ks: Array) -> Crystal:
    """The crystal with interfaces for layers that are circles or copies of the rod.

    The pairs of `positions` (n, 2) and `ks` (n,) stand for all cells. The result can
    be pickled whenever `crystal` can.
    """
    if crystal.interfaces or isinstance(crystal.rod, MeshFile):
        return crystal
    if not crystals.material_variables(crystal) & IN_CELL:
        return crystal
    first, middle, last = (positions[[i]] for i in (0, len(positions) // 2, -1))
    samples = [(first, ks[0]), (last, ks[-1]), (middle, ks[0])]
    rod = rod_at(crystal, first)
    center = rod.bounds().mean(axis=0)
    circle = Oval(np.array([*center, 1.0, 0, 1.0]))
    templates: list[Oval | Outline] = [circle]
    if isinstance(rod, Oval | Outline):
        templates.append(rod)
    for template in templates:
        jumps = _survey(crystal, template, center, samples)
        may_move = template is circle and crystals.is_graded(crystal)
        if may_move and _differ([in_cell[0] for in_cell in jumps]):
            return _with_graded_circles(crystal, center, jumps, ks[0])
        scales = _shared(jumps)
        layers = [_scaled(template, center, scale, crystal.period) for scale in scales]
        try:
            if layers:
                return replace(crystal, interfaces=tuple(layers))
        except InputError:  # the layer reaches out of the cell
            continue
    return crystal


def _survey(
    crystal: Crystal, template: Oval | Outline, center: Array, samples: list[_Sample]
) -> _Jumps:
    """The jumps along rays from `center` to the template's boundary."""

    def follow(rays: Array, sample: _Sample) -> list[Array]:
        return [jumps_along(crystal, center, ray, *sample) for ray in rays]

    outline = template.outline()
    rays = outline[:: len(outline) // _RAYS] - center
    jumps = [follow(rays[:_RAYS_IN_EVERY_CELL], sample) for sample in samples]
    jumps[0] += follow(rays[_RAYS_IN_EVERY_CELL:], samples[0])
    return jumps


def _shared(jumps: _Jumps) -> list[float]:
    """The multiples at which every ray of every sample has a jump."""
    rays = [ray for in_cell in jumps for ray in in_cell]

    def is_shared(scale: float) -> bool:
        return all(np.isclose(scale, ray, atol=_SAME_PLACE).any() for ray in rays)

    return [scale for scale in rays[0] if is_shared(scale)]


def _differ(rays: list[Array]) -> bool:
    """Whether some ray has as many jumps as the first, but at other places."""
    first = np.sort(rays[0])
    alike = [np.sort(ray) for ray in rays if len(ray) == len(first)]
    return not np.allclose(alike, first, rtol=0, atol=_SAME_PLACE)


def _with_graded_circles(
    crystal: Crystal, center: Array, jumps: _Jumps, k: float
) -> Crystal:
    """The crystal with interfaces for round layers whose radii vary over Ω."""
    rod = crystal.rod
    if not isinstance(rod, Disk) or any(map(callable, rod.center)):
        raise InputError(_MOVING)
    counts = {len(ray) for in_cell in jumps for ray in in_cell}
    is_round = not any(_differ(in_cell[:_RAYS_IN_EVERY_CELL]) for in_cell in jumps)
    if not is_round or len(counts) > 1:
        raise InputError(_MOVING)
    (count,) = counts
    layers = _GradedLayers(crystal, center, count, k)
    radii = [partial(layers.radius, layer) for layer in range(count)]
    circles = tuple(Disk(radius, center=rod.center) for radius in radii)
    return replace(crystal, interfaces=circles)


class _GradedLayers:
    """The radii of `count` layers in a round rod, searched for at any position."""

    def __init__(self, crystal: Crystal, center: Array, count: int, k: float) -> None:
        self._crystal = crystal
        self._center = center
        self._count = count
        self._k = k
        # One search finds all layers, which are then asked for one by one.
        self._last: tuple[Array, Array] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last": None}

    def radius(self, layer: int, x: Array, y: Array) -> Array:
        """The radius (n,) of one layer, from the inside, in the problem's unit."""
        positions = np.column_stack([x, y])
        if self._last is None or not np.array_equal(positions, self._last[0]):
            self._last = positions, self._search(positions)
        return self._last[1][layer]

    def _search(self, positions: Array) -> Array:
        """The radii (count, n) of all layers."""
        crystal = self._crystal
        _, _, rod_radius, _, _ = crystals.rod_parameters(crystal, positions).T

        def permittivity(in_cell: Array) -> Array:
            where = crystals.place(positions, in_cell, self._k)
            return crystals.rod_permittivity(crystal, where)

        def point(fraction: Array | float) -> Array:
            return self._center + np.outer(rod_radius * fraction, [1, 0])

        profile = [permittivity(point(fraction)) for fraction in _BRACKETS]
        changes = abs(np.diff(profile, axis=0))
        steepest = np.argsort(-changes, axis=0)[: self._count]
        radii = []
        for bracket in np.sort(steepest, axis=0):
            inner, outer = point(_BRACKETS[bracket]), point(_BRACKETS[bracket + 1])
            jumps, where = find_jumps(permittivity, inner, outer)
            if not jumps.all():
                raise InputError(_MOVING)
            radii.append(where[:, 0] - self._center[0])
        return crystal.period * np.array(radii)


def _scaled(
    template: Oval | Outline, center: Array, scale: float, period: float
) -> Shape:
    """The template, enlarged about `center`, as a shape in the problem's unit."""
    if isinstance(template, Outline):
        vertices = center + scale * (template.vertices - center)
        return Polygon((period * vertices).tolist())
    lengths, axes = np.linalg.eigh(period * scale * template.stretch)
    turn = np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))
    return Ellipse(tuple(lengths), center=tuple(period * center), rotation=turn)
