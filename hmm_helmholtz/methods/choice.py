"""From the name in a `Solver` to the method that solves a task."""

from collections.abc import Callable
from functools import partial

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.methods.auto import auto
from hmm_helmholtz.methods.by_contrast import by_contrast
from hmm_helmholtz.methods.condensed.setup import resolved
from hmm_helmholtz.methods.hmm.model import Homogenized
from hmm_helmholtz.methods.inverse.model import VariedRods
from hmm_helmholtz.methods.meshed.model import MeshedRods
from hmm_helmholtz.methods.on_mesh.method import OnMesh
from hmm_helmholtz.methods.protocol import Method
from hmm_helmholtz.methods.slab.setup import for_slab
from hmm_helmholtz.methods.task import NOT_FOR_E, Task
from hmm_helmholtz.problem.scattering import DefaultMethod
from hmm_helmholtz.problem.slab import Slab

METHODS: dict[str, Callable[[Task], Method]] = {
    "hmm": lambda task: OnMesh(task, Homogenized),
    "resolved": resolved,
    "meshed": lambda task: OnMesh(task, partial(MeshedRods, name="meshed")),
    "auto": auto,
}


def choose(task: Task, name: str) -> Method:
    """The method that a `Solver` names, set up for the task."""
    if name in ("hmm", "auto") and (objection := task.objection_to_hmm):
        _check_not_chosen(name, objection)
        name = "resolved"
    if isinstance(name, DefaultMethod):
        return by_contrast(task, _set_up)
    return _set_up(task, name)


def _set_up(task: Task, name: str) -> Method:
    if isinstance(task.layout.problem.scatterer, Slab):
        return for_slab(task, name)
    return METHODS[name](task)


def varied_rods(task: Task, name: str) -> VariedRods:
    """The method for rods that change, unless a `Solver` names one that cannot."""
    _check_not_chosen(name, "a design changes single rods, which the HMM does not see")
    return VariedRods(task)


def wants_real_rods(name: str, polarization: str) -> bool:
    """Whether one cell is to be solved as it is, and not in the paper's limit."""
    if polarization == "E":
        _check_not_chosen(name, NOT_FOR_E)
    return polarization == "E" or name in ("resolved", "meshed")


def _check_not_chosen(name: str, objection: str) -> None:
    if name == "hmm" and not isinstance(name, DefaultMethod):
        raise InputError(f'{objection}; use method = "auto", or give no method')
