"""The output folder: what a run may write there, and what it must not harm."""

import re
import tempfile
from collections.abc import Collection
from pathlib import Path

from hmm_helmholtz.errors import InputError

_OUTPUT = re.compile(
    r"(results|probes|far_field|modes|band_gaps)\.csv"
    r"|(solution|field|detail|far_field|material|spectrum|mu_eff|modes)(_.*deg)?\.(vtu|vti|png)"
)


def check_writable(folder: Path, inputs: Collection[Path]) -> None:
    """Refuse a folder that cannot be written, or in which an output would replace one of the `inputs`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"cannot write to the folder {folder} ({error.strerror}); choose another"
        ) from None
    if (folder / "result.json").is_dir():
        raise InputError(
            f"cannot write {folder / 'result.json'}, which is a folder; choose another place"
        )
    for path in map(Path.resolve, inputs):
        if _OUTPUT.fullmatch(path.name) and path.parent == folder.resolve():
            raise InputError(
                f"an output would replace the input {path}; rename it, or choose another folder"
            )


def earlier_outputs(folder: Path, inputs: Collection[Path]) -> list[str]:
    """The names of those that are older than `result.json`."""
    written, own = (
        (folder / "result.json").stat().st_mtime_ns,
        set(map(Path.resolve, inputs)),
    )
    found = (
        path
        for path in folder.resolve().iterdir()
        if _OUTPUT.fullmatch(path.name) and path not in own
    )
    return sorted(
        path.name
        for path in found
        if path.exists() and path.stat().st_mtime_ns < written
    )
