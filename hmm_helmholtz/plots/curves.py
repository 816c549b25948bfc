"""Curves over wavenumbers or angles."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.plots.canvas import WIDTH, Canvas, as_label, with_unit
from hmm_helmholtz.reading.case.bands import natural_axis
from hmm_helmholtz.reading.case.waves import Axis

MOST_CURVES = 8  # more are not told apart by their colours
MU_EFF = r"$\mu_\mathrm{eff}$"
GAP_GREY = "0.88"
_MARGIN_HEIGHT = 0.8  # inches, as are the other heights
_PANEL_HEIGHT = 1.7
_FEWEST_UNMARKED = 60  # points; from here on their marks would merge
_LEGEND_LETTERS = 54  # what fits a row above a panel
_HANDLE_LETTERS = 5
# A pole would flatten the rest of a curve, so a panel ends at so many times the value
# that this share of its points stays below.
_POLE_HEADROOM, _POLE_QUANTILE = 8, 0.95


class Panel(NamedTuple):
    """A panel of named real `curves` (n,); a `model`'s are dashed, in their colours."""

    label: str
    curves: Mapping[str, Array]
    model: Mapping[str, Array] = {}
    has_poles: bool = False


def complex_panel(label: str, values: Array, model: Array | None = None) -> Panel:
    """A panel of the real and imaginary `values` (n,), and the HMM's `model` (n,)."""
    own = {"real": values.real, "imaginary": values.imag}
    hmm = {} if model is None else {"HMM": model.real, "_imaginary": model.imag}
    return Panel(label, own, hmm, has_poles=True)


def axis_for(against: str | Axis, unit: str | None, ks: Array) -> Axis:
    """The axis of "wavenumber", "wavelength", "frequency", or a unit such as "GHz"."""
    if isinstance(against, Axis):
        return against
    if against == "wavenumber":
        return Axis(against, f"1/{unit}" if unit else "")
    if against == "wavelength":
        return Axis(against, unit or "")
    wanted = units.find_unit(str(against))
    if wanted is None and against != "frequency":
        raise InputError(
            'against must be "wavenumber", "wavelength", "frequency", or a unit such '
            f'as "GHz" or "nm", not {against!r}'
        )
    if unit is None:
        raise InputError(
            f'against={against!r} needs the unit of your lengths; add one, as unit="mm"'
        )
    base = units.length_unit(unit)
    if wanted is None:
        return natural_axis(base, np.pi / ks.max())
    name = "wavelength" if units.is_length(wanted) else "frequency"
    return Axis(name, wanted, units.scale(wanted, base))


def draw_curves(
    canvas: Canvas,
    axis: Axis,
    ks: Array,
    panels: Sequence[Panel],
    gaps: Sequence[tuple[float, float]] = (),
) -> Any:
    """Draw the panels over `ks` (n,) and shade the `gaps`, in the `axis`'s quantity."""
    height = _PANEL_HEIGHT + _MARGIN_HEIGHT / len(panels)
    axes = canvas.panels(len(panels), height, sharex=True)
    order = np.argsort(ks)
    places = axis.of(ks[order])
    style = ".-" if len(ks) < _FEWEST_UNMARKED else "-"
    listed: list[str] = []
    for ax, panel in zip(axes, panels, strict=True):
        colours = [
            ax.plot(places, values[order], style, label=name)[0].get_color()
            for name, values in panel.curves.items()
        ]
        for colour, (name, values) in zip(colours, panel.model.items()):
            ax.plot(places, values[order], "--", color=colour, lw=1, label=name)
        if panel.has_poles:
            _cut_poles(ax, np.concatenate([*panel.curves.values()]))
        for index, gap in enumerate(gaps):
            label = None if index or ax is not axes[0] else "band gap"
            ax.axvspan(*axis.of(gap), color=GAP_GREY, lw=0, zorder=0, label=label)
        ax.set_ylabel(panel.label)
        ax.set_xmargin(0 if style == "-" else 0.03)
        ax.grid(alpha=0.3)
        names = ax.get_legend_handles_labels()[1]
        if not set(names) <= set(listed):  # else the legend above serves
            legend_above(ax)
            listed = names
        if ax is axes[-1] or not ax.get_shared_x_axes().joined(ax, axes[-1]):
            ax.set_xlabel(as_label(axis.label))
    axes[0].figure.align_ylabels(axes)
    return canvas.finish()


def _cut_poles(ax: Any, values: Array) -> None:
    sizes = abs(values[np.isfinite(values)])
    reach = _POLE_HEADROOM * np.quantile(sizes, _POLE_QUANTILE) if len(sizes) else 0
    if 0 < reach < abs(np.array(ax.get_ylim())).max():
        ax.set_ylim(np.clip(ax.get_ylim(), -reach, reach))


def legend_above(ax: Any, lift: float = 0) -> None:
    """Put the legend above the panel, higher by the share `lift` of its height."""
    names = ax.get_legend_handles_labels()[1]
    if not names:
        return
    letters = np.array([len(name) + _HANDLE_LETTERS for name in names])
    fits = letters.sum() <= _LEGEND_LETTERS
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1 + lift),
        ncols=len(names) if fits else max(_LEGEND_LETTERS // letters.max(), 1),
        fontsize="small",
        frameon=False,
        borderaxespad=0,
        columnspacing=1,
        handlelength=1.4,
        handletextpad=0.4,
    )


def draw_far_field(
    canvas: Canvas, degrees: Array, patterns: Mapping[str, Array], unit: str | None
) -> Any:
    """Draw |F|² of each named pattern F (n,) over the directions `degrees` (n,)."""
    from matplotlib.ticker import MaxNLocator

    (ax,) = canvas.panels(1, WIDTH, subplot_kw={"projection": "polar"})
    closed = np.append(np.arange(len(degrees)), 0)
    radians = np.radians(degrees[closed])
    for name, pattern in patterns.items():
        ax.plot(radians, abs(pattern[closed]) ** 2, label=name)
    ax.set_ylim(bottom=0)
    # The radii are numbered away from the main lobe, and between two spokes.
    strongest = abs(next(iter(patterns.values()))).argmax()
    ax.set_rlabel_position(45 * round(degrees[strongest] / 45) + 202.5)
    ax.yaxis.set_major_locator(MaxNLocator(4, prune="lower"))
    ax.set_xlabel(with_unit("far-field intensity |F|²", unit))
    legend_above(ax, lift=0.09)  # clear of the angles
    return canvas.finish()
