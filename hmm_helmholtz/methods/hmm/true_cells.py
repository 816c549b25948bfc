"""A few true cells that stand for a whole crystal, and their consistency errors."""

from dataclasses import replace
from functools import partial

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.bloch import PeriodicCell
from hmm_helmholtz.cell.condensed.discretisation import CellTolerances, discretised_on
from hmm_helmholtz.cell.condensed.materials import CellMaterials, Kind
from hmm_helmholtz.cell.condensed.model import CellModel
from hmm_helmholtz.cell.condensed.surrogate import surrogate_for
from hmm_helmholtz.cell.homogenized.discretisation import HomogenizedDiscretisation
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.methods.hmm.consistency import ConsistencyErrors, Prober
from hmm_helmholtz.methods.hmm.reconstruction import corrector_values
from hmm_helmholtz.reduction.sampling import Landmarks, farthest_points
from hmm_helmholtz.runtime.parallel import SELF

_GRADED_CELLS = 8  # more follow a grading better, at one true solve each
_ALIKE = 0.1  # in the parameters; cells this close share their consistency errors
_WIDEST_RANGE = 3.0  # of the ks of one surrogate; wider needs more modes and nodes
_INTERPOLATION = 1e-6  # looser saves solves, but would drown the smallest errors
_LOWEST_DEGREE = 4  # below it, a true cell's error is not that of the cell problems
_MOST_UNKNOWNS = 3000  # a finer mesh of the cell is not worth using again
_PLAIN_TOLERANCE = 0.01  # of cell problems that are solved for this purpose alone


class TrueCells:
    """The true cells at the rising `ks`. Each rank works alone, as it is asked."""

    def __init__(self, family: CellFamily, layout: Layout, ks: Array) -> None:
        settings = family.settings
        sizes = [each.mesh.unknowns(each.degree) for each in family.discretisations]
        is_rough = (settings.degree or _LOWEST_DEGREE) < _LOWEST_DEGREE
        # Any sound mesh shows these errors, if the model is solved on it too.
        if settings.is_fixed or is_rough or max(sizes) > _MOST_UNKNOWNS:
            free = replace(settings, size=None, divisions=None, degree=None)
            plain = replace(free, tolerance=_PLAIN_TOLERANCE, estimate=False)
            family = CellFamily(family.crystal, plain)
            if len(ks) > 1:
                family.effective(*layout.survey_cells(ks), SELF)  # builds one model
        self._family, self._layout, self._ks = family, layout, ks
        self._lattice = layout.lattice
        self._materials = CellMaterials(
            family.crystal, Kind.ROD, ks[-1], 2 * layout.reach
        )
        self._probers: dict[tuple[HomogenizedDiscretisation, int], Prober] = {}
        self._last: tuple[tuple[float, bytes], ConsistencyErrors] | None = None

    def sample(
        self, k: float, places: Array, mu: Array
    ) -> tuple[ConsistencyErrors, Array]:
        """A few cells' consistency errors, and the cell that is like each place.

        At the places (n, 2), μ_eff is `mu` (n,).
        """
        if self._materials.is_uniform:
            positions = self._layout.center[None]
            like = np.zeros(len(places), dtype=int)
        else:
            # Near a resonance, cells with nearly the same rod are far apart in μ_eff.
            response = np.arcsinh([mu.real, mu.imag]).T
            rods = self._materials.describe(places, k).parameters
            points = np.hstack([rods, response])
            middle = int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())
            chosen, _ = farthest_points(points, middle, _GRADED_CELLS, _ALIKE)
            positions = places[chosen]
            distances = np.linalg.norm(points[:, None] - points[chosen], axis=2)
            like = distances.argmin(axis=1)
        key = k, positions.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._consistency(positions, k)
        return self._last[1], like

    def _consistency(self, positions: Array, k: float) -> ConsistencyErrors:
        family = self._family
        groups = list(family.assign(family.describe(positions, k, SELF), SELF))
        parts = [
            self._of(model.discretisation, positions[rows], k) for model, rows in groups
        ]
        order = np.argsort(np.concatenate([rows for _, rows in groups]))
        return ConsistencyErrors(
            *(np.concatenate(column)[order] for column in zip(*parts))
        )

    def _of(
        self, discretisation: HomogenizedDiscretisation, positions: Array, k: float
    ) -> ConsistencyErrors:
        prober, materials = self._prober(discretisation, positions, k), self._materials
        model = self._family.effective(positions, k, SELF)
        m = -((k * self._lattice.period) ** 2) * model.mu
        correctors = partial(corrector_values, self._family, k, positions)
        return prober(materials.describe(positions, k), model.a, m, correctors)

    def _prober(
        self, discretisation: HomogenizedDiscretisation, positions: Array, k: float
    ) -> Prober:
        def range_of(ks: Array) -> Array:
            return np.floor(np.log(self._ks[-1] / ks) / np.log(_WIDEST_RANGE))

        key = discretisation, int(range_of(np.array(k)))
        if key not in self._probers:
            ks = self._ks[range_of(self._ks) == key[1]]
            tolerances = CellTolerances(
                corners=self._lattice.cell,
                degree=discretisation.degree,
                field=0.0,
                matrix=_INTERPOLATION,
                adapts=False,
                interpolates=len(ks) > 1,
                keeps_modes=len(ks) > 1,
            )
            if len(ks) > 1 and not self._materials.is_uniform:
                positions = self._in_group(discretisation, positions, k)
            pairs = np.tile(positions, (len(ks), 1)), np.repeat(ks, len(positions))
            cells = self._materials.describe(*pairs)
            true = discretised_on(
                self._materials,
                discretisation.mesh,
                discretisation.reference_rod,
                cells,
                tolerances,
            )
            model = CellModel(true, surrogate_for(true, cells, tolerances, SELF))
            self._probers[key] = Prober(PeriodicCell(model, self._lattice))
        return self._probers[key]

    def _in_group(
        self, discretisation: HomogenizedDiscretisation, positions: Array, k: float
    ) -> Array:
        """The `positions` (n, 2), and others of all that a sweep may ask of a mesh."""
        survey = self._layout.survey
        found = [positions]
        for model, rows in self._family.assign(
            self._family.describe(survey, k, SELF), SELF
        ):
            if model.discretisation is discretisation:
                parameters = self._materials.describe(survey[rows], k).parameters
                found.append(survey[rows][Landmarks(parameters).indices])
        return np.vstack(found)
