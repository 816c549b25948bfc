"""The half-spaces on both sides of a slab, and the numbers that users are given."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.methods.slab.uniform import outgoing
from hmm_helmholtz.problem import coefficients
from hmm_helmholtz.problem.scattering import Problem
from hmm_helmholtz.problem.slab import Slab, pitch_of, slab_lattice

_SMALLEST_R = 0.01  # r passes through zero, where no relative error can hold
_SMALLEST_T = 1e-6


@dataclass(frozen=True, eq=False)
class Outside:
    """For n wavenumbers and the diffraction orders −N to N, in the problem's unit.

    Attributes:
        betas: the orders' wavenumbers along y, (n, orders).
        a, kappas: of the front and the back, (2, n, 1) and (2, n, orders).
    """

    ks: Array
    betas: Array
    a: Array
    kappas: Array

    @classmethod
    def of(cls, problem: Problem, ks: Array, degrees: float, highest: int) -> Self:
        """For a plane wave at that angle, with orders up to the `highest`."""
        assert isinstance(problem.scatterer, Slab)
        pitch, angle = pitch_of(slab_lattice(problem.crystal)), np.radians(degrees)
        steps = 2 * np.pi / pitch * np.arange(-highest, highest + 1)
        betas = ks[:, None] * np.sin(angle) + steps
        sides = np.array([np.ones(len(ks)), problem.scatterer.substrate(ks)])[..., None]
        a, m = coefficients.of_permittivity(sides, ks[:, None], problem.polarization)
        squares = -m / a - betas**2
        # Written so that grazing incidence loses no digits.
        squares[..., highest] = ks**2 * (sides[..., 0] - 1 + np.cos(angle) ** 2)
        return cls(ks, betas, a, outgoing(squares))

    @property
    def zero(self) -> int:
        """The column of order 0."""
        return self.betas.shape[1] // 2

    @property
    def admittances(self) -> Array:
        """(2, n, orders)."""
        return self.a * self.kappas

    def row(self, index: int) -> Self:
        """For one of the wavenumbers."""
        one = slice(index, index + 1)
        return type(self)(
            self.ks[one], self.betas[one], self.a[:, one], self.kappas[:, one]
        )


class Amplitudes(NamedTuple):
    """Of u on the slab's two faces, for n wavenumbers.

    Attributes:
        r, t: (n, orders), for a wave of amplitude 1 at the front.
        back_r, back_t: (n,), of order 0, for such a wave at the back.
    """

    r: Array
    t: Array
    back_r: Array
    back_t: Array

    def distance(self, other: "Amplitudes", outside: Outside) -> Array:
        """The largest relative difference (n,): of r, of t, and of all that travels."""
        zero, weights = outside.zero, np.sqrt(abs(outside.admittances.real))
        weights = weights / weights[0, :, zero, None]
        found = []
        for own, theirs, weight, floor in zip(
            self, other, weights, (_SMALLEST_R, _SMALLEST_T)
        ):
            step = own - theirs
            found.append(abs(step[:, zero]) / np.maximum(abs(own[:, zero]), floor))
            change, size = (
                np.linalg.norm(weight * each, axis=1) for each in (step, own)
            )
            found.append(change / np.maximum(size, floor))
        return np.max(found, axis=0)


def numbers_of(
    amplitudes: Amplitudes, outside: Outside, row: int, polarization: str
) -> dict[str, Any]:
    """Those of one wavenumber, by the names that results use."""
    zero, flows = outside.zero, outside.admittances[:, row].real
    r, t, back_r, back_t = (part[row] for part in amplitudes)
    reflected, transmitted = flows * abs(np.array([r, t])) ** 2 / flows[0, zero]
    travels = ((outside.kappas[:, row] ** 2).real > 0).any(axis=0)
    orders = [
        {
            "order": int(n - zero),
            "reflectance": float(reflected[n]),
            "transmittance": float(transmitted[n]),
        }
        for n in np.flatnonzero(travels)
    ]
    # S-parameters are ratios of power waves, with the sign of the tangential E.
    sign = 1 if polarization == "E" else -1
    ratio = np.sqrt(abs(flows[1, zero]) / flows[0, zero])
    backwards = back_t / ratio if ratio else 0
    return {
        "r": complex(r[zero]),
        "t": complex(t[zero]),
        "reflectance": float(reflected.sum()),
        "transmittance": float(transmitted.sum()),
        "absorptance": float(1 - reflected.sum() - transmitted.sum()),
        "orders": orders,
        "s_parameters": np.array(
            [[sign * r[zero], backwards], [ratio * t[zero], sign * back_r]]
        ),
    }
