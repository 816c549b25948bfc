"""The half-spaces on both sides of a slab, and its r, t and S-parameters.

Order n has β_n = k_front sin θ + 2πn / pitch, κ_n² = k²ε − β_n² and the admittance
Y_n = a κ_n. It carries the power Re Y_n |u_n|². The S-parameters are those of power
waves (Kurokawa 1965).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.methods.slab.uniform import outgoing
from hmm_helmholtz.problem.medium import Medium
from hmm_helmholtz.problem.slab import Slab, pitch_of

_SMALLEST_R = 0.01  # r passes through zero, where no relative error can hold
# a lower floor would refine the cells for a t that nobody can measure
_SMALLEST_T = 1e-6
_FLOORED = "r with the reflectance", "t with the transmittance"
_SMALLEST_LOSS, _ROUNDED_LOSS = 1e-8, 1e-12  # a lossless slab's absorptance is rounding
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Outside:
    """The orders −N to N on both sides, at n wavenumbers; in the problem's unit.

    Attributes:
        betas: the orders' wavenumbers along y, (n, orders).
        a, kappas: of the front and the back, (2, n, 1) and (2, n, orders).
    """

    ks: Array
    betas: Array
    a: Array
    kappas: Array

    @classmethod
    def of(cls, layout: Layout, ks: Array, degrees: float, highest: int) -> Self:
        """The half-spaces for a plane wave at `degrees`, up to the `highest` order."""
        slab, medium = layout.problem.scatterer, layout.medium
        assert isinstance(slab, Slab)
        pitch, angle = pitch_of(layout.lattice), np.radians(degrees)
        steps = 2 * np.pi / pitch * np.arange(-highest, highest + 1)
        front, index = medium.background.permittivity, medium.background.wavenumber(1.0)
        betas = index * ks[:, None] * np.sin(angle) + steps
        sides = np.array([np.full(len(ks), front), slab.substrate(ks)])[..., None]
        a, m = medium.uniform(sides, ks[:, None])
        squares = -m / a - betas**2
        # Written so that grazing incidence loses no digits.
        normal = sides[..., 0] - front + front * np.cos(angle) ** 2
        # At the very critical angle, the substrate would have no impedance.
        normal[normal == 0] = np.finfo(float).eps
        squares[..., highest] = ks**2 * normal
        return cls(ks, betas, a, outgoing(squares))

    @property
    def zero(self) -> int:
        """The column of order 0."""
        return self.betas.shape[1] // 2

    @property
    def admittances(self) -> Array:
        """The admittances Y = aκ (2, n, orders) of the front and the back."""
        return self.a * self.kappas

    def row(self, index: int) -> Self:
        """The half-spaces at one of the wavenumbers."""
        one = slice(index, index + 1)
        return type(self)(
            self.ks[one], self.betas[one], self.a[:, one], self.kappas[:, one]
        )


class Amplitudes(NamedTuple):
    """The amplitudes of u on the slab's two faces, at n wavenumbers.

    Attributes:
        r, t: (n, orders), for a wave of amplitude 1 at the front.
        back_r, back_t: (n,), of order 0, for such a wave at the back.
    """

    r: Array
    t: Array
    back_r: Array
    back_t: Array

    def distance(self, other: "Amplitudes", outside: Outside) -> Array:
        """The largest relative difference (n,) in r, t, all orders, or the loss."""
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
        lost = self.absorptance(outside)
        change = abs(other.absorptance(outside) - lost) - _ROUNDED_LOSS
        found.append(np.where(lost > _SMALLEST_LOSS, change / (lost + _TINY), 0))
        return np.max(found, axis=0)

    def absorptance(self, outside: Outside) -> Array:
        """The absorptance 1 − R − T (n,)."""
        flows = outside.admittances.real
        leaving = (flows * abs(np.array([self.r, self.t])) ** 2).sum(axis=(0, 2))
        return 1 - leaving / flows[0, :, outside.zero]

    def under_floor(self, errors: Array, zero: int) -> list[dict[str, float]]:
        """The relative errors of an r or t under its floor, at each wavenumber.

        `errors` (2, n) are the absolute ones of r and t, in the order `zero`.
        """
        sizes = abs(np.array([self.r[:, zero], self.t[:, zero]]))
        is_under = sizes < np.array([[_SMALLEST_R], [_SMALLEST_T]])
        relative = np.where(is_under, errors / np.maximum(sizes, errors + _TINY), 0)
        relative[sizes == 0] = 0  # it has underflowed, which needs no word
        return [dict(zip(_FLOORED, pair)) for pair in relative.T.tolist()]


def numbers_of(
    amplitudes: Amplitudes, outside: Outside, row: int, medium: Medium
) -> dict[str, Any]:
    """A slab's results at the wavenumber of one `row`, by their public names."""
    zero, flows = outside.zero, outside.admittances[:, row].real
    polarization, ohms = medium.polarization, medium.background.ohms
    r, t, back_r, back_t = (part[row] for part in amplitudes)
    reflected, transmitted = flows * abs(np.array([r, t])) ** 2 / flows[0, zero]
    travels = ((outside.kappas[:, row] ** 2).real > 0).any(axis=0)
    of_u = np.array([[r[zero], back_t], [t[zero], back_r]])
    ports = outside.admittances[:, row, zero] / outside.ks[row]
    orders = [
        {
            "order": int(n - zero),
            "reflectance": float(reflected[n]),
            "transmittance": float(transmitted[n]),
        }
        for n in np.flatnonzero(travels)
    ]
    return {
        "r": complex(r[zero]),
        "t": complex(t[zero]),
        "reflectance": float(reflected.sum()),
        "transmittance": float(transmitted.sum()),
        "absorptance": float(1 - reflected.sum() - transmitted.sum()),
        "orders": orders,
        "s_parameters": _power_waves(of_u, ports, polarization),
        "s_parameters_in_vacuum": _renormalised(of_u, ports, polarization),
        "port_impedances": ohms * (1 / ports if polarization == "E" else ports),
    }


def _renormalised(of_u: Array, admittances: Array, polarization: str) -> Array:
    """The S-parameters (2, 2) with the front's wave impedance at both ports.

    Unlike power waves, they describe the slab even if the substrate takes no power.
    """
    value = np.eye(2) + of_u
    flow = (admittances / admittances[0])[:, None] * (np.eye(2) - of_u)
    leaving = (value - flow) @ np.linalg.inv(value + flow)
    return leaving if polarization == "E" else leaving * [[-1, 1], [1, -1]]


def _power_waves(of_u: Array, admittances: Array, polarization: str) -> Array:
    """The S-parameters (2, 2) from the ratios of u, with the sign of the tangential E.

    Kurokawa's waves stay reciprocal and passive where the substrate absorbs.
    """
    (r, back_t), (t, back_r) = of_u
    front, back = admittances
    ratio = np.sqrt(abs(back.real) / front.real)
    turn = np.exp(1j * np.angle(back))
    onwards = ratio * t
    backwards = ratio * back_t * front / back if ratio else 0
    value, flow = 1 + back_r, 1 - back_r
    if polarization == "E":
        behind = (value - turn**2 * flow) / 2
        return np.array([[r, turn * backwards], [turn * onwards, behind]])
    return np.array([[-r, backwards], [onwards, (flow - value / turn**2) / 2]])
