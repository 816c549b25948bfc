"""What the condensed cells will cost, from the layout alone.

The constants come from the runs in docs/performance.md, and hold within a factor of 3.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.fem.resolution import TIGHTEST
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.parallel import machine_count
from hmm_helmholtz.superelements.tiling import grid_size

# Seconds and bytes at the default tolerance, for each ...
_START = np.array([0.3, 2e8])  # ... run,
_GRID_CELL = np.array([5e-7, 100])  # cell of the box around Ω,
_EQUAL_CELL = np.array([2.5e-5, 3500])  # cell that has many like it,
_DISTINCT_CELL = np.array([2.5e-4, 5e4])  # cell of a graded crystal,
_RIM_CELL = np.array([1e-3, 3e5])  # whole cell along the edge of Ω,
_CUT_CELL = np.array([4e-2, 3e6])  # cell that is meshed there,
_FURTHER_WAVE = np.array([0, 250])  # and cell under each further wave.
_SPARSE = 1000  # cells to a rod, from where the empty ones take most of the memory
_DEFAULT_TOLERANCE = 1e-3
_GROWTH_PER_DIGIT = 0.35  # of the tolerance


def rim_cells(layout: Layout) -> float:
    """About how many cells lie along the edge of Ω."""
    rods = layout.rod_count
    length = rods * layout.lattice.period / max(layout.width, 1e-300)
    return 4 * min(max(rods**0.5, length), rods)


@dataclass(frozen=True)
class Cost:
    """The cost of about `rods` rods; `needed` and `available` are bytes a machine.

    `cells` counts those of the box around Ω, with or without a rod.
    """

    rods: float
    seconds: float
    needed: float
    available: float
    cells: float = 0.0

    @classmethod
    def of(cls, task: Task) -> Self:
        """The cost of a task by condensed cells. Collective."""
        layout, comm = task.layout, task.comm
        rods, rim = layout.rod_count, rim_cells(layout)
        inner = _DISTINCT_CELL if is_graded(layout.crystal) else _EQUAL_CELL
        inner = inner + (len(task.waves) - 1) * _FURTHER_WAVE
        outer = _RIM_CELL
        if not layout.medium.host_is_background:
            outer = outer + layout.cut_share * _CUT_CELL
        tolerance = max(task.settings.tolerance, TIGHTEST)
        digits = max(np.log10(_DEFAULT_TOLERANCE / tolerance), 0)
        growth = 1 + _GROWTH_PER_DIGIT * digits
        loose = 0 if layout.placement is None else layout.placement.is_loose.sum()
        own = growth**2 * (rods * inner + rim * outer + loose * _CUT_CELL)
        cells = grid_size(layout)
        seconds, needed = _START + cells * _GRID_CELL + own
        # Every rank holds the vectors.
        ranks_here = comm.size / machine_count(comm)
        available = min(comm.allgather(limits.memory_for(ranks_here)))
        return cls(rods, seconds * task.solves, needed * ranks_here, available, cells)

    @property
    def fits(self) -> bool:
        """Whether the memory suffices."""
        return self.needed <= self.available

    @property
    def shortage(self) -> str:
        """Words for a problem that does not fit."""
        fitting = self.rods * self.available / self.needed
        return (
            f"the field of {self.rods:.3g} real rods would take about "
            f"{self.needed / 1e9:.3g} GB of memory, and "
            f"{limits.there_are(self.available)}, "
            f"enough for about {fitting:.2g} such rods"
        )

    def check(self) -> None:
        """Refuse a problem that does not fit."""
        if not self.fits and self.cells > _SPARSE * self.rods:
            raise InputError(
                f"the {self.rods:.3g} rods are spread over {self.cells:.3g} cells, "
                "too many for the memory; check the period and the unit of their "
                "positions, and look for a stray one"
            )
        if not self.fits:
            raise InputError(
                f'{self.shortage}; use method = "auto" or "hmm", whose cost does not '
                "depend on their number, or fewer rods, waves or ranks on a machine"
            )
