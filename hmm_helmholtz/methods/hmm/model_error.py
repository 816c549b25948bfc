"""How far the HMM's field is from that of the real rods."""

import numpy as np

from hmm_helmholtz.cell.families.family import CellFamily
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.runtime.parallel import SELF


def model_error(family: CellFamily, layout: Layout, k: float) -> float:
    """A rough size of the first-order field's error; see docs/validation.md."""
    inner, rim = (
        points[:: 1 + len(points) // 150] for points in (layout.survey, layout.rim)
    )
    cells, phase = family.effective(inner, k, SELF), k * layout.lattice.period
    squared_index = np.mean(abs(cells.index()) ** 2)
    path = k * squared_index**0.5 * layout.width
    error = 0.004 * phase + 0.027 * phase**2 * (squared_index + 0.3) * max(1, path / 4)
    error += 0.15 * abs(cells.leakage).mean() * path
    # The cells that Ω's edge cuts hold no rod, but the model fills them.
    if share := 1 if family.cuts_rods else layout.cut_share:
        edge, host = (
            family.effective(rim, k, SELF),
            family.describe(rim, k, SELF).host_scale,
        )
        contrast = abs(edge.mu - 1) + abs(
            np.trace(edge.a, axis1=1, axis2=2) / 2 / host - 1
        )
        error += 0.5 * share * phase * contrast.mean()
    return float(min(error, 1.0))
