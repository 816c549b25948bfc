"""The field at points and the far field as a linear map, with its transpose."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.exterior.green import flat
from hmm_helmholtz.superelements.sampling import Sampler
from hmm_helmholtz.superelements.system import TiledExcitation, TiledSystem


class Readings:
    """The total field at the `points` (n, 2), then F at the angles `radians` (m,)."""

    def __init__(self, system: TiledSystem, points: Array, radians: Array) -> None:
        self._system, self._points, self._radians = system, points, radians
        self._pml = pml = system.pml
        self._sampler = Sampler(system.space, pml, system.k, points, False)
        if pml is not None:
            self._kernel = pml.contour.kernel(points[self._sampler.beyond])
            self._far_field = pml.contour.far_field(radians)

    def __call__(self, vector: Array, excitation: TiledExcitation) -> Array:
        """Those (n + m,) of a solution."""
        pml, sampler, k = self._pml, self._sampler, self._system.k
        known = excitation.known_part(sampler, self._points, k)[0]
        if pml is None:
            return sampler(vector, None)[0] + known
        outgoing = vector[pml.dofs] - excitation.on_box
        sources = pml.sources(outgoing)
        field = sampler(vector, outgoing)[0]
        field[sampler.beyond] = self._kernel @ flat(sources)
        far = self._far_field(sources) - excitation.own_far_field(self._radians, k)
        return np.r_[field + known, far]

    def transposed(self, weights: Array) -> Array:
        """The load c for which c·du is `weights` times the change of the readings."""
        pml, sampler = self._pml, self._sampler
        at_points, at_angles = np.split(weights, [len(self._points)])
        load = np.zeros(self._system.matrix.size, dtype=complex)
        outgoing = np.zeros(0 if pml is None else len(pml.dofs), dtype=complex)
        sampler.transposed(at_points, load, outgoing)
        if pml is not None:
            strengths = at_points[sampler.beyond] @ self._kernel
            strengths += self._far_field.transposed(at_angles)
            outgoing += pml.sources_transposed(pml.contour.unflattened(strengths))
            load[pml.dofs] += outgoing
        return load
