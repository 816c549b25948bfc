"""Each wavenumber of a case by its own `solve`, in one process.

Usage: `separate_solves.py CASE OUT.json`.
"""

import json
import sys
from pathlib import Path

import hmm_helmholtz as hh

case = hh.load_case(sys.argv[1])
results = []
for k in case.wavenumbers:
    solution = hh.solve(case.problem, k, case.solver, probes=case.probes)
    field = [[u.real, u.imag] for u in solution.field(case.probes)]
    results.append({"field": field, "scattering_width": solution.scattering_width})
Path(sys.argv[2]).write_text(json.dumps({"results": results}))
