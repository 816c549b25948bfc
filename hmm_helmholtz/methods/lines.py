"""Holding the power through lines to the tolerance.

A power can be a small difference, or lie in a shadow, and then has a larger relative
error than the field. Its own estimate says by how much the tolerance must fall.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import AccuracyWarning
from hmm_helmholtz.fem.resolution import TIGHTEST
from hmm_helmholtz.formulas.wording import span
from hmm_helmholtz.methods.power import Power
from hmm_helmholtz.methods.task import Task

_MARGIN = 2.0  # past the need: it costs time, but there is one further solve only
_CURE = "lower the tolerance, and leave out any fixed mesh"
_MOST_GAIN = 300.0  # more would cost far more than the first solve


def power_entries(powers: Sequence[Power], has_errors: bool) -> dict[str, Any]:
    """The `power` of a record, with a remark of its absolute errors if it has any."""
    values, errors = np.transpose(powers)
    return {"power": values} | ({"power_errors": errors.tolist()} if has_errors else {})


def relative_errors(ks: Array, numbers: Sequence[dict[str, Any]]) -> Array:
    """Each record's largest relative error (n,) of a power; 0 if the model's is more.

    A point of a sweep that was not solved in full has its neighbours' absolute errors.
    """
    known = [n for n in np.argsort(ks).tolist() if "power_errors" in numbers[n]]
    if not known:
        return np.zeros(len(ks))
    errors = np.array([numbers[n]["power_errors"] for n in known])
    right = np.searchsorted(ks[known], ks).clip(max=len(known) - 1)
    borrowed = np.maximum(errors[right], errors[(right - 1).clip(min=0)])
    borrowed[known] = errors
    sizes = abs(np.array([entry["power"] for entry in numbers]))
    relative = (borrowed / np.maximum(sizes, borrowed + np.finfo(float).tiny)).max(1)
    of_model = np.array([entry.get("model_error", 0.0) for entry in numbers])
    return np.where(relative > of_model, relative, 0)


def tightened(task: Task, ks: Array, numbers: Sequence[dict[str, Any]]) -> Task | None:
    """The task for those wavenumbers whose powers miss, if a tighter solve can help."""
    settings, errors = task.settings, relative_errors(ks, numbers)
    estimates = np.array([entry.get("error_estimate", 0.0) for entry in numbers])
    # A power that is zero to within its error may well be zero, by symmetry.
    wanted = (settings.tolerance < errors) & (errors < 1)
    wanted &= estimates <= settings.tolerance
    if not wanted.any() or settings.macro.is_fixed or settings.cell.is_fixed:
        return None
    needed = (estimates * settings.tolerance / errors.clip(min=TIGHTEST))[wanted].min()
    tolerance = max(needed / _MARGIN, settings.tolerance / _MOST_GAIN, TIGHTEST)
    settings = settings.with_tolerance(tolerance)
    return replace(task, ks=np.unique(ks[wanted]), settings=settings)


def power_notes(
    tolerance: float, ks: Array, numbers: Sequence[dict[str, Any]], cure: str = _CURE
) -> list[Warning]:
    """Warnings on the powers that miss the tolerance, among the results at `ks`."""
    errors = relative_errors(ks, numbers)
    estimates = np.array([entry.get("error_estimate", 0.0) for entry in numbers])
    errors[estimates > tolerance] = 0  # those have their warning already
    notes: list[Warning] = []
    for chosen, text in (
        (errors >= 1, "is zero to within its error, so the tolerance is absolute"),
        (
            (tolerance < errors) & (errors < 1),
            f"may be off by {errors[errors < 1].max(initial=0):.1e} of itself, since "
            f"it is a small difference or lies in shadow; {cure}",
        ),
    ):
        if chosen.any():
            start = f"at {span(ks[chosen])}, the power through a line"
            notes.append(AccuracyWarning(f"{start} {text}"))
    return notes
