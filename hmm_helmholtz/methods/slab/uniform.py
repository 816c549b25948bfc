"""Waves exp(iβy) in uniform layers and half-spaces, in forms that never overflow.

An admittance Y means a ∂u/∂s = iYu, with s the way on.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmm_helmholtz.arrays import Array


def outgoing(squared: Array) -> Array:
    """The root of κ² that decays or travels on."""
    root = np.sqrt(squared + 0j)
    return np.where(root.imag < 0, -root, root)


@dataclass(frozen=True, eq=False)
class UniformLayer:
    """A layer between an inner face and an outer one, `beyond` which Y is given.

    All arrays broadcast against each other. In it, u″ = −κ²u.
    """

    a: Array
    kappa: Array
    thickness: Array | float
    beyond: Array

    @cached_property
    def admittance(self) -> Array:
        """The admittance Y at the inner face."""
        _, value, flow = self._outgoing_wave(self.thickness)
        return flow / value

    @cached_property
    def gain(self) -> Array:
        """The ratio of u at the outer face to u at the inner, for a leaving wave."""
        phase, value, _ = self._outgoing_wave(self.thickness)
        return phase / value

    def field(
        self, depth: Array | float, inner: Array, incoming: Array | float
    ) -> tuple[Array, Array]:
        """u and its slope inwards, at a `depth` below the outer face.

        `inner` is u at the inner face, and `incoming` the wave that meets the outer.
        """
        _, whole, _ = self._outgoing_wave(self.thickness)
        phase, value, flow = self._outgoing_wave(depth)
        onwards, cosine, sine = self._parts(self.thickness - depth)
        lit = 2 * incoming * self.beyond * phase / self.a
        u = inner * onwards * value + lit * sine
        slope = -1j * (inner * onwards * flow / self.a - lit * cosine)
        return u / whole, slope / whole

    def _parts(self, length: Array | float) -> tuple[Array, Array, Array]:
        """E = exp(iκd), E cos κd, and −iE sin(κd) / κ."""
        kappa = np.where(self.kappa == 0, np.finfo(float).tiny ** 0.5, self.kappa)
        step = np.expm1(2j * kappa * length)
        return np.exp(1j * kappa * length), 1 + step / 2, -step / (2 * kappa)

    def _outgoing_wave(self, depth: Array | float) -> tuple[Array, Array, Array]:
        """E, E u and E Y u at a `depth`, for a leaving wave with u = 1 outside."""
        phase, cosine, sine = self._parts(depth)
        value = cosine + self.beyond * sine / self.a
        return phase, value, self.beyond * cosine + self.a * self.kappa**2 * sine
