"""Warnings that any method may give: where the tolerance is missed."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import AccuracyWarning
from hmm_helmholtz.fem.resolution import element_size
from hmm_helmholtz.formulas.wording import span
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.meshing.mesh import HOST
from hmm_helmholtz.methods.settings import Settings
from hmm_helmholtz.runtime.parallel import Comm
from hmm_helmholtz.runtime.threads import in_turn

_FIXED_MESH_ERROR = 0.1  # beyond such an error, its estimate cannot be trusted
_DIAGONAL = 1.4  # about √2: a structured mesh's size is its squares' diagonal


def announce(notes: Iterable[Warning], comm: Comm) -> list[str]:
    """Issue each distinct warning on rank 0, and return the texts."""
    distinct = {str(note): note for note in notes}
    if comm.rank == 0:
        with in_turn():  # another thread may have changed the filters for a moment
            for note in distinct.values():
                warnings.warn(note, stacklevel=3)
    return list(distinct)


def accuracy_notes(
    settings: Settings, ks: Array, numbers: Sequence[dict[str, Any]]
) -> list[Warning]:
    """For the error estimates among the `numbers` of the results at `ks`."""
    errors = np.array([entry.get("error_estimate", 0.0) for entry in numbers])
    missed = errors > settings.tolerance
    if not missed.any():
        return []
    if settings.macro.is_fixed or settings.cell.is_fixed:
        cause = "the fixed meshes are obeyed; refine them, or leave them out"
    else:
        cause = "it is out of reach; loosen it, or raise degree or max_unknowns"
    text = f"the error is about {errors.max():.1e} at {span(ks[missed])}"
    return [
        AccuracyWarning(f"{text}, above the tolerance {settings.tolerance:g}: {cause}")
    ]


def resolution_notes(grid: Discretisation, k: float, index: float) -> list[Warning]:
    """For a fixed mesh, with the largest |index| in Ω."""
    if not grid.settings.is_fixed:
        return []
    extent = np.ptp(grid.mesh.vertices, axis=0).max()
    inside = grid.mesh.regions >= HOST
    for where, local, part in (("outside Ω", k, ~inside), ("in Ω", k * index, inside)):
        size = grid.mesh.sizes[part].max()
        needed = element_size(local, extent, grid.degree, _FIXED_MESH_ERROR)
        allowed = _DIAGONAL * needed
        if size > allowed:
            text = (
                f"the fixed mesh breaks the resolution condition {where} at "
                f"{span(k)}: elements of degree {grid.degree} are {size:.3g} across "
                f"and should be below {allowed:.3g}, so even the error estimate may "
                "be too low; refine the mesh or raise the degree"
            )
            return [AccuracyWarning(text)]
    return []
