"""Complete gaps, by a pattern search of the whole Brillouin zone.

The gap above band n runs from max_q k_n(q) to min_q k_{n+1}(q). An edge need not lie on
a path between named points, so the search starts from a grid over the zone.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.bands.model import BandModel

_DIVISIONS = 12  # of a reciprocal vector; the grid then has all named points
_BANDS_PER_GRID = 16  # higher bands ripple faster, and get a finer one
_STENCIL = np.array(list(product((0, -1, 1), repeat=2)))
# The coefficients of 1, x, y, x²/2, xy and y²/2 from the values on the stencil.
_QUADRATIC = np.linalg.pinv(
    np.array([[1, x, y, x * x / 2, x * y, y * y / 2] for x, y in _STENCIL])
)
# a fit is followed so far; more is faster, but may leave the valley
_TRUSTED_STEPS = 3.0
_SHRINKING = 4.0  # of the step; more saves rounds, but may stall short of the edge
_MOST_ROUNDS = 60  # of one descent; each costs up to 11 eigensolves
_KEY_STEPS = 3 * 2**36  # of a reciprocal vector; points that are closer are one


class Gap(NamedTuple):
    """A gap: the band below, its edges, and the Bloch vectors (2, 2) of those."""

    band: int
    low: float
    high: float
    vectors: Array


class Survey:
    """The bands of a model over its zone. Points are in reciprocal vectors.

    `symmetries` are as `Zone.symmetries` gives them. A gap whose relative width is
    below the `tolerance` cannot be told from a degeneracy, and is none.
    """

    def __init__(self, model: BandModel, symmetries: Array, tolerance: float) -> None:
        self._model, self._symmetries, self._tolerance = model, symmetries, tolerance
        self._known: dict[tuple[int, ...], Array] = {}
        self._divisions = _DIVISIONS * (1 + model.count // _BANDS_PER_GRID)
        steps = np.arange(self._divisions) / self._divisions
        self._points = np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1)
        self.grid = self.at(self._points)

    def at(self, points: Array) -> Array:
        """The wavenumbers (..., count) at points (..., 2); each is solved once."""
        images = np.rint(points.reshape(-1, 2) @ self._symmetries * _KEY_STEPS)
        rows = []
        for same in (images.astype(np.int64) % _KEY_STEPS).swapaxes(0, 1).tolist():
            key = tuple(min(same))
            if key not in self._known:
                self._known[key] = self._model.wavenumbers(self._vector(key))
            rows.append(self._known[key])
        return np.reshape(rows, (*points.shape[:-1], -1))

    def gaps(self, low: float = 0.0, high: float = np.inf) -> list[Gap]:
        """The gaps between the model's bands that reach into [low, high]."""

        def is_open(band: int) -> bool:
            gap = self._gap_above(band)
            is_wide = gap.high - gap.low > self._tolerance * gap.high
            return is_wide and gap.low < high and gap.high > low

        bands = range(self._model.count - 1)
        for band in bands:
            for edge, sign in ((band, -1), (band + 1, 1)):
                for start in self._starts(edge, sign) if is_open(band) else ():
                    if is_open(band):
                        self._descend(start, edge, sign)
        return [self._gap_above(band) for band in bands if is_open(band)]

    def _vector(self, key: tuple[int, ...]) -> Array:
        zone = self._model.zone
        return zone.folded(np.array(key) / _KEY_STEPS @ zone.reciprocal)

    def _gap_above(self, band: int) -> Gap:
        """The gap above a band, by all points so far; more can only narrow it."""
        keys, values = list(self._known), np.array(list(self._known.values()))
        top, bottom = values[:, band].argmax(), values[:, band + 1].argmin()
        vectors = np.array([self._vector(keys[top]), self._vector(keys[bottom])])
        low, high = float(values[top, band]), float(values[bottom, band + 1])
        return Gap(band, low, high, vectors)

    def _starts(self, band: int, sign: int) -> Array:
        """The grid's local minima of `sign` times a band that may hide the least."""
        values = sign * self.grid[..., band]
        around = np.array([np.roll(values, step, axis=(0, 1)) for step in _STENCIL])
        is_least = values <= around.min(axis=0)
        may_win = 2 * values - around.max(axis=0) <= values.min()
        chosen = is_least & may_win
        _, distinct = np.unique(values[chosen], return_index=True)
        return self._points[chosen][distinct]

    def _descend(self, point: Array, band: int, sign: int) -> None:
        """A pattern search for the least of `sign` times a band.

        It also tries the minima of two fitted quadratics: that of the band, and that
        of its squared distance from the band across the gap, which is smooth at a cone.
        """
        step = 0.5 / self._divisions
        for _ in range(_MOST_ROUNDS):
            found = self.at(point + step * _STENCIL)
            values = sign * found[:, band]
            if np.ptp(values) < self._tolerance * found[0, band] / 2:
                return
            distances = (found[:, band] - found[:, band - sign]) ** 2
            moves = np.vstack([_STENCIL, _vertex(values), _vertex(distances)])
            tried = sign * self.at(point + step * moves)[:, band]
            move = moves[tried.argmin()]
            point = point + step * move
            if abs(move).max() < 1:
                step /= _SHRINKING


def _vertex(values: Array) -> Array:
    """The move (2,) to the minimum of the quadratic through a stencil's values."""
    _, x, y, xx, xy, yy = _QUADRATIC @ values
    if xx <= 0 or xx * yy <= xy**2:
        return np.zeros(2)
    move = -np.linalg.solve([[xx, xy], [xy, yy]], [x, y])
    return move / max(1, abs(move).max() / _TRUSTED_STEPS)
