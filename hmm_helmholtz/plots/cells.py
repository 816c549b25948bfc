"""Maps of a graded crystal's effective material, and of a rod's modes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.modes import Mode
from hmm_helmholtz.plots import maps
from hmm_helmholtz.plots.canvas import WIDTH, Canvas
from hmm_helmholtz.plots.curves import MU_EFF
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.writing.window import pixel_axes

# Smooth maps need fewer pixels than a field, and each pixel costs an evaluation.
_MATERIAL_PIXELS = 240
_MODE_PIXELS = 120
_MATERIAL_HEIGHT = 1.7  # inches
_MODE_COLUMNS = 3
_CAPTION_HEIGHT = 0.45


def draw_material(canvas: Canvas, solution: Solution, unit: str | None) -> Any:
    """Draw μ_eff and a_eff over the scatterer; nothing if the solution has none."""
    scatterer = solution.answer.layout.scatterer
    bounds = scatterer.bounds()
    points, shape = _pixels(bounds, _MATERIAL_PIXELS)
    inside = scatterer.contains(points)
    found = solution.answer.field.material(points, inside)
    if not found:
        return None
    panels = {
        f"Re {MU_EFF}": found["mu_eff"].real,
        f"Im {MU_EFF}": found["mu_eff"].imag,
        r"Re $a_\mathrm{eff}$, xx": found["a_eff_xx"].real,
        r"Re $a_\mathrm{eff}$, yy": found["a_eff_yy"].real,
    }
    axes = canvas.panels(len(panels), _MATERIAL_HEIGHT, 2, sharex=True, sharey=True)
    for ax, (label, whole) in zip(axes, panels.items()):
        values = np.where(inside, whole, np.nan).reshape(shape)
        scale = maps.scale_of(values, signed=bool(np.nanmin(values) < 0))
        image = maps.draw_map(ax, values, bounds, scale)
        maps.set_view(ax, bounds, unit)
        maps.add_bar(ax, image, "")
        ax.set_title(label, size="medium")
    return canvas.finish()


def draw_modes(canvas: Canvas, modes: Sequence[Mode], captions: Sequence[str]) -> Any:
    """Draw the real part of each mode on the unit cell, under its caption."""
    bounds = modes[0].bounds
    points, shape = _pixels(bounds, _MODE_PIXELS)
    columns = min(len(modes), _MODE_COLUMNS)
    height = WIDTH / (columns + 1) * maps.tallness(bounds) + _CAPTION_HEIGHT
    axes = canvas.panels(len(modes), height, columns, sharex=True, sharey=True)
    for ax, mode, caption in zip(axes, modes, captions, strict=True):
        values = mode.values(points).real.reshape(shape)
        peak = np.nanmax(abs(values))
        image = maps.draw_map(ax, values / peak, bounds, maps.Scale("RdBu_r", -1, 1))
        maps.set_view(ax, bounds, "periods", "ξη")
        ax.set_title(caption, size="small")
    axes[0].figure.colorbar(image, ax=axes, label="mode over its peak")
    return canvas.finish()


def _pixels(bounds: Array, count: int) -> tuple[Array, tuple[int, int]]:
    """The pixels' middles (n, 2), and the number of rows and of columns."""
    xs, ys = pixel_axes(bounds, count)
    return np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2), (len(ys), len(xs))
