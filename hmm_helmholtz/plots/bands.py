"""The picture of a band diagram."""

from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.plots.canvas import Canvas, as_label
from hmm_helmholtz.plots.curves import GAP_GREY, axis_for, legend_above
from hmm_helmholtz.reading.case.waves import Axis
from hmm_helmholtz.results.bands import BandStructure
from hmm_helmholtz.results.effective import EffectiveMaterial
from hmm_helmholtz.runtime.drawing import PicturePath

_HEADROOM = 1.03  # of the top band, which would else touch the panel's edge
_HEIGHT = 3.8  # inches


def plot_bands(
    bands: BandStructure,
    path: PicturePath = None,
    *,
    ax: Any = None,
    material: EffectiveMaterial | None = None,
    against: str | Axis = "wavenumber",
    unit: str | None = None,
    title: str = "",
) -> Any:
    """Draw the bands along the path, or else by the Bloch vectors' number."""
    canvas, axis = Canvas(path, ax, title), axis_for(against, unit, bands.wavenumbers)
    if axis.name == "wavelength":
        raise InputError(
            'the wavelength is infinite at Γ; draw bands against="frequency"'
        )
    canvas.choose(None, ["bands"])
    _draw(canvas.panels(1, _HEIGHT)[0], bands, material, axis.label, axis.scale)
    return canvas.finish()


def _draw(
    ax: Any,
    bands: BandStructure,
    material: EffectiveMaterial | None,
    label: str,
    scale: float,
) -> None:
    is_path = bool(bands.labels)
    places = bands.distances if is_path else np.arange(len(bands.wavenumbers))

    def draw(ks: Array, name: str, line: str, mark: str, colour: str) -> None:
        curves = ax.plot(places, ks / scale, line if is_path else mark, color=colour)
        curves[0].set_label(name)

    draw(bands.wavenumbers, f"{bands.polarization} along the rods", "-", "o", "C0")
    if material is not None and len(material.wavenumbers) > 1:
        draw(_homogenized(material, bands.bloch_vectors), "HMM", "--", "x", "C1")
    if bands.light_line is not None:
        draw(bands.light_line, "light line", ":", "_", "0.2")
    for index, gap in enumerate(np.array(bands.band_gaps) / scale):
        ax.axhspan(*gap, color=GAP_GREY, lw=0, label=None if index else "complete gap")
        width = f" {bands.relative_widths[index]:.1%}"
        beside = ax.get_yaxis_transform()
        ax.text(1, gap.mean(), width, transform=beside, va="center", size="small")
    if is_path:
        ax.set_xticks(places[list(bands.labels)], list(bands.labels.values()))
        ax.set_xlim(0, places[-1])
        ax.grid(axis="x")
    else:
        ax.locator_params(axis="x", integer=True)
    ax.set_ylim(0, _HEADROOM * bands.wavenumbers.max() / scale or None)
    ax.set_xlabel("Bloch vector" if is_path else "number of the Bloch vector")
    ax.set_ylabel(as_label(label))
    legend_above(ax)


def _homogenized(material: EffectiveMaterial, vectors: Array) -> Array:
    """The roots k (n, branches) of q·a_eff q = k²μ_eff; NaN beyond the material's k."""
    order = np.argsort(material.wavenumbers)
    ks = material.wavenumbers[order]
    drives = ks**2 * material.mu_eff[order].real
    wanted = ((vectors @ material.a_eff[0].real) * vectors).sum(axis=1)
    poles = [mode.wavenumber.real for mode in material.resonances]
    branches = np.full((len(vectors), len(poles) + 1), np.nan)
    for branch in np.unique(between := np.searchsorted(poles, ks)):
        own, drive = ks[between == branch], drives[between == branch]
        if branch == 0:
            own, drive = np.r_[0, own], np.r_[0, drive]
        # k²μ_eff rises from pole to pole, and without bound before each.
        beyond = own[-1] if branch < len(poles) else np.nan
        branches[:, branch] = np.sqrt(np.interp(wanted, drive, own**2, right=beyond**2))
    return branches
