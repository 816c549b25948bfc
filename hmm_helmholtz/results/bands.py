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
    """A Bloch wave: u(x + a) = exp(iq·a) u(x) for each lattice vector a.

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
        """Evaluate the Bloch wave, whose mean of `|H|²` or `ε|E|²` in a cell is 1.

        Args:
            points: any positions (n, 2), in lengths. A cell's centre is at the
                crystal's `site`, or else at (0, 0).

        Returns:
            The complex u (n,).
        """
        indices, in_cell = self._lattice.locate(as_points(points))
        phases = np.exp(1j * indices @ self._lattice.vectors @ self.bloch_vector)
        return phases * self._in_cell.at(*self._in_cell.mesh.locator(_INSET * in_cell))


@dataclass(frozen=True, eq=False)
class BandStructure:
    """The band diagram from `solve_bands`: a row for each Bloch vector.

    Attributes:
        bloch_vectors: the Cartesian q (n, 2), in 1/length.
        wavenumbers: ω/c (n, count) of the bands, rising, with multiplicity, in
            1/length.
        error_estimate: the relative discretisation error (n, count) of each, or None if
            the solver was told to skip it.
        band_gaps: the complete gaps between these bands, as pairs of wavenumbers.
        gap_vectors: the Bloch vectors (gaps, 2, 2) at their lower and upper edges.
        labels: the names of the path's named points, by their row.
        light_line: ω/c (n,) of a plane wave in the host, if that is uniform; else None.
        polarization: the field along the rods, "H" or "E".
        contrast: the rod's mean permittivity over the host's.
        unknowns: the size of the problem on the cell's mesh.
        warnings: the texts of the warnings that were issued.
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
        """Solve for one Bloch wave, u(x + a) = exp(iq·a) u(x) for lattice vectors a.

        Args:
            bloch_vector: any Cartesian q (2,), in 1/length.
            band: the band's column in `wavenumbers`, counted from 0.

        Returns:
            A mode with its `bloch_vector`, its `wavenumber` ω/c in 1/length, and its
            `group_velocity` (2,) as a share of c, which is NaN where bands meet. Its
            `field(points)` gives u, with a mean `|H|²` or `ε|E|²` of 1 over a cell.
        """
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
        """Trace the equal-frequency contours ω(q)/c = k.

        Args:
            k: the vacuum wavenumber, in 1/length.

        Returns:
            A dictionary from each band that reaches k to a list of lines, each of Bloch
            vectors (n, 2) in 1/length. They cover the parallelogram of the reciprocal
            vectors around Γ.
        """
        period = self._lattice.period
        k = values.real_number(k, "k", positive=True)
        with one_scipy_thread():
            survey = Survey(self._model, self._symmetries, self._accuracy)
            found = contours(self._model, survey, k * period)
        return {band: [line / period for line in found[band]] for band in found}

    def to_dict(self) -> dict[str, Array]:
        """Give the diagram as a table, which `pandas.DataFrame` takes.

        Returns:
            Columns (n,) by name. `band_0` is ω/c of the lowest band, in 1/length.
        """
        x, y = self.bloch_vectors.T
        names = np.array([self.labels.get(row, "") for row in range(len(x))])
        table = {"point": names, "bloch_vector_x": x, "bloch_vector_y": y}
        table |= {f"band_{n}": band for n, band in enumerate(self.wavenumbers.T)}
        if self.error_estimate is not None:
            table["error_estimate"] = self.error_estimate.max(axis=1)
        return table

    def plot(self, path: PicturePath = None, **options: Any) -> Any:
        """Draw the band diagram, with its gaps and the light line.

        Args:
            path: a PNG, PDF or SVG file to write, if any.
            **options: `against`, which is "wavenumber", "frequency" or a unit such as
                "GHz"; `material`, from `solve_cell` at many wavenumbers, to add the
                HMM's dispersion; `ax`, the axes to draw into; `unit`, the length unit,
                such as "mm"; and `title`.

        Returns:
            The matplotlib axes.
        """
        return draw("bands.plot_bands", self, path, **options)
