"""The choice of the method for a task, by the name in a `Solver`."""

from collections.abc import Callable

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.methods.auto import auto
from hmm_helmholtz.methods.by_contrast import by_contrast
from hmm_helmholtz.methods.candidates import (
    HMM,
    NOT_FOR_E,
    MeshedCandidate,
    for_real_rods,
)
from hmm_helmholtz.methods.inverse.model import VariedRods
from hmm_helmholtz.methods.protocol import Method
from hmm_helmholtz.methods.slab.setup import for_slab
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.scattering import DefaultMethod
from hmm_helmholtz.problem.slab import Slab

METHODS: dict[str, Callable[[Task], Method]] = {
    "hmm": HMM.set_up,
    "resolved": lambda task: for_real_rods(task).set_up(task),
    "meshed": MeshedCandidate("meshed").set_up,
    "auto": auto,
}


def choose(task: Task, name: str) -> Method:
    """The method that a `Solver` names, set up for the task."""
    if name in ("hmm", "auto") and (objection := HMM.objection(task)):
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
