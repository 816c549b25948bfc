"""Strata of cells as scattering matrices, which stack without poles or overflow.

The unknown is the periodic part of u along y. At a stratum's two ports, with g the
nodal outflow, g − iηu comes in and −(g + iηu) goes out, into its neighbour.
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
_UNDAMPED = 1e-7

type Key = tuple[int, int, int]
"""Names a node: the place of its corner or side, and its number on that side."""


class SMatrix(NamedTuple):
    """Matrices (n, out, in): back to the left, on to the right, and from the right."""

    reflect: Array
    forward: Array
    backward: Array
    reflect_back: Array

    @property
    def flipped(self) -> "SMatrix":
        """With left and right swapped."""
        return SMatrix(*reversed(self))

    def star(self, other: Self) -> "SMatrix":
        """This one with the `other` on its right."""
        echo = np.eye(self.reflect_back.shape[1]) - self.reflect_back @ other.reflect
        both = np.concatenate(
            [self.forward, self.reflect_back @ other.backward], axis=2
        )
        from_left, from_right = np.split(
            np.linalg.solve(echo, both), [self.forward.shape[2]], axis=2
        )
        return SMatrix(
            self.reflect + self.backward @ other.reflect @ from_left,
            other.forward @ from_left,
            self.backward @ (other.backward + other.reflect @ from_right),
            other.reflect_back + other.forward @ from_right,
        )

    def repeated(self, count: int) -> "SMatrix":
        """A stack of `count`, by doubling."""
        if count == 1:
            return self
        half = self.repeated(count // 2)
        return half.star(half).star(self) if count % 2 else half.star(half)

    def closed(self, mirror: Array) -> tuple[Array, Array]:
        """With a `mirror` on its right: its reflection, and what it sends on."""
        echo = np.eye(mirror.shape[1]) - self.reflect_back @ mirror
        onwards = np.linalg.solve(echo, self.forward)
        return self.reflect + self.backward @ mirror @ onwards, onwards

    def bloch_factors(self) -> Array:
        """exp(iq × its thickness) (n,) of the least damped wave to the right.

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
        """Those of its border's nodes, for a `pitch` in periods."""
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
    """Some `tiles`, between those `before` and `after` them; none stands for a face.

    Attributes:
        slots: for each tile, the stratum's unknown (m,) of each of its own.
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
        """Its unknowns (n, size, ports) for what comes in, given each tile's matrices.

        The `betas` (n,) are in 1/period.
        """
        ports = np.concatenate(self.ports)
        whole = np.zeros((len(betas), self.size, self.size), dtype=complex)
        whole[:, ports, ports] = -1j * eta
        for tile, slots, matrix in zip(self.tiles, self.slots, matrices):
            shifted = bloch_shifted(matrix, tile.cell.points, np.outer(betas, [0, 1]))
            # Pᵀ · P by indexing, which beats a product with P by up to seven times.
            # A cell's top and bottom share their unknowns, so go a copy at a time.
            _, lower = np.unique(slots, return_index=True)
            copies = lower, np.setdiff1d(np.arange(len(slots)), lower)
            for rows in copies:
                for columns in copies:
                    block = shifted[:, rows[:, None], columns]
                    whole[:, slots[rows, None], slots[columns]] += block
        return np.linalg.solve(whole, np.eye(self.size)[None, :, ports])

    def scattering(self, responses: Array, eta: float) -> SMatrix:
        """From its `responses`."""
        ports, left = np.concatenate(self.ports), len(self.ports[0])
        whole = -np.eye(len(ports)) - 2j * eta * responses[:, ports]
        return SMatrix(
            whole[:, :left, :left],
            whole[:, left:, :left],
            whole[:, :left, left:],
            whole[:, left:, left:],
        )
