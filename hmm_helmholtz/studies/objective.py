"""An objective and its gradient, as a plain function of the rods' numbers.

The gradient is by the adjoint method: with S(p) u = b and one adjoint solution v, df/dp
= −Re vᵀ (∂S/∂p) u for all numbers p at once. `methods/inverse/` computes it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_helmholtz.arrays import Array, as_points
from hmm_helmholtz.errors import AccuracyWarning, InputError, InputWarning
from hmm_helmholtz.formulas import wording
from hmm_helmholtz.meshing.layout import NO_RODS, Layout
from hmm_helmholtz.methods.choice import varied_rods
from hmm_helmholtz.methods.material_notes import material_notes
from hmm_helmholtz.methods.notes import JUMP, announce
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.clearance import keeps_clear
from hmm_helmholtz.problem.coatings import with_coatings
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.freedom import LEAST_GAP, Freedom
from hmm_helmholtz.problem.goal import Goal, OwnGoal
from hmm_helmholtz.problem.scattering import Problem, Solver
from hmm_helmholtz.problem.slab import Slab
from hmm_helmholtz.problem.table import RodTable
from hmm_helmholtz.problem.waves import Wave, checked_waves
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.parallel import WORLD, Comm, one_scipy_thread, together

# of a number, by which it may pass its bounds; more costs cell meshes
_MOST_MARGIN = 0.5
_MARGIN_TRIES = 4  # halvings of a margin that does not fit; each tests all rods
_GAP_OF_MARGIN = 0.004  # periods; just inside what bounds may leave
_ROUNDING = 1e-9  # of a range


class Objective:
    """An objective and its adjoint gradient, as a function for your own optimiser.

    `objective(x)` gives both, as SciPy's `jac=True` asks. x holds the free numbers of
    each rod in turn, in the units of `vary`. The value is the mean over the wavenumbers
    and the waves.

    Args:
        problem: a finite crystal, whose rods are the start.
        wavenumbers: k = ω/c in vacuum, one or several (n,), in 1/length.
        vary: bounds `{name: (low, high)}` for "radius", "semi_axes" or "size" in
            lengths, "rotation" in degrees, or the real part of "permittivity".
        quantity: "intensity", the mean of `|u|²` at the points; "far_field", the mean
            of `|F|²` at the angles; "scattering_width"; or "absorption_width". The last
            three are lengths. Or a function `f(values, k, wave)` of u at the points
            followed by F at the angles, which returns its value and the slopes ∂f/∂Re +
            i ∂f/∂Im.
        solver: gives the tolerance; by default `Solver()`. The real rods are solved, on
            meshes that it cannot fix.
        points: where u is taken (n, 2), in the problem's length unit.
        angles: the directions in which F is taken, in degrees from +x.
        waves: a list of incident waves, in place of the problem's own.
        margin: the share by which x may pass the bounds, where the cell has room.
        probes: further points (n, 2) to be checked as lying in the domain.
        comm: the MPI ranks that share the work. All call the objective together.

    Attributes:
        start: x for the problem's own rods (n,).
        bounds: the lowest and the highest x, as (n, 2).
        names: the names of a rod's free numbers, in their order in x.
        centers: the centres of the free rods (rods, 2), in their order in x.
        warnings: the texts of the warnings that were issued.

    Example:
        One rod's scattering width and its derivative by the radius. Mie's series gives
        0.8654 and 9.385.

        >>> rod = hh.Crystal(period=1, rod=hh.Disk(0.25), permittivity=4)
        >>> problem = hh.Problem(rod, hh.Rectangle((1, 1)), polarization="E")
        >>> vary = {"radius": (0.2, 0.3)}
        >>> objective = hh.Objective(problem, 2, vary, "scattering_width")
        >>> value, gradient = objective(objective.start)
        >>> print(f"{value:.2f}", gradient.round(1))
        0.87 [9.4]
    """

    def __init__(
        self,
        problem: Problem,
        wavenumbers: ArrayLike,
        vary: Mapping[str, Any],
        quantity: str | OwnGoal,
        solver: Solver | None = None,
        *,
        points: ArrayLike = (),
        angles: ArrayLike = (),
        waves: Sequence[Wave] | None = None,
        margin: float = 0.0,
        probes: ArrayLike = (),
        comm: Comm = WORLD,
    ) -> None:
        solver = solver or Solver()
        self.wavenumbers = values.wavenumbers(wavenumbers)
        self.waves = _checked_waves(problem, waves, solver)
        solves = len(self.wavenumbers) * len(self.waves)
        limits.check_count(solves, limits.DESIGN_SOLVES, "wavenumbers times waves")
        self.goal = Goal.of(quantity, points, angles)
        self.goal.check(problem, self.waves)
        self.freedom = freedom = Freedom.of(vary, problem.crystal)
        self.names = [number.label for number in freedom.numbers]
        with one_scipy_thread():
            task = self._task(problem, solver, as_points(probes, "probes"), comm)
            self._layout = layout = task.layout
            self._model = model = varied_rods(task, solver.method)
            with together(comm):
                freedom.check(layout.crystal, model.cell_centres)
                self.start = freedom.start(layout.crystal, model.cell_centres).ravel()
                coated = self._coated(task.ks)
                self._reach = self._with_margin(coated, min(margin, _MOST_MARGIN))
            model.prepare(self._reach, self.goal)
        self._comm, self._allowed_mismatch = comm, 2 * solver.tolerance
        self.seconds = model.seconds
        self.centers = self._table.centers[model.rows]
        limits_of_one = np.column_stack([freedom.low, freedom.high])
        self.bounds = np.tile(limits_of_one, (len(model.rows), 1))
        self.warnings = announce(self._notes(), comm)

    def __repr__(self) -> str:
        free = ", ".join(self.names)
        return f"Objective({self.goal.name}, by {free} of {len(self.centers)} rods)"

    def __call__(self, x: ArrayLike) -> tuple[float, Array]:
        """Evaluate the objective, and its gradient by an adjoint solve.

        Args:
            x: the free numbers (n,), ordered as `start` and within `bounds`.

        Returns:
            The value, and its derivatives (n,) by the entries of x.
        """
        value, gradient = self._evaluated(x, with_gradient=True)
        return value, gradient.ravel()

    def value(self, x: ArrayLike) -> float:
        """Evaluate the objective without its gradient.

        Args:
            x: the free numbers (n,), ordered as `start` and within `bounds`.

        Returns:
            The value, in the unit of the quantity.
        """
        return self._evaluated(x, with_gradient=False)[0]

    def _evaluated(self, x: ArrayLike, with_gradient: bool) -> tuple[float, Array]:
        with one_scipy_thread():
            found = self._model(self._by_rod(x), with_gradient)
        if self._model.mismatch > self._allowed_mismatch:
            self._allowed_mismatch = np.inf  # once is enough
            text = (
                "some rods' cells are interpolated only to about "
                f"{self._model.mismatch:.0e}, so the objective may miss the tolerance; "
                "narrow the bounds"
            )
            self.warnings += announce([AccuracyWarning(text)], self._comm)
        return found

    def problem(self, x: ArrayLike) -> Problem:
        """Describe the crystal with given rods, to solve, draw or export it.

        Args:
            x: the free numbers (n,), ordered as `start` and within `bounds`.

        Returns:
            A `Problem` with these rods in its crystal's `table`.
        """
        layout, freedom, table = self._layout, self.freedom, self._table
        assert layout.placement is not None
        cell_centres = layout.placement.cell_centres.points
        free = freedom.values_of(layout.crystal, cell_centres)
        free[self._model.rows] = self._by_rod(x)
        numbers = {
            **table.numbers,
            **freedom.columns(free, layout.crystal, cell_centres),
        }
        rods = RodTable(table.centers, **numbers)  # type: ignore[arg-type]
        return replace(
            layout.problem, crystal=replace(layout.problem.crystal, table=rods)
        )

    def disturbed(self, x: ArrayLike, error: float, rng: np.random.Generator) -> Array:
        """Add random errors of fabrication to the free numbers.

        Args:
            x: the free numbers (n,), ordered as `start` and within `bounds`.
            error: the standard deviation, as a share of each number; in radians for a
                rotation.
            rng: the NumPy generator that draws the normal errors.

        Returns:
            A new x (n,), clipped to the bounds with their margin.
        """
        free = self._by_rod(x)
        free = free + error * self.freedom.scales(free) * rng.normal(size=free.shape)
        return free.clip(self._reach.low, self._reach.high).ravel()

    @property
    def _table(self) -> RodTable:
        table = self._layout.problem.crystal.table
        assert table is not None
        return table

    def _task(
        self, problem: Problem, solver: Solver, probes: Array, comm: Comm
    ) -> Task:
        """The checked task, with every rod in a table and with no mesh fixed."""
        own = Solver(tolerance=solver.tolerance, petsc_options=solver.petsc_options)
        points = np.vstack([self.goal.points, probes])
        rest = np.sort(self.wavenumbers), self.waves, own, points, comm
        task = Task.checked(problem, *rest)
        if problem.crystal.table is not None:
            return task
        with together(comm):
            listed = _with_table(task.layout)
        return Task.checked(listed, *rest)

    def _coated(self, ks: Array) -> Crystal:
        """The crystal with its largest rods' layers, which no outline may meet."""
        layout, freedom = self._layout, self.freedom
        survey = layout.survey_cells(ks)
        coated = with_coatings(freedom.largest(layout.crystal), *survey)
        if not coated.interfaces:  # copies of the outline fit the first rods only
            coated = with_coatings(layout.crystal, *survey)
        if not keeps_clear(freedom, coated, self._model.cell_centres, LEAST_GAP):
            raise InputError(
                "within the bounds, the rod's outline would meet one of its holes, an "
                "interface or a jump of its permittivity; narrow them, to keep "
                f"{wording.length(LEAST_GAP * coated.period, 3)} from it"
            )
        return coated

    def _with_margin(self, crystal: Crystal, margin: float) -> Freedom:
        room = crystal, self._model.cell_centres, _GAP_OF_MARGIN
        for _ in range(_MARGIN_TRIES if margin > 0 else 0):
            wider = self.freedom.widened(margin)
            if wider.fits(*room) and keeps_clear(wider, *room):
                return wider
            margin /= 2
        return self.freedom

    def _by_rod(self, x: ArrayLike) -> Array:
        given = np.asarray(x)
        if given.size != self.start.size or given.dtype.kind not in "fiu":
            raise InputError(f"x must hold {self.start.size} real numbers, like start")
        free = given.reshape(-1, len(self.names)).astype(float)
        low, high = self._reach.low, self._reach.high
        slack = _ROUNDING * (high - low)
        if not ((low - slack <= free) & (free <= high + slack)).all():
            raise InputError("x leaves its bounds; give them to your optimiser")
        return free

    def _notes(self) -> list[Warning]:
        notes = material_notes(
            self._layout.crystal, self._layout.scatterer.bounds(), self.wavenumbers[0]
        )
        if self._model.has_jump:
            text = "the objective and its gradient have no error estimate, and may miss"
            notes.append(AccuracyWarning(f"{text} the tolerance: {JUMP}"))
        if (kept := len(self._table) - len(self.centers)) == 0:
            return notes
        text = (
            f"{kept} of the {len(self._table)} rods keep their numbers, since they lie "
            "beside a source or cells that the host's edge cuts, or leave their cells"
        )
        return [*notes, InputWarning(text)]


def _checked_waves(
    problem: Problem, waves: Sequence[Wave] | None, solver: Solver
) -> list[Wave]:
    if not isinstance(problem, Problem) or not isinstance(solver, Solver):
        raise InputError("give a Problem first, and the settings as a Solver")
    if isinstance(problem.scatterer, Slab):
        raise InputError("a design needs a finite crystal; give a shape, not a slab")
    return [problem.incident] if waves is None else checked_waves(waves)


def _with_table(layout: Layout) -> Problem:
    limits.check_count(layout.rod_count, limits.TABLE_RODS, "rods in a design")
    centres, problem = layout.rod_centres(), layout.problem
    if len(centres) == 0:
        raise InputError(NO_RODS)
    site = tuple(layout.lattice.site.tolist())
    table = RodTable(centres)
    crystal = replace(problem.crystal, table=table, site=site, origin=None)
    return replace(problem, crystal=crystal)
