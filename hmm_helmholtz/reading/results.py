"""A stored `result.json`, read back."""

import json
import os
from pathlib import Path
from typing import Any

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.reading.text import read_text
from hmm_helmholtz.results.encoding import FORMAT, RECORD_LISTS, decode
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.threads import in_turn


@in_turn()
def load_result(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read the `result.json` that a command or `run_case` has written.

    Args:
        path: the file, or the folder that holds it.

    Returns:
        The file as a dictionary, with complex values as NumPy numbers and arrays. Its
        "results" has a record for each point, in the length unit of its "case".
    """
    path = Path(path, "result.json") if Path(path).is_dir() else Path(path)
    text = read_text(path, limits.RESULT_FILE_BYTES)
    try:
        result = json.loads(text)
        stored = result["format"]
        if stored == FORMAT:
            return _decoded(result)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path} is damaged, or no result of hmm-helmholtz; run the case again"
        ) from None
    raise InputError(
        f"{path} has format {stored!r}, and this release reads {FORMAT}; "
        "upgrade hmm-helmholtz"
    )


def _decoded(result: dict[str, Any]) -> dict[str, Any]:
    for key in RECORD_LISTS:
        if key in result:
            result[key] = [decode(record) for record in result[key]]
    return result
