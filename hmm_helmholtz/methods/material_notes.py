"""Warnings on permittivities that are functions of the position."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import AccuracyWarning, InputError, InputWarning
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.crystal import Crystal

# Samples: a first look that settles nearly all functions, and as many as a solve takes
# in one cell and in all of Ω.
_FIRST_LOOK, _IN_CELL, _IN_SCATTERER = 4_000, 250_000, 2_000_000
_PER_CELL_OF_SCATTERER = 16_000
_FEWEST_HITS = 8  # with fewer, other samples may well have none
_ROUNDING = 1e-9
_PLASTIC = 1.324717957244746  # its powers spread points evenly in the plane


def material_notes(crystal: Crystal, bounds: Array, k: float) -> list[Warning]:
    """Warnings on the scale of eta, and on features too small to be sampled.

    Args:
        crystal: whose functions are looked at.
        bounds: the corners (2, 2) of the box around Ω, or one cell's centre (1, 2).
        k: one of the wavenumbers.
    """
    notes = _scale_notes(crystal)
    materials = crystals.host_material(crystal), crystals.rod_material(crystal)
    for (name, function), varies in zip(materials, crystals.varying_materials(crystal)):
        if not (varies and callable(function)):
            continue
        if share := _unseen_share(crystal, function, bounds, k):
            text = (
                f"{name} takes the position, but has one value nearly everywhere; a "
                f"feature of less than {share:.0e} of a cell's area may be missed, so "
                "give it as an interface, a piece of the scatterer or a rod"
            )
            notes.append(AccuracyWarning(text))
    return notes


def _unseen_share(
    crystal: Crystal, function: Callable[..., Any], bounds: Array, k: float
) -> float:
    """The area, in cells, that may hide in a function that hardly varies; else 0."""
    lattice, size = crystals.lattice_of(crystal), np.ptp(bounds, axis=0)
    cells, most = 1.0, _IN_CELL
    if not values.variables_of(function) & values.IN_CELL:
        cells = max(size.prod() / lattice.cell_area, 1)
        most = int(min(_PER_CELL_OF_SCATTERER * cells, _IN_SCATTERER))
    elif crystal.interfaces:  # the mesh follows those, however small
        return 0.0
    for count in (_FIRST_LOOK, most):
        square = (0.5 + np.arange(count)[:, None] / [_PLASTIC, _PLASTIC**2]) % 1
        in_cell = (square[::-1] - 0.5) * np.ptp(lattice.cell, axis=0)
        places = bounds.mean(axis=0) + (square - 0.5) * np.maximum(size, lattice.period)
        where = crystals.with_lengths(crystal, crystals.place(places, in_cell, k))
        arguments = {name: where[name] for name in values.variables_of(function)}
        try:
            found = np.broadcast_to(values.call_user(function, "", **arguments), count)
        except InputError:  # it is not constant, if it fails outside its own region
            return 0.0
        usual = np.sort(found[:_FIRST_LOOK])[_FIRST_LOOK // 2]
        if (~np.isclose(found, usual, _ROUNDING, 0)).sum() >= _FEWEST_HITS:
            return 0.0
    return _FEWEST_HITS * cells / most


def _scale_notes(crystal: Crystal) -> list[Warning]:
    """A warning if eta is used where it does not run from −½ to ½."""
    ratio = (crystal.period_y or crystal.period) / crystal.period
    if ratio == 1 or "eta" not in crystals.material_variables(crystal):
        return []
    text = (
        "eta is y over the period along x, so in this cell it runs from "
        f"{-ratio / 2:.6g} to {ratio / 2:.6g}; to be clear, write y_cell, the distance "
        "from the cell's centre in your own unit"
    )
    return [InputWarning(text)]
