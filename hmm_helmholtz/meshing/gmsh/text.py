"""The text of a user's file: its encoding, its statements, and the files it names."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.runtime import limits

NOT_UTF8 = "gmsh cannot read its text; save the file as UTF-8 without a byte-order mark"

# UTF-32 comes first, as one of its marks begins with that of UTF-16.
_ENCODINGS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}
_STRING_OR_COMMENT = re.compile(rb"""(?s)"([^"]*)"|'([^'\n]*)'|/\*.*?\*/|//[^\n]*""")
_USES_FOLDER = re.compile(
    rb"\b(Include|Merge\w*|\w+FromFile|FileExists|FileName|CurrentDir\w*|\w+Path)\b"
)
_TEXT_MESH = re.compile(rb"\$MeshFormat\s+[\d.]+\s+0\s")
_CLOSERS = {"If": "EndIf", "For": "EndFor", "Macro": "Return", "Function": "Return"}
_BLOCK_WORD = re.compile(rb"\b(If|EndIf|For|EndFor|Macro|Function|Return)\b")
_INCLUDE_BYTES = 2**18  # a smaller file may be a script; more costs time on data files
_TAIL_BYTES = 200  # enough to hold the marker that closes the last section


def is_script(path: Path) -> bool:
    """Whether the name is that of a program in gmsh's own language."""
    return path.suffix.lower() in (".geo", ".geo_unrolled")


def checked_text(path: Path) -> bytes | None:
    """Refuse what gmsh would misread; give the text anew if it must be re-encoded."""
    if not is_script(path) and path.suffix.lower() != ".msh":
        raise InputError("this is not a .geo or .msh file; export one from gmsh")
    try:
        limits.check_count(path.stat().st_size, limits.MESH_FILE_BYTES, "bytes")
        stored = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"the file cannot be read ({error.strerror}); check the path"
        ) from None
    data = _plain(stored)
    if not data.strip():
        raise InputError("the file is empty; save or copy it again")
    if _TEXT_MESH.match(data):
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    is_changed = data != stored
    if not is_script(path):
        _check_saved_mesh(data)
    # A re-encoded copy lies elsewhere, and would not find the files beside it.
    elif b"\0" in data or (is_changed and _USES_FOLDER.search(_statements(data))):
        raise InputError(NOT_UTF8)
    return data if is_changed else None


def named_files(paths: Iterable[Path]) -> set[Path]:
    """The paths, and every file that a string in a script among them might name."""
    found: set[Path] = set()
    pending = list(paths)
    while pending:
        path = pending.pop()
        if path in found:
            continue
        found.add(path)
        for strings in _STRING_OR_COMMENT.findall(_script_text(path)):
            if name := b"".join(strings).decode(errors="surrogateescape"):
                folder = path.parent.resolve()
                pending.append(folder / name)
    return found


def uses_word(paths: Iterable[Path], word: str) -> bool:
    """Whether a script among the paths has `word` outside strings and comments."""
    pattern = re.compile(rb"\b%b\b" % word.encode())
    return any(pattern.search(_statements(_script_text(path))) for path in paths)


def unclosed_block(path: Path) -> str | None:
    """A description of the script's last block or comment that never ends, if any."""
    statements = _statements(_script_text(path))
    opened: list[tuple[str, int]] = []
    for match in _BLOCK_WORD.finditer(statements):
        word = match[0].decode()
        if word in _CLOSERS:
            opened.append((word, match.start()))
        elif opened and _CLOSERS[opened[-1][0]] == word:
            opened.pop()
    if b"/*" in statements:
        opened.append(("/*", statements.index(b"/*")))
    if not opened:
        return None
    word, position = opened[-1]
    line = 1 + statements.count(b"\n", 0, position)
    return f"line {line}: {word} has no {_CLOSERS.get(word, '*/')}"


def unended_line(path: Path) -> tuple[int, int]:
    """The number of a script's last line, and its statements if no newline ends it."""
    *lines, last = _statements(_script_text(path)).split(b"\n")
    return len(lines) + 1, last.count(b";")


def _plain(data: bytes) -> bytes:
    for marks, encoding in _ENCODINGS.items():
        if data.startswith(marks):
            try:
                return data.decode(encoding).encode()
            except UnicodeError:
                raise InputError(NOT_UTF8) from None
    return data


def _script_text(path: Path) -> bytes:
    try:
        if not path.is_file() or path.suffix.lower() == ".msh":
            return b""
        if not is_script(path) and path.stat().st_size > _INCLUDE_BYTES:
            return b""
        return _plain(path.read_bytes())
    except (OSError, ValueError):
        return b""


def _statements(text: bytes) -> bytes:
    """The text without strings and comments, with every line in its place."""
    return _STRING_OR_COMMENT.sub(lambda part: b"\n" * part[0].count(b"\n"), text)


def _check_saved_mesh(data: bytes) -> None:
    # gmsh would run anything else as a script.
    if not data.startswith((b"$MeshFormat", b"$Comments")):
        raise InputError(
            "the file does not begin with $MeshFormat; export it from gmsh again"
        )
    _, _, last_marker = data[-_TAIL_BYTES:].rpartition(b"$")
    if b"$EndElements" not in data or not last_marker.startswith(b"End"):
        raise InputError(
            "the file is cut off, or was saved before meshing; export or copy it again"
        )
