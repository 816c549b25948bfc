"""The far field, the VTK files and the pictures of a solve at one wavenumber."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.plots import cells, curves, fields
from hmm_helmholtz.plots.canvas import Canvas
from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.problem.waves import GaussianBeam, LineSource, PlaneWave, Wave
from hmm_helmholtz.reading.case.loading import Case
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.writing.folder import wave_suffixes
from hmm_helmholtz.writing.results import flatten, write_csv
from hmm_helmholtz.writing.vtk import mesh_grid, save_grid, window_grid
from hmm_helmholtz.writing.window import Window, sample, window_bounds

# The far field's lobes narrow as 1 / (k R); whole degrees draw them up to this k R.
_SIZE_FOR_WHOLE_DEGREES = 20
_OPEN_VIEW = 1.4  # times G, to show the wave on its way out
_FARTHEST_SHOWN = 8  # scatterer radii; a wider view would lose the scatterer
_MARGIN = 0.03  # of the view, so that no probe lies on its edge
_FEWEST_PIXELS = 600  # along the longer side; more are sharper, and cost evaluations
_CLOSE_UP_PERIODS = 8  # more show more rods, each of them smaller
_CLOSE_UP_PIXELS = 33 * _CLOSE_UP_PERIODS  # the same places in each cell are cheaper


def write_fields(case: Case, solutions: Sequence[Solution], folder: Path) -> None:
    """Write the files for one solution a wave. Numbers come before pictures."""
    first = solutions[0]
    degrees = _directions(first)
    patterns = {}
    if first.problem.boundary == "open" and not first.slab:
        for solution in solutions:
            patterns[_name(solution.incident)] = solution.far_field(degrees)
        write_csv(
            folder / "far_field.csv",
            _far_field_rows(degrees, patterns, case.polarization),
        )

    windows = {}
    for solution, suffix in zip(solutions, wave_suffixes(case.waves), strict=False):
        if solution.answer.field.is_worth_a_mesh_file:
            save_grid(mesh_grid(solution), folder / f"solution{suffix}.vtu")
        for name, window in _windows(case, solution):
            save_grid(window_grid(window), folder / f"{name}{suffix}.vti")
            windows[name + suffix] = window

    def canvas(name: str) -> Canvas:
        return Canvas(case.picture(folder, name), None, case.title)

    if patterns:
        drawn = dict(list(patterns.items())[: curves.MOST_CURVES])
        curves.draw_far_field(canvas("far_field"), degrees, drawn, case.unit)
    for name, window in windows.items():
        fields.draw_window(canvas(name), window, case.look, case.unit)
    if is_graded(case.crystal):
        cells.draw_material(canvas("material"), first, case.unit)


def _directions(solution: Solution) -> Array:
    """Angles (n,) in degrees, around the circle."""
    size = solution.wavenumber * solution.answer.layout.reach
    per_degree = int(np.ceil(size / _SIZE_FOR_WHOLE_DEGREES))
    return np.arange(360 * per_degree) * (1 / per_degree)


def _name(wave: Wave) -> str:
    if isinstance(wave, PlaneWave | GaussianBeam):
        return f"incident at {wave.angle:g}°"
    return "line source"


def _far_field_rows(
    degrees: Array, patterns: Mapping[str, Array], polarization: str
) -> Iterator[dict[str, Any]]:
    for name, pattern in patterns.items():
        wave = name.removesuffix("°")
        for direction, value in zip(degrees, pattern, strict=True):
            row = flatten({"wave": wave, "direction": direction, "far_field": value})
            yield row | {"polarization": polarization}


def _windows(case: Case, solution: Solution) -> Iterator[tuple[str, Window]]:
    """The main view by its name, then a close-up if the rods are too fine for it."""
    layout, given = solution.answer.layout, case.window
    domain_is_ours = layout.disk is layout.domain and not solution.slab
    usual = (
        _open_bounds(case, solution)
        if domain_is_ours
        else fields.usual_bounds(solution)
    )
    bounds = window_bounds(usual, given.get("center"), given.get("size"))
    pixels = given.get("pixels") or fields.pixels_for(solution, bounds, _FEWEST_PIXELS)
    main = sample(solution, bounds, pixels, case.reconstruction)
    yield "field", main
    if not main.shows_rods:
        bounds = _close_up(solution)
        yield "detail", sample(solution, bounds, _CLOSE_UP_PIXELS, case.reconstruction)


def _open_bounds(case: Case, solution: Solution) -> Array:
    """The corners (2, 2) of a view that holds G, and the nearer probes and source."""
    layout = solution.answer.layout
    corners = layout.center + _OPEN_VIEW * (layout.domain.bounds() - layout.center)
    wanted = np.vstack([corners, case.probes])
    if isinstance(solution.incident, LineSource):
        wanted = np.vstack([wanted, solution.incident.position])
    distances = abs(wanted - layout.center).max(axis=1)
    shown = wanted[distances < _FARTHEST_SHOWN * layout.reach]
    low, high = shown.min(axis=0), shown.max(axis=0)
    margin = _MARGIN * (high - low)
    return np.array([low - margin, high + margin])


def _close_up(solution: Solution) -> Array:
    """A few cells around the brightest place in the scatterer."""
    layout = solution.answer.layout
    inside = layout.scatterer.contains(layout.survey)
    brightness = np.where(inside, abs(solution.macro(layout.survey)), 0)
    side = _CLOSE_UP_PERIODS * layout.lattice.period
    return window_bounds(
        layout.bounds, layout.survey[brightness.argmax()], (side, side)
    )
