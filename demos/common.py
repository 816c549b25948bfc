"""What the demos share: the paper's set-up, and printing and saving on rank 0."""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import hmm_helmholtz as hh

IS_ROOT = MPI.COMM_WORLD.rank == 0
QUICK = "--quick" in sys.argv  # smaller sizes, for a first look
COLUMN_WIDTH = 18  # characters; the longest heading fits
FOLDER = Path("results", Path(sys.argv[0]).stem)
FOLDER.mkdir(parents=True, exist_ok=True)
# The demos go to the model's limits on purpose.
warnings.simplefilter("ignore", hh.ModelWarning)


def paper_problem(rods: int = 8) -> hh.Problem:
    """The paper's experiment with `rods` × `rods` rods in Ω."""
    period, middle = 0.25 / rods, (0.5, 0.5)
    rod = hh.Rectangle((period / 2, period / 2))
    crystal = hh.Crystal(
        period, rod, scaled_permittivity=1 / (10 - 0.01j), host_permittivity=0.1
    )
    return hh.Problem(
        crystal,
        hh.Rectangle((0.25, 0.25), center=middle),
        domain=hh.Rectangle((0.5, 0.5), center=middle),
        boundary="impedance",
        incident=hh.PlaneWave(180),
    )


def paper_solution(k: float, n: int, method: str = "hmm") -> hh.Solution:
    """P1 elements on n × n squares, on G and on the cell alike."""
    solver = hh.Solver(
        method=method, degree=1, macro_divisions=n, cell_divisions=n, estimate=False
    )
    with warnings.catch_warnings(action="ignore", category=hh.AccuracyWarning):
        return hh.solve(paper_problem(), k, solver)


def orders(sizes: Sequence[float], errors: Sequence[float]) -> np.ndarray:
    """The order of convergence from each size to the next; NaN for the first."""
    slopes = np.diff(np.log(errors)) / np.diff(np.log(sizes))
    return np.r_[np.nan, -slopes]


def table(name: str, columns: dict[str, Sequence[float]], show: bool = True) -> None:
    """Write the columns to NAME.csv in the demo's folder; print them if `show`."""
    if not IS_ROOT:
        return
    rows = np.column_stack(list(columns.values()))
    path, header = FOLDER / f"{name}.csv", ",".join(columns)
    np.savetxt(path, rows, fmt="%.8g", delimiter=",", header=header, comments="")
    if show:
        print(f"\n{name}")
        print("".join(heading.rjust(COLUMN_WIDTH) for heading in columns))
        for row in rows:
            entries = (f"{value:.5g}" if np.isfinite(value) else "-" for value in row)
            print("".join(entry.rjust(COLUMN_WIDTH) for entry in entries))


def save(figure: Figure, name: str) -> None:
    """Add grids and legends, and write NAME.png in the demo's folder."""
    if IS_ROOT:
        for plot in figure.axes:
            plot.grid(alpha=0.3)
            plot.legend()
        figure.savefig(FOLDER / f"{name}.png", dpi=120, bbox_inches="tight")
        print(f"wrote {FOLDER / name}.png")
