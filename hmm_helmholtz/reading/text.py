"""Reading text however it was saved."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from hmm_helmholtz.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, limit: int) -> str:
    try:
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read ({getattr(error, 'strerror', error)}); check the path"
        ) from None
    if len(data) > limit:
        raise InputError(
            f"{path} is larger than the limit of {limit // 2**20} MiB; shorten it"
        )
    try:
        text = _decode(data)
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(
            f"{path} is not a text file; save it as plain text, best in UTF-8"
        )
    return re.sub(
        "\r\r?\n?", "\n", text.replace("\ufeff", "").replace("\u200b", "")
    ).rstrip("\x1a")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:200]:
        return data.decode(
            "utf-16-le"
            if data[1:200:2].count(0) > data[:200:2].count(0)
            else "utf-16-be"
        )
    try:
        return data.decode("utf-8")
    except UnicodeError:
        return data.decode("cp1252", errors="replace")


def find_file(name: str, folder: Path) -> Path:
    """A path relative to `folder`, forgiving backslashes, letter case and how accents are composed."""
    exact = (folder / os.path.expanduser(name)).absolute()
    if os.path.exists(exact):
        return exact

    def fold(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    path = folder.absolute()
    for part in Path(name.strip().replace("\\", "/")).parts:
        if not os.path.exists(path / part) and os.path.isdir(path):
            alike = [
                entry.name for entry in path.iterdir() if fold(entry.name) == fold(part)
            ]
            part = alike[0] if len(alike) == 1 else part
        path /= part
    return path
