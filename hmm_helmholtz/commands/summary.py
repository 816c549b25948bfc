"""The short table that a run prints."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.reading.case import Axis, Case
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
        lines += ["", *_probe_table(case.probes, records[0]["field"])]
    lines += ["", f"The field is {case.polarization}, along the rods."]
    if "cell_position" in result:
        x, y = result["cell_position"]
        lines.append(f"This is the cell at ({x:.6g}, {y:.6g}).")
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
    rows = []
    for entry in (list(named.values()) or records)[:_MOST_ROWS]:
        place = entry.get("point") or "({:.4g}, {:.4g})".format(*entry["bloch_vector"])
        lowest = axis.of(entry["wavenumbers"][:_MOST_BANDS])
        bands = {f"band {n}": f"{value:.6g}" for n, value in enumerate(lowest)}
        rows.append({"point": place} | bands)
    extent = f"{len(records[0]['wavenumbers'])} bands at {len(records)} Bloch vectors"
    if "error_estimate" in records[0]:
        error = max(entry["error_estimate"] for entry in records)
        extent += f", error estimate {error:.1e}"
    lines = [f"{axis.label}:", *_aligned(rows), f"({extent})", ""]
    for gap, width in zip(result["band_gaps"], result["relative_widths"]):
        low, high = sorted(case.axis.of(gap))
        edges = f"{low:.6g} to {high:.6g} {case.axis.unit}".strip()
        lines.append(f"complete gap: {edges}, {width:.2%} wide")
    return lines if result["band_gaps"] else [*lines, "complete gaps: none"]


def _design(case: Case, result: Mapping[str, Any]) -> list[str]:
    history = result["history"]
    lines = [
        f"{result['quantity']}: from {history[0]:.6g} to {result['objective']:.6g} "
        f"in {len(history) - 1} iterations"
    ]
    if made := result.get("robustness"):
        lines.append(
            f"with errors of {100 * made['error']:g}% in the rods: {made['mean']:.4g} "
            f"on average ({made['ratio']:.1%} of it), and {made['worst']:.4g} at worst"
        )
    if case.unit is None:
        lines.append('For DXF and GDSII drawings, give the case a unit: unit = "mm".')
    return lines


def _probe_table(probes: Array, field: Array) -> list[str]:
    shown = zip(probes[:_MOST_PROBES], field, strict=False)
    rows = [
        {"probe": f"({x:.6g}, {y:.6g})", "field": _number(u)} for (x, y), u in shown
    ]
    lines = _aligned(rows)
    if len(probes) > _MOST_PROBES:
        lines.append(f"({_MOST_PROBES} of {len(probes)} probes)")
    return lines


def _modes_and_gaps(axis: Axis, result: Mapping[str, Any]) -> list[str]:
    def line(name: str, items: list[str]) -> str:
        if not items:
            return f"{name}: none"
        return f"{name}: {', '.join(items)} {axis.unit}".strip()

    resonances = [f"{axis.of(k):.7g}" for k in result["resonances"]]
    mean_zero = [f"{axis.of(k):.5g}" for k in result["mean_zero_modes"]]
    distinct = list(dict.fromkeys(mean_zero))  # a degenerate pair is named once
    gaps = [sorted(axis.of(gap)) for gap in result["band_gaps"]]
    lines = [line("band gaps", [f"{low:.7g} to {high:.7g}" for low, high in gaps])]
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
            "Homogenization adds an error of its own, "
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
        row["angle"] = f"{entry['angle']:g}"
    if entry.get("method", case.solver.method) != case.solver.method:
        row["method"] = entry["method"]
    if "a_eff" in entry:
        row |= _tensor_columns(entry["a_eff"], case.solver.tolerance)
        row["mu_eff"] = _number(entry["mu_eff"])
    unit = f" ({case.unit})" if case.unit else ""
    for name in ("scattering", "absorption"):
        if f"{name}_width" in entry:
            row[f"{name} width{unit}"] = _number(entry[f"{name}_width"])
    for name in ("reflectance", "transmittance"):
        if name in entry:
            row[name] = _number(entry[name])
    if "bloch_wavenumber" in entry and "r" not in entry:
        row["Bloch wavenumber"] = _number(entry["bloch_wavenumber"])
    for number, power in enumerate(entry.get("power", ())[:_MOST_PROBES], 1):
        row[f"power {number}{unit}"] = _number(power)
    if "unknowns" in entry:
        row["unknowns"] = str(entry["unknowns"])
    if "error_estimate" in entry:
        row["error estimate"] = f"{entry['error_estimate']:.1e}"
    return row


def _tensor_columns(a: Array, tolerance: float) -> dict[str, str]:
    """One column for an a_eff (2, 2) that is isotropic to the tolerance, else three."""
    anisotropy = abs(a - a[0, 0] * np.eye(2)).max()
    if anisotropy < tolerance * abs(a[0, 0]):
        return {"a_eff": _number(a[0, 0])}
    return {
        "a_eff xx": _number(a[0, 0]),
        "a_eff xy": _number(a[0, 1]),
        "a_eff yy": _number(a[1, 1]),
    }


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
