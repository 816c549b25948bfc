"""Pictures of a sweep, and of an effective material."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_points
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.plots import curves
from hmm_helmholtz.plots.canvas import Canvas, with_unit
from hmm_helmholtz.plots.curves import MOST_CURVES, MU_EFF, Panel, complex_panel
from hmm_helmholtz.reading.case.waves import Axis
from hmm_helmholtz.results.effective import EffectiveMaterial
from hmm_helmholtz.results.spectrum import COLUMNS, Spectrum
from hmm_helmholtz.runtime.drawing import PicturePath

POWERS = ("reflectance", "transmittance", "absorptance")
RETRIEVED = ("index", "impedance", "permittivity", "permeability")
_WIDTHS = ("extinction", "scattering", "absorption")
_DARKEST = 1e-16  # of the power; far below what is measured


def plot_spectrum(
    spectrum: Spectrum,
    path: PicturePath = None,
    *,
    ax: Any = None,
    show: str | Sequence[str] | None = None,
    against: str | Axis = "wavenumber",
    probes: ArrayLike = (),
    unit: str | None = None,
    title: str = "",
) -> Any:
    """Draw what the sweep has found; `probes` (n, 2) only name their curves."""
    canvas, ks = Canvas(path, ax, title), spectrum.wavenumbers
    axis = curves.axis_for(against, unit, ks)
    found = {name: getattr(spectrum, name) for name in COLUMNS}
    columns = {name: column for name, column in found.items() if column is not None}
    usual = spectrum_panels(columns, as_points(probes, "probes"), unit)
    if not usual:
        raise InputError("this sweep has no curve to draw; give it probes or lines")
    panels = usual | {
        name: complex_panel(name, columns[f"retrieved_{name}"])
        for name in RETRIEVED
        if f"retrieved_{name}" in columns
    }
    chosen = [panels[name] for name in canvas.choose(show, list(usual), panels)]
    return curves.draw_curves(canvas, axis, ks, chosen, spectrum.band_gaps or ())


def spectrum_panels(
    columns: Mapping[str, Array], probes: Array, unit: str | None
) -> dict[str, Panel]:
    """The panels, by name, that the `columns` of a `Spectrum` can fill."""
    panels = {}
    if "scattering_width" in columns:
        widths = {name: columns[f"{name}_width"] for name in _WIDTHS}
        panels["widths"] = Panel(with_unit("width", unit), widths)
    if "r" in columns:
        panels["powers"] = power_panel(columns)
        decibels = 10 * np.log10(np.maximum(columns["transmittance"], _DARKEST))
        panels["decibels"] = Panel("transmittance (dB)", {"_all orders": decibels})
    if np.size(columns.get("field", ())):
        at_probes = columns["field"].reshape(len(columns["field"]), -1).T
        moduli = abs(at_probes[:MOST_CURVES])
        names = [f"({x:.4g}, {y:.4g})" for x, y in probes]
        if len(names) != len(at_probes) or len(set(names)) < len(names):
            names = [f"probe {number}" for number in range(len(moduli))]
        label = f"|{columns['polarization'][0]}| at probes"
        panels["probes"] = Panel(label, dict(zip(names, moduli)))
    if np.size(columns.get("power", ())):
        through = enumerate(columns["power"].T[:MOST_CURVES], 1)
        powers = {f"line {number}": power for number, power in through}
        panels["lines"] = Panel(with_unit("power", unit), powers)
    if "mu_eff" in columns:
        panels["mu_eff"] = complex_panel(MU_EFF, columns["mu_eff"])
    return panels


def power_panel(columns: Mapping[str, Array]) -> Panel:
    """The panel of a slab's reflectance, transmittance and absorptance."""
    return Panel("share of the power", {name: columns[name] for name in POWERS})


def plot_material(
    material: EffectiveMaterial,
    path: PicturePath = None,
    *,
    ax: Any = None,
    show: str | Sequence[str] | None = None,
    against: str | Axis = "wavenumber",
    unit: str | None = None,
    title: str = "",
) -> Any:
    """Draw "mu_eff", the "index" and, of real rods, the "bloch_wavenumber"."""
    canvas, ks = Canvas(path, ax, title), material.wavenumbers
    axis = curves.axis_for(against, unit, ks)
    label = MU_EFF if material.polarization == "H" else r"$\varepsilon_\mathrm{eff}$"
    panels = {
        "mu_eff": complex_panel(label, material.mu_eff),
        "index": complex_panel("index along x", material.index[:, 0]),
    }
    if material.bloch_wavenumber is not None:
        label = with_unit("Bloch q", f"1/{unit}" if unit else None)
        panels["bloch_wavenumber"] = complex_panel(label, material.bloch_wavenumber)
    chosen = [panels[name] for name in canvas.choose(show, list(panels))]
    return curves.draw_curves(canvas, axis, ks, chosen, material.band_gaps)
