"""The first mesh of G: the user's, or a guess from the wavelengths and corners."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.macro.settings import MacroSettings
from hmm_helmholtz.meshing import refine
from hmm_helmholtz.meshing.domain_mesh import domain_mesh, structured_domain
from hmm_helmholtz.meshing.gmsh.drawing import Overlay
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import AIR, HOST, Mesh
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.progress import forewarn

SECONDS_PER_UNKNOWN = 6e-5
"""For meshing, solving and estimating on one ordinary core."""

# Of the tolerance; less costs grading, more leaves waves too little.
_CORNER_SHARE = 0.25
# Even a static field varies: by about this many radians across G, and over Ω's radius.
_STATIC_PHASE_IN_AIR = 4
_STATIC_PHASE_IN_HOST = 3
_UNKNOWNS_PER_SQUARE = 1.2  # of side size / degree: 2/√3 for equilateral triangles


class Sizing:
    """The degree and the element sizes, given each region's wavenumber in 1/length.

    Attributes:
        extent: the longer side of the box around G, a length.
        degree: of the Lagrange elements.
        sizes: of the elements in each region, as lengths.
        corner_rounds: how often the mesh is refined towards corners.
    """

    def __init__(
        self, layout: Layout, settings: MacroSettings, wavenumbers: Mapping[int, float]
    ) -> None:
        self._layout = layout
        self._settings = settings
        self.extent = np.ptp(layout.domain.bounds(), axis=0).max()
        self.degree = settings.degree or resolution.default_degree(settings.tolerance)
        fixed = self._fixed_size()
        if fixed is None:
            self.sizes = self._natural_sizes(wavenumbers, self.degree)
            at_corners = _CORNER_SHARE * settings.tolerance
            self.corner_rounds = resolution.corner_rounds(self.degree, at_corners)
        else:
            if settings.degree is None:
                self.degree = self._lowest_degree(wavenumbers, fixed)
            self.sizes = dict.fromkeys(wavenumbers, fixed)
            self.corner_rounds = 0

    def _fixed_size(self) -> float | None:
        """The element size that the user chose, if any."""
        if self._settings.size:
            return self._settings.size
        if self._settings.divisions:
            return self.extent / self._settings.divisions
        return None

    def _lowest_degree(self, wavenumbers: Mapping[int, float], size: float) -> int:
        """The default degree, lowered while elements of `size` stay fine enough."""
        degree = self.degree
        while degree > 1:
            needed = self._natural_sizes(wavenumbers, degree - 1)
            if min(needed.values()) < size:
                break
            degree -= 1
        return degree

    def _natural_sizes(
        self, wavenumbers: Mapping[int, float], degree: int
    ) -> dict[int, float]:
        reach, tolerance = self._layout.reach, self._settings.tolerance
        paths = {AIR: self.extent, HOST: 2 * reach}
        slowest = {
            AIR: _STATIC_PHASE_IN_AIR / self.extent,
            HOST: _STATIC_PHASE_IN_HOST / reach,
        }
        sizes = {}
        for region, wavenumber in wavenumbers.items():
            k = max(wavenumber, slowest.get(region, 0))
            path = paths.get(region, 0)
            sizes[region] = resolution.element_size(k, path, degree, tolerance)
        return sizes

    def unknowns(self, area: float, region: int) -> float:
        """About how many unknowns an `area` of this region takes, in length²."""
        return _UNKNOWNS_PER_SQUARE * area * (self.degree / self.sizes[region]) ** 2

    def check(
        self,
        what: str,
        cure: str,
        machines: int,
        added: float = 0.0,
        solves: float = 0.0,
    ) -> None:
        """Refuse a mesh that, with `added` more unknowns, is too large for `machines`.

        The message names `what` needs them, and the `cure`. If `solves` on it will
        take long, that is said.
        """
        unknowns = self.all_unknowns + added
        limits.check_unknowns(unknowns, what, cure, machines=machines)
        forewarn(what.rstrip(","), solves * unknowns * SECONDS_PER_UNKNOWN)

    @property
    def all_unknowns(self) -> float:
        """About how many unknowns G has, outside any rods."""
        inner = self._layout.scatterer_area
        outer = self._layout.area - inner
        return self.unknowns(outer, AIR) + self.unknowns(inner, HOST)

    def mesh(
        self,
        region_at: Callable[[Array], Array],
        what: str,
        rods: Sequence[Overlay] = (),
    ) -> Mesh:
        """The mesh of these sizes, which follows `rods` too.

        A structured one takes its regions (n,) from `region_at` points (n, 2), and
        names `what` if it cannot follow them.
        """
        divisions = self._settings.divisions
        if divisions:
            return structured_domain(self._layout, divisions, region_at, what)
        ungraded = domain_mesh(self._layout, self.sizes, rods)
        return refine.graded(ungraded, self.corner_rounds)
