"""Bloch vectors that were probably meant as fractions of the reciprocal vectors."""

import numpy as np

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.cell.bands.zone import Zone
from hmm_helmholtz.problem.geometry.lattice import Lattice

CARTESIAN = "points are Cartesian Bloch vectors"
"""How each such warning begins."""

_FARTHEST = 3  # reciprocal vectors; the next few zones are asked for on purpose
_NEAREST = 1e-6  # reciprocal vectors; more would warn of long waves that are meant
_TYPED = 4e-3  # as 0.33 is from a third


def doubt_about(points: Array, lattice: Lattice, unit: str | None = None) -> str | None:
    """A warning if the `points` (n, 2), in 1/`unit`, seem to be on another scale."""
    zone, period = Zone(lattice), lattice.period
    fractions = zone.fractions(points * period)
    reach = abs(fractions).max(initial=0)
    if reach > _FARTHEST:
        sign = f"they lie up to {reach:.3g} reciprocal vectors from Γ"
    elif 0 < reach < _NEAREST:
        sign = f"they all lie within {reach:.1g} reciprocal vectors of Γ"
    elif _ends_on_border(points, lattice) and not _ends_on_border(fractions, lattice):
        sign = "they look like fractions of the reciprocal vectors"
    else:
        return None
    first, second = map(format_point, zone.reciprocal / period + 0)
    inverse = f"1/{unit or 'length'}"
    return (
        f"{CARTESIAN} in {inverse}, and {sign}; for fractions (f₁, f₂) give "
        f"f₁b₁ + f₂b₂ with b₁ = {first} and b₂ = {second} {inverse}, "
        "or name the points in path"
    )


def _ends_on_border(fractions: Array, lattice: Lattice) -> bool:
    """Whether `fractions` (n, 2) reach a named point of the zone, and no further."""
    marks = np.array([0, 1 / 2] if lattice.is_rectangular else [0, 1 / 3, 1 / 2, 2 / 3])
    sizes = abs(fractions)
    is_marked = (abs(sizes[..., None] - marks).min(axis=2) < _TYPED).all(axis=1)
    is_named = is_marked & (sizes.max(axis=1) > _TYPED)
    if not is_named.any():
        return False
    return bool(sizes.max() < sizes[is_named].max() + _TYPED)
