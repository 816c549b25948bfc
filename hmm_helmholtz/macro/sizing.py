"""The first mesh of G: what the user fixed, or else a guess from the wavelengths and the corners."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.macro.settings import MacroSettings
from hmm_helmholtz.meshing import refine
from hmm_helmholtz.meshing.drawing import Layer
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import AIR, HOST, Mesh
from hmm_helmholtz.runtime import limits


class Sizing:
    """The degree, and an element size for each region, given the local wavenumber in each."""

    def __init__(
        self, layout: Layout, settings: MacroSettings, wavenumbers: Mapping[int, float]
    ) -> None:
        self._layout, self._settings = layout, settings
        self.extent = np.ptp(layout.domain.bounds(), axis=0).max()
        self.degree = settings.degree or resolution.default_degree(settings.tolerance)
        fixed = settings.size or (
            settings.divisions and self.extent / settings.divisions
        )
        while fixed and settings.degree is None and self.degree > 1:
            if min(self._natural_sizes(wavenumbers, self.degree - 1).values()) < fixed:
                break
            self.degree -= 1
        self.sizes = (
            dict.fromkeys(wavenumbers, fixed)
            if fixed
            else self._natural_sizes(wavenumbers, self.degree)
        )
        self.corner_rounds = (
            0
            if fixed
            else resolution.corner_rounds(self.degree, settings.tolerance / 4)
        )

    def _natural_sizes(
        self, wavenumbers: Mapping[int, float], degree: int
    ) -> dict[int, float]:
        paths, tolerance = (
            {AIR: self.extent, HOST: 2 * self._layout.reach},
            self._settings.tolerance,
        )
        # Even a static field varies on the scale of Ω.
        slowest = {AIR: 4 / self.extent, HOST: 3 / self._layout.reach}
        return {
            region: resolution.element_size(
                max(k, slowest.get(region, 0)), paths.get(region, 0), degree, tolerance
            )
            for region, k in wavenumbers.items()
        }

    def unknowns(self, area: float, region: int) -> float:
        return 1.2 * area * (self.degree / self.sizes[region]) ** 2

    def check(self, what: str, cure: str, machines: int, added: float = 0.0) -> None:
        inner = self._layout.scatterer_area
        unknowns = (
            self.unknowns(self._layout.area - inner, AIR)
            + self.unknowns(inner, HOST)
            + added
        )
        limits.check_unknowns(unknowns, what, cure, machines=machines)

    def mesh(
        self, region_at: Callable[[Array], Array], what: str, rods: Sequence[Layer] = ()
    ) -> Mesh:
        if self._settings.divisions:
            return self._layout.structured_mesh(
                self._settings.divisions, region_at, what
            )
        return refine.graded(self._layout.mesh(self.sizes, rods), self.corner_rounds)
