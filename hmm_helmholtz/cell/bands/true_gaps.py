"""The real crystal's complete gaps, found quickly, as a check of the HMM's."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.bands.discretisation import (
    BandCell,
    BandDiscretisation,
    rule_on,
)
from hmm_helmholtz.cell.bands.search import Survey
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.runtime.parallel import one_scipy_thread

_DEGREE = 4  # the default of the other problems, whose compiled form it shares
_TOLERANCE = 1e-3  # tighter would refine the mesh for no more than a warning
_SPARE_BANDS = 3  # over Weyl's estimate; fewer risk a second reduction
_MOST_BANDS = 24  # more would no longer be quick
_MOST_TRIANGLES = 3000  # likewise


@one_scipy_thread()
def true_gaps(
    crystal: Crystal, position: Array, low: float, high: float, polarization: str = "H"
) -> list[tuple[float, float]] | None:
    """The complete gaps that reach into [low, high], in 1/length, to about 1e-3.

    They are those of the cell at `position` (1, 2), with the real part of ε at the
    middle of the range. None says that there is no quick answer: a material is a metal
    there, the mesh is large, or too many bands lie below. It does not communicate.
    """
    period = crystal.period
    cell = BandCell(crystal, position, polarization, (low + high) / 2)
    mesh = cell.coarsest_mesh(_TOLERANCE)
    rule = rule_on(mesh, _DEGREE)
    real = cell.permittivity(rule).real
    if real.min() <= 0 or len(mesh) > _MOST_TRIANGLES:
        return None
    by_weyl = (high * period) ** 2 * (rule.weights * real).sum() / (4 * np.pi)
    count = int(by_weyl) + _SPARE_BANDS
    while count <= _MOST_BANDS:
        model = (
            BandDiscretisation(cell, mesh, _DEGREE, count, _TOLERANCE).guessed().model
        )
        symmetries = cell.zone.symmetries(model.wavenumbers, _TOLERANCE)
        survey = Survey(model, symmetries, _TOLERANCE)
        if survey.grid[..., -1].max() > high * period:  # any further gap lies above
            gaps = survey.gaps(low * period, high * period)
            return [(gap.low / period, gap.high / period) for gap in gaps]
        count += max(_SPARE_BANDS, count // 2)
    return None
