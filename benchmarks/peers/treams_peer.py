"""N × N round rods in the unit square, by treams.

Usage: `treams_peer.py N PROBES.csv OUT.json`.
"""

import json
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from closed_forms import multiple_scattering

n = int(sys.argv[1])
probes = np.loadtxt(sys.argv[2], delimiter=",")
steps = (np.arange(n) + 0.5) / n - 0.5
centres = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
k, radius, permittivity = 5.0, 0.3 / n, (1.6 + 0.08j) * n**2
field, scattering, _ = multiple_scattering(
    k, centres, radius, permittivity, probes, order=2
)
record = {
    "field": np.c_[field.real, field.imag].tolist(),
    "scattering_width": scattering,
}
Path(sys.argv[3]).write_text(json.dumps({"results": [record]}))
