"""Pictures of fields, materials and modes."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.cell.modes import Mode
from hmm_helmholtz.plots.sheet import Panel, draw
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.runtime.threads import in_turn
from hmm_helmholtz.writing.vtk import field_window, image

# Smooth maps need fewer pixels than a field, and each pixel costs an evaluation.
_MATERIAL_PIXELS = 300
_MODE_PIXELS = 200


@in_turn()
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
    """Draw the real part and the modulus of `field_window` to a PNG file.

    `center` and `size` are pairs (2,) of lengths; `unit` only labels the axes.
    """
    grid = field_window(solution, center, size, reconstruction=reconstruction)
    draw_window(grid, path, unit, title)


def draw_window(
    grid: Any, path: str | os.PathLike[str], unit: str | None, title: str
) -> None:
    """Draw the real part and the modulus of a grid that `field_window` gave."""
    view, name = grid.field_data["view"][0], grid.field_data["polarization"][0]
    panels = [
        Panel(f"Re {name} {view}", grid["field_real"], signed=True),
        Panel(f"|{name}|", grid["field_modulus"]),
    ]
    draw(grid, panels, path, _length_labels(unit), title)


def plot_material(solution: Solution, path: Path, unit: str | None, title: str) -> None:
    """Draw μ_eff and a_eff over the scatterer, if the solution has them."""
    scatterer = solution.answer.layout.scatterer
    grid, points = image(scatterer.bounds(), _MATERIAL_PIXELS)
    inside = scatterer.contains(points)
    maps = solution.answer.field.material(points, inside)
    if not maps:
        return
    mu = maps["mu_eff"]
    whole = [
        Panel("Re μ_eff", mu.real, signed=bool(mu.real.min() < 0)),
        Panel("Im μ_eff", mu.imag),
        Panel("Re a_eff, xx", maps["a_eff_xx"].real),
        Panel("Re a_eff, yy", maps["a_eff_yy"].real),
    ]
    panels = [
        Panel(name, np.where(inside, values, np.nan), signed)
        for name, values, signed in whole
    ]
    draw(grid, panels, path, _length_labels(unit), title)


def plot_modes(
    modes: Sequence[Mode], captions: Sequence[str], path: Path, title: str
) -> None:
    """Draw the real part of each mode on the unit cell, under its caption."""
    grid, points = image(modes[0].bounds, _MODE_PIXELS)
    panels = [
        Panel(caption, mode.values(points).real, signed=True)
        for mode, caption in zip(modes, captions, strict=True)
    ]
    draw(grid, panels, path, ("xi (periods)", "eta (periods)"), title)


def _length_labels(unit: str | None) -> tuple[str, str]:
    return (f"x ({unit})", f"y ({unit})") if unit else ("x", "y")
