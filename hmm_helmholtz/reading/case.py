"""Case files, read into the objects of the Python API."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array, as_points
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.formulas.quantities import Dimension, unit_in
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.scattering import Problem, Solver
from hmm_helmholtz.problem.shapes import Shape, figure_of
from hmm_helmholtz.problem.waves import LineSource, PlaneWave, Wave
from hmm_helmholtz.reading import case_geometry as geometry
from hmm_helmholtz.reading.case_text import read_case_file, with_backslashes
from hmm_helmholtz.reading.entries import Context, Entries
from hmm_helmholtz.reading.probe_files import read_probes
from hmm_helmholtz.runtime import limits

_TABLES = (
    "title",
    "unit",
    "wave",
    "scatterer",
    "domain",
    "lattice",
    "rod",
    "solver",
    "output",
)
_AXES: dict[str, Dimension] = {
    "wavenumber": "wavenumber",
    "wavelength": "length",
    "frequency": "frequency",
}


@dataclass(frozen=True)
class Axis:
    """The quantity and unit in which the user gave the wavenumbers; `scale` is that of `units.scale`."""

    name: str = "wavenumber"
    unit: str = ""
    scale: float = 1.0

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def of(self, k: Any) -> Any:
        return (
            2 * np.pi / np.asarray(k) if self.name == "wavelength" else np.asarray(k)
        ) / self.scale


@dataclass(frozen=True, eq=False)
class Case:
    """A case file as the arguments of `solve`, `sweep` and `solve_cell`.

    `problem` is None without a scatterer. `tables` is the input with its defaults filled in.
    """

    crystal: Crystal
    problem: Problem | None
    solver: Solver
    wavenumbers: Array
    waves: list[Wave]
    probes: Array
    reconstruction: int
    far_field: Array
    window: dict[str, Any]
    cell_position: tuple[float, float]
    title: str
    unit: str | None
    axis: Axis
    tables: dict[str, Any]
    files: list[Path]


def load_case(source: str | os.PathLike[str] | Mapping[str, Any]) -> Case:
    """Read a case file, the case in a `result.json`, or its tables as a dictionary."""
    if isinstance(source, Mapping):
        top = Entries(source, "the case", _TABLES, Context(Path()))
    else:
        top = Entries(
            read_case_file(Path(source)),
            "the case",
            _TABLES,
            Context(Path(source).parent),
        )
    if "unit" in top:
        top.context.unit = units.length_unit(top.raw("unit"))
    if not isinstance(title := top.filled.get("title", ""), str):
        raise InputError("the title must be text, in quotes")
    lattice = top.table(
        "lattice", ("period", "origin", "host_permittivity"), "[lattice]"
    )
    wave = top.table("wave", (*_AXES, "angle", "source"), "[wave]")
    rod = top.table("rod", geometry.ROD_KEYS, "[rod]")
    output = top.table(
        "output",
        ("probes", "reconstruction", "far_field", "window", "cell_position"),
        "[output]",
    )
    crystal = geometry.read_crystal(lattice, rod, geometry.read_period(lattice))
    ks, axis = _wavenumbers(wave)
    waves = _waves(wave)
    problem, center = _problem(top, crystal, waves[0]), [0.0, 0.0]
    if problem is not None and isinstance(problem.scatterer, Shape):
        bounds = figure_of(problem.scatterer).bounds()
        lattice.filled.setdefault("origin", bounds[0].tolist())
        center = bounds.mean(axis=0).tolist()
    position = (
        output.number("cell_position", "length")
        if "cell_position" in output
        else center
    )
    return Case(
        crystal,
        problem,
        _solver(
            top.table("solver", [field.name for field in fields(Solver)], "[solver]")
        ),
        ks,
        waves,
        _probes(output),
        values.whole_number(
            output.number("reconstruction", default=1), "[output] reconstruction", 0, 1
        ),
        _series(output, "far_field", "angle", limits.SWEEP_POINTS)
        if "far_field" in output
        else np.empty(0),
        _window(output),
        values.real_pair(position, "[output] cell_position"),
        " ".join(" ".join(map(with_backslashes, title.split("\n"))).split()),
        top.context.unit,
        axis,
        top.filled,
        top.context.files,
    )


def _series(
    entries: Entries, key: str, dimension: Dimension, most: int, positive: bool = False
) -> Array:
    """A value, a list, or `{ start, stop, count }`."""
    if isinstance(entries.raw(key), Mapping):
        span = entries.table(key, ("start", "stop", "count"))
        ends, count = (
            [span.number(end, dimension) for end in ("start", "stop")],
            span.number("count"),
        )
        with span.about():
            start, stop = (values.real_number(end, key, positive) for end in ends)
            return np.linspace(
                start,
                stop,
                values.whole_number(count, "count", 1 + (start != stop), most),
            )
    given = entries.number(key, dimension)
    given = given if isinstance(given, list) else [given]
    with entries.about():
        if not 1 <= len(given) <= most:
            raise InputError(
                f"{key} must list from 1 to {most:,} values, not {len(given):,}"
            )
        return np.array([values.real_number(value, key, positive) for value in given])


def _wavenumbers(wave: Entries) -> tuple[Array, Axis]:
    name, base = wave.one_key_of(_AXES), wave.context.unit
    series = _series(wave, name, _AXES[name], limits.SWEEP_POINTS, positive=True)
    raw = wave.raw(name)
    typed = (
        [raw["start"], raw["stop"]]
        if isinstance(raw, Mapping)
        else raw
        if isinstance(raw, list)
        else [raw]
    )
    given = [unit_in(text) if isinstance(text, str) else None for text in typed]
    if name == "frequency" and not all(
        unit and not units.is_length(unit) for unit in given
    ):
        raise InputError('[wave] frequency needs a unit on each value, as in "4.3 GHz"')
    unit = given[0] or base
    scale = 1.0 if unit is None else units.scale(unit, base)
    if name == "wavenumber":
        return series, Axis(name, f"1/{unit}" if unit else "", 1 / scale)
    return (2 * np.pi / series if name == "wavelength" else series), Axis(
        name, unit or "", scale
    )


def _waves(wave: Entries) -> list[Wave]:
    if "source" not in wave:
        wave.raw("angle", 0)
        return [
            PlaneWave(angle) for angle in _series(wave, "angle", "angle", limits.ANGLES)
        ]
    wave.one_key_of(("source", "angle"))
    position = wave.number("source", "length")
    with wave.about():
        return [LineSource(position)]


def _problem(top: Entries, crystal: Crystal, wave: Wave) -> Problem | None:
    if "scatterer" not in top and "domain" not in top:
        return None
    domain = top.table("domain", (*geometry.SHAPE_KEYS, "boundary"), "[domain]")
    boundary = domain.choice("boundary", ("open", "impedance"), "open")
    shape = geometry.read_shape(domain) if len(domain.filled) > 1 else None
    if "scatterer" not in top:
        return None
    scatterer = geometry.read_body(
        top.table("scatterer", geometry.BODY_KEYS, "[scatterer]")
    )
    return Problem(crystal, scatterer, incident=wave, domain=shape, boundary=boundary)


def _solver(entries: Entries) -> Solver:
    default = Solver()
    settings: dict[str, Any] = {
        "method": entries.choice("method", ("hmm", "resolved"), default.method),
        "cells": entries.choice("cells", ("auto", "direct"), default.cells),
        "tolerance": entries.number("tolerance", default=default.tolerance),
    }
    for key in sorted(entries.filled.keys() - settings.keys()):
        if key == "estimate":
            settings[key] = entries.filled[key] = (
                entries.choice(key, ("true", "false")) == "true"
            )
        elif key == "petsc_options":
            settings[key] = options = entries.raw(key)
            if isinstance(options, Mapping):
                for name, value in options.items():
                    if not isinstance(value, str | bool):
                        values.real_number(value, f"[solver] petsc_options {name}")
        else:
            settings[key] = entries.number(
                key, "length" if key.endswith("size") else "any"
            )
    with entries.about():
        return Solver(**settings)


def _probes(output: Entries) -> Array:
    if isinstance(output.raw("probes", []), str):
        probes = read_probes(output.path("probes"), output.context.unit)
        limits.check_count(len(probes), limits.PROBES, "probes")
        output.filled["probes"] = probes.tolist()
        return probes
    probes = output.number("probes", "length")
    with output.about():
        return as_points(probes, "probes")


def _window(output: Entries) -> dict[str, Any]:
    if "window" not in output:
        return {}
    window = output.table("window", ("center", "size", "pixels"))
    given = {
        key: window.number(key, "any" if key == "pixels" else "length")
        for key in list(window.filled)
    }
    with window.about():
        for key in given.keys() - {"pixels"}:
            given[key] = values.real_pair(given[key], key, positive=key == "size")
        if "pixels" in given:
            given["pixels"] = values.whole_number(
                given["pixels"], "pixels", 2, limits.WINDOW_PIXELS
            )
    return given
