"""S-matrices of layers of cells, joined by the star product (Redheffer 1962).

The unknown is the periodic part of u along y. At a layer's two ports, with g the nodal
outflow, g − iηu comes in and −(g + iηu) goes out, into its neighbour. So a layer with
the matrix A has S = −I − 2iη (A − iηI)⁻¹ on its ports, which has no poles.

With reflections r and transmissions t, primed from the right, layer 1 before layer 2
has t = t₂ (I − r₁′r₂)⁻¹ t₁ and r = r₁ + t₁′r₂ (I − r₁′r₂)⁻¹ t₁. Unlike a product of
transfer matrices, this cannot overflow.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.bloch import NodalCell
from hmm_helmholtz.cell.periodic import bloch_shifted

_STEPS_ACROSS = 4  # to a period along x: corners and midpoints of sides lie on those
_STEPS_ALONG = 12  # and to a pitch along y
_OFF_SPECTRUM = 0.61 + 0.37j  # no Bloch factor is likely to be its negative
_UNDAMPED = 1e-7  # of |factor| − 1; less lets rounding pick a wave, more ignores loss

type Key = tuple[int, int, int]
"""Names a node: the place of its corner or side, and its number on that side."""


class SMatrix(NamedTuple):
    """An S-matrix's blocks r, t, t′ and r′, each (n, out, in) for n wavenumbers."""

    reflect: Array
    forward: Array
    backward: Array
    reflect_back: Array

    @property
    def flipped(self) -> "SMatrix":
        """The S-matrix with left and right swapped."""
        return SMatrix(*reversed(self))

    def star(self, other: Self) -> "SMatrix":
        """The star product: this layer with the `other` on its right."""
        round_trip = (
            np.eye(self.reflect_back.shape[1]) - self.reflect_back @ other.reflect
        )
        both = np.concatenate(
            [self.forward, self.reflect_back @ other.backward], axis=2
        )
        from_left, from_right = np.split(
            np.linalg.solve(round_trip, both), [self.forward.shape[2]], axis=2
        )
        return SMatrix(
            self.reflect + self.backward @ other.reflect @ from_left,
            other.forward @ from_left,
            self.backward @ (other.backward + other.reflect @ from_right),
            other.reflect_back + other.forward @ from_right,
        )

    def repeated(self, count: int) -> "SMatrix":
        """The S-matrix of `count` such layers, by doubling."""
        if count == 1:
            return self
        half = self.repeated(count // 2)
        return half.star(half).star(self) if count % 2 else half.star(half)

    def closed(self, mirror: Array) -> tuple[Array, Array]:
        """The reflection with a `mirror` on the right, and the wave that meets it."""
        round_trip = np.eye(mirror.shape[1]) - self.reflect_back @ mirror
        onwards = np.linalg.solve(round_trip, self.forward)
        return self.reflect + self.backward @ mirror @ onwards, onwards

    def bloch_factors(self) -> Array:
        """The factor exp(iq · thickness) (n,) of the least damped wave to the right.

        Of several that are undamped, it takes the most like diffraction order 0.
        """
        one = np.broadcast_to(np.eye(self.forward.shape[1]), self.forward.shape)
        left = np.block([[self.forward, self.reflect_back], [0 * one, one]])
        right = np.block([[one, 0 * one], [self.reflect, self.backward]])
        inverses, vectors = np.linalg.eig(
            np.linalg.solve(left + _OFF_SPECTRUM * right, right)
        )
        factors = (
            1 / np.where(inverses == 0, np.finfo(float).eps, inverses) - _OFF_SPECTRUM
        )
        sizes = abs(factors)
        entering, returning = np.split(vectors, 2, axis=1)
        inflow, backflow = (np.linalg.norm(v, axis=1) for v in (entering, returning))
        runs_on = sizes * inflow > backflow
        evenness = abs(entering.sum(axis=1))  # the vectors have the norm 1
        merits = np.where(
            abs(sizes - 1) < _UNDAMPED, runs_on * (1 + evenness), sizes * (sizes < 1)
        )
        return factors[np.arange(len(factors)), merits.argmax(axis=1)]


class Tile(NamedTuple):
    """A cell, and its centre (2,) in periods from that of the first column."""

    cell: NodalCell
    centre: Array

    def keys(self, pitch: float) -> list[Key]:
        """The keys of the nodes on the cell's border, for a `pitch` in periods."""
        keys: dict[int, Key] = {}
        for side in self.cell.sides:
            ends = self.cell.points[side.nodes[[0, -1]]] + self.centre
            places = np.rint(
                [*ends, ends.mean(axis=0)]
                * np.array([_STEPS_ACROSS, _STEPS_ALONG / pitch])
            )
            start, end, middle = ((int(x), int(y) % _STEPS_ALONG) for x, y in places)
            keys |= {node: (*middle, n) for n, node in enumerate(side.nodes.tolist())}
            keys |= {side.nodes[0]: (*start, 0), side.nodes[-1]: (*end, 0)}
        return [keys[node] for node in range(len(keys))]


class Layer:
    """A layer of `tiles`, between those `before` and `after`; none means a face.

    Attributes:
        slots: for each tile, the layer's unknown (m,) of each of its own.
        ports: the unknowns on its left and on its right.
    """

    def __init__(
        self,
        tiles: Sequence[Tile],
        before: Sequence[Tile],
        after: Sequence[Tile],
        pitch: float,
    ) -> None:
        self.tiles = tiles
        keys = [tile.keys(pitch) for tile in tiles]
        ordered = sorted({key for own in keys for key in own})
        number = {key: slot for slot, key in enumerate(ordered)}
        self.size, self.slots = len(ordered), []
        for tile, own in zip(tiles, keys):
            modes = self.size + np.arange(len(tile.cell.points) - len(own))
            self.slots.append(np.r_[[number[key] for key in own], modes])
            self.size += len(modes)
        self.ports = []
        for neighbours, outermost in ((before, ordered[0]), (after, ordered[-1])):
            shared = {key for tile in neighbours for key in tile.keys(pitch)}
            shared = shared or {key for key in ordered if key[0] == outermost[0]}
            self.ports.append(
                np.array([number[key] for key in ordered if key in shared])
            )

    def responses(self, matrices: Sequence[Array], betas: Array, eta: float) -> Array:
        """The unknowns (n, size, ports) for each incoming wave, from tiles' matrices.

        The `betas` (n,) are in 1/period.
        """
        ports = np.concatenate(self.ports)
        whole = np.zeros((len(betas), self.size, self.size), dtype=complex)
        whole[:, ports, ports] = -1j * eta
        for tile, slots, matrix in zip(self.tiles, self.slots, matrices):
            shifted = bloch_shifted(matrix, tile.cell.points, np.outer(betas, [0, 1]))
            # P is applied by indexing, which is up to seven times as fast as a product.
            # A cell's top and bottom share their unknowns, so go a copy at a time.
            _, lower = np.unique(slots, return_index=True)
            copies = lower, np.setdiff1d(np.arange(len(slots)), lower)
            for rows in copies:
                for columns in copies:
                    block = shifted[:, rows[:, None], columns]
                    whole[:, slots[rows, None], slots[columns]] += block
        return np.linalg.solve(whole, np.eye(self.size)[None, :, ports])

    def scattering(self, responses: Array, eta: float) -> SMatrix:
        """The layer's S-matrix, from its `responses`."""
        ports, left = np.concatenate(self.ports), len(self.ports[0])
        whole = -np.eye(len(ports)) - 2j * eta * responses[:, ports]
        return SMatrix(
            whole[:, :left, :left],
            whole[:, left:, :left],
            whole[:, :left, left:],
            whole[:, left:, left:],
        )
