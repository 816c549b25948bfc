"""A lens whose rods grow towards the middle focuses a plane wave; every rod meshed gives the same focus."""

import numpy as np
from common import FOLDER, IS_ROOT, QUICK, save, table
from matplotlib.figure import Figure

import hmm_helmholtz as hh

period = 1 / 6 if QUICK else 1 / 16
rod = hh.Disk(lambda x, y: period * (0.33 - 0.21 * (x**2 + y**2)))
lens = hh.Problem(hh.Crystal(period, rod, scaled_permittivity=0.12 + 0.0005j), hh.Disk(1))
both = hh.compare(lens, 6 if QUICK else 12)

x = np.linspace(-1.5, 2.5, 801)
plot = Figure().add_subplot(xlabel="x, along the axis", ylabel="|u|")
peaks = []
for name, solution in (("HMM", both.hmm), ("every rod meshed", both.resolved)):
    modulus = abs(solution.field(np.column_stack([x, 0 * x])))
    plot.plot(x, modulus, label=name)
    peaks.append((solution.unknowns, x[modulus.argmax()], modulus.max()))
table("focus", dict(zip(("unknowns", "x of the focus", "|u| there"), zip(*peaks))))
table("difference", {"relative L2": [both.error_order_1]})
save(plot.figure, "axis")
if IS_ROOT:
    hh.plot_field(both.hmm, FOLDER / "hmm.png", (0.4, 0), (3.4, 2.6), title="HMM")
    hh.plot_field(both.resolved, FOLDER / "resolved.png", (0.4, 0), (3.4, 2.6), title="Every rod meshed")
