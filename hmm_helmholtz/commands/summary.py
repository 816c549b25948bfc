"""The short table that a run prints."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.problem.goal import LENGTH_GOALS
from hmm_helmholtz.reading.case.loading import Axis, Case
from hmm_helmholtz.results.record import Record

# Together they fit a terminal; the files hold the rest.
_MOST_ROWS = 12
_MOST_PROBES = 5
_MOST_BANDS = 8
_ROUNDING = 1e-12  # a smaller relative imaginary part is noise


def summary(case: Case, result: Mapping[str, Any]) -> str:
    """The text for a result of `run_case`, in the user's quantity and unit."""
    records = result["results"]
    if "drawings" in result:
        return f"The rods are drawn in {' and '.join(result['drawings'])}."
    is_bands = result["command"] == "bands"
    lines = _band_table(case, result) if is_bands else _table(case, records)
    if len(records) == 1 and "field" in records[0]:
        lines += ["", *_probe_table(case, records[0]["field"])]
    lines += ["", f"The field is {case.polarization}, along the rods."]
    if case.polarization == "E" and any("mu_eff" in entry for entry in records):
        lines.append("So mu_eff is the permittivity, and a_eff is 1 / permeability.")
    if case.unit is None:
        lines.append("Lengths are in the case's own unit, and wavenumbers are 2π/λ.")
    if "cell_position" in result:
        x, y = result["cell_position"]
        place = _with_unit(f"({x:.6g}, {y:.6g})", case.unit)
        lines.append(f"This is the cell at {place}.")
    if "resonances" in result:
        lines += _modes_and_gaps(case.axis, result)
    if result["command"] == "design":
        lines += _design(case, result)
    lines.append(_model_remark(case, result))
    return "\n".join(lines).rstrip()


def _table(case: Case, records: Sequence[Record]) -> list[str]:
    count = len(records)
    evenly = np.linspace(0, count - 1, min(count, _MOST_ROWS))
    shown = np.unique(evenly.round().astype(int))
    lines = _aligned([_row(case, records[index]) for index in shown])
    if len(shown) < count:
        lines.append(f"({len(shown)} of {count} rows)")
    return lines


def _band_table(case: Case, result: Mapping[str, Any]) -> list[str]:
    """The lowest bands at the named points, and the gaps."""
    records, axis = result["results"], case.band_axis
    named = {entry["point"]: entry for entry in records if "point" in entry}
    heading = "point" if named else _heading("Bloch vector", _inverse(case.unit))
    rows = []
    for entry in (list(named.values()) or records)[:_MOST_ROWS]:
        place = entry.get("point") or "({:.4g}, {:.4g})".format(*entry["bloch_vector"])
        lowest = axis.of(entry["wavenumbers"][:_MOST_BANDS])
        bands = {f"band {n}": f"{value:.6g}" for n, value in enumerate(lowest)}
        rows.append({heading: place} | bands)
    extent = f"{len(records[0]['wavenumbers'])} bands at {len(records)} Bloch vectors"
    if "error_estimate" in records[0]:
        error = max(entry["error_estimate"] for entry in records)
        extent += f", error estimate {error:.1e}"
    lines = [f"{axis.label}:", *_aligned(rows), f"({extent})", ""]
    for gap, width in zip(result["band_gaps"], result["relative_widths"]):
        line = f"complete gap: {_on_axis(_edges(axis, gap, 6), axis)}, {width:.2%} wide"
        if case.axis != axis:
            line += f"; {_on_axis(_edges(case.axis, gap, 6), case.axis)}"
        lines.append(line)
    return lines if result["band_gaps"] else [*lines, "complete gaps: none"]


def _design(case: Case, result: Mapping[str, Any]) -> list[str]:
    history, quantity = result["history"], result["quantity"]
    name = _heading(quantity, case.unit if quantity in LENGTH_GOALS else None)
    lines = [
        f"{name}: from {history[0]:.6g} to {result['objective']:.6g} "
        f"in {len(history) - 1} iterations"
    ]
    if made := result.get("robustness"):
        lines.append(
            f"{name} with errors of {100 * made['error']:g}% in the rods: "
            f"{made['mean']:.4g} on average ({made['ratio']:.1%} of it), "
            f"and {made['worst']:.4g} at worst"
        )
    if case.unit is None:
        lines.append('For DXF and GDSII drawings, give the case a unit: unit = "mm".')
    return lines


def _probe_table(case: Case, field: Array) -> list[str]:
    probes, heading = case.probes, _heading("probe", case.unit)
    shown = zip(probes[:_MOST_PROBES], field, strict=False)
    rows = [
        {heading: f"({x:.6g}, {y:.6g})", "field": _number(u)} for (x, y), u in shown
    ]
    lines = _aligned(rows)
    if len(probes) > _MOST_PROBES:
        lines.append(f"({_MOST_PROBES} of {len(probes)} probes)")
    return lines


def _modes_and_gaps(axis: Axis, result: Mapping[str, Any]) -> list[str]:
    def line(name: str, items: list[str]) -> str:
        if not items:
            return f"{name}: none"
        return f"{name}: {_on_axis(', '.join(items), axis)}"

    resonances = [f"{axis.of(k):.7g}" for k in result["resonances"]]
    mean_zero = [f"{axis.of(k):.5g}" for k in result["mean_zero_modes"]]
    distinct = list(dict.fromkeys(mean_zero))  # a degenerate pair is named once
    lines = [line("band gaps", [_edges(axis, gap, 7) for gap in result["band_gaps"]])]
    if result["command"] == "cell" and "bloch_wavenumber" in result["results"][0]:
        return lines  # the true cell's modes are not sought
    return [
        line("resonances", resonances),
        line("modes of mean zero", distinct),
        *lines,
    ]


def _model_remark(case: Case, result: Mapping[str, Any]) -> str:
    records = result["results"]
    errors = [entry["model_error"] for entry in records if "model_error" in entry]
    if errors and case.solver.method != "auto":
        return (
            "Homogenization adds a relative error of its own, "
            f"about {max(errors):.1e}; the tolerance does not cover it."
        )
    if result["command"] == "cell" and "bloch_wavenumber" not in records[0]:
        return (
            "These are the values of a vanishing period; "
            "the tolerance does not cover that model's error."
        )
    return ""


def _row(case: Case, entry: Record) -> dict[str, str]:
    place = case.axis.of(entry["wavenumber"])
    row = {case.axis.label: f"{place:.7g}"}
    if len(case.waves) > 1 and "angle" in entry:
        row["angle (deg)"] = f"{entry['angle']:g}"
    if entry.get("method", case.solver.method) != case.solver.method:
        row["method"] = entry["method"]
    if "a_eff" in entry:
        row |= _tensor_columns(entry["a_eff"], case.solver.tolerance)
        row["mu_eff"] = _number(entry["mu_eff"])
    for name in ("scattering", "absorption"):
        if f"{name}_width" in entry:
            row[_heading(f"{name} width", case.unit)] = _number(entry[f"{name}_width"])
    for name in ("reflectance", "transmittance"):
        if name in entry:
            row[name] = _number(entry[name])
    if "bloch_wavenumber" in entry and "r" not in entry:
        heading = _heading("Bloch wavenumber", _inverse(case.unit))
        row[heading] = _number(entry["bloch_wavenumber"])
    for number, power in enumerate(entry.get("power", ())[:_MOST_PROBES], 1):
        row[_heading(f"power {number}", case.unit)] = _number(power)
    if "unknowns" in entry:
        row["unknowns"] = str(entry["unknowns"])
    if "error_estimate" in entry:
        row["error estimate"] = f"{entry['error_estimate']:.1e}"
    return row


def _tensor_columns(a: Array, tolerance: float) -> dict[str, str]:
    """The columns of a_eff (2, 2): one if isotropic to the tolerance, else three."""
    anisotropy = abs(a - a[0, 0] * np.eye(2)).max()
    if anisotropy < tolerance * abs(a[0, 0]):
        return {"a_eff": _number(a[0, 0])}
    return {
        "a_eff xx": _number(a[0, 0]),
        "a_eff xy": _number(a[0, 1]),
        "a_eff yy": _number(a[1, 1]),
    }


def _heading(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def _with_unit(numbers: str, unit: str | None) -> str:
    return f"{numbers} {unit}" if unit else numbers


def _inverse(unit: str | None) -> str | None:
    return unit and f"1/{unit}"


def _on_axis(numbers: str, axis: Axis) -> str:
    """Numbers with their unit and quantity, as in "4.1, 5.2 GHz (frequency)"."""
    return f"{_with_unit(numbers, axis.unit)} ({axis.name})"


def _edges(axis: Axis, gap: Sequence[float], digits: int) -> str:
    low, high = sorted(axis.of(gap))  # wavelengths run against wavenumbers
    return f"{low:.{digits}g} to {high:.{digits}g}"


def _number(value: complex) -> str:
    if abs(value.imag) > _ROUNDING * abs(value):
        return f"{value.real:.6g}{value.imag:+.6g}i"
    return f"{value.real:.6g}"


def _aligned(rows: list[dict[str, str]]) -> list[str]:
    names = list(dict.fromkeys(name for row in rows for name in row))
    body = [[row.get(name, "-") for name in names] for row in rows]
    table = [names, *body]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.rjust, line, widths)) for line in table]
