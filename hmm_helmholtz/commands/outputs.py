"""The tables, VTK files and pictures of a run, beside its `result.json`. Numbers always come first."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.plots import curves, pictures
from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.reading.case import Case
from hmm_helmholtz.results.effective import EffectiveMaterial
from hmm_helmholtz.results.record import Record
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.writing.atomic import atomic
from hmm_helmholtz.writing.results import flatten, write_csv
from hmm_helmholtz.writing.vtk import field_window, mesh_grid

_MOST_DRAWN = 8
_PER_POINT = ("macro", "field", "far_field")


def write_tables(case: Case, records: Sequence[Record], folder: Path) -> None:
    def label(entry: Record) -> dict[str, Any]:
        columns = {case.axis.label: float(f"{case.axis.of(entry['wavenumber']):.13g}")}
        return columns | {
            key: entry[key] for key in ("wavenumber", "angle") if key in entry
        }

    def probe_rows() -> Iterator[dict[str, Any]]:
        for entry in (entry for entry in records if "field" in entry):
            for index, (x, y) in enumerate(case.probes.tolist()):
                fields: Record = {
                    key: entry[key][index] for key in ("macro", "field") if key in entry
                }
                yield (
                    label(entry)
                    | {"x": x, "y": y}
                    | flatten(fields)
                    | {"field_modulus": abs(fields["field"])}
                )

    left_out = (*_PER_POINT, case.axis.name)
    rows = [
        label(e) | flatten({key: e[key] for key in e if key not in left_out})
        for e in records
    ]
    write_csv(
        folder / "results.csv", rows, list({key: None for row in rows for key in row})
    )
    write_csv(folder / "probes.csv", probe_rows())


def write_bands(case: Case, result: Mapping[str, Any], folder: Path) -> None:
    axis, modes = case.axis, result.get("modes", ())
    write_csv(
        folder / "modes.csv",
        ({axis.label: float(axis.of(m["pole"].real))} | flatten(m) for m in modes),
    )
    ends, gaps = (f"from {axis.label}", f"to {axis.label}"), result.get("band_gaps", ())
    write_csv(
        folder / "band_gaps.csv",
        (dict(zip(ends, sorted(axis.of(gap)))) for gap in gaps),
    )


def write_cell(case: Case, material: EffectiveMaterial, folder: Path) -> None:
    axis, modes = case.axis, [*material.resonances, *material.mean_zero_modes]
    places = [float(axis.of(mode.wavenumber.real)) for mode in modes]
    if len(material.wavenumbers) > 1:
        mu, index = material.mu_eff, material.index
        panels = {"μ_eff": {"real": mu.real, "imaginary": mu.imag}}
        panels["effective index along x"] = {
            "real": index[:, 0].real,
            "imaginary": index[:, 0].imag,
        }
        curves.plot_spectrum(
            folder / "mu_eff.png",
            axis,
            material.wavenumbers,
            panels,
            case.title,
            material.band_gaps,
        )
    if modes:
        captions = [
            f"{axis.name} {at:.6g} {axis.unit}".strip()
            + (f", strength {m.strength:.3g}" if m.strength else ", mean zero")
            for at, m in zip(places, modes)
        ]
        pictures.plot_modes(modes[:9], captions, folder / "modes.png", case.title)


def write_spectrum(
    case: Case,
    records: Sequence[Record],
    gaps: Sequence[tuple[float, float]],
    folder: Path,
) -> None:
    for number, suffix in enumerate(_suffixes(case)):
        rows = [
            entry
            for entry in records[number :: len(case.waves)]
            if "error" not in entry
        ]
        column = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        panels = {}
        if "scattering_width" in column:
            label = f"width ({case.unit})" if case.unit else "width"
            panels[label] = {
                name: column[f"{name}_width"]
                for name in ("extinction", "scattering", "absorption")
            }
        if "field" in column:
            points = enumerate(case.probes[:_MOST_DRAWN])
            panels["|field| at probes"] = {
                f"({x:.4g}, {y:.4g})": abs(column["field"][:, i])
                for i, (x, y) in points
            }
        if "mu_eff" in column:
            panels["μ_eff"] = {
                "real": column["mu_eff"].real,
                "imaginary": column["mu_eff"].imag,
            }
        if panels:
            curves.plot_spectrum(
                folder / f"spectrum{suffix}.png",
                case.axis,
                column["wavenumber"],
                panels,
                case.title,
                gaps,
            )


def _suffixes(case: Case) -> list[str]:
    """File name endings for the waves that are drawn."""
    if len(case.waves) == 1:
        return [""]
    return [f"_{getattr(wave, 'angle', 0):g}deg" for wave in case.waves[:_MOST_DRAWN]]


def write_fields(case: Case, solutions: Sequence[Solution], folder: Path) -> None:
    first, patterns = solutions[0], {}
    count = 360 * int(np.ceil(first.wavenumber * first.answer.layout.reach / 20))
    degrees = np.arange(count) * (360 / count)
    if first.problem.boundary == "open":
        names = (
            f"incident at {s.incident.angle:g}°"
            if hasattr(s.incident, "angle")
            else "line source"
            for s in solutions
        )
        patterns = dict(
            zip(names, (solution.far_field(degrees) for solution in solutions))
        )
        rows = (
            {
                "wave": name.removesuffix("°"),
                "direction": direction,
                **flatten({"far_field": value}),
            }
            for name, pattern in patterns.items()
            for direction, value in zip(degrees, pattern)
        )
        write_csv(folder / "far_field.csv", rows)
    windows = {}
    for solution, suffix in zip(solutions, _suffixes(case)):
        _save(mesh_grid(solution), folder / f"solution{suffix}.vtu")
        for name, window in _views(case, solution).items():
            windows[name + suffix] = grid = field_window(
                solution, **window, reconstruction=case.reconstruction
            )
            _save(grid, folder / f"{name}{suffix}.vti")
            if grid.field_data["view"][0] == "field":
                break
    if patterns:
        curves.plot_far_field(
            folder / "far_field.png",
            degrees,
            dict(list(patterns.items())[:_MOST_DRAWN]),
            case.title,
        )
    for name, grid in windows.items():
        pictures.draw_window(grid, folder / f"{name}.png", case.unit, case.title)
    if is_graded(case.crystal):
        pictures.plot_material(first, folder / "material.png", case.unit, case.title)


def _views(case: Case, solution: Solution) -> dict[str, dict[str, Any]]:
    """The main view, then a close-up in case the rods are too fine for it."""
    layout = solution.answer.layout
    bounds = layout.domain.bounds()
    if layout.disk is layout.domain:  # G is ours to choose: hold probes and source
        source = np.reshape(getattr(solution.incident, "position", ()), (-1, 2))
        wanted = np.vstack(
            [layout.center + 1.4 * (bounds - layout.center), case.probes, source]
        )
        wanted = wanted[abs(wanted - layout.center).max(axis=1) < 8 * layout.reach]
        bounds = np.array([wanted.min(axis=0), wanted.max(axis=0)])
        bounds += np.outer([-0.03, 0.03], bounds[1] - bounds[0])
    whole = {"center": bounds.mean(axis=0), "size": bounds[1] - bounds[0]} | case.window
    pixels = np.clip(
        2 * solution.wavenumber * max(whole["size"]), 600, limits.WINDOW_PIXELS
    )
    brightest = layout.survey[
        abs(
            solution.macro(layout.survey) * layout.scatterer.contains(layout.survey)
        ).argmax()
    ]
    close_up = {
        "center": brightest,
        "size": (12 * layout.lattice.period,) * 2,
        "pixels": 400,
    }
    return {"field": {"pixels": int(pixels)} | whole, "detail": close_up}


def _save(grid: Any, path: Path) -> None:
    with atomic(path) as scratch:
        grid.save(scratch)
        with scratch.open("rb") as written:  # VTK does not report a full disk
            written.seek(max(scratch.stat().st_size - 20, 0))
            if b"</VTKFile>" not in written.read():
                raise OSError(
                    f"{path} could not be written whole; make room on the disk"
                )
