"""Plots of spectra and far fields, by matplotlib with no display."""

import textwrap
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.reading.case_waves import Axis
from hmm_helmholtz.runtime.atomic import atomic

MOST_CURVES = 8  # more are not told apart by their colours
_WIDTH = 8  # inches, as are the heights: fits a page
_MARGIN_HEIGHT = 1
_PANEL_HEIGHT = 2.6
_POLAR_HEIGHT = 7
_DOTS_PER_INCH = 120
_TITLE_COLUMNS = 75  # what fits that width
_FEWEST_UNMARKED = 60  # points; from here on their marks would merge
_LEGEND_ROWS = 5  # a column of this many would fill a panel
_GAP_GREY = "0.87"


def complex_parts(values: Array) -> dict[str, Array]:
    """The two named curves (n,) of complex values (n,)."""
    return {"real": values.real, "imaginary": values.imag}


def new_figure(height: float, title: str) -> Any:
    """An empty figure of the usual width, `height` inches high."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    if title:
        heading = textwrap.fill(title, _TITLE_COLUMNS, max_lines=3, placeholder=" …")
        figure.suptitle(heading, parse_math=False)
    return figure


def save_figure(figure: Any, path: Path) -> None:
    """Write it whole or not at all."""
    with atomic(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(scratch, dpi=_DOTS_PER_INCH)


def plot_spectrum(
    path: Path,
    axis: Axis,
    ks: Array,
    panels: Mapping[str, Mapping[str, Array]],
    title: str,
    gaps: Sequence[tuple[float, float]] = (),
) -> None:
    """Draw a panel for each label in `panels`, with its named real curves (n,).

    The wavenumbers `ks` (n,) and the shaded `gaps` are shown in the `axis`'s quantity.
    """
    figure = new_figure(_MARGIN_HEIGHT + _PANEL_HEIGHT * len(panels), title)
    plots = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    order = np.argsort(ks)
    places = axis.of(ks[order])
    style = ".-" if len(ks) < _FEWEST_UNMARKED else "-"
    for plot, (label, curves) in zip(plots, panels.items(), strict=True):
        for name, values in curves.items():
            plot.plot(places, values[order], style, label=name)
        for index, gap in enumerate(gaps):
            in_legend = "band gap" if index == 0 else None
            plot.axvspan(*axis.of(gap), color=_GAP_GREY, label=in_legend)
        plot.set_ylabel(label)
        plot.grid(alpha=0.3)
        plot.legend(fontsize="small", ncols=1 + len(curves) // _LEGEND_ROWS)
    plots[-1].set_xlabel(axis.label)
    save_figure(figure, path)


def plot_far_field(
    path: Path, degrees: Array, patterns: Mapping[str, Array], title: str
) -> None:
    """Draw |F|² of each named pattern F (n,) over the directions `degrees` (n,)."""
    figure = new_figure(_POLAR_HEIGHT, title)
    plot = figure.add_subplot(projection="polar")
    closed = np.append(np.arange(len(degrees)), 0)
    radians = np.radians(degrees[closed])
    for name, pattern in patterns.items():
        intensity = abs(pattern[closed]) ** 2
        plot.plot(radians, intensity, label=name)
    plot.set_xlabel("direction of scattering")
    plot.set_title("far-field intensity |F|²")
    figure.legend(loc="outside lower right", fontsize="small")
    save_figure(figure, path)
