"""Warnings that any method may give: where the tolerance is missed."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import AccuracyWarning
from hmm_helmholtz.fem.resolution import element_size
from hmm_helmholtz.formulas import wording
from hmm_helmholtz.formulas.wording import span
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.meshing.mesh import HOST
from hmm_helmholtz.methods.settings import Settings
from hmm_helmholtz.runtime.parallel import Comm
from hmm_helmholtz.runtime.threads import in_turn

_FIXED_MESH_ERROR = 0.1  # beyond such an error, its estimate cannot be trusted
_DIAGONAL = 1.4  # about √2: a structured mesh's size is its squares' diagonal


JUMP = (
    "a permittivity jumps or peaks inside the triangles, where refining gains little; "
    "outline that place under interfaces or as a piece of the scatterer, or draw the "
    "cell in a mesh file"
)
ROUNDING = (
    "rounding is the limit, and no finer mesh helps; loosen it, or for a very long "
    'wave or a very weak scatterer use method = "meshed"'
)
"""Why a tolerance is missed, and the cure."""

SHADOW = "the field at a probe in shadow or near a zero"
FAR_FIELD = "the far field with its widths"
"""Outputs that can lie under a floor, where the tolerance is absolute."""


def limit_remarks(
    obstacle: str | None, under_floor: Mapping[str, float]
) -> dict[str, Any]:
    """An answer's remarks for `accuracy_notes`.

    Args:
        obstacle: what would keep refinement from meeting the tolerance, if known.
        under_floor: the relative errors of outputs that the estimate holds against a
            floor instead of their own size, by their names.
    """
    errors = {name: float(error) for name, error in under_floor.items() if error > 0}
    remarks = {"obstacle": obstacle, "under_floor": errors}
    return {key: value for key, value in remarks.items() if value}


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
    """Warnings where the results at `ks`, by their `numbers`, miss the tolerance."""
    errors = np.array([entry.get("error_estimate", 0.0) for entry in numbers])
    missed = ~(errors <= settings.tolerance)  # so that NaN counts too
    floors = [{} if bad else _under_floor(entry) for entry, bad in zip(numbers, missed)]
    notes = floor_notes(settings.tolerance, ks, floors)
    if not missed.any():
        return notes
    cause = numbers[int(errors.argmax())].get("obstacle")
    if settings.macro.is_fixed or settings.cell.is_fixed:
        cause = "the fixed meshes are obeyed; refine them, or leave them out"
    elif cause is None:
        cause = "it is out of reach; loosen it, or raise degree or max_unknowns"
    text = f"the error is about {errors.max():.1e} at {span(ks[missed])}"
    text += f", above the tolerance {settings.tolerance:g}: {cause}"
    return [AccuracyWarning(text), *notes]


def _under_floor(entry: dict[str, Any]) -> dict[str, float]:
    """The errors of a result's outputs under a floor, unless its model's is larger."""
    errors, least = entry.get("under_floor", {}), entry.get("model_error", 0.0)
    return {name: error for name, error in errors.items() if error > least}


def floor_notes(
    tolerance: float, ks: Array, floors: Sequence[Mapping[str, float]]
) -> list[Warning]:
    """Warnings on outputs under their floors, given their relative errors at `ks`."""
    notes: list[Warning] = []
    for name in dict.fromkeys(name for errors in floors for name in errors):
        errors = np.array([each.get(name, 0.0) for each in floors])
        if errors.max() <= tolerance:
            continue
        size = f"may be {errors.max():.1e}; lower the tolerance if that matters"
        if errors.max() >= 1:
            size = "may exceed its size, so read it as zero"
        text = (
            f"at {span(ks[errors > tolerance])}, the tolerance is absolute for {name}, "
            f"which is very small: its relative error {size}"
        )
        notes.append(AccuracyWarning(text))
    return notes


def resolution_notes(grid: Discretisation, k: float, index: float) -> list[Warning]:
    """A warning if a fixed mesh is too coarse for the largest |`index`| in Ω."""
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
                f"{span(k)}: elements of degree {grid.degree} are "
                f"{wording.length(size, 3)} across and should be below "
                f"{wording.length(allowed, 3)}, so even the error estimate may "
                "be too low; refine the mesh or raise the degree"
            )
            return [AccuracyWarning(text)]
    return []
