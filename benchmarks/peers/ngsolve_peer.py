"""The paper's set-up at k = 29 in NGSolve: `ngsolve_peer.py rods|macro N DEGREE PROBES.csv OUT.json`.

`rods` meshes N × N rods with two quadrilaterals to a period. `macro` solves the homogenized problem on
N × N squares cut into triangles. Both use static condensation, sparse Cholesky and two threads.
"""

import json
import sys
from pathlib import Path

import netgen.meshing
import ngsolve as ng
import numpy as np

K = 29.0


def tensor_mesh(lines: np.ndarray, triangles: bool) -> tuple[ng.Mesh, np.ndarray]:
    """The mesh on a grid of lines, and its elements' centres."""
    points = np.stack(
        [*np.meshgrid(lines, lines), np.zeros((len(lines),) * 2)], axis=-1
    ).reshape(-1, 3)
    node = np.arange(len(points), dtype=np.int32).reshape(len(lines), -1)
    cells = np.stack(
        [node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]], axis=-1
    ).reshape(-1, 4)
    cells = (
        np.ascontiguousarray(cells[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))
        if triangles
        else cells
    )
    rim = np.r_[node[0, :-1], node[:-1, -1], node[-1, :0:-1], node[::-1, 0]]
    mesh = netgen.meshing.Mesh(dim=2)
    mesh.AddPoints(points)
    mesh.AddElements(dim=2, index=mesh.AddRegion("inside", dim=2), data=cells, base=0)
    mesh.AddElements(
        dim=1, index=mesh.AddRegion("rim", dim=1), data=np.c_[rim[:-1], rim[1:]], base=0
    )
    return ng.Mesh(mesh), points[cells, :2].mean(axis=1)


def main(kind: str, n: int, degree: int, probes: str, out: str) -> None:
    period, outside = 0.25 / n, 0.125 * np.array([0.01, 0.04, 0.15, 0.4, 0.7, 1])
    if kind == "rods":
        inner = 0.375 + period * np.r_[0, np.arange(2 * n) / 2 + 0.25, n]
        lines = np.r_[0.375 - outside[::-1], inner, 0.625 + outside]
    else:
        lines = np.linspace(0.25, 0.75, n + 1)
    mesh, centres = tensor_mesh(lines, triangles=kind == "macro")
    in_crystal = (abs(centres - 0.5) < 0.125).all(axis=1)
    a, mu = (ng.GridFunction(ng.L2(mesh, order=0, complex=True)) for _ in range(2))
    if kind == "rods":
        in_rod = in_crystal & (abs((centres - 0.375) / period % 1 - 0.5) < 0.25).all(
            axis=1
        )
        values = (
            np.where(in_rod, period**2 * (10 - 0.01j), np.where(in_crystal, 10, 1)),
            1,
        )
    else:
        values = (
            np.where(in_crystal, 10 / np.sqrt(3), 1),
            np.where(in_crystal, -1.6732133 + 0.0412382j, 1),
        )
    a.vec.FV().NumPy()[:], mu.vec.FV().NumPy()[:] = values

    space = ng.H1(mesh, order=degree, complex=True)
    u, v = space.TnT()
    form = ng.BilinearForm(space, symmetric=True, condense=True)
    form += (
        a * ng.grad(u) * ng.grad(v) - K**2 * mu * u * v
    ) * ng.dx - 1j * K * u * v * ng.ds
    data = -1j * K * (ng.specialcf.normal(2)[0] + 1) * ng.exp(-1j * K * ng.x)
    load = ng.LinearForm(data * v * ng.ds(bonus_intorder=2)).Assemble()
    form.Assemble()
    field = ng.GridFunction(space)
    field.vec.data = (
        form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky") * load.vec
    )
    field.vec.data += form.harmonic_extension * field.vec
    found = field(mesh(*np.loadtxt(probes, delimiter=",").T.copy())).ravel()
    record = {"field": np.c_[found.real, found.imag].tolist(), "unknowns": space.ndof}
    Path(out).write_text(json.dumps({"results": [record]}))


if __name__ == "__main__":
    ng.SetNumThreads(2)
    with ng.TaskManager():
        main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), *sys.argv[4:])
