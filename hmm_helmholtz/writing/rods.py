"""A table of rods as a CSV file that `[rod] table` reads back."""

from pathlib import Path

from hmm_helmholtz.problem.table import RodTable
from hmm_helmholtz.writing.results import write_csv


def write_rods(table: RodTable, path: Path, unit: str | None) -> None:
    """Write the rods with all digits, and with the `unit` in the lengths' headings."""
    columns = {}
    for name, column in table.to_dict().items():
        if name == "permittivity":
            columns[name] = column.real
            if column.imag.any():
                columns["permittivity_imag"] = column.imag
        else:
            is_plain = unit is None or name == "rotation"
            columns[name if is_plain else f"{name} ({unit})"] = column
    rows = zip(*(column.tolist() for column in columns.values()))
    write_csv(path, (dict(zip(columns, row)) for row in rows))
