"""What all fields of the real rods share: they have no second scale."""

from abc import ABC, abstractmethod

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.methods.protocol import TwoScale, View
from hmm_helmholtz.problem.medium import Material


class RealRodsField(ABC):
    """The part of a `MethodField` that follows from u being the field itself."""

    @abstractmethod
    def jet(self, points: Array, derivatives: bool = True) -> Array:
        """Values (1, n) at points (n, 2), or with the gradient (3, n)."""

    @abstractmethod
    def material_at(self, points: Array) -> Material:
        """a and m (n,) at points (n, 2)."""

    def flow(self, points: Array, jet: Array) -> Array:
        """The flow a∇u (n, 2), given the `jet` (3, n) at the points."""
        return self.material_at(points).flow(jet[1:]).T

    def values(self, points: Array) -> Array:
        """The field (n,) at points (n, 2)."""
        return self.jet(points, derivatives=False)[0]

    def detailed(self, points: Array, order: int) -> Array:
        """The field itself, at any order."""
        return self.values(points)

    def at_probes(self, points: Array, order: int) -> dict[str, Array]:
        """The field (n,) at the probes, under its key in a stored result."""
        return {"field": self.values(points)}

    def view(self, order: int | None, shows_rods: bool) -> View:
        """The field, or its mean over each pixel where the rods would alias."""
        if shows_rods:
            return View("field", self.values)
        name = "field averaged over pixels (rods are too fine for this view)"
        return View(name, self.values, averaged=self.is_rough)

    def is_rough(self, points: Array) -> Array:
        """Whether the field may vary within a period, at each of the points (n, 2)."""
        return np.ones(len(points), dtype=bool)

    def material(self, points: Array, inside: Array) -> dict[str, Array]:
        """No maps, since there is no effective material."""
        return {}

    def two_scale(self, wanted: str) -> TwoScale:
        """Refuse what is `wanted`, since real rods have no cell problems."""
        raise InputError(
            f'the resolved method has no cell problems; use method = "hmm" for {wanted}'
        )
