"""The paper's set-up at k = 29 in NGSolve.

Usage: `ngsolve_paper.py rods|macro N DEGREE PROBES.csv OUT.json`.

`rods` meshes N × N rods with two quadrilaterals to a period. `macro` solves the
homogenized problem on N × N squares cut into triangles. Both use static condensation,
sparse Cholesky and two threads.
"""

import json
import sys
from pathlib import Path

import netgen.meshing
import ngsolve as ng
import numpy as np

K = 29.0
A_HOST, A_ROD = 10, 10 - 0.01j  # 1/ε_e and 1/ε_i
A_EFF, MU_EFF = 10 / np.sqrt(3), -1.6732133 + 0.0412382j  # closed forms at this k
# Distances of the mesh lines from Ω, graded towards its singular corners.
OUTSIDE = 0.125 * np.array([0.01, 0.04, 0.15, 0.4, 0.7, 1])

Medium = tuple[ng.Mesh, ng.GridFunction, ng.GridFunction]


def tensor_mesh(lines: np.ndarray, triangles: bool) -> tuple[ng.Mesh, np.ndarray]:
    """The mesh on a grid of lines, and its elements' centres."""
    x, y = np.meshgrid(lines, lines)
    points = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
    node = np.arange(len(points), dtype=np.int32).reshape(x.shape)
    corners = [node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]]
    cells = np.stack(corners, axis=-1).reshape(-1, 4)
    if triangles:
        halves = cells[:, [0, 1, 2, 0, 2, 3]]
        cells = np.ascontiguousarray(halves.reshape(-1, 3))
    rim = np.r_[node[0, :-1], node[:-1, -1], node[-1, :0:-1], node[::-1, 0]]
    edges = np.c_[rim[:-1], rim[1:]]
    mesh = netgen.meshing.Mesh(dim=2)
    mesh.AddPoints(points)
    mesh.AddElements(dim=2, index=mesh.AddRegion("inside", dim=2), data=cells, base=0)
    mesh.AddElements(dim=1, index=mesh.AddRegion("rim", dim=1), data=edges, base=0)
    return ng.Mesh(mesh), points[cells, :2].mean(axis=1)


def piecewise(
    mesh: ng.Mesh, values: np.ndarray | float, is_complex: bool = True
) -> ng.GridFunction:
    """The function with one value on each element."""
    function = ng.GridFunction(ng.L2(mesh, order=0, complex=is_complex))
    function.vec.FV().NumPy()[:] = values
    return function


def every_rod(n: int) -> Medium:
    """The mesh, a and μ of n × n real rods."""
    period = 0.25 / n
    rod_edges = np.arange(2 * n) / 2 + 0.25  # in periods
    inner = 0.375 + period * np.r_[0, rod_edges, n]
    lines = np.r_[0.375 - OUTSIDE[::-1], inner, 0.625 + OUTSIDE]
    mesh, centres = tensor_mesh(lines, triangles=False)
    in_crystal = (abs(centres - 0.5) < 0.125).all(axis=1)
    in_cell = (centres - 0.375) / period % 1 - 0.5
    in_rod = in_crystal & (abs(in_cell) < 0.25).all(axis=1)
    a = np.select([in_rod, in_crystal], [period**2 * A_ROD, A_HOST], default=1)
    return mesh, piecewise(mesh, a), piecewise(mesh, 1)


def homogenized(n: int) -> Medium:
    """The mesh of n × n squares, a and μ of the effective material."""
    mesh, centres = tensor_mesh(np.linspace(0.25, 0.75, n + 1), triangles=True)
    in_crystal = (abs(centres - 0.5) < 0.125).all(axis=1)
    a = np.where(in_crystal, A_EFF, 1)
    mu = np.where(in_crystal, MU_EFF, 1)
    return mesh, piecewise(mesh, a), piecewise(mesh, mu)


def main(kind: str, n: int, degree: int, probes: str, out: str) -> None:
    """Solve, and write the field at the points of the file `probes` to `out`."""
    mesh, a, mu = every_rod(n) if kind == "rods" else homogenized(n)
    space = ng.H1(mesh, order=degree, complex=True)
    u, v = space.TnT()
    form = ng.BilinearForm(space, symmetric=True, condense=True)
    volume = (a * ng.grad(u) * ng.grad(v) - K**2 * mu * u * v) * ng.dx
    form += volume - 1j * K * u * v * ng.ds
    data = -1j * K * (ng.specialcf.normal(2)[0] + 1) * ng.exp(-1j * K * ng.x)
    load = ng.LinearForm(data * v * ng.ds(bonus_intorder=2)).Assemble()
    form.Assemble()
    field = ng.GridFunction(space)
    inverse = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    field.vec.data = inverse * load.vec
    field.vec.data += form.harmonic_extension * field.vec
    x, y = np.loadtxt(probes, delimiter=",").T.copy()
    found = field(mesh(x, y)).ravel()
    record = {"field": np.c_[found.real, found.imag].tolist(), "unknowns": space.ndof}
    Path(out).write_text(json.dumps({"results": [record]}))


if __name__ == "__main__":
    ng.SetNumThreads(2)
    with ng.TaskManager():
        main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), *sys.argv[4:])
