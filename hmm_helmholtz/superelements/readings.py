"""The field at points and the far field as a linear map, with its transpose."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.superelements.sampling import Sampler
from hmm_helmholtz.superelements.system import TiledExcitation, TiledSystem


class Readings:
    """The total field at the `points` (n, 2), then F at the angles `radians` (m,)."""

    def __init__(self, system: TiledSystem, points: Array, radians: Array) -> None:
        self._system, self._points, self._radians = system, points, radians
        self._sampler = Sampler(system.space, system.exterior, system.k, points, False)
        self._beyond = system.exterior.output_map(points[self._sampler.beyond], radians)

    def __call__(self, vector: Array, excitation: TiledExcitation) -> Array:
        """A solution's n values at the points, then its far field at the m angles."""
        outgoing = vector[self._system.exterior.dofs] - excitation.incident
        field = self._sampler(vector, outgoing)[0]
        field[self._sampler.beyond], far = self._beyond(outgoing)
        field += excitation.known_part(self._sampler, self._points)[0]
        return np.r_[field, far - excitation.own_far_field(self._radians)]

    def transposed(self, weights: Array) -> Array:
        """The load c for which c·du is `weights` times the change of the readings."""
        at_points, at_angles = np.split(weights, [len(self._points)])
        load = np.zeros(self._system.matrix.size, dtype=complex)
        outgoing = self._beyond.transposed(at_points[self._sampler.beyond], at_angles)
        self._sampler.transposed(at_points, load, outgoing)
        load[self._system.exterior.dofs] += outgoing
        return load
