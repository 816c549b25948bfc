"""Permittivities from the tables of a case: numbers, formulas, files and models."""

from typing import Any

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas.quantities import unit_in
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.materials.dispersion import Drude, Lorentz
from hmm_helmholtz.reading.case.entries import Entries
from hmm_helmholtz.reading.materials.loading import load_material
from hmm_helmholtz.reading.tables.workbooks import OTHER_SPREADSHEETS, WORKBOOK_SUFFIXES

_MODELS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "drude": (Drude, ("plasma", "damping")),
    "lorentz": (Lorentz, ("strength", "resonance", "damping")),
}
_SPREADSHEETS = (*WORKBOOK_SUFFIXES, *OTHER_SPREADSHEETS)
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".yml", ".yaml", *_SPREADSHEETS)
_MODEL_KEYS = ("model", "background", "plasma", "damping", "strength", "resonance")


def read_material(entries: Entries, key: str, default: float | None = None) -> Any:
    """The permittivity under `key`, in a form that `Crystal` takes."""
    raw = entries.raw(key, default)
    is_scaled = key == "scaled_permittivity"
    is_file = _has_suffix(raw, _TABLE_SUFFIXES)
    is_model = isinstance(raw, dict)
    if is_scaled and (is_file or is_model):
        raise InputError(
            "tables and models give the physical ε; "
            "use permittivity, not scaled_permittivity"
        )
    if is_file:
        return load_material(entries.path(key), entries.context.unit)
    if is_model:
        return _model(entries.table(key, _MODEL_KEYS))
    if not is_scaled and _ends_in_unit(raw):
        raise InputError(
            f"{entries.name} {key} is a pure number; remove the unit from {raw!r}"
        )
    return entries.number(key, "any", values.ALL_VARIABLES)


def _has_suffix(raw: object, suffixes: tuple[str, ...]) -> bool:
    return isinstance(raw, str) and raw.strip().lower().endswith(suffixes)


def _ends_in_unit(raw: object) -> bool:
    if not isinstance(raw, str):
        return False
    unit = unit_in(raw)
    return unit is not None and raw.split()[-1] == unit


def _model(model: Entries) -> Any:
    name = model.choice("model", _MODELS)
    kind, own_keys = _MODELS[name]
    foreign_keys = set(_MODEL_KEYS) - {"model", "background", *own_keys}
    model.refuse(sorted(foreign_keys), f"the {name} model")
    arguments = [
        model.number(key, "any" if key == "strength" else "frequency")
        for key in own_keys
    ]
    background = model.number("background", default=1.0)
    with model.about():
        return kind(*arguments, background)
