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
    """The rods that `design` has found. Every MPI rank has all of it.

    Attributes:
        problem: the `Problem` with the final rods in its crystal's table.
        objective: the objective of these rods, solved afresh to the tolerance. A width
            and "far_field" are lengths.
        quantity: the objective's name.
        history: the optimiser's values (iterations + 1,), from the start on.
        robustness: the `mean` and the `worst` objective of `samples` copies with the
            fabrication `error`, and the `ratio` of that mean to the value of the exact
            rods. None if the error is 0.
        solutions: a `Solution` of the final rods for each wavenumber, and within that
            for each wave.
        free: the names of the columns of the rods that were free.
        warnings: the texts of the warnings that were issued.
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
        """The final rods as a `RodTable`: their centres, and their own numbers."""
        assert self.problem.crystal.table is not None
        return self.problem.crystal.table

    def to_dict(self) -> dict[str, Array]:
        """Give the final rods as a table, which `pandas.DataFrame` takes.

        Returns:
            Columns (rods,) by name, as from `RodTable.to_dict`.
        """
        return {name: np.array(column) for name, column in self.rods.to_dict().items()}

    def plot(self, path: PicturePath = None, **options: Any) -> Any:
        """Draw the rods in the colour of each free number, and the objective's history.

        Args:
            path: a PNG, PDF or SVG file to write, if any.
            **options: `show`, the panels, named as in `free` or "history"; `points` to
                mark; `ax`, the axes to draw into; `unit`, the length unit, such as
                "mm"; and `title`.

        Returns:
            The matplotlib axes, or an array of them for several panels.
        """
        return draw("design.plot_design", self, path, **options)
