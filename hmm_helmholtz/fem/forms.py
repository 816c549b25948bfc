"""The weak form of the Helmholtz equation, in UFL (Alnæs et al. 2014).

∫ A∇u·∇v + m u v dx + ∮ r u v ds serves every problem in `fem.equations`.
"""

import functools
from typing import Any, NamedTuple

import basix.ufl
import ufl
from ufl import grad, inner

from hmm_helmholtz.fem.compiling import compile_form
from hmm_helmholtz.meshing import triangle

_EXTRA_EDGE_DEGREE = 6  # the length element of a curved edge is no polynomial


class HelmholtzForm(NamedTuple):
    """The compiled kernel, and the symbols to which its data are bound."""

    compiled: Any
    coefficients: ufl.Coefficient
    robin: ufl.Constant


def lagrange(degree: int, shape: tuple[int, ...] | None = None) -> Any:
    """The UFL element whose nodes are `triangle.nodes(degree)`."""
    return basix.ufl.element(
        "Lagrange", "triangle", degree, triangle.VARIANT, shape=shape
    )


@functools.cache
def coefficient_element(degree: int) -> Any:
    """a₁₁, a₁₂, a₂₂ and m at the points of a rule that is exact for the mass term."""
    points, weights = triangle.quadrature(2 * degree)
    return basix.ufl.quadrature_element(
        "triangle", (4,), points=points, weights=weights
    )


@functools.cache
def helmholtz_form(degree: int, order: int) -> HelmholtzForm:
    """∫ a∇u·∇v + m u v dx + ∫ r u v ds, on curved triangles of that `order`.

    All numbers are coefficients, so it compiles once.
    """
    domain = ufl.Mesh(lagrange(order, (2,)))
    space = ufl.FunctionSpace(domain, lagrange(degree))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    at_points = ufl.FunctionSpace(domain, coefficient_element(degree))
    coefficients = ufl.Coefficient(at_points)
    a11, a12, a22, m = (coefficients[i] for i in range(4))
    a = ufl.as_matrix([[a11, a12], [a12, a22]])
    r = ufl.Constant(domain)
    dx = ufl.dx(1)
    ds = ufl.ds(degree=2 * degree + _EXTRA_EDGE_DEGREE)

    form = (inner(a * grad(u), grad(v)) + m * inner(u, v)) * dx + r * inner(u, v) * ds
    return HelmholtzForm(compile_form(form), coefficients, r)
