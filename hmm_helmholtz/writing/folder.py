"""The output folder: what a run may write there, and what it must not harm."""

import os
import re
import tempfile
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing.gmsh.text import is_script, named_files
from hmm_helmholtz.problem.waves import Wave

PICTURE_FORMATS = ("png", "pdf", "svg")
_TABLE = r"(results|probes|orders|retrieved|far_field|modes|band_gaps)\.csv"
_VIEW = (
    r"(solution|field|detail|far_field|material|spectrum|mu_eff|modes"
    r"|bands|slab|retrieved|angles|layout|history|geometry)"
)
_ENDING = "|".join(["vtu", "vti", "s2p", *PICTURE_FORMATS])
_OUTPUT = rf"{_TABLE}|{_VIEW}(_.*deg)?\.({_ENDING})"
_DRAWING = r"rods\.(dxf|gds)"
_DESIGN = r"(unfinished-)?rods\.csv|unfinished-(rods|design)-\w+\.(csv|json)"
_SWEEP = r"unfinished-sweep\.jsonl"
_EARLIER_RODS = r"earlier-rods-\w+\.csv"
_WITH_JSON_ONLY = {
    "solve": _SWEEP,
    "design": _DESIGN,
    "export": _DRAWING,
    "geometry": rf"geometry\.({_ENDING})",
}
"""The files that a command writes beside `result.json`, even with `--json-only`."""
_MOST_WAVES_DRAWN = 8  # each takes megabytes; the tables hold them all


def wave_suffixes(waves: Sequence[Wave]) -> list[str]:
    """File name endings for the first waves, which get files of their own."""
    if len(waves) == 1:
        return [""]
    angles = [getattr(wave, "angle", 0) for wave in waves[:_MOST_WAVES_DRAWN]]
    return [f"_{angle:g}deg" for angle in angles]


def check_writable(folder: Path) -> None:
    """Make the folder, or refuse one that is unwritable."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"cannot write to the folder {folder} ({error.strerror}); choose another"
        ) from None
    result_file = folder / "result.json"
    if result_file.is_dir():
        raise InputError(
            f"cannot write {result_file}, which is a folder; choose another place"
        )


def check_inputs_kept(
    folder: Path, inputs: Collection[Path], command: str, json_only: bool
) -> None:
    """Refuse a folder where an output's name leads to an input, by any link."""
    patterns = [r"result\.json", _WITH_JSON_ONLY.get(command, "")]
    if not json_only:
        patterns += [_OUTPUT, _DRAWING if command == "design" else ""]
    inputs = {*inputs, *named_files(filter(is_script, inputs))}
    for path in _named_like(folder, patterns):
        if _is_among(path, inputs):
            raise InputError(
                f"an output would replace the input {path}; "
                "rename it, or choose another folder"
            )


def earlier_outputs(
    folder: Path, inputs: Collection[Path], written: Collection[Path]
) -> list[str]:
    """The names of the outputs in the folder that this run has not `written`."""
    own = {path.name for path in written}
    patterns = [_OUTPUT, _DRAWING, _DESIGN, _SWEEP, _EARLIER_RODS]
    return [
        path.name
        for path in _named_like(folder, patterns)
        if path.name not in own and path.is_file() and not _is_among(path, inputs)
    ]


def _named_like(folder: Path, patterns: Sequence[str]) -> list[Path]:
    """The entries of the folder whose names match any of the patterns, in order."""
    pattern, names = re.compile("|".join(patterns)), set()
    with suppress(PermissionError):  # a drop box cannot be listed
        names.update(os.listdir(folder))
    # Where letter case does not count, Results.csv is results.csv.
    names |= {name.lower() for name in names if os.path.exists(folder / name.lower())}
    return [folder / name for name in sorted(names) if pattern.fullmatch(name)]


def _is_among(path: Path, others: Collection[Path]) -> bool:
    for other in others:
        with suppress(OSError, ValueError):
            if path.samefile(other):
                return True
    return False
