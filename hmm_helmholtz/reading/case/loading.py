"""Case files, read into the objects of the Python API."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.formulas.wording import lengths_in
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.geometry.shapes import Shape, figure_of
from hmm_helmholtz.problem.look import Look
from hmm_helmholtz.problem.medium import polarization_of
from hmm_helmholtz.problem.scattering import METHODS, Problem, Solver
from hmm_helmholtz.problem.showing import extent, summary
from hmm_helmholtz.problem.waves import Wave
from hmm_helmholtz.reading.case import geometry
from hmm_helmholtz.reading.case.bands import natural_axis, read_bands
from hmm_helmholtz.reading.case.design import read_design
from hmm_helmholtz.reading.case.entries import Context, Entries
from hmm_helmholtz.reading.case.output import OUTPUT_KEYS, read_output
from hmm_helmholtz.reading.case.toml import plain_title, read_case_file
from hmm_helmholtz.reading.case.waves import (
    WAVE_KEYS,
    Axis,
    has_wavenumbers,
    read_wavenumbers,
    read_waves,
)
from hmm_helmholtz.reading.notes import collecting, note
from hmm_helmholtz.runtime.threads import in_turn

_TABLES = (
    "title",
    "unit",
    "wave",
    "scatterer",
    "domain",
    "lattice",
    "rod",
    "bands",
    "design",
    "solver",
    "output",
)
_SOLVER_KEYS = tuple(setting.name for setting in fields(Solver))


@dataclass(frozen=True, eq=False)
class Case:
    """A case file as the arguments of `solve`, `sweep` and `solve_cell`.

    `problem` is None without a scatterer. `tables` is the input with its defaults
    filled in, and `files` are its file and those that it names. Lengths are in `unit`:
    `wavenumbers` has shape (n,) in 1/`unit`, and `probes` has shape (points, 2).
    `far_field` holds angles in degrees, shape (angles,). `warnings` are the doubts
    that came up in reading. `bands` holds keywords of `solve_bands`; a case with
    that table may have no `wavenumbers`. `design` holds those of `design`.
    `look` is what pictures of the field show, and `grid` that of a GDSII drawing.
    """

    crystal: Crystal
    problem: Problem | None
    solver: Solver
    wavenumbers: Array
    waves: list[Wave]
    polarization: str
    probes: Array
    lines: list[Array]
    reconstruction: int
    far_field: Array
    window: dict[str, Any]
    look: Look
    cell_position: tuple[float, float]
    title: str
    unit: str | None
    axis: Axis
    tables: dict[str, Any]
    files: list[Path]
    warnings: list[str] = field(default_factory=list)
    bands: dict[str, Any] = field(default_factory=dict)
    design: dict[str, Any] = field(default_factory=dict)
    picture_format: str = "png"
    grid: float | None = None

    def picture(self, folder: Path, name: str) -> Path:
        """The file of the picture with that name."""
        return folder / f"{name}.{self.picture_format}"

    def __repr__(self) -> str:
        what = self.title or repr(self.crystal)
        ks = extent(self.wavenumbers)
        return summary("Case", what, ks, unit=self.unit, probes=len(self.probes))

    def check_wavenumbers(self, work: str) -> None:
        """Refuse a case that has none, as one for bands may."""
        if len(self.wavenumbers) == 0:
            raise InputError(
                f"{work} needs one of wavenumber, wavelength, frequency in [wave]; "
                "add it, or run bands"
            )

    @property
    def band_axis(self) -> Axis:
        """The `axis`, unless that is a wavelength, which is infinite at Γ."""
        if self.axis.name == "wavelength":
            return natural_axis(self.unit, self.crystal.period)
        return self.axis


@in_turn()
def load_case(source: str | os.PathLike[str] | Mapping[str, Any]) -> Case:
    """Read a case into the objects that `solve`, `sweep` and the other studies take.

    Args:
        source: a TOML case file, a `result.json` with the case that gave it, or a
            case's tables as a dictionary.

    Returns:
        An object with the `crystal`, the `problem` (None without a scatterer), the
        `solver`, the `waves`, the `wavenumbers` (n,) and the `probes` (n, 2). Lengths
        are in its `unit`, and wavenumbers in the inverse.

    Example:
        A frequency becomes k = 2π × 10 GHz / c, in 1/mm.

        >>> case = hh.load_case(
        ...     {
        ...         "unit": "mm",
        ...         "wave": {"frequency": "10 GHz"},
        ...         "lattice": {"period": 6},
        ...         "rod": {"shape": "disk", "radius": 1.2, "permittivity": 9.8},
        ...     }
        ... )
        >>> print(case.wavenumbers.round(4))
        [0.2096]
    """
    return noted(read_case(source))


def noted(case: Case) -> Case:
    """The case, after its warnings have been issued."""
    for text in case.warnings:
        note(text)
    return case


def read_case(
    source: str | os.PathLike[str] | Mapping[str, Any], command: str = ""
) -> Case:
    """Read a case, and keep its warnings in it without issuing them.

    The result of a design has its final rods, unless the `command` is to design again.
    """
    with collecting() as texts:
        case = _case(_top_table(source, command != "design"))
    return replace(case, warnings=texts)


def _case(top: Entries) -> Case:
    if "unit" in top:
        top.context.unit = units.length_unit(top.raw("unit"))
    title = _title(top)
    lattice = top.table("lattice", geometry.LATTICE_KEYS, "[lattice]")
    wave = top.table("wave", WAVE_KEYS, "[wave]")
    rod = top.table("rod", geometry.ROD_KEYS, "[rod]")
    output = top.table("output", OUTPUT_KEYS, "[output]")

    crystal = geometry.read_crystal(lattice, rod)
    if "bands" in top and not has_wavenumbers(wave):
        wavenumbers, axis = np.empty(0), natural_axis(top.context.unit, crystal.period)
    else:
        wavenumbers, axis = read_wavenumbers(wave)
    waves = read_waves(wave)
    with wave.about():
        polarization = polarization_of(wave.raw("polarization", "H"))
    with lengths_in(top.context.unit):
        problem = _problem(top, crystal, waves[0], polarization)

    cell_position = [0.0, 0.0]
    if problem is not None and isinstance(problem.scatterer, Shape):
        bounds = figure_of(problem.scatterer).bounds()
        is_placed = crystal.site or crystal.table or crystal.lattice == "hexagonal"
        if not is_placed:
            lattice.filled.setdefault("origin", bounds[0].tolist())
        cell_position = bounds.mean(axis=0).tolist()
    if "cell_position" in output:
        cell_position = output.number("cell_position", "length")

    return Case(
        crystal=crystal,
        problem=problem,
        solver=_solver(top.table("solver", _SOLVER_KEYS, "[solver]")),
        wavenumbers=wavenumbers,
        waves=waves,
        polarization=polarization,
        **read_output(output),
        cell_position=values.real_pair(cell_position, "[output] cell_position"),
        title=title,
        unit=top.context.unit,
        axis=axis,
        bands=read_bands(top, crystal),
        design=read_design(top),
        tables=top.filled,
        files=top.context.files,
    )


def _top_table(
    source: str | os.PathLike[str] | Mapping[str, Any], designed: bool
) -> Entries:
    if isinstance(source, Mapping):
        return Entries(source, "the case", _TABLES, Context(Path()))
    path = Path(source)
    return Entries(
        read_case_file(path, designed),
        "the case",
        _TABLES,
        Context(path.parent, files=[path.absolute()]),
    )


def _title(top: Entries) -> str:
    """The title as it was typed, on one line."""
    title = top.filled.get("title", "")
    if not isinstance(title, str):
        raise InputError("the title must be text, in quotes")
    return plain_title(title)


def _problem(
    top: Entries, crystal: Crystal, wave: Wave, polarization: str
) -> Problem | None:
    if "scatterer" not in top and "domain" not in top and crystal.table is None:
        return None
    domain = top.table(
        "domain",
        (*geometry.SHAPE_KEYS, "boundary", "substrate_permittivity"),
        "[domain]",
    )
    boundary = domain.choice("boundary", ("open", "impedance"), "open")
    has_shape = any(key in domain for key in geometry.SHAPE_KEYS)
    shape = geometry.read_shape(domain) if has_shape else None
    scatterer = None
    if "scatterer" in top:
        body = top.table("scatterer", (*geometry.BODY_KEYS, "thickness"), "[scatterer]")
        scatterer = geometry.read_scatterer(body, domain)
    elif crystal.table is None:
        return None
    return Problem(
        crystal,
        scatterer,
        incident=wave,
        domain=shape,
        boundary=boundary,
        polarization=polarization,
    )


def _solver(entries: Entries) -> Solver:
    default = Solver()
    settings: dict[str, Any] = {
        "cells": entries.choice("cells", ("auto", "direct"), default.cells),
        "tolerance": entries.number("tolerance", default=default.tolerance),
    }
    if "method" in entries:  # one that nobody chose gives way where it does not apply
        settings["method"] = entries.choice("method", METHODS)
    for key in sorted(entries.filled.keys() - settings.keys()):
        settings[key] = _setting(entries, key)
    with entries.about():
        return Solver(**settings)


def _setting(entries: Entries, key: str) -> Any:
    if key == "estimate":
        return entries.flag(key)
    if key == "petsc_options":
        return _petsc_options(entries.raw(key))
    return entries.number(key, "length" if key.endswith("size") else "any")


def _petsc_options(options: Any) -> Any:
    if isinstance(options, Mapping):
        for name, value in options.items():
            if not isinstance(value, str | bool):
                values.real_number(value, f"[solver] petsc_options {name}")
    return options
