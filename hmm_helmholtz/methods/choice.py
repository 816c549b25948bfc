"""From the name in a `Solver` to the method that solves a task."""

from collections.abc import Callable
from functools import partial

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.methods.auto import auto
from hmm_helmholtz.methods.condensed.setup import resolved
from hmm_helmholtz.methods.hmm.medium import Homogenized
from hmm_helmholtz.methods.meshed.medium import MeshedRods
from hmm_helmholtz.methods.on_mesh.method import OnMesh
from hmm_helmholtz.methods.protocol import Method
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.scattering import DefaultMethod

METHODS: dict[str, Callable[[Task], Method]] = {
    "hmm": lambda task: OnMesh(task, Homogenized),
    "resolved": resolved,
    "meshed": lambda task: OnMesh(task, partial(MeshedRods, name="meshed")),
    "auto": auto,
}


def choose(task: Task, name: str) -> Method:
    """The method that a `Solver` names, set up for the task."""
    if name in ("hmm", "auto") and (objection := task.objection_to_hmm):
        if name == "hmm" and not isinstance(name, DefaultMethod):
            raise InputError(f'{objection}; use method = "auto", or give no method')
        name = "resolved"
    return METHODS[name](task)
