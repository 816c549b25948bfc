"""The numbers of one solution that outlive it, as `result.json` stores them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.methods.lines import power_entries
from hmm_helmholtz.methods.power import power
from hmm_helmholtz.methods.protocol import Answer

Record = dict[str, Any]


def with_remarks(
    answer: Answer, probes: Array, reconstruction: int, lines: Sequence[Array] = ()
) -> Record:
    """An answer's `record`, with the remarks that its method needs for warnings."""
    entries = record(answer, probes, reconstruction) | dict(answer.remarks)
    if not lines:
        return entries
    powers = [power(answer, line) for line in lines]
    return entries | power_entries(
        powers, answer.error is not None or bool(answer.slab)
    )


def record(
    answer: Answer, probes: Array, reconstruction: int, lines: Sequence[Array] = ()
) -> Record:
    """An answer's numbers, its field at the probes (n, 2) and its lines' powers.

    Keys that do not apply are left out.
    """
    entries: Record = {
        "wavenumber": answer.k,
        "method": answer.method,
        "polarization": answer.layout.problem.polarization,
        "a_eff": answer.a_eff,
        "mu_eff": answer.mu_eff,
    }
    if len(probes):
        entries |= answer.field.at_probes(probes, reconstruction)
    if lines:
        entries["power"] = np.array([power(answer, line).value for line in lines])
    entries |= answer.slab
    entries |= {
        "scattering_width": answer.scattering_width,
        "absorption_width": answer.absorption_width,
        "extinction_width": answer.extinction_width,
        "unknowns": answer.unknowns,
        "error_estimate": answer.error_estimate,
        "model_error": answer.model_error,
    }
    return {name: value for name, value in entries.items() if value is not None}
