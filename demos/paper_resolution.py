"""The paper's resolution study: the k-weighted H¹ error against the mesh. Arguments choose other k."""

import sys

from common import QUICK, paper_solution, save, table
from matplotlib.figure import Figure

sizes = (8, 12, 16) if QUICK else (8, 12, 16, 24, 32, 48, 64, 96)
columns = {"triangles": [2 * n**2 for n in sizes]}
plot = Figure().add_subplot(
    xlabel="triangles", ylabel="error in the k-weighted H¹ norm"
)
for k in [float(word) for word in sys.argv[1:] if word != "--quick"] or (34, 48, 68):
    reference = paper_solution(k, 64 if QUICK else 512)
    columns[f"k = {k:g}"] = [
        reference.h1_norm(minus=paper_solution(k, n)) for n in sizes
    ]
    plot.loglog(columns["triangles"], columns[f"k = {k:g}"], "o-", label=f"k = {k:g}")
table("resolution", columns)
save(plot.figure, "resolution")
