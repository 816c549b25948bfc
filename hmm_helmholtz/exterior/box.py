"""The rectangle that the PML surrounds, beyond which there is only the background."""

from dataclasses import dataclass

import numpy as np

from hmm_helmholtz.arrays import Array

_LONGEST_STEP = 1.6  # in radians of the wave; longer edges need a higher degree
_FEWEST_STEPS = 8  # along the longer side; fewer widen the gap that must be meshed
_GAP = 0.8  # to what it holds, in steps; more costs triangles, less makes them thin

SIDES = ((0, 0), (0, 1), (1, 0), (1, 1))
"""Bottom, top, left, right: the axis that each runs along, and whether it is far."""


@dataclass(frozen=True, eq=False)
class Box:
    """A rectangle of `counts` (2,) `steps` (2,) along the unit rows of `axes`."""

    corner: Array
    axes: Array
    counts: Array
    steps: Array

    @property
    def size(self) -> Array:
        """The box's width and height."""
        return self.counts * self.steps

    @property
    def centre(self) -> Array:
        """The box's middle."""
        return self.corner + self.size / 2 @ self.axes

    def local(self, points: Array) -> Array:
        """The coordinates (n, 2) of points along the box's axes, from its corner."""
        return (points - self.corner) @ self.axes.T

    def beyond(self, points: Array) -> Array:
        """How far points lie outside the box along each axis (n, 2); 0 inside."""
        local = self.local(points)
        return np.maximum(np.maximum(-local, local - self.size), 0)

    def distance(self, points: Array) -> Array:
        """The distance (n,) of points (n, 2) from the box; 0 inside."""
        return np.linalg.norm(self.beyond(points), axis=1)

    def normal(self, side: int) -> Array:
        """The outward normal of one of `SIDES`."""
        axis, is_far = SIDES[side]
        return self.axes[1 - axis] if is_far else -self.axes[1 - axis]

    def lines(self) -> list[Array]:
        """The ends (count + 1, 2) of the steps along each of `SIDES`."""
        lines = []
        for axis, is_far in SIDES:
            local = np.zeros((self.counts[axis] + 1, 2))
            local[:, axis] = self.steps[axis] * np.arange(len(local))
            local[:, 1 - axis] = self.size[1 - axis] if is_far else 0
            lines.append(self.corner + local @ self.axes)
        return lines


def box_around(points: Array, shortest: float, k: float) -> Box:
    """The smallest box around points (n, 2), with steps of about `shortest` or more."""
    import shapely

    envelope = shapely.oriented_envelope(shapely.multipoints(points))
    first, second = shapely.get_coordinates(envelope)[:2]
    along = (second - first) / np.linalg.norm(second - first)
    axes = np.array([along, [-along[1], along[0]]])
    local = points @ axes.T
    low, size = local.min(axis=0), np.ptp(local, axis=0)
    step = max(min(_LONGEST_STEP / k, size.max() / _FEWEST_STEPS), shortest)
    low, size = low - _GAP * step, size + 2 * _GAP * step
    counts = np.ceil(size / step).astype(int)
    return Box(low @ axes, axes, counts, size / counts)
