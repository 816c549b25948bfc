"""Craig–Bampton reduction of K u = λ M u (Craig and Bampton 1968), for all q at once.

The unknowns are the border's nodes b, with the static extension E = −K_ii⁻¹ K_ib, and
the weights of shapes that vanish on the border. Those are the lowest modes of the fixed
border, and a Krylov correction for all higher ones: a POD of the terms
(λ K_ii⁻¹ M_ii)ʲ λ K_ii⁻¹ (M_ii E + M_ib), less their part in the kept modes.
"""

from typing import Any, NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.reduction.pod import leading_by_energy

_SPARE_MODES = 8  # more slow the first eigensolve, and fewer risk a second
_MODES_UP_TO = 2.0  # times the top band's λ: each term of the series then halves
_MOST_TERMS = 60  # past 2⁻⁶⁰, more terms would only delay the failure
_MODE_ACCURACY = 1e-10  # tighter costs iterations; looser leaves modes in the series


class Reduced(NamedTuple):
    """A pencil in r unknowns, of which the border's come first.

    Attributes:
        stiffness, mass: (r, r).
        basis: the nodal values (nodes, r) of the unknowns.
        ceiling: no λ of the wanted bands is larger, at any Bloch vector.
    """

    stiffness: Array
    mass: Array
    basis: Array
    ceiling: float


def reduced(
    stiffness: Any, mass: Any, border: Array, count: int, accuracy: float
) -> Reduced:
    """Reduce the real SciPy matrices, for `count` bands to a relative `accuracy`."""
    from scipy.linalg import eigh
    from scipy.sparse.linalg import splu

    inner = np.setdiff1d(np.arange(stiffness.shape[0]), border)
    if len(inner) <= count:
        raise InputError(f"the cell's mesh is too coarse for {count} bands; refine it")
    rows = stiffness[inner]
    inner_stiffness, inner_mass = rows[:, inner], mass[inner][:, inner]
    solve = splu(
        inner_stiffness.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    ).solve
    values, modes = _fixed_modes(inner_stiffness, inner_mass, solve, count)
    ceiling = float(values[count - 1])  # fixing the border can only raise a band

    extension = np.zeros((stiffness.shape[0], len(border)))
    extension[border, np.arange(len(border))] = 1
    extension[inner] = -solve(rows[:, border].toarray())
    moments = inner_mass @ modes

    def next_term(loads: Array) -> Array:
        term = ceiling * solve(loads)
        term -= modes @ (moments.T @ term)
        return leading_by_energy(term, inner_stiffness, accuracy)

    # With border values of unit energy, an energy left out is a relative error of λ.
    loads = mass @ extension
    energies, directions = eigh(extension.T @ (stiffness @ extension + ceiling * loads))
    terms = [next_term(loads[inner] @ (directions / np.sqrt(energies)))]
    while terms[-1].size:
        if len(terms) > _MOST_TERMS:
            raise SolveError("the cell's modes did not converge; ask for another count")
        terms.append(next_term(inner_mass @ terms[-1]))
    corrections = leading_by_energy(np.hstack(terms), inner_stiffness, accuracy)
    shapes = np.hstack([modes, corrections])
    shapes /= np.sqrt((shapes * (inner_stiffness @ shapes)).sum(axis=0))

    basis = np.hstack([extension, np.zeros((len(extension), shapes.shape[1]))])
    basis[inner, len(border) :] = shapes
    return Reduced(
        basis.T @ (stiffness @ basis), basis.T @ (mass @ basis), basis, ceiling
    )


def _fixed_modes(
    stiffness: Any, mass: Any, solve: Any, count: int
) -> tuple[Array, Array]:
    """Rising λ to well past the first `count`, and their M-orthonormal modes.

    It solves M u = K u / λ, since a projected density need not be positive everywhere.
    """
    from scipy.linalg import eigh
    from scipy.sparse.linalg import LinearOperator, eigsh

    size, wanted = stiffness.shape[0], 2 * count + _SPARE_MODES
    inverse = LinearOperator(stiffness.shape, solve, dtype=float)
    start = np.random.default_rng(0).normal(size=size)
    while 2 * wanted < size:
        inverses, modes = eigsh(
            mass, wanted, stiffness, v0=start, tol=_MODE_ACCURACY, Minv=inverse
        )
        if _MODES_UP_TO * inverses.min() <= np.sort(inverses)[-count]:
            break
        wanted *= 2
    else:
        inverses, modes = eigh(mass.toarray(), stiffness.toarray())
    order = np.argsort(-inverses)[: np.count_nonzero(inverses > 0)]
    return 1 / inverses[order], modes[:, order] / np.sqrt(inverses[order])
