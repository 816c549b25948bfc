"""The lattice that a table of rods stands on, where the user has named none."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.problem.geometry.lattice import Lattice

_ON_SITE = 2e-3  # periods; coordinates may have been typed with few digits
_SAME = 1e-3  # of the least distance between two rods
_FEWEST_RODS = 9  # fewer are meshed as fast
# of the cells in the rods' box; with fewer, empty cells cost more than a lattice saves
_LEAST_FILLED = 0.1


def fitted_site(lattice: Lattice, centres: Array) -> Lattice:
    """The lattice, moved to where the rods at `centres` (n, 2) are on average."""
    steps = lattice.steps(centres - centres[0])
    mean = np.angle(np.exp(2j * np.pi * steps).sum(axis=0)) / (2 * np.pi)
    # Rods that are mostly on their sites put the lattice exactly there.
    moved = lattice.at_site(centres[0] + mean @ lattice.vectors)
    typical = np.median(moved.locate(centres)[1], axis=0)
    return moved.at_site(moved.site + lattice.period * typical)


def detected(centres: Array, nearest: float) -> Lattice | None:
    """A lattice with all the rods on its sites; `nearest` is their least distance."""
    if len(centres) < _FEWEST_RODS or nearest == 0:
        return None
    width, height = (_spacing(along, nearest) for along in centres.T)
    width, height = width or height, height or width
    if abs(width - height) < _SAME * nearest:
        height = width
    for candidate in (Lattice.hexagonal(2 * width), Lattice.rectangular(width, height)):
        lattice = fitted_site(candidate, centres)
        cells = np.prod(np.ptp(centres, axis=0) + lattice.period) / lattice.cell_area
        is_on_sites = abs(lattice.locate(centres)[1]).max() < _ON_SITE
        if is_on_sites and len(centres) > _LEAST_FILLED * cells:
            return lattice
    return None


def _spacing(coordinates: Array, nearest: float) -> float:
    """The least step between coordinates, evened over their range; 0 if none."""
    steps = np.diff(np.sort(coordinates))
    steps = steps[steps > _SAME * nearest]
    if len(steps) == 0:
        return 0.0
    return float(np.ptp(coordinates) / np.rint(steps / steps.min()).sum())
