"""The sheets of an .xlsx workbook, as lines of text with tabs between the cells."""

import os
import warnings
import zipfile
from contextlib import closing
from pathlib import Path

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.reading.text import unreadable
from hmm_helmholtz.runtime import limits

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
OTHER_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".numbers")

_Sheets = dict[str, list[list[str]]]
_MEBIBYTE = 2**20


def read_sheets(path: Path) -> dict[str, str]:
    """The text of each visible sheet, by name. Line n holds row n."""
    try:
        _check_size(path)
        sheets = _cell_texts(path, use_results=False)
        rows = (row for sheet in sheets.values() for row in sheet)
        if any(cell.startswith("=") for row in rows for cell in row):
            _insert_results(sheets, _cell_texts(path, use_results=True))
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever the damage leads to
        if isinstance(error, OSError) and not os.access(path, os.R_OK):
            raise unreadable(path, error) from None
        raise InputError(
            f"{path} is damaged, encrypted or no workbook ({error}); "
            "save it again, as .xlsx or CSV"
        ) from None
    return {name: _as_text(rows) for name, rows in sheets.items()}


def _check_size(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        parts = [part for part in archive.infolist() if part.filename.endswith(".xml")]
    if sum(part.file_size for part in parts) > limits.TEXT_FILE_BYTES:
        raise InputError(
            f"{path} unpacks to more than the limit of "
            f"{limits.TEXT_FILE_BYTES // _MEBIBYTE} MiB; shorten it, or save it as CSV"
        )


def _cell_texts(path: Path, use_results: bool) -> _Sheets:
    import openpyxl

    sheets = {}
    # openpyxl warns of styles and extensions that it skips; none holds a number.
    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(path, read_only=True, data_only=use_results)
        with closing(book):
            for sheet in book.worksheets:
                if sheet.sheet_state != "visible":
                    continue
                sheet.reset_dimensions()  # some programs store a wrong extent
                rows = sheet.iter_rows(values_only=True)
                sheets[sheet.title] = [list(map(_cell_text, row)) for row in rows]
    return sheets


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if hasattr(value, "ref"):  # a formula that fills a range
        return f"={value.ref}"
    return " ".join(str(value).split())


def _insert_results(sheets: _Sheets, results: _Sheets) -> None:
    """Replace formulas by their stored results.

    A formula without one stays, to be refused where it matters.
    """
    for name, rows in sheets.items():
        for row, computed in zip(rows, results[name]):
            row[:] = [result or cell for cell, result in zip(row, computed)]


def _as_text(rows: list[list[str]]) -> str:
    lines = ["\t".join(row).rstrip("\t") for row in rows]
    indents = (len(line) - len(line.lstrip("\t")) for line in lines if line)
    margin = min(indents, default=0)
    return "\n".join(line[margin:] for line in lines)
