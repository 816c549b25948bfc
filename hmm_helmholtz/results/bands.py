"""The real bands of a crystal, and its Bloch modes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_points, at_points
from hmm_helmholtz.cell.bands.contours import contours
from hmm_helmholtz.cell.bands.model import BandModel
from hmm_helmholtz.cell.bands.search import Survey
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.geometry.lattice import Lattice
from hmm_helmholtz.problem.showing import summary, two_digits
from hmm_helmholtz.runtime.drawing import PicturePath, draw
from hmm_helmholtz.runtime.parallel import one_scipy_thread

_INSET = 1 - 1e-12  # keeps a point on the cell's border inside its mesh


@dataclass(frozen=True, eq=False)
class BlochMode:
    """One Bloch wave: u(x + a) = exp(iq·a) u(x) for each lattice vector a.

    Attributes:
        bloch_vector: q (2,), in 1/length.
        wavenumber: ω/c, in 1/length.
        group_velocity: dω/dq (2,), as a share of c. It is NaN where the band meets
            another and at ω = 0, since a band has no slope there.
    """

    bloch_vector: Array
    wavenumber: float
    group_velocity: Array
    _lattice: Lattice = field(repr=False)
    _in_cell: Field = field(repr=False)

    def __repr__(self) -> str:
        return summary(
            "BlochMode",
            f"k={self.wavenumber:.6g}",
            bloch_vector=tuple(self.bloch_vector),
            group_velocity=tuple(self.group_velocity.round(6) + 0),
        )

    @at_points
    def field(self, points: ArrayLike) -> Array:
        """u (n,) at any points (n, 2); a cell's centre is at `site`, or else (0, 0).

        The mean of |H|², or of ε|E|², over a cell is 1.
        """
        indices, in_cell = self._lattice.locate(as_points(points))
        phases = np.exp(1j * indices @ self._lattice.vectors @ self.bloch_vector)
        return phases * self._in_cell.at(*self._in_cell.mesh.locator(_INSET * in_cell))


@dataclass(frozen=True, eq=False)
class BandStructure:
    """One row for each Bloch vector, and one column for each band.

    Attributes:
        bloch_vectors: Cartesian (n, 2), in 1/length.
        wavenumbers: ω/c (n, count), rising, with multiplicity, in 1/length.
        error_estimate: the relative discretisation error (n, count) of each.
        band_gaps: the complete gaps between these bands, as pairs of wavenumbers.
        gap_vectors: the Bloch vectors (gaps, 2, 2) at their lower and upper edges.
        labels: the names of the rows that are named points of the path.
        light_line: ω/c (n,) of a plane wave in the host, if that is uniform.
        contrast: the rod's mean permittivity over the host's.
        unknowns: of the cell's mesh.
    """

    bloch_vectors: Array
    wavenumbers: Array
    error_estimate: Array | None
    band_gaps: list[tuple[float, float]]
    gap_vectors: Array
    labels: dict[int, str]
    light_line: Array | None
    polarization: str
    contrast: float
    unknowns: int
    warnings: list[str]
    _lattice: Lattice = field(repr=False)
    _model: BandModel = field(repr=False)
    _symmetries: Array = field(repr=False)
    _accuracy: float = field(repr=False)

    def __repr__(self) -> str:
        vectors, count = self.wavenumbers.shape
        return summary(
            "BandStructure",
            f"{count} bands of {self.polarization} at {vectors} Bloch vectors",
            band_gaps=self.band_gaps,
            error_estimate=two_digits(self.error_estimate),
            warnings=len(self.warnings),
        )

    @property
    def relative_widths(self) -> Array:
        """Each gap's width over its middle, (gaps,)."""
        low, high = np.reshape(self.band_gaps, (-1, 2)).T
        return 2 * (high - low) / (high + low)

    @property
    def distances(self) -> Array:
        """The length (n,) of the path up to each Bloch vector, in 1/length."""
        steps = np.linalg.norm(np.diff(self.bloch_vectors, axis=0), axis=1)
        return np.r_[0, np.cumsum(steps)]

    def mode(self, bloch_vector: ArrayLike, band: int) -> BlochMode:
        """The wave at any Bloch vector (2,); `band` is a column of `wavenumbers`."""
        model, lattice = self._model, self._lattice
        vector = np.array(values.real_pair(bloch_vector, "bloch_vector"))
        band = values.whole_number(band, "band, counted from 0,", 0, model.count - 1)
        with one_scipy_thread():
            ks, modes = model.modes(vector * lattice.period, band + 2)
        k, unknowns = float(ks[band]), modes[:, band]
        velocity = np.full(2, np.nan)
        if k > 0 and abs(np.delete(ks, band) - k).min() > self._accuracy * k:
            velocity = model.velocity(k, unknowns)
        nodal = model.field(unknowns).values
        peak = nodal.flat[abs(nodal).argmax()]
        scale = np.sqrt(lattice.in_periods.cell_area) * abs(peak) / peak
        in_cell = Field(model.mesh, scale * nodal)
        return BlochMode(vector, k / lattice.period, velocity, lattice, in_cell)

    def contours(self, k: float) -> dict[int, list[Array]]:
        """The equal-frequency contours at ω/c = k, for each band that has any.

        Each is a line of Bloch vectors (n, 2) in 1/length. Together they fill the
        parallelogram of the reciprocal vectors around Γ.
        """
        period = self._lattice.period
        k = values.real_number(k, "k", positive=True)
        with one_scipy_thread():
            survey = Survey(self._model, self._symmetries, self._accuracy)
            found = contours(self._model, survey, k * period)
        return {band: [line / period for line in found[band]] for band in found}

    def to_dict(self) -> dict[str, Array]:
        """Columns (n,) for a table; `band_0` is the lowest band."""
        x, y = self.bloch_vectors.T
        names = np.array([self.labels.get(row, "") for row in range(len(x))])
        table = {"point": names, "bloch_vector_x": x, "bloch_vector_y": y}
        table |= {f"band_{n}": band for n, band in enumerate(self.wavenumbers.T)}
        if self.error_estimate is not None:
            table["error_estimate"] = self.error_estimate.max(axis=1)
        return table

    def plot(self, path: PicturePath = None, **options: Any) -> Any:
        """Draw the diagram, and return the axes.

        The options are `ax`, `against`, `unit`, `title` and `material`. That, from
        `solve_cell` at many wavenumbers, adds the HMM's dispersion.
        """
        return draw("bands.plot_bands", self, path, **options)
