"""What gmsh says while it runs a file: the files it touched, and what went wrong."""

import re
from pathlib import Path

import gmsh

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing.gmsh.text import named_files, unclosed_block, unended_line

_PLACE = re.compile(r"'(.*)', line (\d+) ?: (.*)", re.DOTALL)
_END_OF_FILE = "Unexpected end of file"


class Log:
    """The messages since `gmsh.logger.start()`, about the user's file at `path`.

    Attributes:
        sources: the files on which the model may depend; some need not exist.
        notes: what gmsh has skipped without a word.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lines: list[str] = gmsh.logger.get()
        gmsh.logger.stop()
        self._written = self._files("Info: Writing")
        read = [file for file in self._files("Info: Reading") if not _is_handle(file)]
        self.sources = named_files([path, *read])
        self.notes = []
        for file in dict.fromkeys([path, *read]):
            line, statements = unended_line(file)
            if statements > 1:
                self.notes.append(
                    f"{self._name(file)}line {line} ends without a newline, so gmsh "
                    "skips all but its first statement; add one"
                )

    def check(self) -> None:
        """Refuse the file for the first error that could have changed the model."""
        errors = [
            line.removeprefix("Error: ")
            for line in self._lines
            if line.startswith("Error: ")
        ]
        if not errors and (last := gmsh.logger.getLastError()):
            errors = [last]  # the file has silenced the log
        errors = [error for error in errors if not self._is_harmless(error)]
        # gmsh also says so of a block that ends on a last line without a newline.
        if any(_END_OF_FILE in error for error in errors):
            self._check_blocks()
            errors = [error for error in errors if _END_OF_FILE not in error]
        if not errors:
            return
        if unread := re.fullmatch("Unable to open file '(.*)'", errors[0]):
            raise InputError(
                f"it needs {unread[1]}, which cannot be read; check the path"
            )
        raise InputError(f"{self._described(errors)}; correct the file")

    def _files(self, prefix: str) -> list[Path]:
        matches = (re.match(f"{prefix} '(.*)'", line) for line in self._lines)
        return [Path(match[1]) for match in matches if match]

    def _is_harmless(self, error: str) -> bool:
        """Whether only a `Save` has failed, as it does in a read-only folder."""
        return any(error == f"Unable to open file '{file}'" for file in self._written)

    def _check_blocks(self) -> None:
        for file in sorted(self.sources):
            if block := unclosed_block(file):
                raise InputError(f"{self._name(file)}{block}; add it")

    def _described(self, errors: list[str]) -> str:
        """The first error, at its line; a kernel's reason comes before the line."""
        places = [place for error in errors[:2] if (place := _PLACE.match(error))]
        if not places:
            return "gmsh reports: " + re.sub(r"'/dev/fd/\d+'", "the file", errors[0])
        file, line, text = places[0].groups()
        reason = "" if places[0].string == errors[0] else f" ({errors[0]})"
        script = self._path if _is_handle(Path(file)) else Path(file)
        last, statements = unended_line(script)
        if statements and int(line) == last - 1:  # gmsh counts newlines
            line += f" or {last}"
        return f"{self._name(script)}line {line}: {text}{reason}"

    def _name(self, file: Path) -> str:
        return "" if file == self._path else f"in {file}, "


def _is_handle(file: Path) -> bool:
    return file.parent == Path("/dev/fd")
