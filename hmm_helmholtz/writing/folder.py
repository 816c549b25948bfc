"""The output folder: what a run may write there, and what it must not harm."""

import re
import tempfile
from collections.abc import Collection, Sequence
from pathlib import Path

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem.waves import Wave

PICTURE_FORMATS = ("png", "pdf", "svg")
_TABLE = r"(results|probes|orders|retrieved|far_field|modes|band_gaps)\.csv"
_VIEW = (
    r"(solution|field|detail|far_field|material|spectrum|mu_eff|modes"
    r"|bands|slab|retrieved|angles|layout|history|geometry)"
)
_ENDING = "|".join(["vtu", "vti", "s2p", *PICTURE_FORMATS])
_OUTPUT = re.compile(rf"{_TABLE}|{_VIEW}(_.*deg)?\.({_ENDING})")
_MOST_WAVES_DRAWN = 8  # each takes megabytes; the tables hold them all


def wave_suffixes(waves: Sequence[Wave]) -> list[str]:
    """File name endings for the first waves, which get files of their own."""
    if len(waves) == 1:
        return [""]
    angles = [getattr(wave, "angle", 0) for wave in waves[:_MOST_WAVES_DRAWN]]
    return [f"_{angle:g}deg" for angle in angles]


def check_writable(folder: Path, inputs: Collection[Path]) -> None:
    """Refuse a folder that is unwritable, or where an output would replace an input."""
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
    for path in map(Path.resolve, inputs):
        if _OUTPUT.fullmatch(path.name) and path.parent == folder.resolve():
            raise InputError(
                f"an output would replace the input {path}; "
                "rename it, or choose another folder"
            )


def earlier_outputs(folder: Path, inputs: Collection[Path]) -> list[str]:
    """The names of the outputs in the folder that are older than its `result.json`."""
    written = (folder / "result.json").stat().st_mtime_ns
    input_paths = {path.resolve() for path in inputs}
    names = []
    for path in folder.resolve().iterdir():
        is_output = _OUTPUT.fullmatch(path.name) and path not in input_paths
        if is_output and path.exists() and path.stat().st_mtime_ns < written:
            names.append(path.name)
    return sorted(names)
