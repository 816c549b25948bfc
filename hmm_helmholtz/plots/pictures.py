"""Pictures of fields, rendered off screen by pyvista."""

import ctypes.util
import itertools
import os
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.modes import Mode
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.writing.atomic import atomic
from hmm_helmholtz.writing.vtk import field_window, image

_SIDE, _LEFT, _RIGHT, _BELOW, _ABOVE = 600, 110, 130, 75, 70


class Panel(NamedTuple):
    """Real values on the pixels of an image; `signed` ones get a colour scale centred on zero."""

    title: str
    values: Array
    signed: bool


def plot_field(
    solution: Solution,
    path: str | os.PathLike[str],
    center: ArrayLike | None = None,
    size: ArrayLike | None = None,
    *,
    reconstruction: int | None = 1,
    unit: str | None = None,
    title: str = "",
) -> None:
    """Draw the real part and the modulus of `field_window` to a PNG file."""
    draw_window(
        field_window(solution, center, size, reconstruction=reconstruction),
        path,
        unit,
        title,
    )


def draw_window(
    grid: Any, path: str | os.PathLike[str], unit: str | None, title: str
) -> None:
    view = grid.field_data["view"][0]
    panels = [
        Panel(f"Re {view}", grid["field_real"], True),
        Panel("modulus", grid["field_modulus"], False),
    ]
    draw(grid, panels, path, _length_labels(unit), title)


def plot_material(solution: Solution, path: Path, unit: str | None, title: str) -> None:
    scatterer = solution.answer.layout.scatterer
    grid, points = image(scatterer.bounds(), 300)
    inside = scatterer.contains(points)
    maps = solution.answer.field.material(points, inside)
    if not maps:
        return
    mu, blank = maps["mu_eff"], np.where(inside, 0, np.nan)
    panels = [
        Panel("Re μ_eff", mu.real + blank, bool(mu.real.min() < 0)),
        Panel("Im μ_eff", mu.imag + blank, False),
        Panel("Re a_eff, xx", maps["a_eff_xx"].real + blank, False),
        Panel("Re a_eff, yy", maps["a_eff_yy"].real + blank, False),
    ]
    draw(grid, panels, path, _length_labels(unit), title)


def plot_modes(
    modes: Sequence[Mode], captions: Sequence[str], path: Path, title: str
) -> None:
    grid, points = image(np.array([[-0.5, -0.5], [0.5, 0.5]]), 200)
    panels = [
        Panel(caption, mode.values(points).real, True)
        for mode, caption in zip(modes, captions)
    ]
    draw(grid, panels, path, ("xi (periods)", "eta (periods)"), title)


def _length_labels(unit: str | None) -> tuple[str, str]:
    return (f"x ({unit})", f"y ({unit})") if unit else ("x", "y")


def draw(
    grid: Any,
    panels: Sequence[Panel],
    path: str | os.PathLike[str],
    labels: tuple[str, str],
    title: str,
) -> None:
    """Panels side by side, each with axes and a colour bar."""
    has_gl = (
        sys.platform != "linux"
        or os.getenv("DISPLAY")
        or any(map(ctypes.util.find_library, ("EGL", "OSMesa")))
    )
    if not has_gl:  # VTK would crash
        raise SolveError(
            "pictures need OpenGL; install libegl1 and libgl1-mesa-dri, or use --json-only"
        )
    import pyvista
    from vtkmodules.vtkCommonCore import vtkObject

    counts, step = np.array(grid.dimensions[:2]), np.array(grid.spacing[:2])
    bounds = np.array(grid.origin[:2]) - step / 2 + np.outer([0, 1], counts * step)
    extent = np.maximum(_SIDE * counts * step / (counts * step).max(), 2)
    frame = np.array(
        [extent[0] + _LEFT + _RIGHT, max(extent[1], 200) + _BELOW + _ABOVE]
    ).astype(int)
    columns = min(len(panels), 2 if len(panels) <= 4 else 3)
    canvas = frame * [columns, -(-len(panels) // columns)]
    was_warning = vtkObject.GetGlobalWarningDisplay()
    vtkObject.SetGlobalWarningDisplay(
        False
    )  # VTK complains about X before it turns to EGL
    plotter = pyvista.Plotter(
        off_screen=True, window_size=canvas.tolist(), lighting="none"
    )
    try:
        sheet = _Sheet(plotter, canvas)
        for index, panel in enumerate(panels):
            corner = [
                index % columns * frame[0] + _LEFT,
                canvas[1] - (index // columns + 1) * frame[1] + _BELOW,
            ]
            sheet.add_panel(panel, counts, np.array(corner), extent)
            sheet.add_axes(bounds, np.array(corner), extent, labels)
        heading = textwrap.fill(
            title, max(canvas[0] // 11, 20), max_lines=1, placeholder=" …"
        )
        sheet.add_text(heading, (canvas[0] / 2, canvas[1] - 8), "centered", "top")
        with atomic(path) as scratch:
            plotter.screenshot(scratch)
    finally:
        plotter.close()
        vtkObject.SetGlobalWarningDisplay(was_warning)


class _Sheet:
    """A scene whose coordinates are the picture's pixels, whatever the user's unit of length."""

    def __init__(self, plotter: Any, canvas: Array) -> None:
        import matplotlib

        self._plotter, self._canvas = plotter, canvas
        self._font = str(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"))
        plotter.set_background("white")
        plotter.disable_anti_aliasing()
        plotter.enable_parallel_projection()
        plotter.camera_position = [(*canvas / 2, 100), (*canvas / 2, 0), (0, 1, 0)]
        plotter.camera.parallel_scale = canvas[1] / 2

    def add_panel(
        self, panel: Panel, counts: Array, corner: Array, extent: Array
    ) -> None:
        finite = panel.values[np.isfinite(panel.values)]
        low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
        if panel.signed:
            low, high = -max(-low, high), max(-low, high)
        if high - low <= 1e-4 * abs(
            high
        ):  # the mesh's error must not look like structure
            low, high = (
                low - max(0.01 * abs(low), 1e-9),
                high + max(0.01 * abs(high), 1e-9),
            )
        colours = "RdBu_r" if panel.signed else "viridis"
        bar_corner, height = corner + np.array([extent[0] + 18, 0]), max(extent[1], 200)
        self._add_image(
            (panel.values - low) / (high - low), counts, corner, extent, colours
        )
        self._add_image(
            np.linspace(0, 1, 256),
            np.array([1, 256]),
            bar_corner,
            np.array([20, height]),
            colours,
        )
        for fraction, text in _ticks(low, high):
            self.add_text(
                text, bar_corner + np.array([26, fraction * height]), "left", "centered"
            )
        self.add_text(
            panel.title,
            corner + np.array([extent[0] / 2, height + 10]),
            "centered",
            "bottom",
        )

    def _add_image(
        self,
        fractions: Array,
        counts: Array,
        corner: Array,
        extent: Array,
        colours: str,
    ) -> None:
        import matplotlib
        import pyvista

        rgb = matplotlib.colormaps[colours].with_extremes(bad="0.9")(
            fractions, bytes=True
        )[:, :3]
        texture = pyvista.Texture(
            np.repeat(
                rgb.reshape(counts[1], counts[0], 3)[::-1], 1 + (counts[0] == 1), axis=1
            )
        )
        texture.repeat = False
        plane = pyvista.Plane(
            center=(*(corner + extent / 2), 0), i_size=extent[0], j_size=extent[1]
        )
        plane.active_texture_coordinates = (plane.points[:, :2] - corner) / extent
        self._plotter.add_mesh(
            plane, texture=texture, lighting=False, reset_camera=False
        )

    def add_axes(
        self, bounds: Array, corner: Array, extent: Array, labels: tuple[str, str]
    ) -> None:
        box = corner + extent * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
        lines = [point for pair in itertools.pairwise(box) for point in pair]
        for along, away, anchor in (
            (0, 1, ("centered", "top")),
            (1, 0, ("right", "centered")),
        ):
            for fraction, text in _ticks(
                bounds[0, along], bounds[1, along], max(int(extent[along] // 100), 1)
            ):
                foot, outward = (
                    corner + fraction * extent * np.eye(2)[along],
                    -np.eye(2)[away],
                )
                lines += [foot, foot + 6 * outward]
                self.add_text(text, foot + 10 * outward, *anchor)
        self._plotter.add_lines(
            np.c_[lines, np.ones(len(lines))], color="black", width=1
        )
        self.add_text(
            labels[0], corner + np.array([extent[0] / 2, -38]), "centered", "top"
        )
        self.add_text(
            labels[1],
            corner + np.array([-95, extent[1] / 2]),
            "centered",
            "centered",
            angle=90,
        )

    def add_text(
        self, text: str, position: Any, across: str, up: str, angle: float = 0
    ) -> None:
        # VTK would read dollar signs as mathematics and bars as a table.
        plain = text.replace("$", "\\$").replace("|", "\N{DIVIDES}")
        if plain:
            actor = self._plotter.add_text(
                plain,
                position=tuple(position),
                font_size=9,
                color="black",
                font_file=self._font,
                orientation=angle,
            )
            getattr(actor.prop, f"SetJustificationTo{across.title()}")()
            getattr(actor.prop, f"SetVerticalJustificationTo{up.title()}")()


def _ticks(low: float, high: float, count: int = 6) -> list[tuple[float, str]]:
    """Round values in a range: the fraction at which each lies, and its text."""
    from matplotlib.ticker import MaxNLocator

    ticks = np.array(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high))
    ticks = np.where(abs(ticks) < 1e-9 * (high - low), 0, ticks)
    return [
        ((tick - low) / (high - low), f"{tick:.9g}")
        for tick in ticks
        if low <= tick <= high
    ]
