"""A square of round rods, H along the rods, by treams.

Usage: `treams_peer.py CASE.json ORDER OUT.json`. The probes lie outside the rods.
"""

import json
import sys
from pathlib import Path

import numpy as np
import treams

case, order = json.loads(Path(sys.argv[1]).read_text()), int(sys.argv[2])
k, angle = case["wave"]["wavenumber"], np.radians(case["wave"]["angle"])
side, period = case["scatterer"]["size"][0], case["lattice"]["period"]
steps = period * (np.arange(round(side / period)) + 0.5) - side / 2
centres = np.stack(np.meshgrid(steps, steps, 0), axis=-1).reshape(-1, 3)
probes = np.pad(case["output"]["probes"], ((0, 0), (0, 1)))
heading = np.array([np.cos(angle), np.sin(angle), 0])

vacuum, ceramic = (
    treams.Material(),
    treams.Material(complex(case["rod"]["permittivity"])),
)
rod = treams.TMatrixC.cylinder(0, order, k, case["rod"]["radius"], [ceramic, vacuum])
cluster = treams.TMatrixC.cluster([rod] * len(centres), centres).interaction.solve()
electric = [-heading[1], heading[0], 0]
wave = treams.plane_wave(
    k * heading, electric, k0=k, material=vacuum, poltype=rod.poltype
)
scattered = np.asarray((cluster @ wave.expand(cluster.basis)).hfield(probes))[:, 2]
field = np.exp(1j * k * probes @ heading) + scattered
record = {"field": np.c_[field.real, field.imag].tolist()}
Path(sys.argv[3]).write_text(json.dumps({"results": [record]}))
