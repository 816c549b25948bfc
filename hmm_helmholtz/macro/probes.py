"""The sizes that the errors of a field at probes are held against."""

from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array

# Of the field's root mean square, below which a probe is in shadow and held to its own
# size; more costs refinement.
_FAINT = 0.05
_NEAR_ZERO = 0.1  # of the length over which the field varies; less costs refinement
_UNDERFLOW = 1e-290


class Reflection(NamedTuple):
    """The wave that an absorbing boundary reflects.

    Attributes:
        amplitude: its size.
        in_shadow: that over the field where the boundary lies in shadow. A crystal
            damps both alike, so the relative error is nowhere larger.
    """

    amplitude: float
    in_shadow: float


NO_REFLECTION = Reflection(0.0, 0.0)


class ProbeValues:
    """The `values` (n,) at the probes, of a field whose root mean square is `mean`.

    The probes count as one vector, in which a faint one would be lost. So each of those
    is also held against its own size.

    Attributes:
        sizes: the moduli (n,), kept above zero.
        faint: the indices of the probes in shadow or near a zero.
    """

    def __init__(self, values: Array, mean: float) -> None:
        self.sizes = abs(values) + _UNDERFLOW
        self.faint = np.flatnonzero(self.sizes < _FAINT * mean)
        floor = _FAINT * mean * np.sqrt(len(values))
        self._norm = max(float(np.linalg.norm(values)), floor, _UNDERFLOW)

    def as_vector(self, errors: Array) -> float:
        """The relative norm of `errors` (n,) at all probes."""
        return float(np.linalg.norm(errors)) / self._norm

    def floors(self, gradients: Array, length: float) -> Array:
        """The least sizes (f,) of the faint probes, given ∇u (2, f) at them.

        No relative error can hold on a zero of the field. There the size is that of
        the field a little aside, by a share of the `length` over which it varies.
        """
        aside = _NEAR_ZERO * length * np.linalg.norm(gradients, axis=0)
        return np.maximum(self.sizes[self.faint], aside)
