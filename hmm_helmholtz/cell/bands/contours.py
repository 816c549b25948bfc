"""Equal-frequency contours: traced on a grid, then moved onto the band itself."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.bands.model import BandModel
from hmm_helmholtz.cell.bands.search import Survey
from hmm_helmholtz.errors import InputError

_DIVISIONS = 36  # of a reciprocal vector; more find smaller loops, by more solves
_HALVINGS = 8  # of the step next to Γ, where the contours of long waves lie
_ON_LINE = 1e-12
_ROOT_ACCURACY = 1e-9  # of a reciprocal vector


def contours(model: BandModel, survey: Survey, k: float) -> dict[int, list[Array]]:
    """The contours at k: by band, lines of Bloch vectors (n, 2) in 1/period."""
    from contourpy import contour_generator

    if k > survey.grid[..., -1].min():
        raise InputError(
            f"a band above the lowest {model.count} may reach this k; raise count"
        )
    half = np.r_[0.5 ** np.arange(_HALVINGS, 0, -1), 1 : _DIVISIONS // 2 + 1]
    steps = np.r_[-half[::-1], 0, half] / _DIVISIONS
    first, second = np.meshgrid(steps, steps)
    grid = survey.at(np.stack([first, second], axis=-1))
    found = {}
    for band in range(model.count):
        tracer = contour_generator(first, second, grid[..., band], line_type="Separate")
        lines = [
            np.array([_on_band(survey, steps, point, band, k) for point in line])
            for line in map(np.asarray, tracer.lines(k))
        ]
        if lines:
            found[band] = [line @ model.zone.reciprocal for line in lines]
    return found


def _on_band(survey: Survey, steps: Array, point: Array, band: int, k: float) -> Array:
    """The point (2,), moved along its edge of the grid to where the band is k."""
    from scipy.optimize import brentq

    off_line = abs(point[:, None] - steps).min(axis=1)
    if off_line.max() < _ON_LINE:
        return point
    is_free = np.arange(2) == off_line.argmax()
    after = np.searchsorted(steps, point[is_free][0])

    def excess(place: float) -> float:
        return float(survey.at(np.where(is_free, place, point))[band] - k)

    root = brentq(excess, steps[after - 1], steps[after], xtol=_ROOT_ACCURACY)
    return np.where(is_free, root, point)
