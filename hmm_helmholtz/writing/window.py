"""The field on the pixels of a rectangle, for a picture or a VTK file."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.methods.protocol import View
from hmm_helmholtz.problem import values
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.writing.pixels import Pixels

PIXELS_PER_PERIOD = 6  # with fewer, the rods alias
_ROUNDING = 1e-9  # so that exactly that many are enough


@dataclass(frozen=True, eq=False)
class Window:
    """The `values` (rows, columns) amid the pixels that fill the `bounds` (2, 2).

    The lowest row comes first. `view` says what they are: "field", if all of it.
    """

    solution: Solution
    bounds: Array
    values: Array
    view: str

    @property
    def shows_rods(self) -> bool:
        """Whether the values hold the detail in the cells."""
        return self.view == "field"

    def scattered(self) -> Self:
        """The window less the incident wave, as that would be in vacuum."""
        wave, k = self.solution.incident, self.solution.wavenumber
        view = View("incident wave", lambda points: wave.jet(points, k)[0])
        xs, ys = pixel_axes(self.bounds, max(self.values.shape))
        incident = Pixels(self.solution, view, xs, ys, xs[1] - xs[0]).values()
        return replace(self, values=self.values - incident.reshape(self.values.shape))


def sample(
    solution: Solution,
    bounds: Array,
    pixels: int,
    reconstruction: int | None,
    quick: bool = True,
) -> Window:
    """The total field, with `pixels` along the longer side; see `Pixels` on `quick`."""
    pixels = values.whole_number(pixels, "pixels", 2, limits.WINDOW_PIXELS)
    step = np.ptp(bounds, axis=0).max() / pixels
    if step * solution.wavenumber > np.pi:
        raise InputError(
            "the window has fewer than two pixels to a wavelength; "
            "shrink it, or raise pixels"
        )
    if reconstruction is not None:
        values.one_of(reconstruction, "reconstruction", (0, 1))

    period = solution.answer.layout.lattice.period
    # A small window far from the origin has lost digits of its size.
    slack = period * _ROUNDING + np.spacing(abs(bounds).max())
    shows_rods = step * PIXELS_PER_PERIOD <= period + slack
    view = solution.answer.field.view(reconstruction, shows_rods)
    xs, ys = pixel_axes(bounds, pixels)
    grid = Pixels(solution, view, xs, ys, step, quick)
    field = grid.values().reshape(len(ys), len(xs))
    if np.isnan(field).all():
        raise InputError(
            "the window lies outside the domain G; "
            "move its center, or use an open boundary"
        )
    return Window(solution, bounds, field, grid.name)


def pixel_axes(bounds: Array, pixels: int) -> tuple[Array, Array]:
    """x and y of the pixels' middles; the longer side of the `bounds` has `pixels`."""
    low, high = bounds
    size = high - low
    counts = np.maximum(np.round(pixels * size / size.max()), 2).astype(int)
    step = size / counts
    xs = low[0] + step[0] * (np.arange(counts[0]) + 0.5)
    ys = low[1] + step[1] * (np.arange(counts[1]) + 0.5)
    return xs, ys


def window_bounds(
    usual: Array, center: ArrayLike | None = None, size: ArrayLike | None = None
) -> Array:
    """The corners (2, 2) for a user's center and size, by default the `usual` ones."""
    middle, sides = usual.mean(axis=0), usual[1] - usual[0]
    if center is not None:
        middle = np.array(values.real_pair(center, "center"))
    if size is not None:
        sides = np.array(values.real_pair(size, "size", positive=True))
    return np.array([middle - sides / 2, middle + sides / 2])
