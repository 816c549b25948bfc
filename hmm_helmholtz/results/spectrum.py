"""The results of a sweep over wavenumbers."""

from dataclasses import dataclass
from typing import Any

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.modes import Mode
from hmm_helmholtz.problem.showing import extent, summary, two_digits
from hmm_helmholtz.results.columns import columns
from hmm_helmholtz.results.retrieval import RETRIEVED
from hmm_helmholtz.runtime.drawing import PicturePath, draw

SLAB_NUMBERS = (
    "r",
    "t",
    "reflectance",
    "transmittance",
    "absorptance",
    "orders",
    "s_parameters",
    "s_parameters_in_vacuum",
    "port_impedances",
    "bloch_wavenumber",
    *RETRIEVED,
)
COLUMNS = (
    "method",
    "polarization",
    "a_eff",
    "mu_eff",
    "macro",
    "field",
    "power",
    *SLAB_NUMBERS,
    "scattering_width",
    "absorption_width",
    "extinction_width",
    "unknowns",
    "error_estimate",
    "model_error",
)
"""The arrays that have a row for each wavenumber."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The numbers of a `sweep`, as arrays with a row for each of n wavenumbers.

    The rows are in the order given, but for those in `skipped`. An array that does not
    apply is None. `Solution` defines the quantities.

    Attributes:
        wavenumbers: k = ω/c in vacuum (n,), in 1/length.
        method, polarization: the method (n,) that gave each row, and "H" or "E" (n,).
        angle: the direction of a plane wave or a beam, in degrees from +x.
        field: the total field (n, probes), with its detail in the rods.
        macro: the HMM's field (n, probes) without that detail.
        power: the power (n, lines) through each line, a length.
        scattering_width, absorption_width, extinction_width: lengths (n,).
        a_eff, mu_eff: (n, 2, 2) and (n,), for a uniform crystal by the HMM.
        resonances, mean_zero_modes, band_gaps: lists as in `EffectiveMaterial`,
            likewise.
        r, t: a slab's complex amplitudes (n,) of diffraction order 0.
        reflectance, transmittance, absorptance: a slab's shares (n,) of the power.
        orders: the shares of each diffraction order that travels, for each row.
        s_parameters, s_parameters_in_vacuum: a slab's S-matrices (n, 2, 2).
        port_impedances: the wave impedances (n, 2) in front and behind, in ohms.
        bloch_wavenumber: the complex q (n,) along x in a slab, in 1/length.
        retrieved_index, retrieved_impedance: (n,), of the uniform slab with the same r
            and t, relative to vacuum.
        retrieved_permittivity, retrieved_permeability: (n,), of that slab too.
        error_estimate, model_error: the relative errors (n,) of the discretisation and
            of homogenization.
        unknowns: the size (n,) of each discrete problem.
        true_solves: how many points took a factorisation in this run.
        skipped: the reason for each wavenumber that failed.
        warnings: the texts of the warnings that were issued.
    """

    wavenumbers: Array
    a_eff: Array | None
    mu_eff: Array | None
    macro: Array | None
    field: Array | None
    scattering_width: Array | None
    absorption_width: Array | None
    extinction_width: Array | None
    unknowns: Array | None
    error_estimate: Array | None
    model_error: Array | None
    skipped: dict[float, str]
    warnings: list[str]
    true_solves: int
    resonances: list[Mode] | None = None
    mean_zero_modes: list[Mode] | None = None
    band_gaps: list[tuple[float, float]] | None = None
    method: Array | None = None
    polarization: Array | None = None
    power: Array | None = None
    r: Array | None = None
    t: Array | None = None
    reflectance: Array | None = None
    transmittance: Array | None = None
    absorptance: Array | None = None
    orders: Array | None = None
    s_parameters: Array | None = None
    bloch_wavenumber: Array | None = None
    retrieved_index: Array | None = None
    retrieved_impedance: Array | None = None
    retrieved_permittivity: Array | None = None
    retrieved_permeability: Array | None = None
    s_parameters_in_vacuum: Array | None = None
    port_impedances: Array | None = None
    angle: float | None = None

    def __repr__(self) -> str:
        methods = [] if self.method is None else sorted(set(self.method.tolist()))
        return summary(
            "Spectrum",
            f"{extent(self.wavenumbers)} by {' and '.join(methods)}",
            probes=None if self.field is None else self.field[0].size,
            error_estimate=two_digits(self.error_estimate),
            model_error=two_digits(self.model_error),
            skipped=len(self.skipped),
            warnings=len(self.warnings),
        )

    def to_dict(self) -> dict[str, Array]:
        """Give the spectrum as a table, which `pandas.DataFrame` takes.

        Returns:
            Columns (n,) by name. `field_0` is the field at the first probe, and `s21`
            an entry of `s_parameters`.
        """
        left_out = ("orders", "s_parameters_in_vacuum", "port_impedances")
        arrays = {name: getattr(self, name) for name in COLUMNS if name not in left_out}
        return columns({"wavenumber": self.wavenumbers} | arrays)

    def plot(self, path: PicturePath = None, **options: Any) -> Any:
        """Draw the spectrum's curves over the frequency.

        Args:
            path: a PNG, PDF or SVG file to write, if any.
            **options: `show`, panels such as "widths", "powers" or "probes"; `against`,
                which is "wavenumber", "wavelength", "frequency" or a unit such as
                "GHz"; `probes`, the points that name their curves; `ax`, the axes to
                draw into; `unit`, the length unit, such as "mm"; and `title`.

        Returns:
            The matplotlib axes, or an array of them for several panels.
        """
        return draw("spectra.plot_spectrum", self, path, **options)
