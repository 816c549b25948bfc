"""Plots of spectra and far fields, by matplotlib with no display."""

import textwrap
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.reading.case import Axis
from hmm_helmholtz.writing.atomic import atomic


def _figure(height: float, title: str) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, height), layout="constrained")
    if title:
        figure.suptitle(
            textwrap.fill(title, 75, max_lines=3, placeholder=" …"), parse_math=False
        )
    return figure


def _save(figure: Any, path: Path) -> None:
    with atomic(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(scratch, dpi=120)


def plot_spectrum(
    path: Path,
    axis: Axis,
    ks: Array,
    panels: Mapping[str, Mapping[str, Array]],
    title: str,
    gaps: Sequence[tuple[float, float]] = (),
) -> None:
    """One panel for each label of the vertical axis, with its named curves; band gaps are shaded."""
    figure, order = _figure(1 + 2.6 * len(panels), title), np.argsort(ks)
    plots = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for plot, (label, curves) in zip(plots, panels.items()):
        for name, values in curves.items():
            plot.plot(
                axis.of(ks[order]),
                values[order],
                ".-" if len(ks) < 60 else "-",
                label=name,
            )
        for index, gap in enumerate(gaps):
            plot.axvspan(
                *axis.of(gap), color="0.87", label=None if index else "band gap"
            )
        plot.set_ylabel(label)
        plot.grid(alpha=0.3)
        plot.legend(fontsize="small", ncols=1 + len(curves) // 5)
    plots[-1].set_xlabel(axis.label)
    _save(figure, path)


def plot_far_field(
    path: Path, degrees: Array, patterns: Mapping[str, Array], title: str
) -> None:
    figure = _figure(7, title)
    plot = figure.add_subplot(projection="polar")
    for name, pattern in patterns.items():
        plot.plot(
            np.radians(np.r_[degrees, degrees[0]]),
            abs(np.r_[pattern, pattern[0]]) ** 2,
            label=name,
        )
    plot.set_xlabel("direction of scattering")
    plot.set_title("far-field intensity |F|²")
    figure.legend(loc="outside lower right", fontsize="small")
    _save(figure, path)
