"""The coefficients of −div(A∇u) + m u = 0, with m = −k²b, from the materials.

| Polarization | u, along the rods | A   | b |
| "H"          | the magnetic field | I/ε | 1 |
| "E"          | the electric field | I   | ε |

Everything that is solved gets its coefficients here. `where` holds the variables of a
permittivity as flat arrays (n,), as `crystal.place` gives them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem.crystal import Crystal, host_permittivity, rod_permittivity
from hmm_helmholtz.problem.values import Where

_POLARIZATIONS = {"H": "H", "E": "E", "TE": "H", "TM": "E"}


def polarization_of(word: object) -> str:
    """The field along the rods, "H" or "E"; "TE" is H and "TM" is E."""
    if (found := _POLARIZATIONS.get(str(word).strip().upper())) is None:
        raise InputError(
            f'polarization is the field along the rods, "H" (also "TE") or "E" (also '
            f'"TM"), not {word!r}'
        )
    return found


class Material(NamedTuple):
    """The coefficients at some points: A = a I, a pure number, and m in 1/length².

    Forms and fluxes take A as a tensor, through `entries` and `flow`.
    """

    a: Array
    m: Array

    @property
    def entries(self) -> Array:
        """A₁₁, A₁₂, A₂₂ and m (4, ...), as the form takes them."""
        return np.array(np.broadcast_arrays(self.a, 0, self.a, self.m), dtype=complex)

    def flow(self, gradient: Array) -> Array:
        """A∇u (2, ...), for the `gradient` (2, ...) at the same points."""
        return self.a * gradient


@dataclass(frozen=True)
class Background:
    """The uniform material that surrounds Ω, and lies in front of a slab.

    Attributes:
        permittivity: its relative permittivity ε.
        ohms: the wave impedance of vacuum, in Ω.
    """

    permittivity: float = 1.0
    ohms: float = 376.730313412

    def wavenumber(self, k: float) -> float:
        """The wavenumber k √ε in the background, for the vacuum wavenumber k."""
        return k * self.permittivity**0.5


VACUUM = Background()


@dataclass(frozen=True)
class Medium:
    """A crystal in its background, as one polarization sees it."""

    crystal: Crystal
    polarization: str = "H"
    background: Background = VACUUM

    def in_rod(self, where: Where) -> Material:
        """The coefficients (n,) in a real rod, where ε = ε_i/δ²."""
        permittivity = rod_permittivity(self.crystal, where) / self.crystal.period**2
        return self.uniform(permittivity, where["k"])

    def in_scaled_rod(self, where: Where) -> Material:
        """The coefficients (n,) in the HMM's unit cell, with a = 1/ε_i in 1/length²."""
        return self.uniform(rod_permittivity(self.crystal, where), where["k"])

    def in_host(self, where: Where) -> Material:
        """The coefficients (n,) between the rods."""
        return self.uniform(host_permittivity(self.crystal, where), where["k"])

    def in_background(self, k: Array | float) -> Material:
        """The coefficients outside Ω, in the shape of k."""
        return self.uniform(np.full(np.shape(k), self.background.permittivity), k)

    def uniform(self, permittivity: Array, k: Array | float) -> Material:
        """The coefficients of a relative `permittivity`, at the vacuum wavenumber k."""
        if self.polarization == "E":
            return Material(np.ones_like(permittivity), -(k**2) * permittivity)
        return Material(1 / permittivity, np.broadcast_to(-(k**2), permittivity.shape))

    @property
    def host_is_background(self) -> bool:
        """Whether the edge of Ω is no more than the rule for where rods stand."""
        return bool(self.crystal.host_permittivity == self.background.permittivity)

    @property
    def kinks(self) -> bool:
        """Whether A jumps with the material, so that ∇u does, and peaks at corners."""
        return self.polarization == "H"
