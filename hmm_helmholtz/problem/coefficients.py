"""The one place where a material becomes the coefficients of −div(a∇u) + m u = 0.

u is the magnetic field along the rods, so a = 1/ε and m = −k². `where` holds the
variables of a permittivity as flat arrays (n,), as `crystal.place` gives them.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.problem.crystal import Crystal, host_permittivity, rod_permittivity


class Material(NamedTuple):
    """The pure number a, and m in 1/length²."""

    a: Array
    m: Array


def of_permittivity(permittivity: Array, k: Array | float) -> Material:
    """For relative permittivities (n,), at the vacuum wavenumber k."""
    return Material(1 / permittivity, np.broadcast_to(-(k**2), permittivity.shape))


def in_vacuum(k: float) -> Material:
    """Two scalars."""
    return of_permittivity(np.array(1.0), k)


def in_host(crystal: Crystal, where: Mapping[str, Array]) -> Material:
    """Between the rods."""
    return of_permittivity(host_permittivity(crystal, where), where["k"])


def in_rod(crystal: Crystal, where: Mapping[str, Array]) -> Material:
    """In a real rod, where a = δ²/ε_i."""
    permittivity = rod_permittivity(crystal, where) / crystal.period**2
    return of_permittivity(permittivity, where["k"])


def in_scaled_rod(crystal: Crystal, where: Mapping[str, Array]) -> Material:
    """In the rod of the unit cell, where a = 1/ε_i and so is in 1/length²."""
    return of_permittivity(rod_permittivity(crystal, where), where["k"])
