"""The user's `Solver`, resolved once into what each layer needs."""

from dataclasses import dataclass, replace
from typing import Self

from hmm_helmholtz.cell.settings import CellSettings
from hmm_helmholtz.macro.settings import MacroSettings
from hmm_helmholtz.problem.scattering import Solver


@dataclass(frozen=True)
class Settings:
    """The settings of the problem on G, and those of the cell problems."""

    macro: MacroSettings
    cell: CellSettings

    @classmethod
    def of(cls, solver: Solver, period: float) -> Self:
        """The settings of a `solver`, whose sizes are in the unit of the `period`."""
        macro = MacroSettings(
            tolerance=solver.tolerance,
            degree=solver.degree,
            size=solver.macro_size,
            divisions=solver.macro_divisions,
            estimate=solver.estimate,
            max_unknowns=solver.max_unknowns,
            petsc_options=dict(solver.petsc_options),
        )
        cell = CellSettings(
            tolerance=solver.tolerance,
            degree=solver.degree,
            size=None if solver.cell_size is None else solver.cell_size / period,
            divisions=solver.cell_divisions,
            estimate=solver.estimate,
            reduces=solver.cells == "auto",
        )
        return cls(macro, cell)

    def with_tolerance(self, tolerance: float) -> Self:
        """These settings with another relative `tolerance`."""
        macro = replace(self.macro, tolerance=tolerance)
        return type(self)(macro, replace(self.cell, tolerance=tolerance))

    @property
    def tolerance(self) -> float:
        """The bound on the relative discretisation error."""
        return self.macro.tolerance
