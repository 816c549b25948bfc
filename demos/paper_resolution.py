"""The paper's resolution study: the k-weighted H¹ error against the mesh.

Arguments choose other wavenumbers: `paper_resolution.py 34 48`.
"""

import sys

from common import QUICK, paper_solution, save, table
from matplotlib.figure import Figure

sizes = (8, 12, 16) if QUICK else (8, 12, 16, 24, 32, 48, 64, 96)
chosen = [float(word) for word in sys.argv[1:] if word != "--quick"]
wavenumbers = chosen or (34, 48, 68)

columns = {"triangles": [2 * n**2 for n in sizes]}
plot = Figure().add_subplot(
    xlabel="triangles", ylabel="error in the k-weighted H¹ norm"
)
for k in wavenumbers:
    reference = paper_solution(k, 64 if QUICK else 512)
    errors = [reference.h1_norm(minus=paper_solution(k, n)) for n in sizes]
    label = f"k = {k:g}"
    columns[label] = errors
    plot.loglog(columns["triangles"], errors, "o-", label=label)
table("resolution", columns)
save(plot.figure, "resolution")
