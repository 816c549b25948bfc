"""The effective material of a crystal, at one wavenumber or over a range."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.modes import Mode
from hmm_helmholtz.problem.showing import extent, summary, two_digits
from hmm_helmholtz.results.columns import columns
from hmm_helmholtz.runtime.drawing import PicturePath, draw

_UNDAMPED = 1e-4  # a smaller relative imaginary part may be noise, of either sign


@dataclass(frozen=True, eq=False)
class EffectiveMaterial:
    """The uniform material that stands for a crystal, from `solve_cell`.

    The arrays have a row for each wavenumber, in the order given, but for those in
    `skipped`. The material's field solves −div(a_eff ∇u) − k² μ_eff u = 0.

    Attributes:
        wavenumbers: k = ω/c in vacuum (n,), in 1/length.
        a_eff: the inverse relative permittivity (n, 2, 2), as it acts on ∇u.
        mu_eff: the relative permeability (n,).
        error_estimate: the larger relative discretisation error of the two (n,), or
            None if the solver was told to skip it.
        resonances: the rod's modes at which μ_eff has a pole, within the range of k.
            Each has a complex `wavenumber`, a `strength` and `values(in_cell)`.
        mean_zero_modes: the rod's modes that μ_eff does not see; the HMM fails near
            them.
        band_gaps: pairs of wavenumbers, within that range, between which Re μ_eff < 0.
            For the real rods, their complete gaps.
        unknowns: the size of the problem on the largest cell mesh.
        skipped: the reason for each wavenumber that has no row, as at a pole.
        warnings: the texts of the warnings that were issued.
        bloch_wavenumber: for the real rods, the complex q (n,) of the least damped
            Bloch wave, in 1/length; else None. Their a_eff and μ_eff give the Bloch
            waves' wavenumbers and impedance, and the estimate is that of q.
        polarization: "H" or "E". For "E", a_eff is the inverse permeability and
            `mu_eff` the permittivity, as their places in the equation demand.
    """

    wavenumbers: Array
    a_eff: Array
    mu_eff: Array
    error_estimate: Array | None
    unknowns: int
    resonances: list[Mode] = field(default_factory=list)
    mean_zero_modes: list[Mode] = field(default_factory=list)
    band_gaps: list[tuple[float, float]] = field(default_factory=list)
    skipped: dict[float, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    bloch_wavenumber: Array | None = None
    polarization: str = "H"

    def __repr__(self) -> str:
        is_single = len(self.wavenumbers) == 1
        return summary(
            "EffectiveMaterial",
            extent(self.wavenumbers),
            mu_eff=is_single and self.mu_eff[0],
            band_gaps=self.band_gaps,
            error_estimate=two_digits(self.error_estimate),
            skipped=len(self.skipped),
            warnings=len(self.warnings),
        )

    def to_dict(self) -> dict[str, Array]:
        """Give the material as a table, which `pandas.DataFrame` takes.

        Returns:
            Columns (n,) by name, with tensors split as in `a_eff_xx`.
        """
        names = ("a_eff", "mu_eff", "permittivity", "index", "bloch_wavenumber")
        arrays = {name: getattr(self, name) for name in (*names, "error_estimate")}
        return columns({"wavenumber": self.wavenumbers} | arrays)

    @property
    def permittivity(self) -> Array:
        """The relative permittivity (n, 2, 2): a_eff / det a_eff; for E, `mu_eff`."""
        if self.polarization == "E":
            return self.mu_eff[:, None, None] * np.eye(2)
        return self.a_eff / np.linalg.det(self.a_eff)[:, None, None]

    @property
    def index(self) -> Array:
        """The refractive index (n, 2) for waves along x and along y, with Im ≥ 0.

        Without loss it is the limit of vanishing loss: the wave carries its power
        forwards, so the index is negative where ε and μ both are.
        """
        diagonal = np.diagonal(self.a_eff, axis1=1, axis2=2)
        root = np.sqrt(self.mu_eff[:, None] / diagonal + 0j)
        is_damped = abs(root.imag) > _UNDAMPED * abs(root)
        onwards = np.where(is_damped, root.imag, (diagonal * root).real)
        return np.where(onwards < 0, -root, root)

    def plot(self, path: PicturePath = None, **options: Any) -> Any:
        """Draw μ_eff and the refractive index over the frequency.

        Args:
            path: a PNG, PDF or SVG file to write, if any.
            **options: `show`, the panels "mu_eff", "index" or "bloch_wavenumber";
                `against`, which is "wavenumber", "wavelength", "frequency" or a unit
                such as "GHz"; `ax`, the axes to draw into; `unit`, the length unit,
                such as "mm"; and `title`.

        Returns:
            The matplotlib axes, or an array of them for several panels.
        """
        return draw("spectra.plot_material", self, path, **options)
