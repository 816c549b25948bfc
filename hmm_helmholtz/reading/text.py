"""Reading text however it was saved."""

import codecs
import hashlib
import os
import re
import unicodedata
from pathlib import Path
from typing import BinaryIO

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.reading.notes import note

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 200  # enough to recognise UTF-16 without a mark
_MEBIBYTE = 2**20
_DIGEST_DIGITS = 12
_LINE_ENDINGS = ("\r\r\n", "\r\n", "\r\r", "\r")
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace")
    for byte in range(0x80, 0x100)
}
"""From the stand-ins that "surrogateescape" leaves, to Windows-1252."""
_OTHER_SCRIPT = re.compile(r"[^\0-\x7f]{3}")  # Western words seldom have three in a row
_CODE_FENCE = re.compile(r"(?m)^```\w*$")  # copied along from a web page
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with plain line endings."""
    try:
        with path.open("rb") as stream:
            data = _at_most(stream, limit + 1)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    if len(data) > limit:
        raise InputError(
            f"{path} is larger than the limit of {limit // _MEBIBYTE} MiB; shorten it"
        )
    try:
        text = _decode(data, path)
    except UnicodeError:
        text = None
    if text is None or "\0" in text:
        raise InputError(
            f"{path} is not a text file; save it as plain text, best in UTF-8"
        )
    text = text.replace("\N{BYTE ORDER MARK}", "").replace("\N{ZERO WIDTH SPACE}", "")
    for ending in _LINE_ENDINGS:
        text = text.replace(ending, "\n")
    if "```" in text:
        text = _CODE_FENCE.sub("", text)
    return text.rstrip(_DOS_END_OF_FILE)


def unreadable(path: Path, error: Exception) -> InputError:
    """The refusal of a file whose opening or reading has raised `error`."""
    reason = getattr(error, "strerror", error)
    return InputError(f"{path} cannot be read ({reason}); check the path")


def _at_most(stream: BinaryIO, size: int) -> bytes:
    """Up to `size` bytes, read in pieces, since `read(size)` reserves all at once."""
    pieces = []
    while size and (piece := stream.read(min(size, _MEBIBYTE))):
        pieces.append(piece)
        size -= len(piece)
    return b"".join(pieces)


def text_digest(path: Path) -> str:
    """A short digest of a text file, whatever its line endings."""
    text = path.read_bytes().replace(b"\r", b"").strip()
    return hashlib.sha256(text).hexdigest()[:_DIGEST_DIGITS]


def _decode(data: bytes, path: Path) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    sample = data[:_SAMPLE_BYTES]
    if b"\0" in sample:
        # In UTF-16 the high byte of a Latin letter is zero.
        high_byte_is_second = sample[1::2].count(0) > sample[::2].count(0)
        return data.decode("utf-16-le" if high_byte_is_second else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeError:
        text = data.decode("utf-8", errors="surrogateescape")
    if _OTHER_SCRIPT.search(text):
        note(
            f"{path.name} is not in UTF-8 and is read as Windows-1252, which may "
            "garble its words; save it in UTF-8"
        )
    # Byte by byte, since text is pasted from one encoding into the other.
    return text.translate(_STRAY_BYTES)


def find_file(name: str, folder: Path) -> Path:
    """The absolute path of `name`, taken relative to `folder`.

    Backslashes, letter case and how accents are composed are forgiven.
    """
    exact = (folder / os.path.expanduser(name)).absolute()
    if os.path.exists(exact):
        return exact
    path = folder.absolute()
    for part in Path(name.strip().replace("\\", "/")).parts:
        path = _entry_like(part, path)
    return path


def _entry_like(name: str, folder: Path) -> Path:
    exact = folder / name
    if os.path.exists(exact) or not os.path.isdir(folder):
        return exact
    alike = [entry for entry in folder.iterdir() if _fold(entry.name) == _fold(name)]
    return alike[0] if len(alike) == 1 else exact


def _fold(text: str) -> str:
    return unicodedata.normalize("NFC", text).casefold()
