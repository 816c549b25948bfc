"""The values of a field on the pixels of a window, at a cost that is said first.

Rods that are too fine are averaged over a Fibonacci lattice of points. In vacuum, a
block of pixels follows from the Chebyshev series u ≈ Σ c_mn T_m(x) T_n(y), if its
highest coefficients are small.
"""

import itertools
import time
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.polynomial import chebyshev

from hmm_helmholtz.arrays import Array, chunks, distinct_rows
from hmm_helmholtz.methods.protocol import View
from hmm_helmholtz.problem.slab import Slab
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
_LONG_WAVE = 0.6  # k × period, up to which the mean over a cell keeps 98% of a wave

_PIXELS_AT_ONCE = 500_000  # bounds the memory
_TIMED_PIXELS = 10_000  # enough to outweigh the cost of a call
_SECONDS_TO_SAVE = 2e-6  # of a pixel: compressing, writing and drawing

# In vacuum a block of pixels follows from Chebyshev points: so many for each radian
# across it, and some to spare.
_NODES_PER_RADIAN = 0.7
_BLOCK_PIXELS = (60, 20)  # to a side; the smaller ones fill in near the scatterer
_SPARE_NODES = 9  # more cost evaluations; with fewer, more blocks fail their check
_MOST_NODES = 0.7  # for each pixel of a side; more would not halve the work
_SMOOTH = 1e-4  # the highest coefficients' share of the largest; else it is evaluated


@dataclass(frozen=True, eq=False)
class Pixels:
    """The `view` of a solution on pixels of the size `step`, centred at `xs` × `ys`.

    `quick` ones are interpolated in vacuum, within the solution's own error. Where
    rods are too fine for them and the wave is long, they share the mean of their cell.
    """

    solution: Solution
    view: View
    xs: Array
    ys: Array
    step: float
    quick: bool = False

    @property
    def name(self) -> str:
        """The view's name, which says if the mean is over cells and not pixels."""
        name = self.view.name
        return name.replace("over pixels", "over cells") if self._by_cells else name

    @property
    def _by_cells(self) -> bool:
        period = self.solution.answer.layout.lattice.period
        is_long = self.solution.wavenumber * period <= _LONG_WAVE
        return self.quick and is_long and self.step < period

    @property
    def _smoothness(self) -> float:
        """The relative error that interpolation may add."""
        if self.view.averaged:
            return _SMOOTH
        return min(_SMOOTH, self.solution.error_estimate or 0) if self.quick else 0

    def values(self) -> Array:
        """The field (ys × xs,) on the pixels; NaN past the boundary or on a source."""
        self._say_cost()
        field = np.full((len(self.ys), len(self.xs)), complex(np.nan, np.nan))
        if self._smoothness and self.solution.answer.layout.disk:
            for side in _BLOCK_PIXELS:
                self._fill_smooth_blocks(field, side)
        flat = field.ravel()
        with Progress("pixels", flat.size) as progress:
            for part in chunks(flat.size, _PIXELS_AT_ONCE):
                missing = part.start + np.flatnonzero(np.isnan(flat[part]))
                flat[missing] = self._evaluated(missing)
                progress.show(min(part.stop, flat.size))
        return flat

    def _say_cost(self) -> None:
        """Announce a long wait. A pixel's cost varies, so some are timed."""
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
        mean = self._cell_means if self._by_cells else self._pixel_means
        field[is_rough] = mean(points[is_rough])
        return field

    def _cell_means(self, points: Array) -> Array:
        lattice = self.solution.answer.layout.lattice
        indices, _ = lattice.locate(points)
        first, owner = distinct_rows(indices)
        centres = lattice.centres(indices[first])
        offsets = _fibonacci(*_FINE_LATTICE) @ lattice.vectors
        samples = [self._at(centres + offset) for offset in offsets]
        return np.mean(samples, axis=0)[owner]

    def _pixel_means(self, points: Array) -> Array:
        pitch = self.solution.answer.layout.lattice.period / _PLACES_PER_PERIOD
        samples = [
            self._at(pitch * np.round((points + offset) / pitch))
            for offset in self._across_a_pixel()
        ]
        return np.mean(samples, axis=0)

    def _across_a_pixel(self) -> Array:
        """The offsets (n, 2) of a pixel's samples from its middle."""
        period = self.solution.answer.layout.lattice.period
        is_small = self.step < _PART_OF_A_CELL * period
        return self.step * _fibonacci(*(_COARSE_LATTICE if is_small else _FINE_LATTICE))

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

    def _fill_smooth_blocks(self, field: Array, side: int) -> None:
        """Interpolate `field` (ys, xs) where that holds, away from the scatterer."""
        radians = self.solution.wavenumber * self.step * side
        count = int(_NODES_PER_RADIAN * radians) + _SPARE_NODES
        blocks = [b for b in self._blocks_in_vacuum(side) if np.isnan(field[b]).any()]
        if not blocks or count > _MOST_NODES * side:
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
            if highest < self._smoothness * sizes.max():
                up, across = (np.linspace(-1, 1, n) for n in field[block].shape)
                field[block] = chebyshev.chebgrid2d(up, across, series)

    def _blocks_in_vacuum(self, side: int) -> list[tuple[slice, slice]]:
        """The rows and columns of the blocks of pixels that keep off all matter."""
        ups, acrosses = (chunks(len(axis), side) for axis in (self.ys, self.xs))
        blocks = list(itertools.product(ups, acrosses))
        left, right = np.transpose([self.xs[across][[0, -1]] for _, across in blocks])
        bottom, top = np.transpose([self.ys[up][[0, -1]] for up, _ in blocks])
        layout = self.solution.answer.layout
        if isinstance(layout.problem.scatterer, Slab):  # it is endless along y
            low, high = layout.bounds[:, 0]
            is_clear = (right < low) | (left > high)
        else:
            matter = layout.scatterer.polygon(self.step)
            # Cells may stick out of Ω, and a table's rods even further.
            if layout.placement is not None:
                matter = shapely.box(*layout.bounds.ravel())
            reach = layout.lattice.cell_radius + self.step
            boxes = shapely.box(
                left - reach, bottom - reach, right + reach, top + reach
            )
            is_clear = shapely.disjoint(matter, boxes)
        return list(itertools.compress(blocks, is_clear))


def _fibonacci(count: int, stride: int) -> Array:
    """Points (count, 2) all over the unit square around (0, 0)."""
    steps = np.outer(np.arange(count), (1, stride))
    return ((steps + 0.5) / count) % 1 - 0.5


def _spread(nodes: Array, places: Array) -> Array:
    """The `nodes` of [−1, 1], from the first of the `places` to the last."""
    return places[0] + (nodes + 1) / 2 * (places[-1] - places[0])
