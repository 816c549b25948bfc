"""The memory that a design takes, in which all rods differ and all k are held at once.

The constants are fitted to the peaks of designs of 100 to 90,000 rods, with up to 40
wavenumbers, 30 waves and 2,000 points, at tolerances from 1e-2 to 1e-5.
"""

import numpy as np

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.fem.resolution import TIGHTEST
from hmm_helmholtz.methods.condensed.cost import rim_cells
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.parallel import machine_count

# A condensed cell has b unknowns.
_FEWEST_UNKNOWNS = 16  # for long waves, at the loosest tolerance
_LOOSEST = 1e-2
_UNKNOWNS_PER_DIGIT = 6  # of the tolerance
_UNKNOWNS_PER_RADIAN = 8  # of phase across a period
_MOST_UNKNOWNS = 150

# Bytes for each ...
_START = 2.2e8  # ... run,
_MATRIX_ENTRY = 66  # one of a rod's b² entries, with its copies and factors,
_RIM_ENTRY = 250  # such entry of a cell along the edge of Ω,
_CUT_ENTRY = 4500  # such entry, for a cell that is meshed;
# and at each wavenumber, for each ...
_WEIGHTS = 1000  # ... rod,
_WAVE_UNKNOWN = 10  # one of a rod's b unknowns under each wave, in a vector,
_KERNEL_ENTRY = 11  # point outside Ω, times b, times the cells along the edge,
_CUT_SYSTEM_ENTRY = 1500  # one of b² entries, for a cell that is meshed,
_SYSTEM_ENTRY = 1500  # one of b² entries, in the PML's matrices.
# A final solution adds for each ...
_CELL_MODEL = 4900  # ... one of b^2.5, in the fields of its true cells,
_SOLVED_UNKNOWN = 50  # one of a rod's b unknowns,
_SOLVED_RIM_UNKNOWN = 350  # one of those of a cell along the edge.


def design_bytes(task: Task, keeps_solutions: bool) -> float:
    """About the peak on each rank; a whole design `keeps_solutions` at every k."""
    layout, waves = task.layout, len(task.waves)
    rods, rim = layout.rod_count, rim_cells(layout)
    cut = 0.0 if layout.medium.host_is_background else rim * layout.cut_share
    if layout.placement is not None:
        cut += layout.placement.is_loose.sum()
    digits = max(np.log10(_LOOSEST / max(task.settings.tolerance, TIGHTEST)), 0)
    b = _FEWEST_UNKNOWNS + _UNKNOWNS_PER_DIGIT * digits
    b += _UNKNOWNS_PER_RADIAN * task.ks * layout.lattice.period
    b = np.minimum(b, _MOST_UNKNOWNS)
    low, high = layout.bounds
    outside = ((task.probes < low) | (task.probes > high)).any(axis=1).sum()
    vectors = rods * b * waves * _WAVE_UNKNOWN
    kept = rods * _WEIGHTS + vectors + b**2 * (_SYSTEM_ENTRY + cut * _CUT_SYSTEM_ENTRY)
    kept += min(outside, limits.DESIGN_POINTS) * b * rim * _KERNEL_ENTRY
    if keeps_solutions:
        kept += vectors + b**2.5 * _CELL_MODEL
        kept += b * (rods * _SOLVED_UNKNOWN + rim * _SOLVED_RIM_UNKNOWN)
    per_entry = rods * _MATRIX_ENTRY + rim * _RIM_ENTRY + cut * _CUT_ENTRY
    return float(_START + b[-1] ** 2 * per_entry + kept.sum())


def check_design(task: Task, keeps_solutions: bool) -> None:
    """Refuse a design that does not fit in memory. Collective."""
    ranks_here = task.comm.size / machine_count(task.comm)
    needed = design_bytes(task, keeps_solutions) * ranks_here
    available = min(task.comm.allgather(limits.memory_for(ranks_here)))
    if needed > available:
        raise InputError(
            f"a design of {task.layout.rod_count:,.0f} rods at {len(task.ks):,} "
            f"wavenumber(s) with {len(task.waves):,} wave(s) would take about "
            f"{needed / 1e9:.3g} GB of memory, and {limits.there_are(available)}; use "
            "fewer rods, wavenumbers, waves, points or ranks on a machine, or a "
            "looser tolerance"
        )
