"""A flat lens whose rods grow towards the axis focuses a plane wave, by the HMM and with every rod meshed."""

import numpy as np
from common import FOLDER, IS_ROOT, QUICK, save, table
from matplotlib.figure import Figure

import hmm_helmholtz as hh

period = 1 / 12 if QUICK else 1 / 20
rod = hh.Disk(lambda y: period * (0.33 - 0.21 * y**2))
lens = hh.Problem(
    hh.Crystal(period, rod, scaled_permittivity=0.12 + 0.0005j), hh.Rectangle((0.75, 2))
)
both = hh.compare(lens, 8 if QUICK else 12)

x = np.linspace(-1, 3, 801)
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
    hh.plot_field(both.hmm, FOLDER / "hmm.png", (0.7, 0), (3.4, 2.6), title="HMM")
    hh.plot_field(
        both.resolved,
        FOLDER / "resolved.png",
        (0.7, 0),
        (3.4, 2.6),
        title="Every rod meshed",
    )
