"""The text of a case file: TOML, or what is commonly typed in its place."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.reading.text import read_text
from hmm_helmholtz.runtime import limits

_STRING_OR_COMMENT = re.compile(r"""("(?:[^"\n\\]|\\.)*"|'[^'\n]*'|#.*)""")
_STRAIGHT_QUOTES = str.maketrans("“”„‘’", '"""\'\'')


def read_case_file(path: Path) -> Mapping[str, Any]:
    """The tables of a TOML file, or of the case that a `result.json` holds."""
    is_json = path.suffix.lower() == ".json"
    text = read_text(
        path, limits.RESULT_FILE_BYTES if is_json else limits.CASE_FILE_BYTES
    )
    try:
        if text.lstrip().startswith("{"):
            stored = json.loads(text)
            return stored.get("case", stored)
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_repaired(text))
    except RecursionError:
        raise InputError(
            f"{path} has brackets nested too deeply; flatten them"
        ) from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path} is cut off or damaged ({error}); use the case file instead"
        ) from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = f" {text.split('\n')[int(place[1]) - 1].strip()[:80]!r}" if place else ""
        raise InputError(
            f"{path} is not valid TOML: {error}{line}; write key = value, with quotes around formulas, "
            "complex numbers and quantities, { … } on one line, and # before a title"
        ) from None


def with_backslashes(text: str) -> str:
    """A path or title as it was typed, where TOML took a backslash and a letter for a control character."""
    return re.sub(
        r"[\b\t\n\f\r](?=\w)", lambda control: json.dumps(control[0]).strip('"'), text
    )


def _repaired(text: str) -> str:
    """Line for line, so that errors keep their place. Valid files never come here."""
    parts = _STRING_OR_COMMENT.split(text)
    parts[::2] = [code.translate(_STRAIGHT_QUOTES) for code in parts[::2]]
    parts = _STRING_OR_COMMENT.split(
        re.sub(r"\A(\s*)([^\n=\[#]+\n)", _as_comment, "".join(parts))
    )
    parts[::2], parts[1::2] = (
        map(_repaired_code, parts[::2]),
        map(_repaired_string, parts[1::2]),
    )
    return "".join(parts)


def _as_comment(title: re.Match[str]) -> str:
    words = re.findall(r"\w+", title[2].lower())
    is_mistyped_key = (
        len(words) == 2 and words[0] in ("unit", "units") and units.find_unit(words[1])
    )
    return title[0] if is_mistyped_key else f"{title[1]}#{title[2]}"


def _repaired_string(string: str) -> str:
    if string.startswith('"') and "\\" in string:
        try:
            tomllib.loads(f"key = {string}")
        except tomllib.TOMLDecodeError:  # a Windows path, or LaTeX
            return re.sub(r'\\(?!")', r"\\\\", string)
    return string


def _repaired_code(code: str) -> str:
    code = re.sub("[\u00a0\u202f\u2009]", " ", code).replace("−", "-")
    code = re.sub(
        r"\b(true|false)\b", lambda word: word[0].lower(), code, flags=re.IGNORECASE
    )
    code = re.sub(r"(?<=[-+=\[,;\s])\.(?=\d)", "0.", code)
    code = re.sub(
        r"(?m)=([ \t]*)([-+]?\d+,\d+(?:[eE][-+]?\d+)?)(?=[ \t]*$)", r'=\1"\2"', code
    )
    return re.sub(
        r"(?m)=[ \t]*(\[[^=]*;[^=]*\]|\{.*;.*\})(?=[ \t]*$)", _with_commas, code
    )


def _with_commas(listing: re.Match[str]) -> str:
    """A list with semicolons between its entries, whose commas are therefore decimal."""
    return re.sub(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?", r'"\g<0>"', listing[0]).replace(
        ";", ","
    )
