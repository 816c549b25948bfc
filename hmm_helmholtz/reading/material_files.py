"""Measured permittivities from CSV tables and refractiveindex.info YAML files."""

import os
import re
from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.problem.materials import Measured
from hmm_helmholtz.reading.tables import Block, Column, read_table, real_values
from hmm_helmholtz.reading.text import read_text
from hmm_helmholtz.runtime import limits

_EPS = r"(eps|epsilon|ε|e|permittivity)r?"
_HEADINGS = {
    "wl": "wl",
    "wavelength": "wavelengths?|lambda|λ",
    "frequency": "frequency|freq|f|(photon)?energy",
    "wavenumber": "wavenumber|k0",
    "n": "n|(refractive)?index(n)?",
    "k": "k|kappa|κ|extinction(coefficient)?(k)?",
    "eps_real": f"(re|real){_EPS}|{_EPS}(re|real|1|'|′)",
    "eps_imag": f"(im|imag){_EPS}|{_EPS}(im|imag|2|''|′′|\")",
    "eps": "eps|epsilon|ε|permittivity",
}
_AXES = ("wl", "wavelength", "frequency", "wavenumber")

Samples = dict[str, tuple[Array, Array]]
"""For each quantity, wavenumbers and values."""


def load_material(path: str | os.PathLike[str], unit: str | None = None) -> Measured:
    """A measured permittivity as a function of k in 1/`unit`; docs/case-files.md gives the formats."""
    path, unit = Path(path), None if unit is None else units.length_unit(unit)
    blocks = (
        _yaml_blocks(path)
        if path.suffix.lower() in (".yml", ".yaml")
        else read_table(path, _name_of)
    )
    samples: Samples = {}
    extent = ""
    try:
        for block in blocks:
            ks, extent = _axis(block, unit, path)
            for name in block.keys() - set(_AXES):
                values = (
                    block[name].values
                    if name in ("eps", "n")
                    else real_values(block[name], name, path)
                )
                _refuse_factor(block[name].unit, name)
                old = samples.get(name, (ks[:0], values[:0]))
                if len(old[0]) and max(ks.min(), old[0].min()) < min(
                    ks.max(), old[0].max()
                ):
                    raise InputError(
                        f"two tables give {name} over the same range; keep one in each file"
                    )
                samples[name] = np.r_[old[0], ks], np.r_[old[1], values]
        unknown = [heading for block in blocks for heading in block.unknown]
        if (
            unknown
            and not samples.keys() & {"k", "eps_imag"}
            and not any(v.imag.any() for _, v in samples.values())
        ):
            raise InputError(
                f"the column {unknown[0]!r} is not known, and no other gives the loss; "
                "head it k or eps_imag, or remove it"
            )
        return _material(
            {name: _sorted(*pair) for name, pair in samples.items()}, path.name, extent
        )
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _name_of(heading: str) -> str | None:
    bare = re.sub(r"[\s_().,-]", "", heading)
    return next(
        (name for name, pattern in _HEADINGS.items() if re.fullmatch(pattern, bare)),
        None,
    )


def _refuse_factor(unit: str, name: str) -> None:
    if unit != "1" and (re.search(r"[\d%/]", unit) or units.find_unit(unit)):
        raise InputError(
            f"the column {name} is in {unit!r}; give it as a pure number, with no factor or unit"
        )


def _axis(block: Block, unit: str | None, path: Path) -> tuple[Array, str]:
    """The rows' wavenumbers, and their range in the file's own terms."""
    if "k" in block and "n" not in block and not block.keys() & set(_AXES):
        block["wavenumber"] = block.pop("k")
    name = next((axis for axis in _AXES if axis in block), None)
    if name is None:
        raise InputError(
            'no column is a wavelength, frequency or wavenumber; head one like "frequency (GHz)"'
        )
    values, given = (
        real_values(block[name], name, path),
        block[name].unit or ("µm" if name == "wl" else ""),
    )
    if (values <= 0).any():
        raise InputError(f"the {name} {values.min():g} is not positive; remove its row")
    extent, own = (
        f"{values.min():g} to {values.max():g} {given}".strip(),
        units.find_unit(given),
    )
    if name == "wavenumber":
        if given:
            raise InputError(
                f"a wavenumber in {given} may or may not hold 2π; give k = 2π/λ with no unit"
            )
        return values, extent
    if name == "frequency":
        if own is None or units.is_length(own):
            raise InputError(
                'the frequency needs its unit in the heading, as in "frequency (GHz)"'
            )
        return values * units.scale(own, unit), extent
    return 2 * np.pi / (
        values * (units.scale(units.length_unit(given), unit) if given else 1)
    ), extent


def _sorted(ks: Array, values: Array) -> tuple[Array, Array]:
    distinct, first, inverse = np.unique(ks, return_index=True, return_inverse=True)
    if (clash := values != values[first][inverse]).any():
        raise InputError(
            f"data row {clash.argmax() + 1} repeats a frequency with other values; keep one row"
        )
    return distinct, values[first]


def _material(samples: Samples, source: str, extent: str) -> Measured:
    choices = (("n", "k"), ("eps_real", "eps_imag"), ("eps", "eps_imag"))
    usable = [pair for pair in choices if pair[0] in samples]
    names = max(
        usable,
        key=lambda pair: pair[1] in samples or samples[pair[0]][1].imag.any(),
        default=None,
    )
    if names is None:
        raise InputError(
            'found no table; it needs a header such as "wavelength (nm), n, k" or '
            '"frequency (GHz), eps_real, eps_imag", and rows below it'
        )
    parts = [samples[name] for name in names if name in samples]
    if (
        len(parts) == 1
        and not parts[0][1].imag.any()
        and (lost := samples.keys() & {"k", "eps_imag"})
    ):
        raise InputError(
            f"{names[0]} does not go with {lost.pop()}; give n and k, or eps_real and eps_imag"
        )
    if len(parts) == 2 and parts[0][1].imag.any():
        raise InputError(
            f"both the complex {names[0]} and {names[1]} give the loss; keep one"
        )
    ks = np.unique(np.concatenate([own for own, _ in parts]))
    ks = ks[
        (ks >= max(own[0] for own, _ in parts))
        & (ks <= min(own[-1] for own, _ in parts))
    ]
    if len(ks) == 0:
        raise InputError(
            f"the ranges of {names[0]} and {names[1]} do not overlap; give both at the same rows"
        )
    values = np.sum(
        [factor * np.interp(ks, *part) for factor, part in zip((1 + 0j, 1j), parts)],
        axis=0,
    )
    if (values.imag < 0).any():
        raise InputError(
            f"the imaginary part {values.imag.min():g} is negative; the time factor is exp(−iωt), "
            "so write loss with a positive sign"
        )
    return Measured(ks, values, names[0] == "n", source, extent)


def _yaml_blocks(path: Path) -> list[Block]:
    import yaml

    try:
        entries = yaml.safe_load(read_text(path, limits.CASE_FILE_BYTES).expandtabs(4))
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(
            f"{path} is not valid YAML ({' '.join(str(error).split())}); download it again"
        ) from None
    entries = _lower(entries).get("data")
    if not isinstance(entries, list):
        raise InputError(
            f"{path} has no DATA list; give a file of the refractiveindex.info database"
        )
    blocks = []
    for entry in map(_lower, entries):
        kind, data = (
            entry.get(key) if isinstance(entry.get(key), str) else ""
            for key in ("type", "data")
        )
        names = re.fullmatch(r"tabulated\s+(nk|n|k)", str(kind).strip().lower())
        if names is None:
            raise InputError(
                f"{path} has data of type {kind!r}; only tabulated n and k are read, so download the "
                "material as CSV, or write its formula as an expression in k"
            )
        rows = [
            line.replace(",", ".").split()
            for line in str(data).split("\n")
            if line.strip()
        ]
        try:
            table = np.array(rows, dtype=float).reshape(len(rows), 1 + len(names[1]))
        except ValueError:
            table = np.empty((0, 0))
        if not table.size or not np.isfinite(table).all():
            raise InputError(
                f"{path}: each row of {kind!r} needs {1 + len(names[1])} numbers; correct it"
            )
        blocks.append(
            Block(
                {
                    name: Column("", column)
                    for name, column in zip(("wl", *names[1]), table.T)
                }
            )
        )
    return blocks


def _lower(table: object) -> dict[str, object]:
    return (
        {str(key).lower(): value for key, value in table.items()}
        if isinstance(table, dict)
        else {}
    )
