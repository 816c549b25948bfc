"""The text of a case file: TOML, or what is commonly typed in its place."""

import json
import re
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import units
from hmm_helmholtz.reading.notes import note
from hmm_helmholtz.reading.text import read_text, text_digest
from hmm_helmholtz.runtime import limits

_STRING_OR_COMMENT = re.compile(r"""("(?:[^"\n\\]|\\.)*"|'[^'\n]*'|#.*)""")
_STRAIGHT_QUOTES = str.maketrans("“”„‘’", '"""\'\'')
_ODD_SPACE = re.compile("[\u00a0\u202f\u2009]")
_CONTROL_IN_WORD = re.compile(r"[\b\t\n\f\r](?=\w)")
_MATHEMATICS = re.compile(r"\$[^$]*\$")
_LINE_BREAK = re.compile(r"\n(?!(?:u|abla|eq)(?![a-z]))")  # but not LaTeX's \nu
_BARE_TITLE = re.compile(r"\A(\s*)([^\n=\[#]+\n)")
_TRUTH_VALUE = re.compile(r"\b(true|false)\b", re.IGNORECASE)
_LEADING_POINT = re.compile(r"(?<=[-+=\[,;\s])\.(?=\d)")
_COMMA_NUMBER = r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?"
_COMMA_VALUE = re.compile(rf"(?m)=([ \t]*)({_COMMA_NUMBER})(?=[ \t]*$)")
_SEMICOLON_LIST = re.compile(r"(?m)=[ \t]*(\[[^=]*;[^=]*\]|\{.*;.*\})(?=[ \t]*$)")
_QUOTED_LENGTH = 80  # of a faulty line, in a message


def read_case_file(path: Path, designed: bool = True) -> Mapping[str, Any]:
    """The tables of a TOML file, or of the case that a `result.json` holds.

    That of a design gets the rods that were `designed`, from the table beside it.
    """
    is_json = path.suffix.lower() == ".json"
    limit = limits.RESULT_FILE_BYTES if is_json else limits.CASE_FILE_BYTES
    text = read_text(path, limit)
    if not text.strip():
        raise InputError(f"{path} is empty; `hmm-helmholtz example` prints a case")
    try:
        if text.lstrip().startswith("{"):
            stored = json.loads(text)
            if designed and stored.get("command") == "design":
                return _with_designed_rods(stored, path)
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
        raise InputError(
            f"{path} is not valid TOML: {error}{_faulty_line(text, error)}; "
            "write key = value, with quotes around formulas, complex numbers and "
            "quantities, { … } on one line, and # before a title"
        ) from None


def _with_designed_rods(stored: dict[str, Any], path: Path) -> Mapping[str, Any]:
    rods, digest = path.with_name("rods.csv"), stored.get("rods_digest")
    earlier = path.with_name(f"earlier-rods-{digest}.csv")
    with suppress(OSError):  # the table's reader names that
        if digest is not None and text_digest(rods) != digest:
            cause = f"{rods} is not the table that this design wrote"
            if earlier.is_file():
                rods = earlier
                note(f"{cause}, so its own rods are read from {earlier.name}")
            else:
                note(f"{cause}, so its objective does not hold for these rods")
    try:
        case = stored["case"]
        rod = {key: value for key, value in case["rod"].items() if key != "layer"}
        return case | {"rod": rod | {"table": rods.name}}
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged; use the case file instead") from None


def _faulty_line(text: str, error: ValueError) -> str:
    place = re.search(r"line (\d+)", str(error))
    if place is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    return f" {line.strip()[:_QUOTED_LENGTH]!r}"


def with_backslashes(text: str) -> str:
    """A path or title as it was typed.

    TOML takes a backslash and certain letters for a control character.
    """
    return _CONTROL_IN_WORD.sub(lambda found: json.dumps(found[0]).strip('"'), text)


def plain_title(title: str) -> str:
    """A title as it was typed, on one line."""
    title = _MATHEMATICS.sub(lambda formula: with_backslashes(formula[0]), title)
    lines = [with_backslashes(line) for line in _LINE_BREAK.split(title)]
    return " ".join(word for line in lines for word in line.split())


def _repaired(text: str) -> str:
    """The text with common slips mended, line for line, so errors keep their place.

    Valid files never come here.
    """
    text = _edited(text, code=lambda part: part.translate(_STRAIGHT_QUOTES))
    text = _BARE_TITLE.sub(_as_comment, text)
    return _edited(text, code=_repaired_code, string=_repaired_string)


def _edited(
    text: str, code: Callable[[str], str], string: Callable[[str], str] = str
) -> str:
    """Apply `string` to strings and comments, and `code` to what lies between."""
    parts = _STRING_OR_COMMENT.split(text)
    parts[::2] = map(code, parts[::2])
    parts[1::2] = map(string, parts[1::2])
    return "".join(parts)


def _as_comment(title: re.Match[str]) -> str:
    indent, line = title.groups()
    match re.findall(r"\w+", line.lower()):
        case ["unit" | "units", word] if units.find_unit(word):
            return title[0]  # a mistyped key, which must not be dropped
    return f"{indent}#{line}"


def _repaired_string(string: str) -> str:
    if string.startswith('"') and "\\" in string:
        try:
            tomllib.loads(f"key = {string}")
        except tomllib.TOMLDecodeError:  # a Windows path, or LaTeX
            if "$" in string:  # where some backslashes may be doubled already
                return re.sub(r'\\\\|\\(?!")', r"\\\\", string)
            return re.sub(r'\\(?!")', r"\\\\", string)
    return string


def _repaired_code(code: str) -> str:
    code = _ODD_SPACE.sub(" ", code)
    code = code.replace("−", "-")
    code = _TRUTH_VALUE.sub(lambda word: word[0].lower(), code)
    code = _LEADING_POINT.sub("0.", code)
    code = _COMMA_VALUE.sub(r'=\1"\2"', code)  # as text, it is read as a formula
    return _SEMICOLON_LIST.sub(_with_commas, code)


def _with_commas(listing: re.Match[str]) -> str:
    """A list with semicolons between its entries, so that its commas are decimal."""
    quoted = re.sub(_COMMA_NUMBER, r'"\g<0>"', listing[0])
    return quoted.replace(";", ",")
