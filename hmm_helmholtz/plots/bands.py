"""The picture of a band diagram."""

from pathlib import Path

from hmm_helmholtz.plots.curves import new_figure, save_figure
from hmm_helmholtz.reading.case_waves import Axis
from hmm_helmholtz.results.band_diagram import draw_bands
from hmm_helmholtz.results.bands import BandStructure
from hmm_helmholtz.results.effective import EffectiveMaterial

_HEIGHT = 6  # inches


def plot_bands(
    path: Path,
    bands: BandStructure,
    material: EffectiveMaterial | None,
    axis: Axis,
    title: str,
) -> None:
    """Draw in the `axis`'s quantity, which is no wavelength."""
    figure = new_figure(_HEIGHT, title)
    draw_bands(figure.add_subplot(), bands, material, axis.label, axis.scale)
    save_figure(figure, path)
