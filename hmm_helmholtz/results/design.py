"""The rods that a design has found."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.problem.scattering import Problem
from hmm_helmholtz.problem.table import RodTable
from hmm_helmholtz.results.solution import Solution
from hmm_helmholtz.runtime.drawing import PicturePath, draw


class Robustness(NamedTuple):
    """The objective of `samples` copies whose free numbers have a relative `error`.

    `ratio` is their `mean` over the objective of the exact rods.
    """

    error: float
    samples: int
    mean: float
    worst: float
    ratio: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """Plain data, whole on every rank.

    Attributes:
        problem: with the final rods in its crystal's table.
        objective: its value for them, solved afresh to the tolerance.
        quantity: its name.
        history: the optimiser's values (iterations + 1,), from the start on.
        robustness: what is left with errors of fabrication; None if those are 0.
        solutions: of the final rods, by wavenumber and then by wave.
        free: the names of the columns that were free.
    """

    problem: Problem
    objective: float
    quantity: str
    history: Array
    robustness: Robustness | None
    solutions: list[Solution]
    free: list[str]
    warnings: list[str]

    def __repr__(self) -> str:
        return (
            f"Design({len(self.rods)} rods, {self.quantity} from {self.history[0]:.5g} "
            f"to {self.objective:.5g} in {len(self.history) - 1} iterations)"
        )

    @property
    def rods(self) -> RodTable:
        """Their centres, and their own numbers."""
        assert self.problem.crystal.table is not None
        return self.problem.crystal.table

    def to_dict(self) -> dict[str, Array]:
        """The columns (rods,) of the table of rods."""
        return {name: np.array(column) for name, column in self.rods.to_dict().items()}

    def plot(self, path: PicturePath = None, **options: Any) -> Any:
        """Draw the rods and the history, and return the axes.

        The options are `ax`, `show`, `points`, `unit` and `title`.
        """
        return draw("design.plot_design", self, path, **options)
