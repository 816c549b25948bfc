"""The paper's two error tables at k = 29, with their orders of convergence."""

from common import QUICK, orders, paper_solution, table

sizes = (8, 12, 16) if QUICK else (8, 12, 16, 24, 32, 48, 64)
finest = 128 if QUICK else 512
solutions = {n: paper_solution(29, n) for n in sizes}

homogenized = paper_solution(29, finest)
l2 = [homogenized.l2_norm(minus=solution) for solution in solutions.values()]
h1 = [homogenized.h1_norm(minus=solution) for solution in solutions.values()]
table(
    "homogenized",
    {
        "n": sizes,
        "L2": l2,
        "H1": h1,
        "L2 order": orders(sizes, l2),
        "H1 order": orders(sizes, h1),
    },
)

heterogeneous = paper_solution(29, finest, "resolved")
sizes = [n for n in sizes if n != 12]  # the paper's second table has no such row
macro = [heterogeneous.l2_norm(minus=solutions[n]) for n in sizes]
restored = [heterogeneous.l2_norm(minus=solutions[n], reconstruction=0) for n in sizes]
table(
    "heterogeneous",
    {
        "n": sizes,
        "macro": macro,
        "reconstruction": restored,
        "order": orders(sizes, restored),
    },
)
