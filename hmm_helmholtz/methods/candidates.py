"""The methods for a finite crystal, each with whether it applies and what it costs."""

from dataclasses import replace
from functools import partial
from typing import Protocol

from hmm_helmholtz.cell.condensed.materials import Kind
from hmm_helmholtz.formulas import wording
from hmm_helmholtz.macro.sizing import SECONDS_PER_UNKNOWN
from hmm_helmholtz.methods.condensed.cost import Cost
from hmm_helmholtz.methods.condensed.method import CondensedMethod
from hmm_helmholtz.methods.hmm.model import Homogenized
from hmm_helmholtz.methods.meshed.model import MeshedRods
from hmm_helmholtz.methods.on_mesh.method import OnMesh
from hmm_helmholtz.methods.protocol import Method
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.crystal import NO_LATTICE
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.parallel import together
from hmm_helmholtz.runtime.progress import forewarn
from hmm_helmholtz.superelements.tiling import Tiling

NOT_FOR_E = "the HMM's model is for H along the rods, and does not hold for E"

_SECONDS_OF_HMM = 0.8  # it is never much faster, with the proof that it holds
_BYTES_OF_HMM = 2.5e8  # with the libraries; its mesh of G is checked on its own
_UNKNOWNS_PER_ROD = 400  # on a mesh of every rod, at the default tolerance
_LOWEST_DEGREE = 3  # of a condensed cell, whose estimate compares with one degree less


class Candidate(Protocol):
    """A method before it is set up. All calls are collective; only the last is slow."""

    def objection(self, task: Task) -> str:
        """Why the method does not apply to the task, or "" if it does."""

    def cost(self, task: Task) -> Cost:
        """The time and the memory that it would take, from the layout alone."""

    def set_up(self, task: Task) -> Method:
        """The method, ready to solve."""


class HomogenizedCandidate:
    """The HMM, whose cost does not depend on the number of rods."""

    def objection(self, task: Task) -> str:
        """The model is for H, on a whole lattice, with no source inside."""
        problem = task.layout.problem
        if problem.polarization == "E":
            return NOT_FOR_E
        if problem.crystal.table is not None:
            return "the HMM's model is for a whole lattice, and not for a table of rods"
        if len(inside := task.sources_in_scatterer):
            return (
                f"the line source at {wording.position(inside[0])} is inside the "
                "scatterer, where the HMM's model does not hold"
            )
        return ""

    def cost(self, task: Task) -> Cost:
        """A lower bound, since only the cell problems tell the wavelength in Ω."""
        seconds = _SECONDS_OF_HMM * task.solves
        return replace(Cost.of(task), seconds=seconds, needed=_BYTES_OF_HMM)

    def set_up(self, task: Task) -> Method:
        """The homogenized model, on one mesh of G."""
        return OnMesh(task, Homogenized)


class MeshedCandidate:
    """A mesh of every rod, whose answers carry the method's `name`."""

    def __init__(self, name: str) -> None:
        self._name = name

    def objection(self, task: Task) -> str:
        """There is no objection: every finite crystal can be meshed."""
        return ""

    def cost(self, task: Task) -> Cost:
        """Time and memory grow with the rods' unknowns."""
        unknowns = _UNKNOWNS_PER_ROD * task.layout.rod_count
        seconds = SECONDS_PER_UNKNOWN * unknowns * task.solves
        needed = limits.BYTES_PER_UNKNOWN * unknowns
        return replace(Cost.of(task), seconds=seconds, needed=needed)

    def set_up(self, task: Task) -> Method:
        """The real rods, on one mesh of G."""
        return OnMesh(task, partial(MeshedRods, name=self._name))


class CondensedCandidate:
    """Condensed cells as superelements."""

    def objection(self, task: Task) -> str:
        """The cells need a lattice, and meshes that are ours to choose."""
        settings = task.settings.macro
        if settings.is_fixed or (settings.degree or _LOWEST_DEGREE) < _LOWEST_DEGREE:
            return "a mesh of G is fixed, or the degree is too low for an estimate"
        if task.layout.crystal.lattice == NO_LATTICE:
            return "the rods stand on no lattice"
        return ""

    def cost(self, task: Task) -> Cost:
        """Time and memory grow with the rods, and most with those that differ."""
        return Cost.of(task)

    def set_up(self, task: Task) -> Method:
        """The condensed cells; a mesh of every rod if none has a cell to itself."""
        cost = self.cost(task)
        cost.check()
        rods = task.real_rods()
        forewarn(f"the field of {cost.rods:.3g} real rods", cost.seconds)
        with together(task.comm):
            tiling = Tiling.of(task.layout, task.sources, task.ks[-1])
        if not (tiling.kinds == Kind.ROD).any():
            return MeshedCandidate("resolved").set_up(task)
        return CondensedMethod(task, rods, tiling)


HMM = HomogenizedCandidate()


def for_real_rods(task: Task) -> Candidate:
    """The method "resolved": condensed cells where they apply, and else one mesh."""
    condensed = CondensedCandidate()
    return MeshedCandidate("resolved") if condensed.objection(task) else condensed
