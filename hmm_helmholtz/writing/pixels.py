"""The values of a field on the pixels of a window, at a cost that is said first."""

import itertools
import time
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from hmm_helmholtz.arrays import Array, chunks
from hmm_helmholtz.methods.protocol import View
from hmm_helmholtz.problem.waves import LineSource
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.runtime.progress import Progress, forewarn

# A Fibonacci lattice covers a pixel evenly, and does not fall in step with the rods.
# These are its points and its stride; a pixel that holds part of a cell needs few.
_FINE_LATTICE = (13, 8)
_COARSE_LATTICE = (5, 3)
_PART_OF_A_CELL = 2 / 3  # of the period
# Samples go to the same places in every cell, which are then looked for only once.
_PLACES_PER_PERIOD = 48

_PIXELS_AT_ONCE = 500_000  # bounds the memory
_TIMED_PIXELS = 10_000  # enough to outweigh the cost of a call
_SECONDS_TO_SAVE = 2e-6  # of a pixel: compressing, writing and drawing

# In vacuum a block of pixels follows from Chebyshev points: so many for each radian
# across it, and some to spare.
_NODES_PER_RADIAN = 0.7
_BLOCK_PIXELS = 40
_SPARE_NODES = 9
_MOST_NODES = 28  # to a side; more would not halve the work
_SMOOTH = 1e-4  # the highest coefficients' share of the largest; else it is evaluated


@dataclass(frozen=True, eq=False)
class Pixels:
    """The `view` of a solution on pixels of the size `step`, centred at `xs` × `ys`."""

    solution: Solution
    view: View
    xs: Array
    ys: Array
    step: float

    def values(self) -> Array:
        """One (ys × xs,) for each; NaN beyond the boundary and on a line source."""
        self._say_cost()
        field = np.full((len(self.ys), len(self.xs)), complex(np.nan, np.nan))
        # Only a view that is averaged anyway gives up the last digits for speed.
        if self.view.averaged and self.solution.answer.layout.disk:
            self._fill_smooth_blocks(field)
        flat = field.ravel()
        with Progress("pixels", flat.size) as progress:
            for part in chunks(flat.size, _PIXELS_AT_ONCE):
                missing = part.start + np.flatnonzero(np.isnan(flat[part]))
                flat[missing] = self._evaluated(missing)
                progress.show(min(part.stop, flat.size))
        return flat

    def _say_cost(self) -> None:
        """A pixel's cost depends on the method and the place, so some are timed."""
        count = len(self.xs) * len(self.ys)
        if count <= 2 * _PIXELS_AT_ONCE:
            return
        chosen = np.random.default_rng(0).integers(count, size=_TIMED_PIXELS)
        start = time.monotonic()
        self._evaluated(chosen)
        each = (time.monotonic() - start) / _TIMED_PIXELS + _SECONDS_TO_SAVE
        what = f"a window of {len(self.xs):,} × {len(self.ys):,} pixels"
        forewarn(what, count * each)

    def _evaluated(self, numbers: Array) -> Array:
        """The values (n,) of the pixels with these numbers (n,)."""
        rows, columns = np.divmod(numbers, len(self.xs))
        points = np.column_stack([self.xs[columns], self.ys[rows]])
        if not self.view.averaged:
            return self._at(points)
        is_rough = self.view.averaged(points)
        field = np.empty(len(points), dtype=complex)
        field[~is_rough] = self._at(points[~is_rough])
        pitch = self.solution.answer.layout.lattice.period / _PLACES_PER_PERIOD
        samples = [
            self._at(pitch * np.round((points[is_rough] + offset) / pitch))
            for offset in self._across_a_pixel()
        ]
        field[is_rough] = np.mean(samples, axis=0)
        return field

    def _across_a_pixel(self) -> Array:
        """Offsets (n, 2) from its middle."""
        period = self.solution.answer.layout.lattice.period
        is_small = self.step < _PART_OF_A_CELL * period
        count, stride = _COARSE_LATTICE if is_small else _FINE_LATTICE
        steps = np.outer(np.arange(count), (1, stride))
        from_corner = ((steps + 0.5) / count) % 1
        return self.step * (from_corner - 0.5)

    def _at(self, points: Array) -> Array:
        layout, incident = self.solution.answer.layout, self.solution.incident
        defined = np.ones(len(points), dtype=bool)
        if not layout.disk:  # only open space goes on beyond G
            defined = layout.domain.contains(points)
        if isinstance(incident, LineSource):
            defined &= (points != incident.position).any(axis=1)
        field = np.full(len(points), complex(np.nan, np.nan))
        if defined.any():
            field[defined] = self.view.values(points[defined])
        return field

    def _fill_smooth_blocks(self, field: Array) -> None:
        """Interpolate `field` (ys, xs) where that holds, away from the scatterer."""
        radians = self.solution.wavenumber * self.step * _BLOCK_PIXELS
        count = int(_NODES_PER_RADIAN * radians) + _SPARE_NODES
        blocks = self._blocks_in_vacuum()
        if not blocks or count > _MOST_NODES:
            return
        nodes = chebyshev.chebpts1(count)
        to_series = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
        grids = [
            np.meshgrid(_spread(nodes, self.xs[across]), _spread(nodes, self.ys[up]))
            for up, across in blocks
        ]
        points = np.moveaxis(np.array(grids), 1, -1).reshape(-1, 2)
        samples = self._at(points).reshape(len(blocks), count, count)
        for block, series in zip(blocks, to_series @ samples @ to_series.T):
            sizes = abs(series)
            highest = np.maximum(sizes[-2:].max(), sizes[:, -2:].max())
            if highest < _SMOOTH * sizes.max():
                up, across = (np.linspace(-1, 1, n) for n in field[block].shape)
                field[block] = chebyshev.chebgrid2d(up, across, series)

    def _blocks_in_vacuum(self) -> list[tuple[slice, slice]]:
        """The rows and columns of those that keep off the box around the scatterer."""
        low, high = self.solution.answer.layout.scatterer.bounds()

        def is_beside(places: Array, axis: int) -> bool:
            return bool(places[-1] < low[axis] or places[0] > high[axis])

        ups, acrosses = (
            chunks(len(axis), _BLOCK_PIXELS) for axis in (self.ys, self.xs)
        )
        return [
            (up, across)
            for up, across in itertools.product(ups, acrosses)
            if is_beside(self.xs[across], 0) or is_beside(self.ys[up], 1)
        ]


def _spread(nodes: Array, places: Array) -> Array:
    """The `nodes` of [−1, 1], from the first of the `places` to the last."""
    return places[0] + (nodes + 1) / 2 * (places[-1] - places[0])
