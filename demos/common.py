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
FOLDER = Path("results", Path(sys.argv[0]).stem)
FOLDER.mkdir(parents=True, exist_ok=True)
warnings.simplefilter(
    "ignore", hh.ModelWarning
)  # the demos go to the model's limits on purpose


def paper_problem(rods: int = 8) -> hh.Problem:
    period, middle = 0.25 / rods, (0.5, 0.5)
    rod = hh.Rectangle((period / 2, period / 2))
    return hh.Problem(
        hh.Crystal(
            period, rod, scaled_permittivity=1 / (10 - 0.01j), host_permittivity=0.1
        ),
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
    return np.r_[np.nan, -np.diff(np.log(errors)) / np.diff(np.log(sizes))]


def table(name: str, columns: dict[str, Sequence[float]], show: bool = True) -> None:
    rows = np.column_stack(list(columns.values()))
    if IS_ROOT:
        np.savetxt(
            FOLDER / f"{name}.csv",
            rows,
            "%.8g",
            ",",
            header=",".join(columns),
            comments="",
        )
    if IS_ROOT and show:
        print(f"\n{name}\n" + "".join(f"{heading:>18}" for heading in columns))
        for row in rows:
            print(
                "".join(
                    f"{value:18.5g}" if np.isfinite(value) else f"{'-':>18}"
                    for value in row
                )
            )


def save(figure: Figure, name: str) -> None:
    if IS_ROOT:
        for plot in figure.axes:
            plot.grid(alpha=0.3)
            plot.legend()
        figure.savefig(FOLDER / f"{name}.png", dpi=120, bbox_inches="tight")
        print(f"wrote {FOLDER / name}.png")
