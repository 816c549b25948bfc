"""The three problems of the paper's theorem "Homogenized macroscopic equation".

Their matrices all come from the one compiled kernel, `forms.helmholtz_form`.
"""

from typing import TYPE_CHECKING

import numpy as np
from petsc4py import PETSc

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.linear import Factorisation
from hmm_helmholtz.fem.quadrature import isotropic
from hmm_helmholtz.fem.serial import assemble_serial
from hmm_helmholtz.fem.space import Space
from hmm_helmholtz.fem.sparse import constrained
from hmm_helmholtz.meshing.mesh import Mesh

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def stiffness_matrix(mesh: Mesh, degree: int, a: Array, inside: Array) -> "csr_array":
    """∫ a ∇u·∇ψ over the triangles marked `inside`, for `a` (triangles, points)."""
    return assemble_serial(mesh, degree, isotropic(a=a, m=0), inside)


def mass_matrix(mesh: Mesh, degree: int, inside: Array) -> "csr_array":
    """∫ u ψ over the triangles marked `inside`."""
    one = np.ones((len(mesh), 1))
    return assemble_serial(mesh, degree, isotropic(a=0, m=one), inside)


def host_cell_problem(stiffness: "csr_array", periodic: "csr_array", y: Array) -> Array:
    """The paper's first cell problem, on the host Y*: w_j (unknowns, 2) such that

        ∫ ε_e⁻¹ (e_j + ∇w_j)·∇ψ dy = 0   for all periodic ψ.

    `stiffness` is ∫ ε_e⁻¹ ∇u·∇ψ, and `y` (unknowns, 2) the coordinates, so that
    e_j = ∇y_j. The constraint `periodic` also fixes the free constant in w_j.
    """
    matrix = constrained(stiffness, periodic)
    load = -(periodic.T @ (stiffness @ y))
    with Factorisation(matrix) as factors:
        return periodic @ factors.solve(load)


def rod_cell_problem(
    stiffness: "csr_array", mass: "csr_array", spectral: complex, sources: Array
) -> Array:
    """The paper's second cell problem, on the rod D: z (unknowns, m) such that

        ∫ ε_i⁻¹ ∇z·∇ψ − k² z ψ dy = k² ∫ f ψ dy   for all ψ that vanish on ∂D.

    f = 1 gives z = k²w. `sources` (unknowns, m) holds ∫ f ψ, and `spectral` is k²
    times whatever factor of ε_i was left out of `stiffness`.
    """
    with Factorisation(stiffness - spectral * mass) as factors:
        return factors.solve(spectral * sources)


def macro_robin_problem(space: Space, coefficients: Array, k: float) -> PETSc.Mat:
    """The matrix of the paper's effective form on G, with its Robin boundary:

        B_eff(u, ψ) = ∫ a_eff ∇u·∇ψ − k² μ_eff u ψ dx − ik ∫ u ψ ds.

    `coefficients` (4, this rank's cells, points) is a₁₁, a₁₂, a₂₂ and −k²μ_eff. With
    a = 1/ε and μ = 1 it is the problem of the real rods. The caller destroys it.
    """
    return space.assemble(coefficients, robin=-1j * k)
