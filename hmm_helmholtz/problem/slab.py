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
    """A scatterer that is endless along y, lit from the left by a plane wave.

    By default a cell begins at x = 0 and has its centre on y = 0. What no whole cell
    fills is host.

    Args:
        thickness: a length; the crystal runs from x = 0 to there.
        substrate_permittivity: the relative permittivity behind the slab, a number or a
            function of `k`. In front is vacuum.

    Example:
        Rods equal to their host make a plate of index n = 2. A quarter wave of it
        reflects ((n² − 1) / (n² + 1))² = 0.36.

        >>> glass = hh.Crystal(1, hh.Disk(0.2), permittivity=4, host_permittivity=4)
        >>> plate = hh.Problem(glass, hh.Slab(thickness=1), polarization="E")
        >>> print(f"{hh.solve(plate, np.pi / 4).reflectance:.2f}")
        0.36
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
        """Evaluate the material behind the slab.

        Args:
            ks: vacuum wavenumbers (n,), in 1/length.

        Returns:
            The complex relative permittivity (n,).
        """
        where = crystals.place(np.zeros((1, 2)), np.zeros((1, 2)), ks)
        return passivity.permittivity(
            "substrate_permittivity", self.substrate_permittivity, where
        )

    def piece(self, lattice: Lattice) -> Outline:
        """Cut a finite piece from the slab, for views and surveys.

        Args:
            lattice: the lattice, on whose site the piece is centred along y.

        Returns:
            A rectangle of the slab's thickness, and of whole periods along y.
        """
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
