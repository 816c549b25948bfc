"""Measured permittivities from tables and refractiveindex.info YAML files."""

import os
import re
from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.problem.materials.dispersion import Measured
from hmm_helmholtz.problem.materials.index_formulas import IndexFormula
from hmm_helmholtz.reading.materials import columns
from hmm_helmholtz.reading.materials.curves import (
    Curve,
    Refusals,
    joined,
    merged,
    shared_wavenumbers,
    without_gain,
)
from hmm_helmholtz.reading.materials.database import read_yaml
from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.reading.tables.loading import Block, read_table, real_values
from hmm_helmholtz.runtime.threads import in_turn

_MAY_BE_COMPLEX = ("eps", "n", "mu")
_LOSSES_OF_EPS = ("eps_imag", "tan_delta", "conductivity")
_LOSSES = ("k", *_LOSSES_OF_EPS)
_PAIRS = {"n": ("k",), "eps_real": _LOSSES_OF_EPS, "eps": _LOSSES_OF_EPS}
"""A quantity and the columns that can give its loss, in order of preference."""

_VACUUM_PERMEABILITY = {"mu": 1.0, "mu_imag": 0.0}
_SAME_PERMEABILITY = 1e-6  # a μ that is further from 1 gets a warning
_SAME_LOSS = 0.05  # relative: loss columns are often printed with two digits
_HARMLESS = re.compile(
    r"(?i)\b(notes?|comments?|remarks?|source|ref(erence)?|no|nr|id|row|point|sample"
    r"|err(or)?|uncertainty|std|date|time)\b|^#$"
)


@in_turn()
def load_material(path: str | os.PathLike[str], unit: str | None = None) -> Measured:
    """Read a measured permittivity, to give to a `Crystal` or a `Slab`.

    Args:
        path: a refractiveindex.info YAML file, or a table as text or a workbook, with a
            header such as "wavelength (nm), n, k" or "frequency (GHz), eps_real,
            tan_delta". docs/case-files.md lists the headings.
        unit: the length unit of your problem, such as "nm". A file that states units
            needs it.

    Returns:
        A function from vacuum wavenumbers k, in the inverse of `unit`, to the complex
        relative permittivity. It refuses a k outside the file's range.
    """
    path = Path(path)
    if unit is not None:
        unit = units.length_unit(unit)
    try:
        if path.suffix.lower() in (".yml", ".yaml"):
            blocks, formula = read_yaml(path, unit)
        else:
            blocks, formula = read_table(path, columns.name_of), None
        with np.errstate(all="ignore"):  # what overflows is refused
            return _material(blocks, formula, unit, path)
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: {error}") from None


def _material(
    blocks: list[Block], formula: IndexFormula | None, unit: str | None, path: Path
) -> Measured:
    source = path.name
    curves, extent = _curves(blocks, unit, path)
    if formula is not None:
        return _with_formula(formula, curves, source)
    _note_permeability(curves, source)
    main_name, loss_name = _best_pair(curves, blocks)
    _check_unknown(
        blocks, loss_name is not None or curves[main_name].is_complex, source
    )
    real, loss, refusals = _parts(curves, main_name, loss_name, source)
    ks = shared_wavenumbers(real.ks, loss.ks)
    if len(ks) == 0:
        raise InputError(
            f"the ranges of {main_name} and {loss_name} do not overlap; "
            "give both at the same rows"
        )
    imaginary = _imaginary_part(loss_name, loss.at(ks), real.at(ks), ks)
    values = real.at(ks) + 1j * imaginary
    permittivity = values**2 if main_name == "n" else values
    if not np.isfinite(permittivity).all():
        raise InputError("the permittivity is too large a number; correct the table")
    _note_other_losses(curves, loss_name, ks, permittivity, source)
    if path.suffix.lower() in (".yml", ".yaml"):
        extent = _in_micrometres(ks, units.scale("µm", unit))
    conducts = loss_name == "conductivity"
    return Measured(
        ks, values, main_name == "n", source, extent, conducts, refusals=refusals
    )


def _curves(
    blocks: list[Block], unit: str | None, path: Path
) -> tuple[dict[str, Curve], str]:
    """Each quantity over all blocks, and the last block's range in its own terms."""
    curves: dict[str, Curve] = {}
    extent = ""
    for block in blocks:
        ks, extent = columns.read_axis(block, unit, path)
        for name, column in block.items():
            if name in columns.AXES:
                continue
            values = column.values
            if name not in _MAY_BE_COMPLEX:
                values = real_values(column, name, path)
            if name == "conductivity":
                given = block.unit_of(name, path, fits=units.is_conductivity)
                values = values * columns.conduction_factor(given, unit, path)
            elif name not in _VACUUM_PERMEABILITY:
                columns.check_pure_number(column.unit, name)
            curve = Curve(ks, values, block.lines)
            curves[name] = (
                joined(curves[name], curve, name) if name in curves else curve
            )
    return curves, extent


def _best_pair(curves: dict[str, Curve], blocks: list[Block]) -> tuple[str, str | None]:
    """The first quantity that has its loss, or else the first, and its loss column."""
    usable = [main for main in _PAIRS if main in curves]
    if not blocks:
        raise InputError(
            "found no header with two known columns above rows of numbers; it needs a "
            'header such as "wavelength (nm), n, k" or "frequency (GHz), eps_real, '
            'eps_imag", where tan_delta or "conductivity (S/m)" can replace eps_imag'
        )
    if not usable:
        unknown = [heading for block in blocks for heading in block.unknown]
        cause = f", and {unknown[0]!r} is not known" if unknown else ""
        raise InputError(
            f"no column gives the refractive index or the permittivity{cause}; "
            "give one, headed n or eps_real"
        )
    for main in usable:
        loss = next((name for name in _PAIRS[main] if name in curves), None)
        if loss in ("k", "eps_imag") and curves[main].is_complex:
            raise InputError(
                f"both the complex {main} and {loss} give the loss; keep one"
            )
        if curves[main].is_complex:
            return main, None
        if loss is not None:
            return main, loss
    if other := next((name for name in _LOSSES if name in curves), None):
        raise InputError(
            f"{usable[0]} does not go with {other}; give n and k, or the permittivity "
            "with eps_imag, tan_delta or conductivity"
        )
    return usable[0], None


def _parts(
    curves: dict[str, Curve], main_name: str, loss_name: str | None, source: str
) -> tuple[Curve, Curve, Refusals]:
    """The real part and the loss column, both sorted and real; and where it is gain."""
    main = curves[main_name]
    real = merged(main._replace(values=main.values.real), main_name, source)
    if loss_name is None:
        loss = main._replace(values=main.values.imag)
    else:
        loss = curves[loss_name]
    sizes = abs(real.at(loss.ks))
    sizes = sizes / np.abs(_imaginary_part(loss_name, 1.0, sizes, loss.ks))
    name = loss_name or f"the imaginary part of {main_name}"
    loss, refusals = without_gain(loss, np.nan_to_num(sizes), name, source)
    if loss_name == "tan_delta" and (real.values < 0).any():
        raise InputError(
            f"line {real.lines[real.values.argmin()]}: with a negative {main_name}, "
            "the loss tangent gives gain; give eps_imag in its place"
        )
    return real, merged(loss, name, source), refusals


def _imaginary_part(
    loss_name: str | None, loss: Array | float, real: Array, ks: Array
) -> Array | float:
    if loss_name == "tan_delta":
        return loss * real
    return loss / ks if loss_name == "conductivity" else loss


def _with_formula(
    formula: IndexFormula, curves: dict[str, Curve], source: str
) -> Measured:
    """n from the formula, and beyond its range from any table; k from any table."""
    ks = np.unique(formula.span)
    real = Curve(ks, formula(ks).real, np.zeros(len(ks), int))
    if "n" in curves:
        table = merged(curves["n"], "n", source)
        is_beyond = (table.ks < ks[0]) | (table.ks > ks[-1])
        parts = (np.r_[own, other[is_beyond]] for own, other in zip(real, table))
        real = merged(Curve(*parts), "n", source)
        if not is_beyond.all():
            note(f"{source}: both a formula and a table give n; the formula is used")
    ks, extinction = real.ks, np.zeros(len(real.ks))
    refusals: Refusals = ()
    if "k" in curves:
        sizes = abs(real.at(curves["k"].ks))
        loss, spoiled = without_gain(curves["k"], sizes, "k", source)
        loss = merged(loss, "k", source)
        shared = shared_wavenumbers(real.ks, loss.ks)
        if len(shared) > 1:
            ks, extinction, refusals = shared, loss.at(shared), spoiled
        else:
            note(f"{source}: the table of k covers none of n's range; no loss is used")
    is_inside = (formula.span[0] <= ks) & (ks <= formula.span[1])
    values = np.where(is_inside, formula(ks).real, real.at(ks)) + 1j * extinction
    extent = _in_micrometres(ks, formula.micrometre)
    return Measured(
        ks, values, True, source, extent, formula=formula, refusals=refusals
    )


def _in_micrometres(ks: Array, micrometre: float) -> str:
    shortest, longest = 2 * np.pi / ks[[-1, 0]] / micrometre
    return f"{shortest:g} to {longest:g} µm"


def _check_unknown(blocks: list[Block], has_loss: bool, source: str) -> None:
    """An unknown column might give the loss, or anything else that matters."""
    headings = (heading for block in blocks for heading in block.unknown)
    unknown = [
        text for text in headings if not _HARMLESS.search(text.replace("_", " "))
    ]
    if unknown and not has_loss:
        raise InputError(
            f"the column {unknown[0]!r} is not known, and no other gives the loss; "
            "head it by what it holds: k (Im n), eps_imag (Im ε), tan_delta "
            '(Im ε / Re ε) or "conductivity (S/m)". Convert any other measure of loss '
            "to one of these, and remove the column only if it is none"
        )
    if unknown:
        listed = ", ".join(map(repr, dict.fromkeys(unknown)))
        note(f"{source}: these columns are not known, and are not used: {listed}")


def _note_permeability(curves: dict[str, Curve], source: str) -> None:
    for name, vacuum in _VACUUM_PERMEABILITY.items():
        if name not in curves:
            continue
        _, values, lines = curves[name]
        row = abs(values - vacuum).argmax()
        if abs(values[row] - vacuum) > _SAME_PERMEABILITY:
            note(
                f"{source}: the permeability μ is not used, though {name} is "
                f"{np.real_if_close(values[row]):g} on line {lines[row]}; the results "
                "are those of a material with μ = 1"
            )
            return


def _note_other_losses(
    curves: dict[str, Curve],
    loss_name: str | None,
    ks: Array,
    permittivity: Array,
    source: str,
) -> None:
    """A second measure of the loss is redundant only if it agrees with the first."""
    for name in _LOSSES_OF_EPS:
        if name == loss_name or name not in curves:
            continue
        other = curves[name]
        used = np.interp(other.ks, ks, permittivity)
        implied = _imaginary_part(name, other.values, used.real, other.ks)
        differs = abs(implied - used.imag) > _SAME_LOSS * used.imag.max()
        if differs.any():
            note(
                f"{source}: {name} is not used, and on line "
                f"{other.lines[differs.argmax()]} it gives another loss than "
                f"{loss_name or 'the complex column'}; keep the one that you mean"
            )
