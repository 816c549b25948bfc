"""The paper's fields, and its line plots at y = 0.545.

k = 29 lies in the band gap, and k = 38 above it.
"""

import numpy as np
from common import FOLDER, IS_ROOT, paper_solution, save, table
from matplotlib.figure import Figure

import hmm_helmholtz as hh

x = np.linspace(0.25, 0.75, 2001)
line = np.column_stack([x, np.full_like(x, 0.545)])
for k in (29, 38):
    solution = paper_solution(k, 64)
    curves = {
        "macro": solution.macro(line).real,
        "reconstruction": solution.field(line, 0).real,
    }
    table(f"line_k{k}", {"x": x} | curves, show=False)
    plot = Figure().add_subplot(
        xlabel="x", ylabel="real part at y = 0.545", title=f"k = {k}"
    )
    for name, values in curves.items():
        plot.plot(x, values, label=name)
    save(plot.figure, f"line_k{k}")
    if IS_ROOT:
        for name, order in (("macro", None), ("reconstruction", 0)):
            path = FOLDER / f"{name}_k{k}.png"
            hh.plot_field(solution, path, reconstruction=order, title=f"k = {k}")
