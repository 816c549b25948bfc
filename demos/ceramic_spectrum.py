"""The magnetic gap of ceramic rods, and the spectrum of a block of 8 × 8.

The rods have ε = 200 + 5i and a radius of 2 mm, on a lattice of 5 mm.
"""

import numpy as np
from common import QUICK, save, table
from matplotlib.figure import Figure

import hmm_helmholtz as hh

per_ghz = hh.wavenumber("1 GHz", unit="mm")
ghz = np.linspace(3, 6, 7 if QUICK else 151)
checked = np.array([4.5] if QUICK else [3.1, 3.5, 3.9, 4.3, 4.7, 5.1, 5.8])
crystal = hh.Crystal(period=5, rod=hh.Disk(2), permittivity=200 + 5j)
block = hh.Problem(crystal, hh.Rectangle((40, 40)))

material = hh.solve_cell(crystal, ghz * per_ghz)
gaps = np.array(material.band_gaps) / per_ghz
table("gap", {"from (GHz)": gaps[:, 0], "to (GHz)": gaps[:, 1]})
hmm = hh.sweep(block, ghz * per_ghz)
resolved = hh.sweep(block, checked * per_ghz, hh.Solver(method="resolved"))
beside = np.interp(checked, ghz, hmm.extinction_width)
table(
    "extinction",
    {"GHz": checked, "HMM (mm)": beside, "resolved (mm)": resolved.extinction_width},
)

top, bottom = Figure(figsize=(8, 7)).subplots(2, sharex=True)
top.plot(ghz, material.mu_eff.real, label="Re μ_eff")
top.plot(ghz, material.mu_eff.imag, label="Im μ_eff")
top.set(ylabel="μ_eff")
for name, colour, curve, dots in (
    ("scattering", "C0", hmm.scattering_width, resolved.scattering_width),
    ("absorption", "C1", hmm.absorption_width, resolved.absorption_width),
):
    bottom.plot(ghz, curve, colour, label=f"{name}, HMM")
    bottom.plot(checked, dots, f"{colour}o", label=f"{name}, real rods")
bottom.set(xlabel="frequency (GHz)", ylabel="width (mm)")
for plot in (top, bottom):
    plot.axvspan(*gaps[0], color="0.87")
save(top.figure, "spectrum")
