"""Rayleigh's expansion u = Σ u_n exp(iβ_n y), as the boundary condition of a slab.

With F from a face's unknowns to the amplitudes u_n, the outflow is the DtN map
g = i · pitch · Fᴴ diag(Y_n) F u, plus the incident wave's load. The admittances Y_n are
those of the half-space, carried through the margin of host before it.
"""

from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.trace import gauss
from hmm_helmholtz.methods.slab.smatrix import Layer
from hmm_helmholtz.methods.slab.uniform import UniformLayer

_SPARE_POINTS = 4  # of a rule that integrates a polynomial times a wave


class Closure(NamedTuple):
    """The outside's reflection and source at a port, for n wavenumbers.

    Attributes:
        mirror: sends back (n, m, m) what leaves the port.
        source: what comes in (n, m, 1) for an incident wave of amplitude 1.
        from_port, from_source: the orders' amplitudes on the cells' face are
            from_port (n, orders, m) times what leaves, plus from_source (n, orders).
    """

    mirror: Array
    source: Array
    from_port: Array
    from_source: Array


class Face:
    """A layer's port as a straight line, for orders up to `highest`; in periods."""

    def __init__(self, layer: Layer, which: int, pitch: float, highest: int) -> None:
        port = layer.ports[which]
        column = {slot: number for number, slot in enumerate(port.tolist())}
        self._pitch, self._pieces = pitch, []
        for tile, slots in zip(layer.tiles, layer.slots):
            for side in tile.cell.sides:
                if not np.isin(slots[side.nodes], port).all():
                    continue
                heights = tile.centre[1] + tile.cell.points[side.nodes, 1]
                length, breaks = heights[-1] - heights[0], side.trace.breaks
                phase = np.pi * highest * np.diff(breaks).max() * length / pitch
                points, weights = gauss(int(phase) + side.trace.degree + _SPARE_POINTS)
                fractions = (
                    breaks[:-1, None] + np.outer(np.diff(breaks), points)
                ).ravel()
                shares = np.outer(np.diff(breaks), weights).ravel() * length / pitch
                ys = heights[0] + length * fractions
                waves = np.exp(
                    -2j * np.pi / pitch * np.outer(np.arange(-highest, highest + 1), ys)
                )
                to_port = np.eye(len(port))[
                    [column[slot] for slot in slots[side.nodes]]
                ]
                self._pieces.append(
                    (waves * shares, ys, side.trace.table(fractions), heights, to_port)
                )

    def fourier(self, betas: Array) -> Array:
        """The orders' amplitudes (n, orders, m) of the port's unknowns."""
        parts = []
        for waves, ys, table, heights, to_port in self._pieces:
            nodal = (table * np.exp(1j * np.outer(betas, heights))[:, None]) @ to_port
            parts.append(waves @ (np.exp(-1j * np.outer(betas, ys))[..., None] * nodal))
        return np.sum(parts, axis=0)

    def closure(
        self, fourier: Array, margin: UniformLayer, kept: Array, eta: float
    ) -> Closure:
        """The closure through a `margin` in periods; `kept` weighs the orders."""
        zero, tests = fourier.shape[1] // 2, self._pitch * fourier.conj().mT
        outflow = 1j * (tests * (kept * margin.admittance)[:, None]) @ fourier
        load = (
            -2j
            * (margin.beyond * margin.gain)[:, None, zero, None]
            * tests[..., zero, None]
        )
        one = np.eye(fourier.shape[2])
        values = -np.linalg.inv(outflow + 1j * eta * one)
        mirror, from_port = -one - 2j * eta * values, fourier @ values
        return Closure(
            mirror, (mirror + one) @ load, from_port, (from_port @ load)[..., 0]
        )
