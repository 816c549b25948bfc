"""A flat lens whose rods grow towards the axis focuses a plane wave.

It is solved by the HMM, and for the real rods.
"""

import numpy as np
from common import FOLDER, IS_ROOT, QUICK, save, table
from matplotlib.figure import Figure

import hmm_helmholtz as hh

period = 1 / 12 if QUICK else 1 / 20
rod = hh.Disk(lambda y: period * (0.33 - 0.21 * y**2))
crystal = hh.Crystal(period, rod, scaled_permittivity=0.12 + 0.0005j)
lens = hh.Problem(crystal, hh.Rectangle((0.75, 2)))
both = hh.compare(lens, 8 if QUICK else 12)

x = np.linspace(-1, 3, 801)
axis = np.column_stack([x, np.zeros_like(x)])
plot = Figure().add_subplot(xlabel="x, along the axis", ylabel="|u|")
peaks = []
for name, solution in (("HMM", both.hmm), ("real rods", both.resolved)):
    modulus = abs(solution.field(axis))
    plot.plot(x, modulus, label=name)
    peaks.append((solution.unknowns, x[modulus.argmax()], modulus.max()))
unknowns, places, heights = zip(*peaks)
table("focus", {"unknowns": unknowns, "x of the focus": places, "|u| there": heights})
table("difference", {"relative L2": [both.error_order_1]})
save(plot.figure, "axis")
if IS_ROOT:
    window = (0.7, 0), (3.4, 2.6)  # its centre and its size
    hh.plot_field(both.hmm, FOLDER / "hmm.png", *window, title="HMM")
    hh.plot_field(both.resolved, FOLDER / "resolved.png", *window, title="Real rods")
