"""Complex bands q(k) along a direction d, by nonlinear inverse iteration; in periods.

The roots of det T(q) = 0 are sought, with T = Pᵀ D⁻¹ S D P and D = diag(exp(iq d·y)).
Linearisations T(q₀) + (q − q₀) T′(q₀) on a grid of q₀ give the first guesses. Newton's
method polishes each: x = T⁻¹ T′ v and q ← q − 1 / (vᴴx), with v ← x / |x|.
"""

from itertools import count

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.bloch import PeriodicCell
from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.problem.geometry.lattice import Lattice

_SPACING = 1.0  # of the linearisations; wider saves eigensolves, but may miss a root
_REACH = 1.1  # of the guesses from one linearisation; more polishes a root twice
_FIRST_DAMPING = 0.3  # off the real axis, where two roots may meet
_MOST_DAMPING = 9.0  # ripples along a face decay faster than 2π
_NEWTON_STEPS = 60  # at a band's edge, each only halves the error
_SETTLED = 1e-11  # the last relative step; tighter would chase rounding
_NOISE = 1e-14  # of the matrix; it limits the roots of long waves
_SAME = 1e-7  # the relative distance below which two roots are one
_NEAR_VECTORS = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])


class Ray:
    """The Bloch waves exp(iq d·y) along a unit vector d, of a cell with a `matrix`."""

    def __init__(
        self, cell: PeriodicCell, lattice: Lattice, matrix: Array, direction: Array
    ) -> None:
        self._cell, self._matrix, self._direction = cell, matrix, direction
        self._along = cell.points @ direction
        reciprocal = _NEAR_VECTORS @ (
            2 * np.pi * np.linalg.inv(lattice.in_periods.vectors).T
        )
        towards, lengths = reciprocal @ direction, np.linalg.norm(reciprocal, axis=1)
        ahead = towards > _SAME
        self._edge = float((lengths[ahead] ** 2 / (2 * towards[ahead])).min())
        self._repeats = bool(
            (abs(towards - lengths) + abs(lengths - 2 * self._edge) < _SAME).any()
        )

    def least_damped(self) -> complex:
        """The least damped q in the first zone, with Im q ≥ 0; if real, the least."""
        steps = int(np.ceil(2 * self._edge / _SPACING))
        reals = self._edge * ((np.arange(steps) + 0.5) * 2 / steps - 1)
        roots: list[complex] = []
        for level in count(_FIRST_DAMPING, _SPACING):
            for real in reals:
                roots += self._roots_near(complex(real, level), roots)
            inside = [q for q in roots if abs(q.real) <= self._edge + _SAME]
            if inside and min(q.imag for q in inside) < level + _SPACING / 2:
                least = min(q.imag for q in inside)
                weakest = [q for q in inside if q.imag <= least + _SAME * abs(q)]
                # Without loss −conj(q) is a root too; rounding must not choose.
                return min(weakest, key=lambda q: abs(q) - _SAME**0.5 * q.real)
            if level > _MOST_DAMPING:
                break
        raise SolveError(
            "no Bloch wave lies in the first zone along this angle; take another"
        )

    def polished(self, q: complex) -> complex | None:
        """The root to which Newton's method leads from q, if any."""
        vector = np.ones(self._cell.bloch.periodic.shape[1], dtype=complex)
        vector = _solved(self._pencil(q)[0], vector)
        for _ in range(_NEWTON_STEPS):
            matrix, slope = self._pencil(q)
            vector /= np.linalg.norm(vector)
            image = _solved(matrix, slope @ vector)
            step = -1 / complex(np.vdot(vector, image))
            q, vector = q + step, image
            if abs(step) < _SETTLED * abs(q) + _NOISE / abs(q):
                return q
            if abs(q) > 2 * _MOST_DAMPING:
                break
        return None

    def stiffness(self, q: complex) -> complex:
        """The a of a uniform medium whose wave has the same flux for its size."""
        cell, bloch, matrix = self._cell, self._cell.bloch, self._pencil(q)[0]
        amplitude = cell.amplitudes(self._direction[None])[0]
        carried = []
        for sign, folded in ((1, matrix), (-1, matrix.T)):
            periodic = bloch.periodic @ _solved(folded, amplitude @ bloch.periodic + 0j)
            phases = bloch.phases(sign * q * self._direction)
            fluxes = self._matrix @ (phases * periodic) / phases
            carried.append(fluxes @ self._along / (cell.area * amplitude @ periodic))
        return complex((carried[0] - carried[1]) / (2j * q))

    def _pencil(self, q: complex) -> tuple[Array, Array]:
        """The matrix of the periodic part, and its derivative by q."""
        by_q = 1j * (self._along - self._along[:, None]) * self._matrix
        stack = np.array([self._matrix, by_q])
        matrix, slope = self._cell.bloch.reduced(stack, q * self._direction)
        return matrix, slope

    def _roots_near(self, start: complex, known: list[complex]) -> list[complex]:
        inverses = np.linalg.eigvals(_solved(*self._pencil(start)))
        found = []
        for inverse in inverses[abs(inverses) * _REACH > 1]:
            if (root := self.polished(start - 1 / inverse)) is not None:
                found.append(self._canonical(root))
        return [
            q for q in found if all(abs(q - other) > _SAME * abs(q) for other in known)
        ]

    def _canonical(self, q: complex) -> complex:
        """The root that stands for ±q, and for their shifts by reciprocal vectors."""
        rounding = _SAME * abs(q) + _NOISE / abs(q)
        real, imaginary = (q.real, q.imag) if q.imag >= 0 else (-q.real, -q.imag)
        if self._repeats:
            real -= 2 * self._edge * round(real / (2 * self._edge))
        is_either = (
            imaginary < rounding
            or min(abs(real), abs(abs(real) - self._edge)) < rounding
        )
        return complex(abs(real) if is_either else real, imaginary)


def _solved(matrix: Array, load: Array) -> Array:
    try:
        return np.linalg.solve(matrix, load)
    except np.linalg.LinAlgError:  # exactly on a root
        return np.linalg.solve(matrix + _NOISE * np.eye(len(matrix)), load)
