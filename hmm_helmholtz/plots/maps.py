"""Panels that show the plane: their shape, their colours and their colour bars."""

from typing import Any, NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.plots.canvas import WIDTH, Canvas, with_unit

# The scale ends at so many times the value that this share of the pixels stays below.
# A focus then keeps its peak, while a hot rod or a line source is clipped.
_QUANTILE = 0.98
HEADROOM = 2
# A smaller relative range is the mesh's error, which must not look like structure.
_FLAT_RANGE = 1e-4
_FLAT_MARGIN = 0.01
_ROUNDING = 1e-9
_BLANK_GREY = "0.9"

# In inches: what the labels and a colour bar take of a panel.
_BESIDE, _BELOW = 1.4, 0.6
_LEAST_HEIGHT, _MOST_HEIGHT = 0.9, 3.8
TALL = 1.9  # height over width, from which two panels stand side by side
_BAR_WIDTH = 0.13


class Scale(NamedTuple):
    """A colour map by its name, and the values at its ends."""

    colours: str
    low: float
    high: float


def scale_of(values: Array, signed: bool, headroom: float = HEADROOM) -> Scale:
    """The colour scale of real values; a `signed` one has 0 in its middle."""
    finite = values[np.isfinite(values)]
    if len(finite) == 0:
        finite = np.zeros(1)
    reach = headroom * np.quantile(abs(finite), _QUANTILE) or np.inf
    low, high = np.clip([finite.min(), finite.max()], -reach, reach)
    if signed:
        high = max(-low, high)
        low = -high
    return Scale("RdBu_r" if signed else "viridis", *widened(low, high))


def widened(low: float, high: float) -> tuple[float, float]:
    """The range from `low` to `high`, widened if it is next to nothing."""
    if high - low > _FLAT_RANGE * abs(high):
        return low, high
    margin = max(_FLAT_MARGIN * abs(high), _ROUNDING)
    return low - margin, high + margin


def map_panels(canvas: Canvas, count: int, bounds: Array) -> list[Any]:
    """Axes for `count` views of the rectangle with the corners `bounds` (2, 2)."""
    columns = 2 if count > 1 and tallness(bounds) > TALL else 1
    height = panel_height(bounds, columns)
    return canvas.panels(count, height, columns, sharex=True, sharey=True)


def tallness(bounds: Array) -> float:
    """The height of the `bounds` (2, 2) over their width."""
    width, height = bounds[1] - bounds[0]
    return float(height / width)


def panel_height(bounds: Array, columns: int = 1) -> float:
    """The height in inches of a panel that shows the `bounds`, with its labels."""
    height = (WIDTH - _BESIDE) / columns * tallness(bounds)
    return float(np.clip(height, _LEAST_HEIGHT, _MOST_HEIGHT)) + _BELOW


def set_view(ax: Any, bounds: Array, unit: str | None, names: str = "xy") -> None:
    """Show the `bounds` to scale, and label the axes unless a neighbour has them."""
    ax.set(xlim=bounds[:, 0], ylim=bounds[:, 1], aspect="equal")
    for axis, name, side in zip(
        (ax.xaxis, ax.yaxis), names, ("labelbottom", "labelleft")
    ):
        # Before matplotlib 3.10, both axes call their first side "labelleft".
        shown = axis.get_tick_params()
        if shown.get(side, shown.get("labelleft", True)):
            axis.set_label_text(with_unit(name, unit))
    # A close-up far from the origin has long numbers.
    is_close_up = np.ptp(bounds[:, 0]) < abs(bounds[:, 0]).max() / 5
    if is_close_up:
        ax.locator_params(axis="x", nbins=3)


def draw_map(ax: Any, values: Array, bounds: Array, scale: Scale) -> Any:
    """Draw real `values` (rows, columns), the lowest row first. Returns the image."""
    from matplotlib import colormaps

    return ax.imshow(
        values,
        cmap=colormaps[scale.colours].with_extremes(bad=_BLANK_GREY),
        vmin=scale.low,
        vmax=scale.high,
        origin="lower",
        extent=tuple(bounds.T.ravel()),
        interpolation="antialiased",
        # Colours are blended, and not values: between ±180° the phase is not 0.
        interpolation_stage="rgba",
    )


def add_bar(ax: Any, painted: Any, label: str) -> Any:
    """A colour bar, which ends in a tip where values go beyond it."""
    values, (low, high) = painted.get_array(), painted.get_clim()
    slack = _ROUNDING * (high - low)
    below, above = values.min() < low - slack, values.max() > high + slack
    tips = ("neither", "min", "max", "both")[bool(below) + 2 * bool(above)]
    ax.apply_aspect()
    height = ax.bbox.height / ax.figure.dpi
    slimness = max(height / _BAR_WIDTH, 5)
    bar = ax.figure.colorbar(painted, ax=ax, extend=tips, aspect=slimness, pad=0.03)
    bar.set_label(label)
    bar.formatter.set_powerlimits((-3, 4))
    return bar
