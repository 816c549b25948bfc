"""Green's representation formula for the outgoing wave beyond the box.

    u(x) = ∮ u(y) ∂G/∂n(y) − G ∂u/∂n ds(y),   G = (i/4) H₀(k |x − y|),

with n pointing out of the box. Seen from afar, a stretch of a side acts through a few
Chebyshev points, and the whole box through a Hankel series. Here k is the background's
wavenumber, in 1/length.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.exterior.box import SIDES, Box
from hmm_helmholtz.exterior.hankel import HankelSeries, highest_order
from hmm_helmholtz.problem.waves import LineSource

# Of a panel's length, from where it acts through a few points; more costs panels, and
# less needs more points.
_SEPARATION = 0.75
# Of the box's half diagonal, from where the Hankel series serves; less needs more
# orders, and more leaves more targets to the panels.
_CIRCLE = 1.2
_ENTRIES_AT_ONCE = 200_000  # of a kernel; more take memory, fewer take more calls


class Sources(NamedTuple):
    """Strengths (edges, nodes) on each side: u = Σ monopole G + dipole ∂G/∂n."""

    monopoles: list[Array]
    dipoles: list[Array]


class Contour:
    """The points at the fractions `nodes` of each step of a box, for one k."""

    def __init__(self, box: Box, nodes: Array, k: float) -> None:
        self.box, self.k = box, k
        self.points = [
            line[:-1, None] + nodes[:, None] * (line[1] - line[0])
            for line in box.lines()
        ]
        self.radius = float(np.hypot(*box.size) / 2)

    def unflattened(self, strengths: Array) -> Sources:
        """The sources of a vector of `strengths`: the inverse of `flat`."""
        shapes = 2 * [points.shape[:2] for points in self.points]
        parts = np.split(strengths, np.cumsum(np.prod(shapes, axis=1))[:-1])
        sides = [part.reshape(shape) for part, shape in zip(parts, shapes)]
        return Sources(sides[: len(self.points)], sides[len(self.points) :])

    def kernel(self, targets: Array) -> Array:
        """The matrix from `flat` sources to the values at the targets (n, 2)."""
        parts = [
            _kernels(
                self.k, targets, points.reshape(-1, 2), self.box.normal(side), False
            )
            for side, points in enumerate(self.points)
        ]
        return np.hstack([part[kind][0] for kind in (0, 1) for part in parts])


def directions(size: float) -> Array:
    """Radians that give the mean of |F|² exactly, for sources within kr = `size`."""
    count = 2 * int(size + 8 * size ** (1 / 3) + 6)
    return 2 * np.pi * np.arange(count) / count


def flat(sources: Sources) -> Array:
    """All strengths in one vector."""
    return np.concatenate([part.ravel() for kind in sources for part in kind])


class FarField:
    """The linear map from sources to F at some angles, with r from the origin."""

    def __init__(self, contour: Contour, radians: Array) -> None:
        k, box = contour.k, contour.box
        waves = -1j * k * np.column_stack([np.cos(radians), np.sin(radians)])
        self._factor = unit_source_far_field(k)
        # A phase is that of its edge's start times that of its place on the edge.
        self._sides = [
            (
                np.exp(waves @ points[:, 0].T),
                np.exp(waves @ (points[0] - points[0, 0]).T),
                (waves @ box.normal(side))[:, None],
            )
            for side, points in enumerate(contour.points)
        ]

    def __call__(self, sources: Sources) -> Array:
        """The far field F (n,) of the sources, in √length."""
        total = sum(
            ((starts @ monopoles + slope * (starts @ dipoles)) * within).sum(axis=1)
            for (starts, within, slope), monopoles, dipoles in zip(
                self._sides, *sources
            )
        )
        return self._factor * np.asarray(total)

    def transposed(self, weights: Array) -> Array:
        """The transpose: c with c·flat(sources) = `weights`·F, for weights (n,)."""
        weights = self._factor * weights[:, None]
        monopoles, dipoles = [], []
        for starts, within, slope in self._sides:
            monopoles.append(starts.T @ (weights * within))
            dipoles.append(starts.T @ (weights * slope * within))
        return flat(Sources(monopoles, dipoles))


def unit_source_far_field(k: float) -> complex:
    """The far field F = √(i / 8πk) of (i/4) H₀(kr)."""
    return complex(np.sqrt(1j / (8 * np.pi * k)))


def source_far_field(source: LineSource, k: float, radians: Array) -> Array:
    """The far field F of a line source in the background, with r from the origin."""
    x, y = source.position
    phase = k * (x * np.cos(radians) + y * np.sin(radians))
    return unit_source_far_field(k) * np.exp(-1j * phase)


@dataclass(frozen=True, eq=False)
class Radiation:
    """The wave of some sources, to the relative `accuracy`, a step or more away."""

    contour: Contour
    sources: Sources
    accuracy: float

    def far_field(self, radians: Array) -> Array:
        """The far field F in √length, in the shape of `radians`."""
        angles = radians.ravel()
        result = np.empty(len(angles), dtype=complex)
        at_once = 1 + _ENTRIES_AT_ONCE // self.contour.box.counts.max()
        for part in chunks(len(angles), at_once):
            result[part] = FarField(self.contour, angles[part])(self.sources)
        return result.reshape(radians.shape)[()]

    def jet(self, points: Array, derivatives: bool) -> Array:
        """Values (1, n) at points (n, 2), or with the gradient (3, n)."""
        distances = np.linalg.norm(points - self.contour.box.centre, axis=1)
        is_far = distances > self._circle
        if np.count_nonzero(is_far) < 4 * self._highest:
            return self._by_panels(points, derivatives)
        jet = np.empty((3 if derivatives else 1, len(points)), dtype=complex)
        jet[:, ~is_far] = self._by_panels(points[~is_far], derivatives)
        jet[:, is_far] = self._series.jet(points[is_far], derivatives)
        return jet

    @property
    def _circle(self) -> float:
        return _CIRCLE * self.contour.radius + self.contour.box.steps.max()

    @cached_property
    def _highest(self) -> int:
        contour = self.contour
        return highest_order(contour.k, contour.radius, self._circle, self.accuracy)

    @cached_property
    def _series(self) -> HankelSeries:
        count, centre = 2 * self._highest + 1, self.contour.box.centre
        turns = np.exp(2j * np.pi * np.arange(count) / count)
        values = self._by_panels(
            centre + self._circle * turns[:, None].view(float), False
        )
        modes = np.fft.fftshift(np.fft.fft(values[0])) / count
        return HankelSeries(centre, self._circle, self.contour.k, modes)

    def _by_panels(self, targets: Array, derivatives: bool) -> Array:
        """The jet at the targets; each side is halved until it is far or short."""
        jet = np.zeros((3 if derivatives else 1, len(targets)), dtype=complex)
        box, k = self.contour.box, self.contour.k
        everything = np.arange(len(targets))
        panels = [
            (side, 0, box.counts[axis], everything)
            for side, (axis, _) in enumerate(SIDES)
        ]
        while panels:
            side, first, last, rows = panels.pop()
            points = self.contour.points[side][first:last].reshape(-1, 2)
            strengths = np.array(
                [kind[side][first:last].ravel() for kind in self.sources]
            )
            length = np.linalg.norm(points[-1] - points[0])
            count = int(0.55 * k * length - 0.85 * np.log(self.accuracy)) + 2
            if count < len(points) and last - first > 1:
                is_near = (
                    _distances(targets[rows], points[0], points[-1])
                    < _SEPARATION * length
                )
                if is_near.any():
                    middle = (first + last) // 2
                    panels.append((side, first, middle, rows[is_near]))
                    panels.append((side, middle, last, rows[is_near]))
                if not len(rows := rows[~is_near]):
                    continue
                points, strengths = _proxies(points, strengths, count)
            for part in chunks(len(rows), 1 + _ENTRIES_AT_ONCE // len(points)):
                own = rows[part]
                single, double = _kernels(
                    k, targets[own], points, box.normal(side), derivatives
                )
                jet[:, own] += single @ strengths[0] + double @ strengths[1]
        return jet


def _distances(targets: Array, start: Array, end: Array) -> Array:
    along = end - start
    fractions = np.clip((targets - start) @ along / (along @ along), 0, 1)
    return np.linalg.norm(targets - start - fractions[:, None] * along, axis=1)


def _proxies(points: Array, strengths: Array, count: int) -> tuple[Array, Array]:
    """Sources at `count` Chebyshev points of a line that have the same moments."""
    along = points[-1] - points[0]
    places = 2 * (points - points[0]) @ along / (along @ along) - 1
    orders = np.arange(count)
    angles = np.pi * (orders + 0.5) / count
    moments = np.zeros((2, count), dtype=complex)
    for part in chunks(len(places), 1 + _ENTRIES_AT_ONCE // count):
        moments += strengths[:, part] @ np.cos(
            np.outer(np.arccos(places[part].clip(-1, 1)), orders)
        )
    moments[:, 0] /= 2
    proxies = points[0] + np.outer((np.cos(angles) + 1) / 2, along)
    return proxies, moments @ np.cos(np.outer(orders, angles)) * (2 / count)


def _kernels(
    k: float, targets: Array, points: Array, normal: Array, derivatives: bool
) -> tuple[Array, Array]:
    """Jets (1 or 3, targets, points) of G = (i/4) H₀(kr) and of its dipole."""
    from scipy.special import j0, j1, y0, y1

    offsets = targets.T[:, :, None] - points.T[:, None, :]
    distance = np.hypot(*offsets)
    directions = offsets / distance
    phase = k * distance
    green = 0.25 * (1j * j0(phase) - y0(phase))
    slope = 0.25 * k * (1j * j1(phase) - y1(phase))  # −dG/dr
    cosine = normal[0] * directions[0] + normal[1] * directions[1]
    if not derivatives:
        return green[None], (slope * cosine)[None]
    radial = (k**2 * green - 2 * slope / distance) * cosine
    turning = radial * directions + slope / distance * normal[:, None, None]
    monopole = np.array([green, *(-slope * directions)])
    return monopole, np.array([slope * cosine, *turning])
