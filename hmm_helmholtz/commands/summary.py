"""The short table that a run prints."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hmm_helmholtz.reading.case import Case

_MOST_ROWS = 12


def summary(case: Case, result: Mapping[str, Any]) -> str:
    records, axis = result["results"], case.axis
    shown = np.unique(
        np.linspace(0, len(records) - 1, min(len(records), _MOST_ROWS))
        .round()
        .astype(int)
    )
    lines = _aligned([_row(case, records[index]) for index in shown])
    if len(shown) < len(records):
        lines.append(f"({len(shown)} of {len(records)} rows)")
    if len(records) == 1 and "field" in records[0]:
        probes = zip(case.probes[:5], records[0]["field"])
        lines += [
            "",
            *_aligned(
                [
                    {"probe": f"({x:.6g}, {y:.6g})", "field": _number(u)}
                    for (x, y), u in probes
                ]
            ),
        ]
        lines += [f"(5 of {len(case.probes)} probes)"] * (len(case.probes) > 5)
    lines.append("")
    if "cell_position" in result:
        lines.append(
            "This is the cell at ({:.6g}, {:.6g}).".format(*result["cell_position"])
        )
    if "resonances" in result:
        listed = {
            "resonances": [f"{axis.of(k):.7g}" for k in result["resonances"]],
            "modes of mean zero": list(
                dict.fromkeys(f"{axis.of(k):.5g}" for k in result["mean_zero_modes"])
            ),
            "band gaps": [
                "{:.7g} to {:.7g}".format(*sorted(axis.of(gap)))
                for gap in result["band_gaps"]
            ],
        }
        lines += [
            f"{name}: {', '.join(items) + ' ' + axis.unit if items else 'none'}".strip()
            for name, items in listed.items()
        ]
    if errors := [entry["model_error"] for entry in records if "model_error" in entry]:
        lines.append(
            f"Homogenization adds an error of its own, very roughly {max(errors):.1e}; "
            "the tolerance does not cover it."
        )
    elif result["command"] == "cell":
        lines.append(
            "These are the values of a vanishing period; the tolerance does not cover that model's error."
        )
    return "\n".join(lines).rstrip()


def _row(case: Case, entry: Mapping[str, Any]) -> dict[str, str]:
    row = {case.axis.label: f"{case.axis.of(entry['wavenumber']):.7g}"}
    if len(case.waves) > 1 and "angle" in entry:
        row["angle"] = f"{entry['angle']:g}"
    if "a_eff" in entry:
        a = entry["a_eff"]
        if abs(a - a[0, 0] * np.eye(2)).max() < case.solver.tolerance * abs(a[0, 0]):
            row["a_eff"] = _number(a[0, 0])
        else:
            row |= {
                "a_eff xx": _number(a[0, 0]),
                "a_eff xy": _number(a[0, 1]),
                "a_eff yy": _number(a[1, 1]),
            }
        row["mu_eff"] = _number(entry["mu_eff"])
    for name in ("scattering", "absorption"):
        if f"{name}_width" in entry:
            row[f"{name} width" + (f" ({case.unit})" if case.unit else "")] = _number(
                entry[f"{name}_width"]
            )
    if "unknowns" in entry:
        row["unknowns"] = str(entry["unknowns"])
    if "error_estimate" in entry:
        row["error estimate"] = f"{entry['error_estimate']:.1e}"
    return row


def _number(value: complex) -> str:
    return f"{value.real:.6g}" + (
        f"{value.imag:+.6g}i" if abs(value.imag) > 1e-12 * abs(value) else ""
    )


def _aligned(rows: list[dict[str, str]]) -> list[str]:
    names = list({name: None for row in rows for name in row})
    table = [names, *([row.get(name, "-") for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table)]
    return [
        "  ".join(cell.rjust(width) for cell, width in zip(line, widths))
        for line in table
    ]
