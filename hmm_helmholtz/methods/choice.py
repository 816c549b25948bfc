"""From a problem and a `Solver` to the method that solves it."""

from collections.abc import Callable

from hmm_helmholtz.methods.hmm.medium import Homogenized
from hmm_helmholtz.methods.meshed.medium import MeshedRods
from hmm_helmholtz.methods.on_mesh.method import OnMesh
from hmm_helmholtz.methods.protocol import Method
from hmm_helmholtz.methods.task import Task

METHODS: dict[str, Callable[[Task], Method]] = {
    "hmm": lambda task: OnMesh(task, Homogenized),
    "resolved": lambda task: OnMesh(task, MeshedRods),
}


def choose(task: Task, name: str) -> Method:
    """The method that a `Solver` names, set up for the task."""
    return METHODS[name](task)
