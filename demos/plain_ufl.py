"""The method in plain DOLFINx and UFL: the paper's experiment at k = 29, as a lesson.

Two problems on the unit cell Y turn a crystal of rods into a uniform material
(a_eff, μ_eff). A third scatters a plane wave from a block Ω of that material.
Elements are P1 on N × N squares, and PETSc must be complex. UFL's `inner`
conjugates its second factor, so the test function always stands there.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from scipy import sparse
from scipy.sparse.linalg import spsolve
from ufl import ds, dx, grad, inner

K = 29.0  # in the first band gap, where Re μ_eff < 0
A_HOST = 10.0  # 1/ε_e
A_ROD = 10 - 0.01j  # 1/ε_i; the real rod has a = δ²/ε_i at period δ
N = 32  # a multiple of 4 puts the edges of the rod and of Ω on mesh lines
DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "ksp_error_if_not_converged": True,
}


def split_cell() -> tuple[mesh.Mesh, mesh.Mesh]:
    """Meshes of the host Y* and of the rod D = (¼, ¾)² in Y = (0, 1)², on one rank."""
    cell = mesh.create_unit_square(MPI.COMM_SELF, N, N)
    triangles = np.arange(2 * N**2, dtype=np.int32)
    centres = mesh.compute_midpoints(cell, 2, triangles)[:, :2]
    in_rod = (abs(centres - 0.5) < 0.25).all(axis=1)
    host, *_ = mesh.create_submesh(cell, 2, triangles[~in_rod])
    rod, *_ = mesh.create_submesh(cell, 2, triangles[in_rod])
    return host, rod


def periodic_constraint(space: fem.FunctionSpace) -> sparse.csr_array:
    """The multipoint constraint P (unknowns, masters): periodic means w = P w_masters.

    Nodes a whole period apart share a master, so each row of P holds a single 1.
    """
    on_grid = np.rint(N * space.tabulate_dof_coordinates()[:, :2])
    _, master = np.unique(on_grid % N, axis=0, return_inverse=True)
    unknown = np.arange(len(master))
    return sparse.csr_array((np.ones(len(master)), (unknown, master)))


def host_problem(host: mesh.Mesh) -> np.ndarray:
    """a_eff (2, 2) from div(ε_e⁻¹ (e_j + ∇w_j)) = 0 in Y*, with w_j periodic.

    No flux enters the rod. That is the natural condition, so it needs no term.
    """
    space = fem.functionspace(host, ("Lagrange", 1))
    w, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    a = fem.Constant(host, complex(A_HOST))
    A = fem.assemble_matrix(fem.form(inner(a * grad(w), grad(v)) * dx)).to_scipy()
    # Only ∇w_j matters here, so drop one master to fix the free constant.
    P = periodic_constraint(space)[:, 1:]

    a_eff = np.empty((2, 2), dtype=complex)
    w_j = fem.Function(space)
    directions = [fem.Constant(host, e) for e in np.eye(2, dtype=complex)]
    for j, e_j in enumerate(directions):
        b = fem.assemble_vector(fem.form(-inner(a * e_j, grad(v)) * dx)).array
        # Trial and test functions are both periodic: Pᵀ A P w_masters = Pᵀ b.
        w_j.x.array[:] = P @ spsolve(P.T @ A @ P, P.T @ b)
        flux = a * (e_j + grad(w_j))
        a_eff[j] = [fem.assemble_scalar(fem.form(f * dx)) for f in flux]
    return a_eff


def rod_problem(rod: mesh.Mesh) -> complex:
    """μ_eff = 1 + k² ∫ w from −div(ε_i⁻¹ ∇w) − k² w = 1 in D, with w = 0 on ∂D."""
    space = fem.functionspace(rod, ("Lagrange", 1))
    w, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    a, k = fem.Constant(rod, A_ROD), fem.Constant(rod, complex(K))
    rod.topology.create_connectivity(1, 2)
    edges = mesh.exterior_facet_indices(rod.topology)
    rim = fem.locate_dofs_topological(space, 1, edges)
    w_h = LinearProblem(
        (inner(a * grad(w), grad(v)) - k**2 * inner(w, v)) * dx,
        inner(1, v) * dx,
        bcs=[fem.dirichletbc(np.complex128(0), rim, space)],
        petsc_options=DIRECT,
        petsc_options_prefix="rod_",
    ).solve()
    return 1 + K**2 * fem.assemble_scalar(fem.form(w_h * dx))


def macro_problem(a_eff: np.ndarray, mu_eff: complex) -> fem.Function:
    """u from −div(a ∇u) − k² μ u = 0 in G = (¼, ¾)², spread over all ranks.

    On ∂G holds the Robin condition ∂u/∂n − iku = g, with g the same for u_inc.
    """
    G = mesh.create_rectangle(MPI.COMM_WORLD, [(0.25, 0.25), (0.75, 0.75)], (N, N))
    space = fem.functionspace(G, ("Lagrange", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    x, n = ufl.SpatialCoordinate(G), ufl.FacetNormal(G)
    k = fem.Constant(G, complex(K))

    # The crystal fills Ω = (⅜, ⅝)², and vacuum the rest.
    inside = ufl.And(*(abs(x_i - 0.5) < 0.125 for x_i in x))
    a = ufl.conditional(inside, fem.Constant(G, a_eff), ufl.Identity(2))
    mu = ufl.conditional(inside, fem.Constant(G, mu_eff), 1)
    u_inc = ufl.exp(-1j * k * x[0])
    g = ufl.dot(grad(u_inc), n) - 1j * k * u_inc
    volume = (inner(a * grad(u), grad(v)) - k**2 * inner(mu * u, v)) * dx
    return LinearProblem(
        volume - 1j * k * inner(u, v) * ds,
        inner(g, v) * ds(degree=10),  # g is no polynomial
        petsc_options=DIRECT,
        petsc_options_prefix="macro_",
    ).solve()


def save(name: str, header: str, *columns: np.ndarray) -> None:
    """Write the columns to results/plain_ufl/NAME.csv."""
    path = Path("results", "plain_ufl", f"{name}.csv")
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = np.column_stack(columns)
    np.savetxt(path, rows, delimiter=",", header=header, comments="")
    print(f"wrote {path}")


if __name__ == "__main__":
    comm = MPI.COMM_WORLD
    effective = None
    if comm.rank == 0:  # the cell is small, and P is simplest on one rank
        host, rod = split_cell()
        effective = host_problem(host), rod_problem(rod)
    a_eff, mu_eff = comm.bcast(effective)
    u = macro_problem(a_eff, mu_eff)

    owned = u.function_space.dofmap.index_map.size_local  # ghosts come after these
    points = comm.gather(u.function_space.tabulate_dof_coordinates()[:owned, :2])
    values = comm.gather(u.x.array[:owned])
    if comm.rank == 0:
        print(f"a_eff =\n{a_eff.real.round(5)}\nμ_eff = {mu_eff:.5f}")
        both, field = np.append(a_eff, mu_eff), np.concatenate(values)
        save("effective", "real,imaginary", both.real, both.imag)
        save("macro", "x,y,real,imaginary", np.vstack(points), field.real, field.imag)
