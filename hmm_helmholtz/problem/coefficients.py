"""The one place where a material becomes the coefficients of −div(a∇u) + m u = 0.

For the polarization "H", u is the magnetic field along the rods: a = 1/ε, m = −k². For
"E" it is the electric field: a = 1, m = −k²ε. `where` holds the variables of a
permittivity as flat arrays (n,), as `crystal.place` gives them.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem.crystal import Crystal, host_permittivity, rod_permittivity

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
    """The pure number a, and m in 1/length²."""

    a: Array
    m: Array


def of_permittivity(
    permittivity: Array, k: Array | float, polarization: str = "H"
) -> Material:
    """For relative permittivities (n,), at the vacuum wavenumber k."""
    if polarization == "E":
        return Material(np.ones_like(permittivity), -(k**2) * permittivity)
    return Material(1 / permittivity, np.broadcast_to(-(k**2), permittivity.shape))


def in_vacuum(k: Array | float) -> Material:
    """Two scalars, or two arrays of the shape of k."""
    return of_permittivity(np.ones(np.shape(k)), k)


def in_host(
    crystal: Crystal, where: Mapping[str, Array], polarization: str = "H"
) -> Material:
    """Between the rods."""
    return of_permittivity(host_permittivity(crystal, where), where["k"], polarization)


def in_rod(
    crystal: Crystal, where: Mapping[str, Array], polarization: str = "H"
) -> Material:
    """In a real rod, where ε = ε_i/δ²."""
    permittivity = rod_permittivity(crystal, where) / crystal.period**2
    return of_permittivity(permittivity, where["k"], polarization)


def in_scaled_rod(crystal: Crystal, where: Mapping[str, Array]) -> Material:
    """In the rod of the unit cell, where a = 1/ε_i and so is in 1/length²."""
    return of_permittivity(rod_permittivity(crystal, where), where["k"])
