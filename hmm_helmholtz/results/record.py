"""The numbers of one solution that outlive it, in the form that `result.json` stores."""

from typing import Any

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.results.solution import Solution

Record = dict[str, Any]
_SCALARS = "scattering_width absorption_width extinction_width unknowns error_estimate model_error"


def record(solution: Solution, probes: Array, reconstruction: int) -> Record:
    """Keys that do not apply are left out."""
    entries = {
        name: getattr(solution, name) for name in ("wavenumber", "a_eff", "mu_eff")
    }
    if len(probes):
        entries["macro"] = (
            None if solution.model_error is None else solution.macro(probes)
        )
        entries["field"] = solution.field(probes, reconstruction)
    entries |= {name: getattr(solution, name) for name in _SCALARS.split()}
    return {name: value for name, value in entries.items() if value is not None}
