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
    """One row for each wavenumber, in the order given; failed ones are in `skipped`.

    The arrays are as in `Solution`, and None where they do not apply. `macro` and
    `field` are (wavenumbers, probes), and `power` is (wavenumbers, lines).
    `true_solves` counts the points that took a
    factorisation in this run. Modes and band gaps are as in `EffectiveMaterial`, for a
    uniform crystal by the HMM. `angle` is that of a plane wave or a beam, in degrees.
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
        """Columns (n,) for a table; `field_0` is the field at the first probe."""
        left_out = ("orders", "s_parameters_in_vacuum", "port_impedances")
        arrays = {name: getattr(self, name) for name in COLUMNS if name not in left_out}
        return columns({"wavenumber": self.wavenumbers} | arrays)

    def plot(self, path: PicturePath = None, **options: Any) -> Any:
        """Draw the curves, and return the axes.

        The options are `ax`, `show`, `against`, `probes`, `unit` and `title`.
        """
        return draw("spectra.plot_spectrum", self, path, **options)
