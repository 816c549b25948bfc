"""The error of a tiled solution.

Each part of the discretisation has a rougher twin: the cells' elements of one degree
less, fewer interpolation nodes, the edges without their last modes, the rest with one
degree less. The residual that a twin leaves is carried through the crystal by the
factorisation, with all its resonances, and measured in each output. The solution is
that of the finer twin, so the estimate errs on the safe side.
"""

from dataclasses import dataclass

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.patches import Part
from hmm_helmholtz.fem.resolution import ROUNDING
from hmm_helmholtz.fem.tiled.solver import TiledSolver
from hmm_helmholtz.macro.tiled.radiation import flat
from hmm_helmholtz.macro.tiled.sampling import Sampler
from hmm_helmholtz.macro.tiled.system import Lighting, TiledSystem

_SAFETY = 2.0  # at a corner, one degree removes only about half of the error
_FRAME_SAFETY = 5.0  # the crystal may magnify what the frame sends back
_MOST_PROBES = 120
_PROBE_FLOOR = 0.05  # of the field's mean size, as a probe may sit on a zero
# A scattered wave below this share of the incident one, times (k × radius)², is none.
_FAR_FLOOR = 1e-5
_NO_LOSS = 1e-12
# Where the wave that comes back from the frame is looked for, in parts of the box.
_LISTENERS = np.array([[0.5, 0.5], [0.25, 0.3], [0.7, 0.25], [0.3, 0.75], [0.75, 0.7]])


@dataclass(frozen=True, kw_only=True)
class Errors:
    """Relative errors by their cause."""

    iteration: float
    cell_mesh: float
    inside_cells: float
    interpolation: float
    edges: float
    rest: float
    frame: float

    @property
    def total(self) -> float:
        """Their sum."""
        return sum(vars(self).values()) + ROUNDING


class Outputs:
    """The linear maps from a vector to what users are given, for all waves at one k."""

    def __init__(self, system: TiledSystem, probes: Array) -> None:
        self.system, frame = system, system.frame
        self.probes = probes[:: 1 + len(probes) // _MOST_PROBES]
        self.sampler = Sampler(system.space, frame, system.k, self.probes, False)
        if frame is not None:
            listeners = frame.box.corner + _LISTENERS * frame.box.size @ frame.box.axes
            targets = np.vstack([listeners, self.probes[self.sampler.beyond]])
            self._kernel = frame.contour.kernel(targets)
            self._far_field = frame.contour.far_field(frame.contour.all_round())

    def __call__(
        self, vector: Array, on_box: Array | float = 0.0
    ) -> tuple[Array, Array, Array]:
        """The values at the probes, F all round, and the frame's echo."""
        frame = self.system.frame
        if frame is None:
            return self.sampler(vector, None)[0], np.empty(0), np.empty(0)
        outgoing = vector[frame.dofs] - on_box
        sources = frame.sources(outgoing)
        values, radiated = (
            self.sampler(vector, outgoing)[0],
            self._kernel @ flat(sources),
        )
        values[self.sampler.beyond] = radiated[len(_LISTENERS) :]
        # Inside the box, Green's formula leaves only what travels inwards.
        return values, self._far_field(sources), radiated[: len(_LISTENERS)]


class Measure:
    """Takes an error to the largest relative change that it makes in any output.

    Attributes:
        scattering, absorption: the solution's widths; 0 without open space.
        values: its field at the probes of the outputs.
    """

    def __init__(self, outputs: Outputs, vector: Array, lighting: Lighting) -> None:
        self._outputs, system = outputs, outputs.system
        self._space = space = system.space
        self._norm = np.sqrt(space.squared_norm(vector))
        self._mean = self._norm / np.sqrt(space.area)
        values, self._far, self._returned = outputs(vector, lighting.on_box)
        values += lighting.known_part(outputs.sampler, outputs.probes, system.k)[0]
        self.values = values
        floor = _PROBE_FLOOR * self._mean * np.sqrt(len(values))
        self._at_probes = max(np.linalg.norm(values), floor)
        self.scattering = self.absorption = 0.0
        if system.frame is None:
            return
        self.scattering = float(2 * np.pi * np.mean(abs(self._far) ** 2))
        size = min(system.k * system.frame.contour.radius, 1)
        floor = _FAR_FLOOR * self._mean * size**2 * np.sqrt(len(self._far) / system.k)
        self._far_size = max(np.linalg.norm(self._far), floor)
        self._losses = system.losses(vector)
        self.absorption = float(np.vdot(vector, self._losses).real)

    def __call__(self, error: Array, more_loss: float = 0.0) -> float:
        """For an error that comes with a change `more_loss` of the absorption."""
        values, far, _ = self._outputs(error)
        changes = [np.sqrt(self._space.squared_norm(error)) / self._norm]
        if len(values):
            changes.append(np.linalg.norm(values) / self._at_probes)
        if len(far):
            changes.append(np.linalg.norm(far) / self._far_size)
            changes.append(2 * abs(np.vdot(self._far, far).real) / self._far_size**2)
        if self.absorption > _NO_LOSS * self.scattering:
            change = 2 * np.vdot(error, self._losses).real + more_loss
            changes.append(abs(change) / self.absorption)
        return float(max(changes))

    def in_rest(self, nodal: Array) -> float:
        """For an error at the rest's own nodes."""
        assert self._space.rest is not None
        change = np.sqrt(self._space.rest.areas @ abs(nodal) ** 2) / self._norm
        values = self._outputs.sampler.read_rest(nodal)
        if values.size:
            change = max(change, np.linalg.norm(values) / self._at_probes)
        return float(change)

    @property
    def reflection(self) -> float:
        """The wave that comes back from the frame, relative to the field."""
        return float(abs(self._returned).max(initial=0) / self._mean)


def estimate(
    system: TiledSystem,
    solver: TiledSolver,
    vector: Array,
    measure: Measure,
    iteration: float,
) -> Errors:
    """For a solution whose iteration has left the error `iteration`."""

    def by_cells(part: Part) -> float:
        residual = system.change(part, vector)
        if not residual.any():
            return 0.0
        more_loss = -complex(np.vdot(vector, residual)).imag / system.k
        return measure(solver.roughly(-residual), more_loss)

    return Errors(
        iteration=iteration,
        cell_mesh=_SAFETY * by_cells(Part.MESH_ERROR),
        inside_cells=_inside_cells(system, vector),
        interpolation=by_cells(Part.INTERPOLATION_ERROR),
        edges=_by_edges(system, solver, vector, measure),
        rest=_by_rest(system, solver, vector, measure),
        frame=_FRAME_SAFETY * measure.reflection,
    )


def rest_surplus(system: TiledSystem, vector: Array) -> Array:
    """The part of the rest's nodal values that one degree less could not hold."""
    assert system.space.rest is not None
    nodal = system.space.rest_values(vector)
    return nodal - system.space.rest.lowering @ nodal


def _inside_cells(system: TiledSystem, vector: Array) -> float:
    space, sums = system.space, np.zeros(2)
    for model, _ in space.served:
        cells, unknowns = space.some_cells(model, vector, system.k)
        sums += model.squared_norms(cells, unknowns).sum(axis=1)
    return float(np.sqrt(sums[0] / (sums[1] + np.finfo(float).tiny)))


def _by_edges(
    system: TiledSystem, solver: TiledSolver, vector: Array, measure: Measure
) -> float:
    last = system.space.telling_modes()
    dropped = np.zeros_like(vector)
    dropped[last] = vector[last]
    residual = solver.product(dropped)
    residual[last] = 0
    return measure(solver.far_reaching(residual) - dropped)


def _by_rest(
    system: TiledSystem, solver: TiledSolver, vector: Array, measure: Measure
) -> float:
    rest = system.space.rest
    if rest is None:
        return 0.0
    surplus, residual = rest_surplus(system, vector), np.zeros_like(vector)
    residual[: rest.size] = rest.nodal.T @ (
        rest.lowering.T @ (system.rest_matrix @ surplus)
    )
    return measure.in_rest(surplus) + _SAFETY * measure(solver.roughly(residual))
