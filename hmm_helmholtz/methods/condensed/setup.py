"""Setting up the real rods: condensed where that applies, and refused if too large."""

from functools import partial

from hmm_helmholtz.cell.condensed.materials import Kind
from hmm_helmholtz.methods.condensed.cost import Cost
from hmm_helmholtz.methods.condensed.method import CondensedMethod
from hmm_helmholtz.methods.meshed.model import MeshedRods
from hmm_helmholtz.methods.on_mesh.method import OnMesh
from hmm_helmholtz.methods.protocol import Method
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.crystal import NO_LATTICE
from hmm_helmholtz.runtime.parallel import together
from hmm_helmholtz.runtime.progress import forewarn
from hmm_helmholtz.superelements.tiling import Tiling

_LOWEST_DEGREE = 3  # the estimate compares with one degree less


def resolved(task: Task) -> Method:
    """Condensed cells, unless the user has fixed a mesh of G or a very low degree."""
    meshed = partial(MeshedRods, name="resolved")
    settings = task.settings.macro
    if settings.is_fixed or (settings.degree or _LOWEST_DEGREE) < _LOWEST_DEGREE:
        return OnMesh(task, meshed)
    cost = Cost.of(task)
    cost.check()
    rods = task.real_rods()
    forewarn(f"the field of {cost.rods:.3g} real rods", cost.seconds)
    if task.layout.crystal.lattice == NO_LATTICE:
        return OnMesh(task, meshed)
    with together(task.comm):
        tiling = Tiling.of(task.layout, task.sources, task.ks[-1])
    if not (tiling.kinds == Kind.ROD).any():
        return OnMesh(task, meshed)
    return CondensedMethod(task, rods, tiling)
