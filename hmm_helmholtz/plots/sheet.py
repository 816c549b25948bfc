"""Panels with axes and colour bars, rendered off screen by pyvista."""

import ctypes.util
import itertools
import math
import os
import sys
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.runtime.atomic import atomic

# Lengths in pixels, chosen so that text of this size does not collide.
_FONT_SIZE = 9
_LETTER_WIDTH = 11
_SIDE = 600  # the longer one of a panel
_LEFT, _RIGHT, _BELOW, _ABOVE = 110, 130, 75, 70
_BAR_GAP, _BAR_WIDTH, _SHORTEST_BAR = 18, 20, 200
_TICK_LENGTH, _TICK_SPACING = 6, 100
_TEXT_GAP, _HEADING_GAP = 10, 8
_X_LABEL_GAP, _Y_LABEL_GAP = 38, 95
_CAMERA_HEIGHT = 100  # any will do in a parallel projection

_SHORTEST_HEADING = 20  # letters
_COLOURS = 256  # all that a colour map has
_BLANK_GREY = "0.9"
# A smaller relative range is the mesh's error, which must not look like structure.
_FLAT_RANGE = 1e-4
_FLAT_MARGIN = 0.01
_ROUNDING = 1e-9


class Panel(NamedTuple):
    """Real values (n,), one a pixel; the scale of `signed` ones centres on 0."""

    title: str
    values: Array
    signed: bool = False


def draw(
    grid: Any,
    panels: Sequence[Panel],
    path: str | os.PathLike[str],
    labels: tuple[str, str],
    title: str,
) -> None:
    """Draw panels on the pixels of a `pyvista.ImageData` side by side, to a PNG file.

    Each has a colour bar, and axes with the two `labels`.
    """
    counts = np.array(grid.dimensions[:2])
    step = np.array(grid.spacing[:2])
    size = counts * step
    low = np.array(grid.origin[:2]) - step / 2
    bounds = np.array([low, low + size])

    extent = np.maximum(_SIDE * counts * step / size.max(), 2)
    frame_width = int(extent[0] + _LEFT + _RIGHT)
    frame_height = int(max(extent[1], _SHORTEST_BAR) + _BELOW + _ABOVE)
    columns = min(len(panels), 2) if len(panels) <= 4 else 3
    rows = math.ceil(len(panels) / columns)
    canvas = np.array([columns * frame_width, rows * frame_height])

    with _plotter(canvas) as plotter:
        sheet = _Sheet(plotter, canvas)
        for index, panel in enumerate(panels):
            row, column = divmod(index, columns)
            left = column * frame_width + _LEFT
            bottom = (rows - 1 - row) * frame_height + _BELOW
            corner = np.array([left, bottom])
            sheet.add_panel(panel, counts, corner, extent)
            sheet.add_axes(bounds, corner, extent, labels)
        sheet.add_heading(title)
        with atomic(path) as scratch:
            plotter.screenshot(scratch)


def _has_opengl() -> bool:
    if sys.platform != "linux" or os.getenv("DISPLAY"):
        return True
    return any(ctypes.util.find_library(name) for name in ("EGL", "OSMesa"))


@contextmanager
def _plotter(canvas: Array) -> Iterator[Any]:
    if not _has_opengl():  # VTK would crash
        raise SolveError(
            "pictures need OpenGL; "
            "install libegl1 and libgl1-mesa-dri, or use --json-only"
        )
    import pyvista
    from vtkmodules.vtkCommonCore import vtkObject

    # VTK complains about X before it turns to EGL.
    was_warning = vtkObject.GetGlobalWarningDisplay()
    vtkObject.SetGlobalWarningDisplay(False)
    size = canvas.tolist()
    plotter = pyvista.Plotter(off_screen=True, window_size=size, lighting="none")
    try:
        yield plotter
    finally:
        plotter.close()
        vtkObject.SetGlobalWarningDisplay(was_warning)


class _Sheet:
    """A scene whose coordinates are pixels, whatever the user's unit of length.

    A panel lies at its lower left `corner` (2,), and has the `extent` (2,).
    """

    def __init__(self, plotter: Any, canvas: Array) -> None:
        import matplotlib

        self._plotter = plotter
        self._canvas = canvas
        self._font = str(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"))
        plotter.set_background("white")
        plotter.disable_anti_aliasing()
        plotter.enable_parallel_projection()
        x, y = canvas / 2
        eye, focus, up = (x, y, _CAMERA_HEIGHT), (x, y, 0), (0, 1, 0)
        plotter.camera_position = [eye, focus, up]
        plotter.camera.parallel_scale = y

    def add_heading(self, title: str) -> None:
        """One line above all panels."""
        width, height = self._canvas
        letters = max(width // _LETTER_WIDTH, _SHORTEST_HEADING)
        heading = textwrap.fill(title, letters, max_lines=1, placeholder=" …")
        self._add_text(heading, (width / 2, height - _HEADING_GAP), "centered", "top")

    def add_panel(
        self, panel: Panel, counts: Array, corner: Array, extent: Array
    ) -> None:
        """The image of `counts` (2,) values along x and y, its colour bar and title."""
        low, high = _colour_range(panel)
        colours = "RdBu_r" if panel.signed else "viridis"
        values = _reduced(np.asarray(panel.values).reshape(counts[::-1]))
        self._add_image((values - low) / (high - low), corner, extent, colours)

        left, bottom = corner
        bar_left = left + extent[0] + _BAR_GAP
        bar_height = max(extent[1], _SHORTEST_BAR)
        ramp = np.linspace(0, 1, _COLOURS)
        bar = np.column_stack([ramp, ramp])  # a texture needs two columns
        bar_extent = np.array([_BAR_WIDTH, bar_height])
        self._add_image(bar, np.array([bar_left, bottom]), bar_extent, colours)
        text_left = bar_left + _BAR_WIDTH + _TICK_LENGTH
        for fraction, text in _ticks(low, high):
            beside = (text_left, bottom + fraction * bar_height)
            self._add_text(text, beside, "left", "centered")

        above = (left + extent[0] / 2, bottom + bar_height + _TEXT_GAP)
        self._add_text(panel.title, above, "centered", "bottom")

    def add_axes(
        self, bounds: Array, corner: Array, extent: Array, labels: tuple[str, str]
    ) -> None:
        """A box with ticks and labels, for the corners `bounds` (2, 2) of the data."""
        box = corner + extent * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
        ends = [point for side in itertools.pairwise(box) for point in side]
        anchors = [("centered", "top"), ("right", "centered")]
        for axis, (across, up) in enumerate(anchors):
            along = np.eye(2)[axis]
            outward = -np.eye(2)[1 - axis]
            count = max(int(extent[axis] // _TICK_SPACING), 1)
            for fraction, text in _ticks(bounds[0, axis], bounds[1, axis], count):
                foot = corner + fraction * extent * along
                ends += [foot, foot + _TICK_LENGTH * outward]
                self._add_text(text, foot + _TEXT_GAP * outward, across, up)
        above_images = np.column_stack([ends, np.ones(len(ends))])
        self._plotter.add_lines(above_images, color="black", width=1)

        left, bottom = corner
        x, y = corner + extent / 2
        self._add_text(labels[0], (x, bottom - _X_LABEL_GAP), "centered", "top")
        beside = (left - _Y_LABEL_GAP, y)
        self._add_text(labels[1], beside, "centered", "centered", angle=90)

    def _add_image(
        self, fractions: Array, corner: Array, extent: Array, colours: str
    ) -> None:
        """`fractions` (rows, columns) of the colour map, with the lowest row first."""
        import matplotlib
        import pyvista

        colour_map = matplotlib.colormaps[colours].with_extremes(bad=_BLANK_GREY)
        top_first = fractions[::-1]
        rgb = colour_map(top_first, bytes=True)[..., :3]
        texture = pyvista.Texture(np.ascontiguousarray(rgb))
        texture.repeat = False
        middle = corner + extent / 2
        plane = pyvista.Plane(center=(*middle, 0), i_size=extent[0], j_size=extent[1])
        plane.active_texture_coordinates = (plane.points[:, :2] - corner) / extent
        self._plotter.add_mesh(
            plane, texture=texture, lighting=False, reset_camera=False
        )

    def _add_text(
        self, text: str, position: Any, across: str, up: str, angle: float = 0
    ) -> None:
        if not text:
            return
        # VTK would read dollar signs as mathematics and bars as a table.
        plain = text.replace("$", "\\$").replace("|", "\N{DIVIDES}")
        actor = self._plotter.add_text(
            plain,
            position=tuple(position),
            font_size=_FONT_SIZE,
            color="black",
            font_file=self._font,
            orientation=angle,
        )
        getattr(actor.prop, f"SetJustificationTo{across.title()}")()
        getattr(actor.prop, f"SetVerticalJustificationTo{up.title()}")()


def _reduced(values: Array) -> Array:
    """Means over blocks of `values` (rows, columns), if a panel cannot show each."""
    block = max(values.shape) // _SIDE
    if block < 2:
        return values
    for axis, count in enumerate(values.shape):
        starts = np.linspace(0, count, max(count // block, 2), endpoint=False)
        starts = starts.astype(int)
        sizes = np.expand_dims(np.diff(starts, append=count), 1 - axis)
        values = np.add.reduceat(values, starts, axis) / sizes
    return values


def _colour_range(panel: Panel) -> tuple[float, float]:
    finite = panel.values[np.isfinite(panel.values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    if panel.signed:
        largest = max(-low, high)
        low, high = -largest, largest
    if high - low <= _FLAT_RANGE * abs(high):
        low -= max(_FLAT_MARGIN * abs(low), _ROUNDING)
        high += max(_FLAT_MARGIN * abs(high), _ROUNDING)
    return low, high


def _ticks(low: float, high: float, count: int = 6) -> list[tuple[float, str]]:
    """Round values in a range: the fraction at which each lies, and its text."""
    from matplotlib.ticker import MaxNLocator

    span = high - low
    locator = MaxNLocator(count, steps=[1, 2, 5, 10])
    ticks = np.array(locator.tick_values(low, high))
    ticks[abs(ticks) < _ROUNDING * span] = 0
    inside = ticks[(low <= ticks) & (ticks <= high)]
    return [((tick - low) / span, f"{tick:.9g}") for tick in inside]
