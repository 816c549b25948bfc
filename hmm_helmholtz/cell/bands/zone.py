"""The Brillouin zone: its named points, its symmetries, and paths through it."""

from collections.abc import Callable, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem.geometry.lattice import Lattice

CENTRE = "Γ"
_CENTRE_SPELLINGS = ("G", "GAMMA", CENTRE)
_STEPS_PER_LEG = 20  # on average; the curves then look smooth
_ROUNDING = 1e-9
_NEIGHBOURS = np.array(list(product((0, -1, 1), repeat=2)))
# In reciprocal vectors, on no line of symmetry, and far from each other.
_GENERIC = np.array([[0.37, 0.09], [0.07, -0.16], [-0.21, 0.43]])


class Path(NamedTuple):
    """Bloch vectors (n, 2) along straight legs, and the names of some of the rows."""

    vectors: Array
    labels: dict[int, str]


class Zone:
    """The Brillouin zone of a lattice; Bloch vectors are in 1/period.

    Attributes:
        reciprocal: the rows b₁ and b₂ (2, 2).
        rim: the named points on half of its border, counter-clockwise. Any two
            neighbours span a wedge with Γ.
    """

    def __init__(self, lattice: Lattice) -> None:
        self._vectors = lattice.in_periods.vectors
        self.reciprocal = 2 * np.pi * np.linalg.inv(self._vectors).T
        if lattice.is_rectangular:
            corner = "M" if self._vectors[1, 1] == 1 else "S"
            names = ["X", corner, "Y", f"{corner}2", "X2"]
            steps = np.array([[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0]])
            points = steps @ self.reciprocal / 2
        else:
            names = ["M", "K", "M2", "K2", "M3", "K3", "M4"]
            angles = np.pi / 6 * np.arange(1, 8)
            radii = np.resize([2 * np.pi / 3**0.5, 4 * np.pi / 3], len(names))
            directions = np.column_stack([np.cos(angles), np.sin(angles)])
            points = radii[:, None] * np.where(
                abs(directions) < _ROUNDING, 0, directions
            )
        self.rim: dict[str, Array] = dict(zip(names, points))

    @property
    def landmarks(self) -> Array:
        """Bloch vectors (n, 2) at which a mesh's errors are likely to be largest."""
        rim = list(self.rim.values())[:3]
        return np.array([np.zeros(2), *rim, _GENERIC[0] @ self.reciprocal])

    def fractions(self, vectors: Array) -> Array:
        """The coordinates (..., 2) of Bloch vectors along b₁ and b₂."""
        return vectors @ self._vectors.T / (2 * np.pi)

    def folded(self, vector: Array) -> Array:
        """The equivalent (2,) of a Bloch vector in the first zone."""
        shifts = self.fractions(vector).round() + _NEIGHBOURS
        images = vector - shifts @ self.reciprocal
        return images[(images**2).sum(axis=1).argmin()]

    def symmetries(self, bands: Callable[[Array], Array], tolerance: float) -> Array:
        """The maps (g, 2, 2) that keep the `bands` to a relative `tolerance`.

        They are whole numbers, and multiply rows of `fractions` from the right. Taking
        them from the bands serves any rod, and one that is off the cell's centre.
        """

        def sampled(turn: Array) -> Array:
            return np.array([bands(q) for q in _GENERIC @ turn @ self.reciprocal])

        metric = self.reciprocal @ self.reciprocal.T
        plain = sampled(np.eye(2))
        kept = []
        for entries in product((-1, 0, 1), repeat=4):
            turn = np.reshape(entries, (2, 2))
            keeps_lattice = abs(turn @ metric @ turn.T - metric).max() < _ROUNDING
            if not keeps_lattice or entries < (0, 0, 0, 0):
                continue
            if (abs(sampled(turn) - plain) <= tolerance * plain).all():
                kept += [turn, -turn]  # time reversal
        return np.array(kept)

    def stops(self, names: Sequence[str]) -> list[tuple[str, Array]]:
        """The named points, in their usual spelling and with their vectors."""
        known = {CENTRE: np.zeros(2)} | self.rim
        stops = []
        for typed in names:
            name = str(typed).strip().upper()
            name = CENTRE if name in _CENTRE_SPELLINGS else name
            if name not in known:
                raise InputError(
                    f"this lattice has no point {typed!r}; the path may name "
                    f"Gamma, {', '.join(self.rim)}"
                )
            stops.append((name, known[name]))
        if len(stops) < 2 or any(a[0] == b[0] for a, b in pairwise(stops)):
            raise InputError(
                "the path must name two or more points, and none twice in a row, "
                'as in ["Gamma", "M"]'
            )
        return stops

    def tour(self, symmetries: Array) -> list[str]:
        """Names that lead along all sides of wedges whose images fill the zone."""
        names, points = list(self.rim), np.array(list(self.rim.values()))
        middles = self.fractions(points[1:] + points[:-1])
        runs = (
            (first, first + length)
            for length in range(1, len(names))
            for first in range(len(names) - length)
        )
        for first, last in runs:
            images = (middles[first:last] @ symmetries).reshape(-1, 1, 2)
            if (abs(images - middles).max(axis=2).min(axis=0) < _ROUNDING).all():
                break
        tour = [CENTRE, *names[first : last + 1], CENTRE]
        inner = names[first + 1 : last]
        for start in range(0, len(inner), 2):
            tour += [*inner[start : start + 2], CENTRE]
        return tour[:-1] if len(inner) % 2 else tour


def path_through(stops: Sequence[tuple[str, Array]]) -> Path:
    """Evenly spaced Bloch vectors from each named stop to the next."""
    corners = np.array([vector for _, vector in stops])
    lengths = np.linalg.norm(np.diff(corners, axis=0), axis=1)
    steps = np.maximum(np.rint(_STEPS_PER_LEG * lengths / lengths.mean()), 2)
    legs = [
        np.linspace(start, end, int(count), endpoint=False)
        for (start, end), count in zip(pairwise(corners), steps)
    ]
    rows = np.r_[0, np.cumsum(steps)].astype(int).tolist()
    labels = {row: name for row, (name, _) in zip(rows, stops)}
    return Path(np.vstack([*legs, corners[-1]]), labels)
