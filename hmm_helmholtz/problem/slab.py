"""A slab of crystal, endless along y."""

from dataclasses import dataclass

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.geometry.figures import Outline
from hmm_helmholtz.problem.geometry.lattice import Lattice
from hmm_helmholtz.problem.materials import passivity
from hmm_helmholtz.problem.showing import short_repr
from hmm_helmholtz.problem.values import Varying

_FEWEST_PITCHES = 2  # on either side of y = 0, in the piece that stands for a slab


@dataclass(frozen=True)
class Slab:
    """The crystal from x = 0 to `thickness`, lit from the left by a plane wave.

    Behind it lies the `substrate_permittivity`, a number or a function of k.
    By default a cell begins at x = 0 and has its centre on y = 0.
    """

    thickness: float
    substrate_permittivity: Varying = 1.0

    def __repr__(self) -> str:
        return short_repr(self)

    def __post_init__(self) -> None:
        thickness = values.real_number(self.thickness, "thickness", positive=True)
        values.store(self, thickness=thickness)
        name, given = "substrate_permittivity", self.substrate_permittivity
        passivity.check_permittivity(name, given, frozenset({"k"}))

    def substrate(self, ks: Array) -> Array:
        """Its permittivity (n,) at the wavenumbers (n,)."""
        where = crystals.place(np.zeros((1, 2)), np.zeros((1, 2)), ks)
        return passivity.permittivity(
            "substrate_permittivity", self.substrate_permittivity, where
        )

    def piece(self, lattice: Lattice) -> Outline:
        """A rectangle of it around the `lattice`'s site, for views and surveys."""
        pitch = pitch_of(lattice)
        half = (max(round(self.thickness / 2 / pitch), _FEWEST_PITCHES) + 0.5) * pitch
        low, high = lattice.site[1] - half, lattice.site[1] + half
        return Outline(
            np.array([0, low, self.thickness, low, self.thickness, high, 0, high])
        )


def pitch_of(lattice: Lattice) -> float:
    """The length after which the lattice repeats along y."""
    return float(lattice.vectors[1, 1]) * (1 if lattice.is_rectangular else 2)


def slab_lattice(crystal: crystals.Crystal) -> Lattice:
    """The crystal's lattice, as a slab places it by default."""
    lattice = crystals.lattice_of(crystal)
    if crystal.site is None and crystal.origin is None:
        return lattice.at_site(np.array([crystal.period / 2, 0]))
    return lattice
