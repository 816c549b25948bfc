"""The a posteriori error estimate for superelements, by coarse comparisons.

Each part of the discretisation is compared with a coarser one: the cells and the meshed
region with one degree less, the cell surrogate with fewer nodes, the edges without
their last modes. A comparison that changes the matrix by ΔA gives the error

    e ≈ −A⁻¹ ΔA u,

which one two-level step carries through the crystal with all its resonances. It is then
measured in each output. The solution is the finer one, so this errs on the safe side.
"""

from dataclasses import dataclass

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.surrogate import MatrixTerm
from hmm_helmholtz.fem.resolution import ROUNDING
from hmm_helmholtz.fem.serial import assemble_serial
from hmm_helmholtz.macro.probes import NO_REFLECTION, ProbeValues, Reflection
from hmm_helmholtz.superelements.cocg import Iterated, TiledSolver
from hmm_helmholtz.superelements.sampling import Sampler
from hmm_helmholtz.superelements.system import TiledExcitation, TiledSystem

# Safety factors cost refinement. At a corner, one degree removes only about half of the
# error.
_SAFETY = 2.0
_PML_SAFETY = 5.0  # the crystal may magnify what the PML reflects
_ROUNDING_SPREAD = 10.0  # how far rounding may lift the sum of all errors over its own
_ALIKE = 0.1  # the share of the rounding errors that adds up; more gives up sooner
_NEGLIGIBLE = 1e-3  # of the tolerance; a smaller bound on rounding saves a solve
_MOST_PROBES = 120  # that are watched; each costs a row in every measure of an error
# For a scattered wave below this share of the incident one, times (k × radius)², the
# tolerance is absolute. A lower floor would refine for long, and end in rounding.
_FAR_FLOOR = 1e-5
_IN_SHADOW = 0.1  # the share of the box whose field counts as its shadow
_NO_LOSS = 1e-12  # of the scattering width; below it, absorption is rounding


@dataclass(frozen=True, kw_only=True)
class Errors:
    """Relative errors by their cause."""

    iteration: float
    cell_mesh: float
    inside_cells: float
    interpolation: float
    edges: float
    meshed: float
    pml: float
    rounding: float

    @property
    def is_at_rounding(self) -> bool:
        """Whether rounding explains the errors, and so spoils the comparisons."""
        return self.total < _ROUNDING_SPREAD * self.rounding

    @property
    def total(self) -> float:
        """The sum of the errors."""
        return sum(vars(self).values()) + ROUNDING


class OutputMaps:
    """The linear maps from a vector to what users are given, for all waves at one k."""

    def __init__(self, system: TiledSystem, probes: Array) -> None:
        self.system, exterior = system, system.exterior
        self.probes = probes[:: 1 + len(probes) // _MOST_PROBES]
        self.sampler = Sampler(system.space, exterior, system.k, self.probes, False)
        targets = np.vstack([exterior.listeners, self.probes[self.sampler.beyond]])
        self._beyond = exterior.output_map(targets, exterior.all_round())

    def __call__(
        self, vector: Array, incident: Array | float = 0.0
    ) -> tuple[Array, Array, Array]:
        """The values at the probes, F all round, and the reflection at listeners."""
        exterior = self.system.exterior
        outgoing, count = vector[exterior.dofs] - incident, len(exterior.listeners)
        values = self.sampler(vector, outgoing)[0]
        radiated, far = self._beyond(outgoing)
        values[self.sampler.beyond] = radiated[count:]
        return values, far, radiated[:count]

    def gradients(
        self, rows: Array, vector: Array, excitation: TiledExcitation
    ) -> Array:
        """∇u (2, n) at some `rows` of the probes; 0 far from the box."""
        system, points = self.system, self.probes[rows]
        sampler = Sampler(system.space, system.exterior, system.k, points, True)
        outgoing = vector[system.exterior.dofs] - excitation.incident
        jet = sampler(vector, outgoing) + excitation.known_part(sampler, points)
        jet[:, sampler.beyond] = 0
        return jet[1:]


class ErrorNorm:
    """The norm of an error: the largest relative change that it makes in any output.

    Attributes:
        scattering, absorption: the solution's widths; 0 without open space.
        values: its field at the probes of the outputs.
        reflection: the wave that the PML reflects.
        far_excess, probe_excess: how many times the far field, and the worst probe, lie
            under the floor that their errors are held against; else 0.
    """

    def __init__(
        self, outputs: OutputMaps, vector: Array, excitation: TiledExcitation
    ) -> None:
        self._outputs, system = outputs, outputs.system
        exterior, kappa = system.exterior, system.kappa
        self._space = space = system.space
        self._norm = np.sqrt(space.squared_norm(vector))
        self._mean = self._norm / np.sqrt(space.area)
        values, self._far, returned = outputs(vector, excitation.incident)
        values += excitation.known_part(outputs.sampler, outputs.probes)[0]
        self.values = values
        self._at_probes = probes = ProbeValues(values, self._mean)
        self._faint_sizes, self.reflection = np.empty(0), NO_REFLECTION
        self.scattering = self.absorption = self.far_excess = self.probe_excess = 0.0
        if len(probes.faint):
            gradients = outputs.gradients(probes.faint, vector, excitation)
            length = min(space.tiling.lattice.period / 2, 1 / kappa)
            self._faint_sizes = probes.floors(gradients, length)
            self.probe_excess = _excess(self._faint_sizes, probes.sizes[probes.faint])
        if not exterior.is_open:
            return
        self.scattering = float(2 * np.pi * np.mean(abs(self._far) ** 2))
        on_boundary, reflected = abs(vector[exterior.vertices]), abs(returned).max()
        shadow = np.quantile(on_boundary, _IN_SHADOW) + np.finfo(float).tiny
        self.reflection = Reflection(float(reflected), float(reflected / shadow))
        size = min(kappa * exterior.radius, 1)
        floor = _FAR_FLOOR * self._mean * size**2 * np.sqrt(len(self._far) / kappa)
        # Users get F without a source's own, and the power with it.
        own = excitation.own_far_field(exterior.all_round())
        sizes = np.linalg.norm([self._far, self._far - own], axis=1)
        self._far_size = max(sizes.min(), floor)
        self.far_excess = _excess(np.array(floor), sizes[1])
        self._losses = system.losses(vector)
        self.absorption = float(np.vdot(vector, self._losses).real)

    def __call__(self, error: Array, more_loss: float = 0.0) -> float:
        """The norm of an `error` that also changes the absorption by `more_loss`."""
        values, far, _ = self._outputs(error)
        changes = [np.sqrt(self._space.squared_norm(error)) / self._norm]
        if len(values):
            changes.append(self._of_probes(values))
        if len(far):
            changes.append(np.linalg.norm(far) / self._far_size)
            whole = max(np.linalg.norm(self._far), self._far_size)
            changes.append(2 * abs(np.vdot(self._far, far).real) / whole**2)
        if self.absorption > _NO_LOSS * self.scattering:
            change = 2 * np.vdot(error, self._losses).real + more_loss
            changes.append(abs(change) / self.absorption)
        return float(max(changes))

    @property
    def smallest(self) -> Array:
        """The sizes (2,) of the far field and the faintest probe, which errors meet."""
        far = self._far_size if len(self._far) else 1.0
        return np.array([far, self._faint_sizes.min(initial=self._mean)])

    def in_meshed(self, nodal: Array) -> float:
        """The norm of an error that is given at the meshed region's own nodes."""
        assert self._space.meshed is not None
        change = np.sqrt(self._space.meshed.areas @ abs(nodal) ** 2) / self._norm
        values = self._outputs.sampler.read_meshed(nodal)
        if values.size:
            change = max(change, self._of_probes(values[0]))
        return float(change)

    def _of_probes(self, errors: Array) -> float:
        at_faint = abs(errors[self._at_probes.faint]) / self._faint_sizes
        return max(self._at_probes.as_vector(errors), at_faint.max(initial=0))

    def of_false_mass(self, mass: float) -> float:
        """A rough bound on the error from a false `mass` that scatters in phase."""
        k, period = self._outputs.system.kappa, self._space.tiling.lattice.period
        changes = [mass, mass / (k * period)]
        if len(self._far):
            far = mass * self._mean * np.sqrt(len(self._far) / (8 * np.pi * k))
            changes.append(far / self._far_size)
        return float(max(changes))

    @property
    def of_reflection(self) -> float:
        """The wave that the PML reflects, relative to the field."""
        amplitude, in_shadow = self.reflection
        at_faint = amplitude / self._faint_sizes.min(initial=np.inf)
        return float(max(amplitude / self._mean, min(at_faint, in_shadow)))


def estimate(
    system: TiledSystem,
    solver: TiledSolver,
    iterated: Iterated,
    measure: ErrorNorm,
    tolerance: float,
) -> tuple[Errors, Array]:
    """The errors of an `iterated` solution, and their sum as a vector like its own."""
    vector, summed = iterated.vector, iterated.last_step

    def counted(error: Array, more_loss: float = 0.0) -> float:
        np.add(summed, error, out=summed, casting="same_kind")
        return measure(error, more_loss)

    def carried(residual: Array) -> float:
        """The error from a change ΔA of the matrix, for the `residual` ΔA u."""
        more_loss = -complex(np.vdot(vector, residual)).imag / system.k
        return counted(solver.two_level_step(-residual), more_loss)

    def by_cells(part: MatrixTerm, safety: float) -> float:
        residual = system.change(part, vector)
        return carried(safety * residual) if residual.any() else 0.0

    in_meshed = 0.0
    if system.space.meshed is not None:
        surplus, of_degree, of_sampling = _meshed_residuals(system, vector)
        in_meshed = measure.in_meshed(surplus) + counted(
            solver.two_level_step(_SAFETY * of_degree)
        )
        in_meshed += 0.0 if of_sampling is None else carried(_SAFETY * of_sampling)
    errors = Errors(
        iteration=iterated.error,
        cell_mesh=by_cells(MatrixTerm.MESH_ERROR, _SAFETY),
        inside_cells=_inside_cells(system, vector),
        interpolation=by_cells(MatrixTerm.INTERPOLATION_ERROR, 1.0),
        edges=counted(_without_last_modes(system, solver, vector)),
        meshed=in_meshed,
        pml=_PML_SAFETY * measure.of_reflection,
        rounding=_by_rounding(system, solver, vector, measure, tolerance),
    )
    return errors, summed


def _excess(floors: Array, sizes: Array) -> float:
    """The largest ratio of a floor to a size under it; 0 if none is."""
    ratios = floors / np.maximum(sizes, np.finfo(float).eps * floors)
    return float(ratios.max()) if ratios.max() > 1 else 0.0


def _inside_cells(system: TiledSystem, vector: Array) -> float:
    space, sums = system.space, np.zeros(2)
    for model, _ in space.cell_groups:
        cells, unknowns = space.some_cells(model, vector, system.k)
        sums += model.squared_norms(cells, unknowns).sum(axis=1)
    return float(np.sqrt(sums[0] / (sums[1] + np.finfo(float).tiny)))


def _by_rounding(
    system: TiledSystem,
    solver: TiledSolver,
    vector: Array,
    measure: ErrorNorm,
    tolerance: float,
) -> float:
    """The effect of the false mass that rounding gives each cell."""
    space = system.space
    mass = sum(
        model.discretisation.rounding * len(tiles) for model, tiles in space.cell_groups
    )
    if system.meshed_matrix is not None:
        # Its sums are not mended, and all its triangles round alike.
        entries = system.meshed_matrix.data
        mass += _ALIKE * np.finfo(float).eps * abs(entries).sum()
    if measure.of_false_mass(mass) < _NEGLIGIBLE * tolerance:
        return 0.0
    residual, corners = np.zeros_like(vector), len(space.tiling.skeleton.vertices)
    residual[:corners] = mass / corners * vector[:corners]
    return measure(solver.coarse_solve(residual))


def _without_last_modes(
    system: TiledSystem, solver: TiledSolver, vector: Array
) -> Array:
    """The change of a solution if its edges lose their last modes."""
    last = system.space.telling_modes()
    dropped = np.zeros_like(vector)
    dropped[last] = vector[last]
    residual = solver.product(dropped)
    residual[last] = 0
    return solver.coarse_solve(residual) - dropped


def _meshed_residuals(
    system: TiledSystem, vector: Array
) -> tuple[Array, Array, Array | None]:
    """The meshed region's nodal values beyond one degree less, and two residuals.

    The first is what that degree leaves, and the second what rough materials may.
    """
    meshed, sampled = system.space.meshed, system.meshed_sampled
    assert meshed is not None and sampled is not None

    def in_unknowns(load: Array) -> Array:
        return np.pad(meshed.nodal.T @ load, (0, len(vector) - meshed.size))

    nodal = system.space.meshed_values(vector)
    surplus = nodal - meshed.lowering @ nodal
    of_degree = in_unknowns(meshed.lowering.T @ (system.meshed_matrix @ surplus))
    if sampled.perturbation is None:
        return surplus, of_degree, None
    missed = assemble_serial(meshed.mesh, meshed.degree, sampled.perturbation.entries)
    return surplus, of_degree, in_unknowns(missed @ nodal)
