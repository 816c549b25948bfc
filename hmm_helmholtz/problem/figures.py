"""Plane figures with fixed dimensions, and the geometric questions that are asked of them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hmm_helmholtz.arrays import Array, cross

_ON_BOUNDARY = 1e-7


class Figure(Protocol):
    def contains(self, points: Array) -> Array:
        """Whether each of the points (n, 2) is inside."""

    def bounds(self) -> Array:
        """The lower left and upper right corner of the bounding box."""

    def outline(self) -> Array:
        """Points all along the boundary."""

    def witnesses(self, centres: Array, half: float) -> tuple[Array, Array]:
        """Points beside the boundary within the squares around `centres`, after their squares' indices.

        A square lies in a combination of figures if its corners and all its witnesses do.
        """


@dataclass(frozen=True, eq=False)
class Oval:
    """The image of the unit disk under a symmetric `stretch`. Its parameters: centre, then stretch."""

    parameters: Array

    @property
    def center(self) -> Array:
        return self.parameters[:2]

    @property
    def stretch(self) -> Array:
        return self.parameters[[[2, 3], [3, 4]]]

    def _to_unit(self, points: Array) -> Array:
        return (points - self.center) @ np.linalg.inv(self.stretch)

    def contains(self, points: Array) -> Array:
        return (self._to_unit(points) ** 2).sum(axis=-1) <= 1

    def bounds(self) -> Array:
        return self.center + np.outer([-1, 1], np.linalg.norm(self.stretch, axis=0))

    def outline(self) -> Array:
        angles = np.linspace(0, 2 * np.pi, 720, endpoint=False)
        return (
            self.center
            + np.column_stack([np.cos(angles), np.sin(angles)]) @ self.stretch
        )

    def witnesses(self, centres: Array, half: float) -> tuple[Array, Array]:
        # The point of a square that lies deepest in the oval is on one of these lines through it.
        metric = np.linalg.inv(self.stretch @ self.stretch)
        low, high = centres - half - self.center, centres + half - self.center
        found = [np.clip(0, low, high)]
        for side in (low, high):
            for axis, other in ((0, 1), (1, 0)):
                point = side.copy()
                point[:, other] = -metric[0, 1] / metric[other, other] * side[:, axis]
                found.append(np.clip(point, low, high))
        return np.tile(np.arange(len(centres)), len(found)), np.concatenate(
            found
        ) + self.center

    def motion(self, points: Array) -> tuple[Array, Array]:
        """Which points are on the boundary, and their derivative (n, 2, m) by the parameters."""
        unit = self._to_unit(points)
        motion = np.zeros((len(points), 2, 5))
        motion[:, :, :2] = np.eye(2)
        motion[:, 0, 2:4] = motion[:, 1, 3:5] = unit
        return abs(np.linalg.norm(unit, axis=1) - 1) < 10 * _ON_BOUNDARY, motion


@dataclass(frozen=True, eq=False)
class Outline:
    """A polygon. Its parameters are the coordinates of its vertices."""

    parameters: Array

    @property
    def vertices(self) -> Array:
        return self.parameters.reshape(-1, 2)

    @property
    def segments(self) -> Array:
        return np.stack([self.vertices, np.roll(self.vertices, -1, axis=0)], axis=1)

    def contains(self, points: Array) -> Array:
        inside = np.zeros(len(points), dtype=bool)
        x, y = np.ascontiguousarray(points.T)
        for (x0, y0), (x1, y1) in self.segments:
            if y0 != y1:
                inside ^= ((y0 > y) != (y1 > y)) & (
                    x < x0 + (y - y0) * ((x1 - x0) / (y1 - y0))
                )
        return inside

    def bounds(self) -> Array:
        return np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])

    def outline(self) -> Array:
        steps = np.linspace(0, 1, 2 + 400 // len(self.vertices), endpoint=False)[
            :, None, None
        ]
        return (
            (1 - steps) * self.segments[:, 0] + steps * self.segments[:, 1]
        ).reshape(-1, 2)

    def witnesses(self, centres: Array, half: float) -> tuple[Array, Array]:
        return segment_witnesses(self.segments, centres, half)

    def motion(self, points: Array) -> tuple[Array, Array]:
        """Which points are on the boundary, and their derivative (n, 2, m) by the parameters."""
        start, along = self.segments[:, 0], self.segments[:, 1] - self.segments[:, 0]
        offset = points[:, None] - start
        fraction = np.clip((offset * along).sum(axis=2) / (along**2).sum(axis=1), 0, 1)
        distance = np.linalg.norm(offset - fraction[..., None] * along, axis=2)
        rows, edge = np.arange(len(points)), distance.argmin(axis=1)
        weights = np.zeros(distance.shape)
        weights[rows, edge] = 1 - fraction[rows, edge]
        weights[rows, (edge + 1) % len(start)] = fraction[rows, edge]
        return distance[rows, edge] < _ON_BOUNDARY, np.kron(weights[:, None], np.eye(2))

    def is_simple(self) -> bool:
        """No edge is empty, and none meets another except at their shared vertex."""
        start, end = self.segments[:, 0], self.segments[:, 1]
        along = end - start
        sides = cross(along[:, None], start - start[:, None]) * cross(
            along[:, None], end - start[:, None]
        )
        low, high = np.minimum(start, end), np.maximum(start, end)
        overlap = ((low[:, None] <= high) & (high[:, None] >= low)).all(axis=2)
        meet = np.triu((sides <= 0) & (sides.T <= 0) & overlap, 2)
        meet[0, -1] = False
        area = abs(cross(start - start[0], along).sum())
        return bool(
            not meet.any()
            and along.any(axis=1).all()
            and area > 1e-12 * (along**2).sum()
        )


@dataclass(frozen=True, eq=False)
class Combination:
    """The union of `pieces` without that of `holes`."""

    pieces: tuple[Figure, ...]
    holes: tuple[Figure, ...]

    def contains(self, points: Array) -> Array:
        inside = np.any([piece.contains(points) for piece in self.pieces], axis=0)
        for hole in self.holes:
            inside &= ~hole.contains(points)
        return inside

    def bounds(self) -> Array:
        corners = np.concatenate([piece.bounds() for piece in self.pieces])
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def outline(self) -> Array:
        points = np.concatenate([part.outline() for part in self.pieces + self.holes])
        step = 1e-7 * np.ptp(self.bounds(), axis=0).max()
        around = step * np.array([[1, 0.3], [-0.3, 1], [-1, -0.3], [0.3, -1]])
        beside = np.array([self.contains(points + offset) for offset in around])
        return points[beside.any(axis=0) & ~beside.all(axis=0)]

    def witnesses(self, centres: Array, half: float) -> tuple[Array, Array]:
        squares, points = zip(
            *(part.witnesses(centres, half) for part in self.pieces + self.holes)
        )
        return np.concatenate(squares), np.concatenate(points)


def primitives(figure: Figure) -> list[Figure]:
    if isinstance(figure, Combination):
        return [
            leaf for part in figure.pieces + figure.holes for leaf in primitives(part)
        ]
    return [figure]


def segment_witnesses(
    segments: Array, centres: Array, half: float
) -> tuple[Array, Array]:
    """Points on both sides of the middle of each segment's stretch through each square."""
    squares, points = [np.empty(0, dtype=int)], [np.empty((0, 2))]
    order = np.argsort(centres[:, 0])
    sorted_x = centres[order, 0]
    for start, end in segments:
        along = end - start
        first, last = np.searchsorted(
            sorted_x, [min(start[0], end[0]) - half, max(start[0], end[0]) + half]
        )
        near = order[first:last]
        with np.errstate(divide="ignore", invalid="ignore"):
            crossings = np.array(
                [(centres[near] + side - start) / along for side in (-half, half)]
            )
        enter = crossings.min(axis=0).max(axis=1, initial=0)
        leave = crossings.max(axis=0).min(axis=1, initial=1)
        hit = enter < leave
        middle = start + np.outer(enter[hit] + leave[hit], along / 2)
        normal = 1e-7 * half * np.array([-along[1], along[0]]) / np.linalg.norm(along)
        squares += [near[hit], near[hit]]
        points += [middle + normal, middle - normal]
    return np.concatenate(squares), np.concatenate(points)


def holds_squares(figure: Figure, centres: Array, side: float) -> Array:
    """Whether each square lies wholly in the figure; a shared edge counts as inside."""
    half = (
        side / 2 * (1 - 1e-4)
    )  # forgives a period or a size that was typed with rounding
    corners = half * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    whole = np.all([figure.contains(centres + corner) for corner in corners], axis=0)
    if not isinstance(figure, Oval):
        candidates = np.flatnonzero(whole)
        squares, points = figure.witnesses(centres[candidates], half)
        whole[candidates[squares[~figure.contains(points)]]] = False
    return whole


def grid_inside(figure: Figure, count: int) -> tuple[Array, float]:
    """The points of a count × count grid that are inside, and the area that they stand for."""
    low, high = figure.bounds()
    steps = (np.arange(count) + 0.5) / count
    points = low + (high - low) * np.stack(np.meshgrid(steps, steps), axis=-1).reshape(
        -1, 2
    )
    inside = figure.contains(points)
    return points[inside], float(inside.mean() * np.prod(high - low))
