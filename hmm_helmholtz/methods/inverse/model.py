"""The mean of an objective over wavenumbers and waves, for any rods within bounds."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.groups import ranges_of
from hmm_helmholtz.cell.condensed.materials import Kind
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.methods.condensed.cost import Cost
from hmm_helmholtz.methods.design_cost import check_design
from hmm_helmholtz.methods.inverse.adjoint import AdjointObjective, Perturbation, Trial
from hmm_helmholtz.methods.inverse.discretisation import FixedDiscretisation
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.freedom import Freedom
from hmm_helmholtz.problem.goal import Goal
from hmm_helmholtz.runtime.parallel import SELF, spread, together
from hmm_helmholtz.superelements.tiling import Tiling

# The step of the weights' central differences, in a number's scale. They are
# polynomials, so a larger one costs little truncation; a smaller one costs digits.
_PERTURBATION = 1e-4
_SHARE_OF_SOLVE = 0.4  # the cells and the estimate are not made again


class VariedRods:
    """The objective as a function of a table's free rods. All calls are collective.

    Attributes:
        rows: those (n,) of the table's rods that are free: the ones in condensed cells.
        cell_centres: the centres (n, 2) of their cells.
        mismatch: the largest relative error of the cell surrogates that were used.
        seconds: roughly what one gradient takes.
    """

    def __init__(self, task: Task) -> None:
        self._task, placement = task, task.layout.placement
        assert placement is not None
        cost = Cost.of(task)
        check_design(task, keeps_solutions=False)
        cost.check()
        self.seconds = _SHARE_OF_SOLVE * cost.seconds * len(task.ks) / task.solves
        with together(task.comm):
            if placement.is_loose.all():
                raise InputError(
                    "a design needs each rod in a cell of its own; "
                    "give a period and a site that put them there"
                )
            self._tiling = tiling = Tiling.of(task.layout, task.sources, task.ks[-1])
        self._tiles = np.flatnonzero(tiling.kinds == Kind.ROD)
        if len(self._tiles) == 0:
            raise InputError(
                "no rod is free, since all lie beside a source or cells that the "
                "host's edge cuts; use a larger crystal, or move the source"
            )
        self.cell_centres = tiling.lattice.centres(tiling.indices[self._tiles])
        self.rows = placement.cell_centres.nearest(self.cell_centres)
        self.mismatch = 0.0
        self._objectives: list[AdjointObjective] = []

    def prepare(self, freedom: Freedom, goal: Goal) -> None:
        """Make the meshes and the edges for all rods within the bounds."""
        task, self._freedom = self._task, freedom
        rods = task.real_rods()
        for ks in ranges_of(task.ks):
            fixed = FixedDiscretisation(
                task, rods, self._tiling, self._tiles, freedom, ks, goal.points
            )
            self._objectives += [
                AdjointObjective(fixed, k, goal, task.waves, task.settings)
                for k in ks.tolist()
            ]

    @property
    def has_jump(self) -> bool:
        """Whether a material jumps inside the triangles of some rod's cell."""
        return any(objective.fixed.has_jump for objective in self._objectives)

    def __call__(self, free: Array, with_gradient: bool) -> tuple[float, Array]:
        """The mean objective at the values (n, d), and its gradient (n, d or 0)."""
        comm = self._task.comm
        work = [(r, self._trial(r, free, with_gradient)) for r in self._objectives]
        if len(work) < comm.size:
            rated = [objective(trial, comm) for objective, trial in work]
        else:
            rated = spread(comm, lambda pair: pair[0](pair[1], SELF), work)
        count = len(work) * len(self._task.waves)
        values, gradients = zip(*rated)
        return comm.bcast((sum(values) / count, sum(gradients) / count))

    def _trial(
        self, objective: AdjointObjective, free: Array, with_gradient: bool
    ) -> Trial:
        fixed, k = objective.fixed, objective.k
        cells = fixed.cells(free, k)
        perturbations = []
        for direction in np.eye(free.shape[1]) if with_gradient else ():
            steps = _PERTURBATION * self._freedom.scales(free) * direction
            lower, higher = fixed.cells(free - steps, k), fixed.cells(free + steps, k)
            perturbations.append(Perturbation(lower, higher, 2 * steps.sum(axis=1)))
        leaves = fixed.leaves(cells)
        self.mismatch = max(
            self.mismatch, *(own.leaf.surrogate.mismatch for own in leaves)
        )
        return Trial(cells, leaves, perturbations)
