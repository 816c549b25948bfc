"""The HMM beside the solution with every rod meshed, as the period shrinks."""

from common import FOLDER, IS_ROOT, QUICK, orders, paper_problem, save, table
from matplotlib.figure import Figure

import hmm_helmholtz as hh

rods = (2, 4) if QUICK else (4, 8, 16)
found = [hh.compare(paper_problem(n), 29) for n in rods]
errors = {
    "order 0": [c.error_order_0 for c in found],
    "order 1": [c.error_order_1 for c in found],
}
rates = orders(rods, errors["order 1"])
table("errors", {"rods across": rods, **errors, "rate of order 1": rates})

plot = Figure().add_subplot(xlabel="period δ", ylabel="relative L² error")
for name, values in errors.items():
    plot.loglog([0.25 / n for n in rods], values, "o-", label=name)
save(plot.figure, "errors")
if IS_ROOT:
    hh.plot_field(found[1].hmm, FOLDER / "hmm.png", title="HMM")
    hh.plot_field(found[1].resolved, FOLDER / "resolved.png", title="Every rod meshed")
