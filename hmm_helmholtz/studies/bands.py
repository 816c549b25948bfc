"""The band diagram of a lossless crystal, refined until it meets the tolerance."""

import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_points
from hmm_helmholtz.cell.bands.discretisation import (
    BandCell,
    BandDiscretisation,
    rule_on,
)
from hmm_helmholtz.cell.bands.doubts import doubt_about
from hmm_helmholtz.cell.bands.search import Gap, Survey
from hmm_helmholtz.cell.bands.zone import Path, Zone, path_through
from hmm_helmholtz.cell.settings import CellSettings
from hmm_helmholtz.errors import AccuracyWarning, InputError, InputWarning
from hmm_helmholtz.fem.adaptivity import adapt
from hmm_helmholtz.fem.resolution import TIGHTEST
from hmm_helmholtz.meshing.mesh import ROD
from hmm_helmholtz.methods.material_notes import material_notes
from hmm_helmholtz.methods.notes import JUMP, announce
from hmm_helmholtz.methods.settings import Settings
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.coatings import with_coatings
from hmm_helmholtz.problem.crystal import (
    Crystal,
    lattice_of,
    material_variables,
)
from hmm_helmholtz.problem.medium import polarization_of
from hmm_helmholtz.problem.scattering import Solver
from hmm_helmholtz.results.bands import BandStructure
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.parallel import (
    WORLD,
    Comm,
    on_root,
    one_scipy_thread,
    spread,
    together,
)
from hmm_helmholtz.studies.cell import cell_position

_ROUNDING = 1e-12  # a smaller relative loss, or spread of the host's ε, is none
_MOST_PASSES = 4  # over all Bloch vectors; the first nearly always meets the tolerance
_COMPLEX_BANDS = (
    'for the complex ones, run cell (or solve_cell) with method = "resolved"'
)


class _Diagram(NamedTuple):
    """The bands of one mesh, in periods; `errors` ends with the gaps' edges."""

    path: Path
    wavenumbers: Array
    errors: Array
    gaps: list[Gap]
    symmetries: Array


def solve_bands(
    crystal: Crystal,
    count: int = 8,
    solver: Solver | None = None,
    *,
    polarization: str = "H",
    path: Sequence[str] | None = None,
    points: ArrayLike | None = None,
    position: ArrayLike | None = None,
    comm: Comm = WORLD,
) -> BandStructure:
    """Find the band diagram ω(q) of a lossless crystal, and its complete gaps.

    Args:
        crystal: the rods and their lattice. The permittivities must be real, positive
            and independent of k.
        count: how many bands, from the lowest up.
        solver: its tolerance holds for each value; the method plays no part.
        polarization: the field along the rods, "H" (also "TE") or "E" (also "TM").
        path: named points of the Brillouin zone, such as `["Gamma", "X"]` or `"G-X"`.
            By default it leads round the irreducible zone, and through every edge of a
            gap.
        points: in place of a path, Cartesian Bloch vectors q (n, 2), in 1/length.
        position: the place (x, y) of the cell, in lengths; a graded crystal needs it.
        comm: the MPI ranks that share the work. All call it, and all get the result.

    Returns:
        A `BandStructure`, whose frequencies are wavenumbers ω/c in 1/length.

    Example:
        The first gap of silicon rods in air, as period / wavelength.

        >>> rods = hh.Crystal(period=1, rod=hh.Disk(0.2), permittivity=12)
        >>> bands = hh.solve_bands(rods, count=2, polarization="E")
        >>> print((np.array(bands.band_gaps) / (2 * np.pi)).round(2))
        [[0.28 0.42]]
    """
    count = values.whole_number(count, "count", 1, limits.BANDS)
    if not isinstance(crystal, Crystal):
        raise InputError("solve_bands takes a Crystal, such as problem.crystal")
    period, lattice = crystal.period, lattice_of(crystal)
    settings = Settings.of(solver or Solver(), period).cell
    where, polarization = (
        cell_position(crystal, position),
        polarization_of(polarization),
    )
    given = _given_path(Zone(lattice), path, points, period)
    doubt = None if points is None else doubt_about(as_points(points), lattice)
    notes = material_notes(crystal, where, 1 / period)
    notes += [InputWarning(doubt)] if doubt else []
    doubts = announce(notes, comm)
    if "k" in material_variables(crystal):
        raise InputError(
            "a permittivity depends on the frequency, and real bands need a constant "
            f"one; give a number, or {_COMPLEX_BANDS}"
        )
    with one_scipy_thread():
        with together(comm):
            any_k = 1 / period
            coated = with_coatings(crystal, where, np.array([any_k]))
            cell = BandCell(coated, where, polarization, any_k)
        discretisation = on_root(
            comm, lambda: _first_discretisation(cell, count, settings), [cell]
        )
        discretisation, diagram = _to_tolerance(discretisation, given, settings, comm)
        with together(comm):
            contrast, host = _materials(discretisation)
    vectors, error = diagram.path.vectors, float(diagram.errors.max())
    light = np.array([np.linalg.norm(cell.zone.folded(q)) for q in vectors]) / period
    return BandStructure(
        bloch_vectors=vectors / period if points is None else as_points(points),
        wavenumbers=diagram.wavenumbers / period,
        error_estimate=diagram.errors[: len(vectors)] if settings.estimate else None,
        band_gaps=[(gap.low / period, gap.high / period) for gap in diagram.gaps],
        gap_vectors=_edges(diagram.gaps).reshape(-1, 2, 2) / period,
        labels=diagram.path.labels,
        light_line=None if host is None else light / np.sqrt(host),
        polarization=polarization,
        contrast=contrast,
        unknowns=discretisation.mesh.unknowns(discretisation.degree),
        warnings=doubts
        + announce(_accuracy_notes(error, discretisation, settings), comm),
        _lattice=lattice,
        _model=discretisation.model,
        _symmetries=diagram.symmetries,
        _accuracy=max(error, TIGHTEST) if settings.estimate else settings.tolerance,
    )


def _given_path(
    zone: Zone, path: Sequence[str] | None, points: ArrayLike | None, period: float
) -> Path | None:
    if path is not None and points is not None:
        raise InputError("give only one of path and points")
    if isinstance(path, str):
        path = re.findall(r"\w+", path)
    if path is not None:
        if not isinstance(path, list | tuple):
            raise InputError('path must be a list of names, as in ["Gamma", "M"]')
        found = path_through(zone.stops(path))
    elif points is not None:
        found = Path(as_points(points) * period, {})
    else:
        return None
    if len(found.vectors) == 0:
        raise InputError("points is empty; give a Bloch vector, or leave it out")
    if abs(found.vectors).max() > limits.BLOCH_PHASE:
        raise InputError(
            "a Bloch vector lies very far outside the first zone, whose edge is near "
            f"π/period = {np.pi / period:.6g}; check its unit"
        )
    limits.check_count(len(found.vectors), limits.SWEEP_POINTS, "Bloch vectors")
    return found


def _first_discretisation(
    cell: BandCell, count: int, settings: CellSettings
) -> BandDiscretisation:
    discretisation = BandDiscretisation.first(cell, count, settings)
    permittivity = cell.permittivity(
        rule_on(discretisation.mesh, discretisation.degree)
    )
    if (permittivity.imag > _ROUNDING * abs(permittivity)).any():
        raise InputError(
            "a lossy crystal has no real bands; leave out the imaginary part of the "
            f"permittivity, or {_COMPLEX_BANDS}"
        )
    if permittivity.real.min() <= 0:
        raise InputError(
            f"real bands need a positive permittivity, not a metal's; {_COMPLEX_BANDS}"
        )
    if settings.is_fixed:
        return discretisation
    discretisation = discretisation.guessed()
    return (
        discretisation.adapted(cell.zone.landmarks)
        if settings.estimate
        else discretisation
    )


def _to_tolerance(
    discretisation: BandDiscretisation,
    given: Path | None,
    settings: CellSettings,
    comm: Comm,
) -> tuple[BandDiscretisation, _Diagram]:
    """Refine for the worst Bloch vectors, until every value meets the tolerance."""

    def solved(discretisation: BandDiscretisation) -> tuple[_Diagram, float]:
        diagram = _diagram(discretisation, given, settings, comm)
        return diagram, diagram.errors.max()

    def refined(
        discretisation: BandDiscretisation, diagram: _Diagram
    ) -> BandDiscretisation | None:
        vectors = np.vstack([diagram.path.vectors, _edges(diagram.gaps)])
        worst = vectors[np.unique(diagram.errors.argmax(axis=0))]
        finer = on_root(
            comm, partial(discretisation.adapted, worst), [discretisation.cell]
        )
        return finer if len(finer.mesh) > len(discretisation.mesh) else None

    passes = 0 if settings.is_fixed else _MOST_PASSES
    return adapt(
        discretisation, solved, refined, max(settings.tolerance, TIGHTEST), passes
    )


def _diagram(
    discretisation: BandDiscretisation,
    given: Path | None,
    settings: CellSettings,
    comm: Comm,
) -> _Diagram:
    zone = discretisation.cell.zone

    def solve(vector: Array) -> Array:
        if settings.estimate:
            return discretisation.estimated(vector)
        return np.array(
            [discretisation.model.wavenumbers(vector), np.zeros(discretisation.count)]
        )

    def survey() -> tuple[Array, list[Gap], float]:
        # A mesh's own error must not pass for an asymmetry, or for a gap.
        errors = [solve(vector)[1].max() for vector in zone.landmarks]
        blur = max(settings.tolerance, TIGHTEST, *errors)
        symmetries = zone.symmetries(discretisation.model.wavenumbers, blur / 2)
        return symmetries, Survey(discretisation.model, symmetries, blur).gaps(), blur

    symmetries, gaps, blur = on_root(comm, survey)
    stops = zone.stops(zone.tour(symmetries))
    path = given or path_through(stops)
    rows = spread(comm, solve, list(path.vectors), "Bloch vectors")
    if given is None and (missed := _missed(gaps, np.array(rows)[:, 0], blur)):
        further = path_through([stops[-1], *missed])
        labels = {len(rows) - 1 + row: name for row, name in further.labels.items()}
        path = Path(
            np.vstack([path.vectors[:-1], further.vectors]), path.labels | labels
        )
        rows += spread(comm, solve, list(further.vectors[1:]))
    found = np.array(rows + spread(comm, solve, list(_edges(gaps))))
    return _Diagram(path, found[: len(rows), 0], found[:, 1], gaps, symmetries)


def _edges(gaps: list[Gap]) -> Array:
    return np.reshape([gap.vectors for gap in gaps], (-1, 2))


def _missed(gaps: list[Gap], ks: Array, blur: float) -> list[tuple[str, Array]]:
    """Stops at the edges of gaps that the bands `ks` (n, count) do not come up to."""
    missed = []
    for gap in gaps:
        if ks[:, gap.band].max() < (1 - blur) * gap.low:
            missed.append(gap.vectors[0])
        if ks[:, gap.band + 1].min() > (1 + blur) * gap.high:
            missed.append(gap.vectors[1])
    return [(f"e{number}", vector) for number, vector in enumerate(missed, 1)]


def _materials(discretisation: BandDiscretisation) -> tuple[float, float | None]:
    """The contrast of the mean permittivities, and the host's if that is uniform."""
    rule, in_rod = (
        rule_on(discretisation.mesh, discretisation.degree),
        discretisation.mesh.regions == ROD,
    )
    real = discretisation.cell.permittivity(rule).real
    rod, host = (
        float(np.average(real[part], weights=rule.weights[part])) if part.any() else 1
        for part in (in_rod, ~in_rod)
    )
    return rod / host, host if np.allclose(real[~in_rod], host, _ROUNDING) else None


def _accuracy_notes(
    error: float, discretisation: BandDiscretisation, settings: CellSettings
) -> list[Warning]:
    if error <= settings.tolerance:
        return []
    cure = JUMP if discretisation.sampled.has_jump else "it is out of reach; loosen it"
    if settings.is_fixed:
        cure = "the fixed mesh is obeyed; refine it, or leave it out"
    text = f"the bands' error is up to {error:.1e}, above the tolerance"
    return [AccuracyWarning(f"{text} {settings.tolerance:g}: {cure}")]
