"""The CSV tables that repeat the numbers of `result.json`."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hmm_helmholtz.commands.entries import as_given
from hmm_helmholtz.reading.case.loading import Axis, Case
from hmm_helmholtz.results.record import Record
from hmm_helmholtz.writing.results import flatten, write_csv
from hmm_helmholtz.writing.touchstone import TWO_PORT

_LAST = ("method", "polarization")  # so that scripts may count the columns of numbers
_AT_PROBES = ("macro", "field")

type _Row = dict[str, Any]


def write_tables(case: Case, entries: Mapping[str, Any], folder: Path) -> None:
    """Write results, probes, modes and band gaps; a table with no rows is left out."""
    records = entries["results"]
    rows = [_result_row(case, entry) for entry in records]
    columns = list(dict.fromkeys(key for row in rows for key in row))
    columns.sort(key=_LAST.__contains__)
    write_csv(folder / "results.csv", rows, columns)
    write_csv(folder / "probes.csv", _probe_rows(case, records))

    write_csv(folder / "orders.csv", _order_rows(case, records))

    modes = [_mode_row(case.axis, mode) for mode in entries.get("modes", ())]
    write_csv(folder / "modes.csv", modes)
    gaps = [gap_row(case.axis, gap) for gap in entries.get("band_gaps", ())]
    write_csv(folder / "band_gaps.csv", gaps)


def _labels(case: Case, entry: Record) -> _Row:
    k = entry["wavenumber"]
    labels = {case.axis.label: as_given(case, k), "wavenumber": k}
    if "angle" in entry:
        labels["angle"] = entry["angle"]
    return labels


def _result_row(case: Case, entry: Record) -> _Row:
    left_out = (
        *_AT_PROBES,
        "far_field",
        "power",
        "orders",
        *TWO_PORT,
        case.axis.name,
    )
    numbers = {key: value for key, value in entry.items() if key not in left_out}
    numbers |= {f"power_{n}": p for n, p in enumerate(entry.get("power", ()), 1)}
    return _labels(case, entry) | flatten(numbers)


def _probe_rows(case: Case, records: Sequence[Record]) -> Iterator[_Row]:
    for entry in records:
        if "field" not in entry:
            continue
        labels = _labels(case, entry)
        for index, (x, y) in enumerate(case.probes.tolist()):
            fields = {key: entry[key][index] for key in _AT_PROBES if key in entry}
            row = labels | {"x": x, "y": y} | flatten(fields)
            row["field_modulus"] = abs(fields["field"])
            yield row | {"polarization": case.polarization}


def _order_rows(case: Case, records: Sequence[Record]) -> Iterator[_Row]:
    for entry in records:
        for order in entry.get("orders", ()):
            yield _labels(case, entry) | order | {"polarization": case.polarization}


def _mode_row(axis: Axis, mode: Record) -> _Row:
    place = float(axis.of(mode["pole"].real))
    return {axis.label: place} | flatten(mode)


def gap_row(axis: Axis, gap: Sequence[float]) -> _Row:
    """The row of a band gap between two wavenumbers, in the quantity of the `axis`."""
    low, high = sorted(axis.of(gap))  # wavelengths run against wavenumbers
    return {f"from {axis.label}": low, f"to {axis.label}": high}
